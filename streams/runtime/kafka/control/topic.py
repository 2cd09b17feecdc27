"""Reading and writing the control topic, and copying its steps into the log."""

import logging
import time
from collections.abc import Iterable
from typing import Any

import msgspec

from schemas.chain import Chain
from streams.core import log
from streams.errors import InvalidInput
from streams.runtime.clock import first_period, now
from streams.runtime.kafka.cluster import Cluster, Letter, Reader
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.control.state import (
    Adoption,
    Agenda,
    Closing,
    Done,
    Entry,
    Layout,
    Reach,
    Step,
    furthest,
    read_entry,
)
from streams.runtime.kafka.serde import log_letter
from streams.runtime.kafka.settings import ENVIRONMENT
from streams.runtime.kafka.topics import CONTROL, FORWARDERS, LOG, MANIFESTS, READS, SNAPSHOTS, ensure_topics

NOBODY_SECONDS = 3  # how long a close waits for a worker to appear

logger = logging.getLogger(__name__)


def entry_letter(entry: Entry) -> Letter:
    return Letter(CONTROL, msgspec.json.encode(entry), entry.key().encode(), 0)


def ask_to_close(cluster: Cluster, agenda: Agenda, through: int) -> None:
    """Once this returns, the close will happen, after all that is in the reads topic now."""
    if through > agenda.through:
        cluster.send([entry_letter(Closing(through, Reach(cluster.topic_id(READS), cluster.ends(READS))))])


def with_local_parts(adopted: Chain, own: Chain) -> Chain:
    return adopted.model_copy(update={"connections": own.connections, "tables": own.tables})


class Control:
    """Each method may be called again after an Outage."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.agenda = Agenda()
        self._name = cluster.settings.name
        self._reader: Reader | None = None
        self._next = 0

    @property
    def partitions(self) -> int:
        assert self.agenda.layout
        return self.agenda.layout.partitions

    def set_up(self) -> None:
        """Make the topics, or check that they are still as they were made."""
        partitions = ensure_topics(self.cluster)
        log_is_used = any(self.cluster.ends(LOG).values())
        self.catch_up()
        layout = self.agenda.layout
        if layout is None and log_is_used:
            raise Loss(
                f"{self._name(CONTROL)} is empty but {self._name(LOG)} is not, so records were deleted; "
                f"start afresh with another {ENVIRONMENT}PREFIX"
            )
        self._check_partitions(layout.partitions if layout else partitions, partitions)
        reads_id = self.cluster.topic_id(READS)
        if layout is None or layout.reads.topic_id != reads_id:
            if layout:
                logger.warning("%s was deleted, with anything that still waited in it.", self._name(READS))
            self._post(Layout(partitions, Reach(reads_id, self.cluster.starts(READS))))

    def _check_partitions(self, stored: int, actual: int) -> None:
        remedy = (
            f"each product's state lives in one partition, so another count needs a new {ENVIRONMENT}PREFIX"
        )
        if actual != stored:
            raise InvalidInput(
                f"{self._name(LOG)} was made with {stored} partitions and now has {actual}; {remedy}"
            )
        for topic in (SNAPSHOTS, MANIFESTS):
            if self.cluster.partition_count(topic) < stored:
                raise InvalidInput(
                    f"{self._name(topic)} needs {stored} partitions, as many as {self._name(LOG)}"
                )
        asked = self.cluster.settings.partitions
        if asked not in (None, stored):
            raise InvalidInput(
                f"{ENVIRONMENT}PARTITIONS is {asked}, but {self._name(LOG)} has {stored}; {remedy}"
            )

    def adopt(self, chain: Chain) -> int | None:
        """Make `chain` the one in force. Returns the period from which it applies, unless it already was."""
        from streams.core.compatibility import incompatibility  # it loads numba, which `tail` can do without

        self.catch_up()
        period = None
        while not ((last := self.agenda.adoption) and last.holds(chain)):
            if last and (reason := incompatibility(last.chain, chain)):
                raise InvalidInput(f"the state in {self._name(LOG)} cannot follow this chain file: {reason}")
            period = (
                max(self.agenda.through + 1, last.period) if last else first_period(chain.calendar, now())
            )
            self._post(Adoption.of(chain, last.rank + 1 if last else 1, period))
        return period

    def carry_out(self) -> None:
        """Copy pending steps to the log, up to the first close whose input has not been forwarded."""
        agenda = self.agenda
        if not agenda.pending:
            return
        assert agenda.layout
        forwarded = agenda.forwarded
        if any(isinstance(step, Closing) and any(step.reads.offsets.values()) for _, step in agenda.pending):
            forwarded = furthest(forwarded, self.cluster.committed(FORWARDERS, READS))
        last = None
        for number, step in agenda.pending:
            needed = agenda.offsets(step.reads) if isinstance(step, Closing) else {}
            if any(forwarded.get(partition, 0) < offset for partition, offset in needed.items()):
                break
            self.cluster.send(self._copies(number, step))  # one at a time, so that none can be overtaken
            last = number
        if last is not None:
            superseded = [adoption for number, adoption in agenda.adoptions if number <= last][:-1]
            self._post(Done(last, agenda.through, Reach(agenda.layout.reads.topic_id, forwarded)))
            self.cluster.send(Letter(CONTROL, None, each.key().encode(), 0) for each in superseded)

    def _copies(self, number: int, step: Step) -> Iterable[Letter]:
        for partition in range(self.partitions):
            if isinstance(step, Closing):
                yield log_letter(partition, log.Close(step.through), number)
            else:
                yield log_letter(
                    partition, log.chain_change(step.chain, step.period, partition, self.partitions), number
                )

    def catch_up(self) -> None:
        self._read_up_to(self.cluster.ends(CONTROL, [0])[0])

    def follow(self, seconds: float) -> None:
        """Take in what arrives within `seconds`."""
        self._reader = self._reader or Reader(self.cluster.settings, {CONTROL: {0: self._next}})
        try:
            records = self._reader.poll(seconds)
        except Outage:
            self.close()
            raise
        agenda = self.agenda
        for record in records:
            agenda = self._after(agenda, record)
            self._next = record.offset + 1
        self.agenda = agenda

    def _after(self, agenda: Agenda, record: Any) -> Agenda:
        if record.value is None:
            return agenda.without((record.key or b"").decode(errors="replace"))
        place = f"{self._name(CONTROL)}, offset {record.offset}"
        try:
            return agenda.after(record.offset, read_entry(record.value))
        except log.TooNew as error:
            raise InvalidInput(f"{place}: {error}") from error
        except log.Unreadable as error:
            logger.warning("%s is not ours, and is ignored: %s", place, error)
            return agenda

    def close(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.close()

    def _post(self, entry: Entry) -> None:
        (offset,) = self.cluster.send([entry_letter(entry)])
        self._read_up_to(offset + 1)

    def _read_up_to(self, end: int) -> None:
        heard = time.monotonic()
        while (before := self._next) < end:
            self.follow(0.2)
            if self._next > before:
                heard = time.monotonic()
            elif time.monotonic() - heard > self.cluster.settings.timeout:
                self.close()
                raise Outage(f"Kafka at {self.cluster.settings.address} does not answer")
