"""One partition of the log topic: it feeds the runner with no gap or repeat, and publishes to the topics."""

from collections.abc import Callable, Iterator
from typing import Any

from streams.core.core import CloseResult, Made
from streams.feeds.decoded import Reject
from streams.records import partition_of
from streams.runtime.checkpoint import Checkpoint
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import KafkaThread, ProducerRecord
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.control.state import Decided, furthest
from streams.runtime.kafka.control.topic import entry_record
from streams.runtime.kafka.settings import ENVIRONMENT
from streams.runtime.kafka.snapshots import TopicSnapshots
from streams.runtime.kafka.topics import DECISIONS, LOG
from streams.runtime.metrics import Metrics
from streams.runtime.runner import Runner


class Partition:
    """`check_owner` raises if this worker has been replaced. Making one may raise Outage."""

    def __init__(
        self,
        thread: KafkaThread,
        number: int,
        partitions: int,
        metrics: Metrics,
        check_owner: Callable[[], None],
    ) -> None:
        self.number, self._partitions = number, partitions
        self._thread, self._cluster, self._check_owner = thread, thread.cluster, check_owner
        self._name = f"{thread.settings.name(LOG)}, partition {number}"
        self._announced = self._last_recalled = -1  # periods
        snapshots, every = TopicSnapshots(thread, number, check_owner), thread.settings.snapshot_every
        self.runner = Runner(f"{self._name}, offset", snapshots, self, metrics, number, partitions, every)
        self.check_for_hole()

    @property
    def offset(self) -> int:
        """The next one to apply."""
        return self.runner.checkpoint.offset

    def receive(self, offset: int, value: bytes | None, headers: Any) -> None:
        """Faust repeats messages after a rebalance, and can drop some."""
        if offset > self.offset:
            self._thread.retrying(self._fetch_missed, offset)
        if offset == self.offset:
            self.runner.apply(value or b"", serde.step_of(headers))
            self._thread.beat()

    def check_for_hole(self) -> None:
        own = [self.number]
        start, end = self._cluster.starts(LOG, own)[self.number], self._cluster.ends(LOG, own)[self.number]
        if not start <= self.offset <= end:
            self._check_owner()  # a successor prunes the log behind its own snapshots
            raise self._hole(self.offset, start, end)

    def _fetch_missed(self, end: int) -> None:
        self.check_for_hole()
        for record in self._cluster.read(LOG, {self.number: self.offset}, {self.number: end}):
            if record.offset != self.offset:
                break
            self.receive(record.offset, record.value, record.headers)
        if self.offset < end:
            raise self._hole(self.offset, end, end)

    def _hole(self, needed: int, start: int, end: int) -> Loss:
        missing = f"offsets {needed} to {start - 1}" if needed < start else f"offsets {end} to {needed - 1}"
        return Loss(
            f"{self._name} has a hole: {missing} are gone. "
            "Counts would be wrong, so nothing more is decided. "
            f"Restore the topic, or start afresh with another {ENVIRONMENT}PREFIX and send new counts."
        )

    def recall(self, checkpoint: Checkpoint, first: int) -> Iterator[tuple[str, int, bytes]]:
        starts = furthest(self._cluster.starts(DECISIONS), checkpoint.decisions)
        for record in self._cluster.read(DECISIONS, starts):
            self._thread.beat()
            heading = serde.decision_heading(record.value)
            if (
                heading
                and heading.period >= first
                and partition_of(heading.product, self._partitions) == self.number
            ):
                self._last_recalled = max(self._last_recalled, heading.period)
                yield heading.product, heading.period, record.value

    def publish(self, closed: CloseResult, fresh: list[Made], checkpoint: Checkpoint) -> None:
        if closed.period > self._last_recalled:  # or a successor would miss those that are out already
            checkpoint.decisions = self._thread.retrying(self._cluster.ends, DECISIONS)
        outgoing = [serde.decision_record(each.fields.product, each.body) for each in fresh]
        if closed.tally_delta:
            outgoing += [serde.log_record(each, closed.tally_delta) for each in range(self._partitions)]
        self._thread.retrying(self._send_as_owner, outgoing)

    def _send_as_owner(self, outgoing: list[ProducerRecord]) -> None:
        if outgoing:
            self._check_owner()
            self._cluster.send(outgoing)

    def announce(self, period: int, newest: list[Made]) -> None:
        self._thread.retrying(self._cluster.send, [serde.position_record(each.fields) for each in newest])
        if period > self._announced:
            self._thread.retrying(self._cluster.send, [entry_record(Decided(self.number, period))])
            self._announced = period

    def set_aside(self, reject: Reject) -> None:
        self._thread.retrying(serde.send_with_rejects, self._cluster, [], [reject])
