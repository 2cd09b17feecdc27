"""One partition's log, run through the core. The embedded service and Kafka's workers both use it.

The order of side effects is what makes a crash harmless:
1. A message is durable in the log before the core sees it.
2. A period's decisions are durable before the next period is decided or the next message applied.
3. A snapshot is taken only between messages, so it never covers something unpublished.
4. The log is pruned only behind the older of two durable snapshots.
Whoever takes over loads a snapshot, applies the log from there, and leaves out what it finds published.

A message that the core refuses is set aside as poison, unless the decisions after it would differ: a step
(a Close or a ChainChange), or what a later release wrote, stops the process.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Protocol

from streams.core import log
from streams.core.core import CloseResult, Core, Made
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.planning import structs
from streams.runtime import heap
from streams.runtime.checkpoint import SNAPSHOT_EVERY, Checkpoint, SnapshotStore
from streams.runtime.metrics import Metrics

# A snapshot is due once replaying the log since the last one would cost several times as much as taking it.
# That bounds both the share of time spent on snapshots and recovery, by the size of the state.
_REPLAY_PER_SNAPSHOT = 4
LEAST_SECONDS = 2.0
LEAST_BYTES = 32 * 2**20
_SECONDS_PER_MESSAGE = 0.00003  # Faust's cost of delivering one
_RETRY_SECONDS = 5.0

logger = logging.getLogger(__name__)


class Publisher(Protocol):
    """Each call waits out an outage, and returns once its effect is durable."""

    def recall(self, checkpoint: Checkpoint, first: int) -> Iterable[tuple[str, int, bytes]]:
        """The product, period and JSON of each decision that is out, from period `first` on."""

    def publish(self, closed: CloseResult, fresh: list[Made], checkpoint: Checkpoint) -> None:
        """`fresh` are those of the period's decisions that are not out yet."""

    def announce(self, period: int, newest: list[Made]) -> None:
        """Every period up to this one is published. No later decision has followed those in `newest`."""

    def set_aside(self, reject: Reject) -> None: ...


class Runner:
    """It restores the state when it is made. `origin`, with an offset after it, names a message to people."""

    def __init__(
        self,
        origin: str,
        snapshots: SnapshotStore,
        publisher: Publisher,
        metrics: Metrics,
        partition: int = 0,
        partitions: int = 1,
        snapshot_every: float = SNAPSHOT_EVERY,
    ) -> None:
        self._origin, self._snapshots, self._publisher, self._metrics = origin, snapshots, publisher, metrics
        self._partition, self._snapshot_every = partition, snapshot_every
        self._snapshot_bytes, self._snapshot_seconds, self._retry_at = 0, 0.0, 0.0
        self.core, self.checkpoint = self._restore() or (Core(partition, partitions), Checkpoint())
        self._published: set[tuple[str, int]] = set()  # by product and period; not yet come to
        self._recall()
        self._mark_saved()

    def apply(self, body: bytes, step: int | None = None) -> None:
        """The message at the checkpoint's offset. Steps have rising numbers, and a repeat is skipped."""
        began = time.monotonic()
        if step is None or step > self.checkpoint.step:
            if message := self._append(body, is_step=step is not None):
                self._decide(message, began)
            self.checkpoint.step = self.checkpoint.step if step is None else step
        self.checkpoint.offset += 1
        self._unsaved_bytes += len(body)
        self._unsaved_seconds += time.monotonic() - began + _SECONDS_PER_MESSAGE

    def save_if_due(self) -> None:
        now = time.monotonic()
        if now >= self._retry_at and (
            self._unsaved_seconds > max(LEAST_SECONDS, _REPLAY_PER_SNAPSHOT * self._snapshot_seconds)
            or self._unsaved_bytes > max(LEAST_BYTES, _REPLAY_PER_SNAPSHOT * self._snapshot_bytes)
            or now - self._saved_at > self._snapshot_every
        ):
            self.save()

    def save(self) -> None:
        if self.checkpoint.offset == self._saved_offset:
            return
        began = time.monotonic()
        try:
            self._snapshots.save(self._measured(self.core.snapshot()), self.checkpoint)
            self._snapshot_seconds = time.monotonic() - began
            self._metrics.saved(self._partition, self._snapshot_bytes)
            self._mark_saved()
            self._snapshots.prune()
        except Unavailable as error:
            logger.error("saving the state has failed, so the log stays as it is: %s", error)
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        heap.trim()

    def _mark_saved(self) -> None:
        self._saved_at, self._saved_offset = time.monotonic(), self.checkpoint.offset
        self._unsaved_bytes, self._unsaved_seconds = 0, 0.0

    def _measured(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        self._snapshot_bytes = 0
        for chunk in chunks:
            self._snapshot_bytes += len(chunk)
            yield chunk

    def _restore(self) -> tuple[Core, Checkpoint] | None:
        for snapshot in self._snapshots.stored():
            began = time.monotonic()
            try:
                core = Core.restore(self._measured(snapshot.chunks))
            except log.TooNew as error:
                raise InvalidInput(f"{snapshot.name}: {error}") from error
            except log.Unreadable as error:
                logger.error("%s is damaged: %s", snapshot.name, error)
            else:
                self._snapshot_seconds = time.monotonic() - began
                self._metrics.saved(self._partition, self._snapshot_bytes)
                return core, snapshot.checkpoint
        return None

    def _recall(self) -> None:
        """What was published after the snapshot stands, even if this release would decide otherwise."""
        first, latest = self.core.next_period or 0, {}
        for product, period, body in self._publisher.recall(self.checkpoint, first - 1):
            with suppress(ValueError):  # anyone may write to a topic
                if period < first:
                    latest[product] = structs.decode(body)
                else:
                    self._published.add((product, period))
                    self.core.published.setdefault((product, period), structs.decode(body))
        self._metrics.loaded(self._partition, self.core.next_period, self.core.tag_count)
        self._metrics.latest_decisions(self._partition, list(latest.values()))

    def _append(self, body: bytes, is_step: bool) -> log.LogMessage | None:
        """None for poison."""
        try:
            self.core.append(message := log.decode(body))
        except (log.Unreadable, log.TooNew) as error:
            origin = f"{self._origin} {self.checkpoint.offset}"
            if is_step or isinstance(error, log.TooNew):
                raise InvalidInput(f"{origin}: {error}") from error
            logger.error("%s is set aside, and its events are not counted: %s", origin, error)
            self._publisher.set_aside(reject := Reject("poison", str(error), origin, body))
            self._metrics.set_aside([reject])
            return None
        return message

    def _decide(self, message: log.LogMessage, began: float) -> None:
        closed = None
        for closed in self.core.closes():
            seconds = time.monotonic() - began
            fresh = self._unpublished(closed, closed.period)
            self._publisher.publish(closed, fresh, self.checkpoint)
            self._published -= {(each.fields.product, closed.period) for each in closed.made}
            self._metrics.closed(
                self._partition, closed, [each.fields for each in fresh], seconds, self.core.tag_count
            )
            began = time.monotonic()
        if isinstance(message, log.ChainChange):
            self._metrics.loaded(self._partition, self.core.next_period, self.core.tag_count)
        if (closed or isinstance(message, log.Close)) and (following := self.core.next_period) is not None:
            self._publisher.announce(following - 1, self._unpublished(closed, following) if closed else [])
            del closed
            heap.trim()

    def _unpublished(self, closed: CloseResult, period: int) -> list[Made]:
        """Those whose product has no decision out for `period`."""
        return [each for each in closed.made if (each.fields.product, period) not in self._published]
