"""One partition of the log, run through the core.

The order of effects is what makes a crash harmless:
1. A close's decisions and shares are durable before the next message is applied.
2. A snapshot is taken only between messages, so it never covers something unpublished.
3. The log is pruned only behind snapshots.
Whoever takes over loads a snapshot, applies the log from there, and leaves out what it finds published.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from schemas.decisions import Decision
from streams.core import log
from streams.core.core import CloseResult, Core
from streams.errors import InvalidInput
from streams.feeds.decoded import Reject
from streams.records import RECORD, partition_of
from streams.runtime import memory
from streams.runtime.kafka import serde
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.control.state import Decided, furthest
from streams.runtime.kafka.control.topic import entry_letter
from streams.runtime.kafka.settings import ENVIRONMENT
from streams.runtime.kafka.snapshots import Bookmark, Snapshots
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.kafka.topics import DECISIONS, LOG
from streams.runtime.metrics import Metrics

# A snapshot is due once replaying the log since the last one would cost several times as much as taking it.
# That bounds both the share of time spent on snapshots and recovery, by the size of the state.
_REPLAY_PER_SNAPSHOT = 4
_LEAST_SECONDS = 2.0
_LEAST_BYTES = 32 * 2**20
_SECONDS_PER_MESSAGE = 0.0002  # Faust's cost of delivering one

logger = logging.getLogger(__name__)


class Partition:
    """`check_owner` raises if this worker has been replaced."""

    def __init__(
        self, job: Job, number: int, partitions: int, metrics: Metrics, check_owner: Callable[[], None]
    ) -> None:
        self.number = number
        self._partitions = partitions
        self._job = job
        self._cluster = job.cluster
        self._metrics = metrics
        self._check_owner = check_owner
        self._snapshots = Snapshots(job, number)
        self._place = f"{job.settings.name(LOG)}, partition {number}"
        self._snapshot_bytes, self._snapshot_seconds = 0, 0.0
        self._announced: int | None = None
        try:
            self._core, self._bookmark = job.patiently(self._restore)
        except log.TooNew as error:
            raise InvalidInput(f"{self._place}: {error}") from error
        self._published: set[tuple[str, int]] = set()  # by product and period; not yet come to
        job.patiently(self._recall)
        self._mark_saved()

    @property
    def offset(self) -> int:
        """The next one to apply."""
        return self._bookmark.offset

    def receive(self, offset: int, value: bytes | None, headers: Any) -> None:
        """Faust repeats messages after a rebalance, and can drop some."""
        if offset > self.offset:
            self._job.patiently(self._fetch_missed, offset)
        if offset == self.offset:
            self._apply(value or b"", serde.header(headers, serde.STEP))

    def check_for_hole(self) -> None:
        own = [self.number]
        start, end = self._cluster.starts(LOG, own)[self.number], self._cluster.ends(LOG, own)[self.number]
        if not start <= self.offset <= end:
            self._check_owner()  # a successor prunes the log behind its own snapshots
            raise self._hole(self.offset, start, end)

    def save_if_due(self) -> None:
        if (
            self._unsaved_seconds > max(_LEAST_SECONDS, _REPLAY_PER_SNAPSHOT * self._snapshot_seconds)
            or self._unsaved_bytes > max(_LEAST_BYTES, _REPLAY_PER_SNAPSHOT * self._snapshot_bytes)
            or time.monotonic() - self._saved_at > self._job.settings.snapshot_every
        ):
            self.save()

    def save(self) -> None:
        if self.offset == self._saved_offset:
            return
        self._job.patiently(self._check_owner)
        began = time.monotonic()
        self._snapshot_bytes = self._snapshots.save(self._core.snapshot(), self._bookmark).size
        self._snapshot_seconds = time.monotonic() - began
        self._metrics.saved(self.number, self._snapshot_bytes)
        self._snapshots.prune()
        memory.give_back()
        self._mark_saved()

    def _mark_saved(self) -> None:
        self._saved_at, self._saved_offset = time.monotonic(), self.offset
        self._unsaved_bytes, self._unsaved_seconds = 0, 0.0

    def _restore(self) -> tuple[Core, Bookmark]:
        core, bookmark = Core(self.number, self._partitions), Bookmark()
        for _, manifest in self._snapshots.manifests():
            began = time.monotonic()
            try:
                core, bookmark = Core.restore(self._snapshots.chunks(manifest)), manifest.bookmark
            except (log.Unreadable, Loss) as error:
                self._snapshots.damaged.add(manifest.id)
                logger.error(
                    "%s: the snapshot at offset %d is damaged: %s",
                    self._place,
                    manifest.bookmark.offset,
                    error,
                )
            else:
                self._snapshot_bytes, self._snapshot_seconds = manifest.size, time.monotonic() - began
                break
        self._bookmark = bookmark
        self.check_for_hole()
        return core, bookmark

    def _recall(self) -> None:
        """What was published after the snapshot stands, even if this release would decide otherwise."""
        first = self._core.next_period or 0
        latest = {}
        for product, period, body in self._decisions_since_bookmark():
            if period >= first:
                self._published.add((product, period))
            with suppress(ValueError):
                if period >= first:
                    self._core.published.setdefault((product, period), Decision.model_validate_json(body))
                elif period == first - 1:
                    latest[product] = Decision.model_validate_json(body)
        self._metrics.loaded(self.number, self._core.next_period, self._core.tag_count)
        self._metrics.standing(self.number, list(latest.values()))

    def _decisions_since_bookmark(self) -> Iterator[tuple[str, int, bytes]]:
        starts = furthest(self._cluster.starts(DECISIONS), self._bookmark.decisions)
        for record in self._cluster.read(DECISIONS, starts, self._cluster.ends(DECISIONS, starts)):
            self._job.beat()
            heading = serde.heading_of(record.value)
            if heading and partition_of(heading.product, self._partitions) == self.number:
                yield heading.product, heading.period, record.value

    def _fetch_missed(self, end: int) -> None:
        self.check_for_hole()
        for record in self._cluster.read(LOG, {self.number: self.offset}, {self.number: end}):
            if record.offset != self.offset:
                break
            self._apply(record.value or b"", serde.header(record.headers, serde.STEP))
        if self.offset < end:
            raise self._hole(self.offset, end, end)

    def _hole(self, needed: int, start: int, end: int) -> Loss:
        missing = f"offsets {needed} to {start - 1}" if needed < start else f"offsets {end} to {needed - 1}"
        return Loss(
            f"{self._place} has a hole: {missing} are gone. "
            "Counts would be wrong, so nothing more is decided. "
            f"Restore the topic, or start afresh with another {ENVIRONMENT}PREFIX and send new counts."
        )

    def _apply(self, value: bytes, step: str | None) -> None:
        began = time.monotonic()
        number = int(step) if step and step.isascii() and step.isdigit() else None
        if number is None or number > self._bookmark.step:
            try:
                self._run(log.decode(value))
            except (log.Unreadable, log.TooNew) as error:
                # Going on without a step, or without what a later release wrote, would change decisions.
                if number is not None or isinstance(error, log.TooNew):
                    raise InvalidInput(f"{self._place}, offset {self.offset}: {error}") from error
                self._set_aside(value, error)
            if number is not None:
                self._bookmark.step = number
        self._bookmark.offset += 1
        self._unsaved_bytes += len(value)
        self._unsaved_seconds += time.monotonic() - began + _SECONDS_PER_MESSAGE
        self._job.beat()

    def _run(self, message: log.LogMessage) -> None:
        latest = None
        began = time.monotonic()
        self._core.append(message)
        for latest in self._core.closes():
            seconds = time.monotonic() - began
            self._publish(latest)
            self._metrics.closed(self.number, latest, seconds, self._core.tag_count)
            began = time.monotonic()
        if latest:
            newest = (
                each for each in latest.decisions if (each.product, each.period + 1) not in self._published
            )
            self._job.patiently(self._cluster.send, [*map(serde.position_letter, newest)])
        if latest or isinstance(message, log.Close):
            del latest
            memory.give_back()
            self._announce()

    def _publish(self, closed: CloseResult) -> None:
        if not self._published:
            self._bookmark.decisions = self._job.patiently(self._cluster.ends, DECISIONS)
        fresh = [each for each in closed.decisions if (each.product, each.period) not in self._published]
        outgoing = [*map(serde.decision_letter, fresh)]
        if closed.tally_delta:
            outgoing += [serde.log_letter(each, closed.tally_delta) for each in range(self._partitions)]
        self._job.patiently(self._send_as_owner, outgoing)
        if self._published:
            self._published = {
                (product, period) for product, period in self._published if period > closed.period
            }

    def _send_as_owner(self, outgoing: list[Any]) -> None:
        if outgoing:
            self._check_owner()
            self._cluster.send(outgoing)

    def _announce(self) -> None:
        period = self._core.next_period
        if period is not None and period != self._announced:
            self._job.patiently(self._cluster.send, [entry_letter(Decided(self.number, period - 1))])
            self._announced = period

    def _set_aside(self, value: bytes, error: Exception) -> None:
        reject = Reject("poison", str(error), f"{self._place}, offset {self.offset}", value)
        logger.error("%s is set aside: %s", reject.origin, error)
        self._job.patiently(serde.store, self._cluster, 1, np.empty(0, RECORD), [reject])
        self._metrics.set_aside([reject])
