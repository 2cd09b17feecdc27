"""Reading and writing the control topic, and copying its steps into the log."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec

from schemas.chain import Chain
from streams.core import log
from streams.core.compatibility import continued, incompatibility
from streams.errors import InvalidInput
from streams.runtime import chain_changes
from streams.runtime.clock import first_period, now
from streams.runtime.kafka import topics
from streams.runtime.kafka.cluster import Cluster, KafkaThread, Offsets, ProducerRecord, Reader
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.control.state import (
    VERSION,
    ChainStep,
    CloseStep,
    ControlEntry,
    ControlState,
    Done,
    Step,
    TopicOffsets,
    TopicSetup,
    decode_entry,
    furthest,
)
from streams.runtime.kafka.serde import action_records, decode_versioned, log_record, stored_actions
from streams.runtime.kafka.settings import ENVIRONMENT, KafkaSettings
from streams.runtime.kafka.topics import CONTROL, FORWARDERS, LOG, READS, WORKERS

_NO_WORKER_SECONDS = 3  # how long a close waits for a worker to appear
_PROBE_EVERY = 0.5  # seconds
_LEAST_POLL, _LONGEST_POLL = 0.02, 0.25  # seconds
_COMPLAIN_AFTER, _COMPLAIN_EVERY = 2, 60  # seconds that a close has waited

logger = logging.getLogger(__name__)


def entry_record(entry: ControlEntry) -> ProducerRecord:
    return ProducerRecord(CONTROL, msgspec.json.encode(entry), entry.key().encode(), 0)


def ask_to_close(cluster: Cluster, state: ControlState, through: int) -> None:
    """Once this returns, the close will happen, after all that is in the reads topic now."""
    if through > state.through:
        reads = TopicOffsets(cluster.topic_id(READS), cluster.ends(READS))
        cluster.send([entry_record(CloseStep(through, reads))])


def with_local_parts(stored: Chain, own: Chain) -> Chain:
    return stored.model_copy(update={"connections": own.connections, "tables": own.tables})


class ControlTopic:
    """Each method may be called again after an Outage."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.state = ControlState()
        self._name = cluster.settings.name
        self._reader: Reader | None = None
        self._next = 0
        self._probed = self._worker_seen = self._idle_at = 0.0
        self._complain_at: dict[int, float] = {}  # by the number of the step that waits

    @property
    def partitions(self) -> int:
        assert self.state.setup
        return self.state.setup.partitions

    def set_up(self, importing: bool = False) -> None:
        """Make the topics, or check that they are still as they were made."""
        partitions = topics.ensure_topics(self.cluster)
        log_is_used = any(self.cluster.ends(LOG).values())
        self.catch_up()
        setup, imported = self.state.setup, self.state.imported
        if imported and not (imported.is_done or importing):
            prefix = self.cluster.settings.prefix
            raise InvalidInput(f"an import into the prefix {prefix!r} has not finished; run it again")
        if setup is None and log_is_used:
            raise Loss(
                f"{self._name(CONTROL)} is empty but {self._name(LOG)} is not, so records were deleted; "
                f"start afresh with another {ENVIRONMENT}PREFIX"
            )
        topics.check_partitions(self.cluster, setup.partitions if setup else partitions, partitions)
        reads_id = self.cluster.topic_id(READS)
        if setup is None or setup.reads.topic_id != reads_id:
            if setup:
                logger.warning("%s was deleted, with anything that still waited in it.", self._name(READS))
            self.post(TopicSetup(partitions, TopicOffsets(reads_id, self.cluster.starts(READS))))

    def set_chain(self, chain: Chain, written: int | None = None) -> int | None:
        """Make `chain` the one in force, unless it is an old file. Gives the period from which it applies."""
        self.catch_up()
        period = None
        while not ((last := self.state.chain_step) and last.holds(chain)):
            if last and (reason := incompatibility(last.chain, chain)):
                raise InvalidInput(f"the state in {self._name(LOG)} cannot follow this chain file: {reason}")
            period = max(self.state.through + 1, last.period) if last else first_period(chain.calendar, now())
            placed = continued(last.chain, chain) if last else chain
            if last and not self._note_change(last.chain, placed, period, written):
                return None
            self.post(ChainStep.of(placed, last.rank + 1 if last else 1, period))
        return period

    def _note_change(self, old: Chain, new: Chain, period: int, written: int | None) -> bool:
        """False if `new` must not come back."""
        replaced = chain_changes.replacement(stored_actions(self.cluster), new)
        if reason := chain_changes.why_stale(replaced, written):
            logger.error("This process goes by the chain in force, and not by its own: %s.", reason)
            return False
        if replaced:
            logger.warning("The chain file is one that had been replaced, and is brought back.")
        self.cluster.send(action_records([chain_changes.of_change(old, new, period, bool(replaced), now())]))
        return True

    def advance(self) -> None:
        """Call it over and over, to carry out the steps and keep the state fresh."""
        if (moment := time.monotonic()) - self._probed > _PROBE_EVERY:
            self.cluster.ends(CONTROL, [0])  # a consumer's poll says nothing of an outage
            if self.state.has_decided(self.state.through) or self._has_workers():
                self._worker_seen = moment
            self._probed = moment
        self.copy_steps()
        if not self.state.pending:
            self._idle_at = moment
        # Behind a backlog a close waits for long, and each look at the forwarders' offsets is a request.
        patience = max(_LEAST_POLL, (moment - self._idle_at) / 10) if self.state.pending else _LONGEST_POLL
        self.follow(min(patience, _LONGEST_POLL))

    def lacks_workers(self, since: float) -> bool:
        """Whether a close that was asked for at `since` has waited long enough for one to appear."""
        return self._probed - max(since, self._worker_seen) > _NO_WORKER_SECONDS

    def _has_workers(self) -> bool:
        with suppress(Outage):  # the group's coordinator may be moving
            return bool(self.cluster.members(WORKERS))
        return True

    def copy_steps(self) -> None:
        """Copy pending steps to the log, up to the first close whose input has not been forwarded."""
        state = self.state
        if not state.pending:
            return
        assert state.setup
        forwarded = state.forwarded
        if any(isinstance(step, CloseStep) and any(step.reads.offsets.values()) for _, step in state.pending):
            forwarded = furthest(forwarded, self.cluster.committed(FORWARDERS, READS))
        last = None
        for number, step in state.pending:
            needed = state.offsets(step.reads) if isinstance(step, CloseStep) else {}
            if any(forwarded.get(partition, 0) < offset for partition, offset in needed.items()):
                self._say_if_held_up(number, needed)
                break
            self.cluster.send(self._copies(number, step))  # one at a time, so that none can be overtaken
            last = number
        if last is not None:
            superseded = [chain_step for number, chain_step in state.chain_steps if number <= last][:-1]
            self.post(Done(last, state.through, TopicOffsets(state.setup.reads.topic_id, forwarded)))
            self.cluster.send(ProducerRecord(CONTROL, None, each.key().encode(), 0) for each in superseded)

    def _say_if_held_up(self, number: int, needed: Offsets) -> None:
        moment = time.monotonic()
        self._complain_at = {number: self._complain_at.get(number, moment + _COMPLAIN_AFTER)}
        if moment < self._complain_at[number]:
            return
        stable = self.cluster.stable_ends(READS)
        held = sorted(partition for partition, offset in needed.items() if stable.get(partition, 0) < offset)
        self._complain_at[number] = moment + (_COMPLAIN_EVERY if held else _COMPLAIN_AFTER)
        if held:
            logger.warning(
                "The close waits for a producer to end its open transaction on %s, partitions %s.",
                self._name(READS),
                held,
            )

    def _copies(self, number: int, step: Step) -> Iterable[ProducerRecord]:
        for partition in range(self.partitions):
            if isinstance(step, CloseStep):
                yield log_record(partition, log.Close(step.through), number)
            else:
                change = log.chain_change(step.chain, step.period, partition, self.partitions)
                yield log_record(partition, change, number)

    def catch_up(self) -> None:
        self._read_up_to(self.cluster.ends(CONTROL, [0])[0])

    def follow(self, seconds: float) -> None:
        """Read what arrives within `seconds`."""
        self._reader = self._reader or Reader(self.cluster.settings, {CONTROL: {0: self._next}})
        try:
            records = self._reader.poll(seconds)
        except Outage:
            self.disconnect()
            raise
        state, following = self.state, self._next
        for record in records:
            state, following = self._after(state, record), record.offset + 1
        self.state, self._next = state, following  # in this order, for `has_read`

    def has_read(self, end: int) -> bool:
        """Whether `state` holds every entry before this offset. Any thread may ask."""
        return self._next >= end

    def _after(self, state: ControlState, record: Any) -> ControlState:
        if record.value is None:
            return state.without((record.key or b"").decode(errors="replace"))
        try:
            return state.after(record.offset, decode_versioned(record, decode_entry, VERSION))
        except log.Unreadable as error:
            logger.warning(
                "%s, offset %d is not ours, and is ignored: %s", record.topic, record.offset, error
            )
            return state

    def disconnect(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.disconnect()

    def post(self, entry: ControlEntry) -> None:
        (offset,) = self.cluster.send([entry_record(entry)])
        self._read_up_to(offset + 1)

    def _read_up_to(self, end: int) -> None:
        received = time.monotonic()
        while (before := self._next) < end:
            self.follow(0.2)
            if self._next > before:
                received = time.monotonic()
            elif time.monotonic() - received > self.cluster.settings.timeout:
                self.disconnect()
                raise Outage(f"Kafka at {self.cluster.settings.address} does not answer")


@contextmanager
def connected(settings: KafkaSettings) -> Iterator[tuple[KafkaThread, ControlTopic]]:
    """For a job on the caller's thread. The KafkaThread is never started, and only lends its connections."""
    thread = KafkaThread("job", settings)
    control = ControlTopic(thread.cluster)
    try:
        yield thread, control
    finally:
        control.disconnect()
        thread.cluster.disconnect()
