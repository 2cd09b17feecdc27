"""From the reads topic, through the ingestor, into the log.

Whoever owns partition p of the log forwards the partitions of the reads topic that are p modulo the log's
count, so one group assigns both. An offset is committed only once the log has its records. After a crash
some are forwarded again. They count once, as an event without an id is named by its offset in the topic.
"""

import asyncio
import logging
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from streams.feeds.decoded import Reject
from streams.ingest.result import IngestResult
from streams.runtime.actions import of_confirms
from streams.runtime.clock import now
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import KafkaThread, Offsets
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.control.coordinator import Coordinator
from streams.runtime.kafka.control.state import furthest
from streams.runtime.kafka.reads_decoder import ReadsDecoder
from streams.runtime.kafka.settings import ENVIRONMENT
from streams.runtime.kafka.topics import CONTROL, FORWARDERS, READS
from streams.runtime.metrics import Metrics

_RECORDS_AT_ONCE = 8192
_LEAST_ROUND = 0.02  # seconds; a trickle is gathered, since a round costs far more than a record
_LOOK_EVERY = 1.0

logger = logging.getLogger(__name__)


class Forwarder(KafkaThread):
    def __init__(
        self, coordinator: Coordinator, owned: Callable[[], frozenset[int]], metrics: Metrics
    ) -> None:
        super().__init__("forwarder", coordinator.settings)
        assert coordinator.state.setup
        self._setup = coordinator.state.setup
        self._coordinator = coordinator
        self._owned = owned
        self._metrics = metrics
        self._topic = self.settings.name(READS)
        self._decoder = ReadsDecoder(self._topic, self._setup.reads.topic_id)
        self._done: Offsets = {}
        self._held: dict[int, list[Any]] = {}  # fetched, but past a close that must come first
        self._control_end = 0  # every close that was asked for before those records lies before this offset

    @property
    def _is_manual(self) -> bool:
        return bool(self._coordinator.chain.calendar.clock == "manual")

    def work(self) -> None:
        self._decoder.follow(self._coordinator.chain)
        while not self.stopping.wait(0.05):
            self.beat()
            if owned := self._owned():
                self.retrying(lambda: asyncio.run(self._forward(owned)))

    async def _forward(self, owned: frozenset[int]) -> None:
        """Until the partitions to forward are others."""
        count = self.cluster.partition_count(READS)
        self._done = self._resume([each for each in range(count) if each % self._setup.partitions in owned])
        self._held = {partition: [] for partition in self._done}
        consumer = AIOKafkaConsumer(
            **self.settings.connection(),
            client_id="slapship",
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=250,
            max_partition_fetch_bytes=2 * 2**20,
        )
        try:
            await asyncio.wait_for(self._open(consumer), self.settings.timeout)
            await self._keep_forwarding(consumer, owned, count)
        except OffsetOutOfRangeError:
            return  # resuming tells a hole from a partition that another worker has moved on
        except (KafkaError, TimeoutError) as error:
            raise Outage(f"cannot read {self._topic}: {error!r}") from error
        finally:
            for partition in self._done:
                self._metrics.released(READS, partition)
            with suppress(KafkaError, TimeoutError, asyncio.CancelledError):
                await asyncio.wait_for(consumer.stop(), 1)

    async def _open(self, consumer: Any) -> None:
        await consumer.start()
        consumer.assign([TopicPartition(self._topic, partition) for partition in self._done])
        for partition, offset in self._done.items():
            consumer.seek(TopicPartition(self._topic, partition), offset)

    async def _keep_forwarding(self, consumer: Any, owned: frozenset[int], count: int) -> None:
        looked = moved = time.monotonic()
        while self._owned() == owned and not self.stopping.is_set():
            began = time.monotonic()
            if await self._round(consumer):
                moved = time.monotonic()
            if began - looked > _LOOK_EVERY:
                ends, looked = self.cluster.stable_ends(READS), began
                if len(ends) != count:
                    return
                if self._coordinator.state.pending and self._done:
                    # A former owner may have set the offsets back, and a close would wait for ever.
                    self.cluster.commit(FORWARDERS, READS, self._done)
                if not self._is_behind(ends):
                    moved = time.monotonic()
                elif began - moved > self.settings.timeout:
                    raise Outage(f"{self._topic} has records that Kafka does not deliver")
            self.answered()
            await asyncio.sleep(max(began + _LEAST_ROUND - time.monotonic(), 0))

    def _is_behind(self, ends: Offsets) -> bool:
        for partition, offset in self._done.items():
            self._metrics.lagging(READS, partition, max(ends[partition] - offset, 0))
        return any(offset < ends[each] and not self._held[each] for each, offset in self._done.items())

    async def _round(self, consumer: Any) -> bool:
        if wanted := [TopicPartition(self._topic, each) for each, held in self._held.items() if not held]:
            patience = 0 if len(wanted) < len(self._held) else 250
            fetched = await consumer.getmany(*wanted, timeout_ms=patience, max_records=_RECORDS_AT_ONCE)
            self._held |= {each.partition: records for each, records in fetched.items()}
            if fetched and self._is_manual:
                self._control_end = self.retrying(self.cluster.ends, CONTROL, [0])[0]
        due = self._pop_due()
        if any(due.values()):
            self._decoder.follow(self._coordinator.chain)
            for result in self._decoder.decode(due):
                self._store(result)
                self._metrics.ingested(result)
                for warning in result.warnings:
                    logger.warning("%s", warning)
        # The position, rather than the last offset, as a transaction's marker takes up an offset too.
        reached = {
            each: held[0].offset if held else await consumer.position(TopicPartition(self._topic, each))
            for each, held in self._held.items()
        }
        if moved := {each: offset for each, offset in reached.items() if offset != self._done[each]}:
            self.retrying(self.cluster.commit, FORWARDERS, READS, moved)
            self._done = reached
        return bool(moved)

    def _store(self, result: IngestResult) -> None:
        partitions = self._setup.partitions
        self.retrying(serde.store, self.cluster, partitions, result.records, result.rejects, result.upload)
        if not result.upload:  # or else its sender has noted them, with a name
            noted = of_confirms(
                result.records, self._coordinator.chain, f"a producer to {self._topic}", now()
            )
            if noted:
                self.retrying(self.cluster.send, [*serde.action_records(noted)])

    def _pop_due(self) -> dict[int, list[Any]]:
        """On a manual clock a close rests on just what came before it, however long both have waited."""
        if not self._coordinator.control.has_read(self._control_end):
            return {}
        barrier = self._coordinator.state.barrier if self._is_manual else None
        due = {}
        for partition, held in self._held.items():
            limit = len(held)
            if barrier is not None:
                limit = bisect_left(held, barrier.get(partition, 0), key=lambda record: record.offset)
            due[partition], self._held[partition] = held[:limit], held[limit:]
        return due

    def _resume(self, partitions: list[int]) -> Offsets:
        if self.cluster.topic_id(READS) != self._setup.reads.topic_id:
            raise Loss(
                f"{self._topic} was deleted, with anything that still waited in it; start the service again"
            )
        starts = self.cluster.starts(READS)
        known = furthest(self._coordinator.state.forwarded, self.cluster.committed(FORWARDERS, READS))
        ends = self.cluster.ends(READS)
        offsets = {partition: known.get(partition, 0) for partition in partitions}
        for partition, offset in offsets.items():
            if not starts[partition] <= offset <= ends[partition]:
                offsets[partition] = min(max(offset, starts[partition]), ends[partition])
                self._skip(partition, offset, offsets[partition])
        return offsets

    def _skip(self, partition: int, offset: int, resume: int) -> None:
        where = f"{self._topic}, partition {partition}"
        first, end = sorted((offset, resume))
        hole = f"has a hole: offsets {first} to {end - 1} are gone"
        if not self.settings.skip_lost_reads:
            raise Loss(
                f"{where} {hole}. Counts would be wrong, so nothing more is decided. "
                f"To go on without them, start once with {ENVIRONMENT}SKIP_LOST_READS=true, "
                "and send new counts."
            )
        logger.error("%s %s. Going on without them.", where, hole)
        reject = Reject("lost_records", f"the topic {hole}", f"{where}, offset {offset}", b"")
        serde.send_with_rejects(self.cluster, [], [reject])
        self._metrics.set_aside([reject])
        self.cluster.commit(FORWARDERS, READS, {partition: resume})
