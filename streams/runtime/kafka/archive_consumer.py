"""Fills a gateway's archive from the decisions, rejects and confirms topics."""

import logging
import time
from itertools import groupby
from typing import Any

from streams.core import log
from streams.errors import InvalidInput
from streams.records import key_of
from streams.runtime.archive import Archive
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import KafkaThread, Offsets, Reader
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import CONFIRMS, DECISIONS, REJECTS

_OWNER = "kafka"  # the archive's mark that says whose decisions it holds
_LOOK_EVERY = 2.0  # seconds

logger = logging.getLogger(__name__)


class ArchiveConsumer(KafkaThread):
    def __init__(self, settings: KafkaSettings, archive: Archive) -> None:
        super().__init__("archive", settings)
        self.has_caught_up = False
        self._archive = archive
        self._next: dict[str, Offsets] = {DECISIONS: {}, REJECTS: {}, CONFIRMS: {}}
        self._ids: dict[str, str] = {}

    def has_read(self, topic: str, ends: Offsets) -> bool:
        return all(self._next[topic].get(partition, 0) >= end for partition, end in ends.items())

    def work(self) -> None:
        while not self.stopping.is_set():
            try:
                self.retrying(self._follow)
            except Loss as loss:
                logger.warning("The archive misses records that expired before it read them: %s", loss)

    def _follow(self) -> None:
        """Until a topic gains a partition."""
        ends = self._resume()
        with Reader(self.settings, self._next) as reader:
            looked = time.monotonic()
            while not self.stopping.is_set():
                self.has_caught_up = self.has_caught_up or all(self.has_read(*each) for each in ends.items())
                self._add(reader.poll(0.25))
                self.answered()
                if time.monotonic() - looked > _LOOK_EVERY:
                    looked = time.monotonic()
                    if any(self.cluster.partition_count(topic) != len(ends[topic]) for topic in ends):
                        return

    def _resume(self) -> dict[str, Offsets]:
        self._ids = {topic: self.cluster.topic_id(topic) for topic in self._next}
        marks, owner = self._archive.marks(), key_of(self._ids[DECISIONS]) >> 1
        if marks.get(_OWNER) != owner and self._archive.last_period() is not None:
            raise InvalidInput(
                f"--data holds decisions that are not from {self.settings.name(DECISIONS)} "
                f"at {self.settings.address}; name another folder, or none"
            )
        self._archive.set_marks({_OWNER: owner})
        ends = {}
        for topic in self._next:
            starts = self.cluster.starts(topic)
            ends[topic] = self.cluster.ends(topic, starts)
            self._next[topic] = {
                each: min(max(start, marks.get(self._mark(topic, each), 0)), ends[topic][each])
                for each, start in starts.items()
            }
        return ends

    def _mark(self, topic: str, partition: int) -> str:
        return f"{self._ids[topic]}/{topic}/{partition}"

    def _add(self, records: list[Any]) -> None:
        adders = {CONFIRMS: self._add_confirms, DECISIONS: self._add_decisions, REJECTS: self._add_rejects}
        for topic, add in adders.items():
            name = self.settings.name(topic)
            if own := [record for record in records if record.topic == name]:
                reached = {record.partition: record.offset + 1 for record in own}
                add(own)
                self._archive.set_marks({self._mark(topic, each): offset for each, offset in reached.items()})
                self._next[topic] = self._next[topic] | reached

    def _add_decisions(self, records: list[Any]) -> None:
        bodies = []
        for record in records:
            if serde.decision_heading(record.value):
                bodies.append(record.value)
            else:
                logger.warning(
                    "%s, offset %d, is not a decision, and is ignored", record.topic, record.offset
                )
        for first in self._archive.add_decisions(bodies, expire=self.has_caught_up):  # see Archive._expire
            logger.error(
                "%r has a second decision for period %d. The first stands.", first.product, first.period
            )

    def _add_confirms(self, records: list[Any]) -> None:
        for record in records:
            try:
                if noted := serde.read_actions(record):
                    self._archive.add_actions(noted)
                elif isinstance(batch := log.decode(record.value or b""), log.Batch):
                    self._archive.add_confirms(batch.records, batch.upload)
            except log.TooNew as error:
                raise InvalidInput(f"{record.topic}, offset {record.offset}: {error}") from error
            except log.Unreadable as error:
                logger.warning("%s, offset %d, is ignored: %s", record.topic, record.offset, error)

    def _add_rejects(self, records: list[Any]) -> None:
        for withdrawn, group in groupby(records, lambda record: record.value is None):
            run = list(group)
            if withdrawn:
                self._archive.withdraw_rejects((record.key or b"").decode(errors="replace") for record in run)
            else:
                for _, in_one_second in groupby(run, lambda record: record.timestamp // 1000):
                    same = list(in_one_second)
                    self._archive.add_rejects([*map(serde.read_reject, same)], same[0].timestamp * 1000)
