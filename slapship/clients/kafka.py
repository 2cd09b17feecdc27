"""The commands through the broker. They need no gateway."""

import logging
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import cycle
from typing import IO, Any, TypeVar

from schemas import replies
from schemas.chain import Chain
from slapship.clients.user import user_name
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Origin, Reject
from streams.ingest.ingestor import Ingestor
from streams.ingest.summary import IngestSummary
from streams.runtime import uploads
from streams.runtime.actions import Action, of_confirms
from streams.runtime.clock import check_closable, leap, now
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import Cluster, Offsets, ProducerRecord, Reader
from streams.runtime.kafka.connect import Loss, Outage, Unreachable, quieten_libraries
from streams.runtime.kafka.control.topic import ControlTopic, ask_to_close, with_local_parts
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import DECISIONS, READS, UPLOAD
from streams.runtime.uploads import Upload

Result = TypeVar("Result")

_RESEND_AT_ONCE = 1000
_LOOK_EVERY = 2.0  # seconds

logger = logging.getLogger(__name__)


class KafkaClient:
    def __init__(self, chain: Chain, address: str) -> None:
        quieten_libraries()
        self._settings = KafkaSettings.read(address)
        self._cluster = Cluster(self._settings)
        self._control = ControlTopic(self._cluster)
        self._own = chain
        self._has_answered = False
        try:
            self._retried(self._control.set_up)
        except BaseException:
            self.disconnect()
            raise
        self._has_answered = True

    def disconnect(self) -> None:
        self._control.disconnect()
        self._cluster.disconnect()

    def send(self, chunk: bytes, upload: Upload | None = None) -> IngestSummary:
        """The summary tells what the worker will make of it, by the same ingestor and chain."""
        results = list(self._ingestor.ingest(chunk, Origin("slapship send")))
        if upload:
            self._note(uploads.of_part(upload, results, user_name(), now(), self._control.state.through))
        headers = serde.text_headers(**{UPLOAD: uploads.id_of(upload.key)} if upload else {})
        self._retried(
            self._cluster.send, [ProducerRecord(READS, chunk, None, next(self._partitions), headers)]
        )
        for result in results if upload else ():
            self._note(of_confirms(result.records, self._chain, user_name(), now()))
        return IngestSummary(*results)

    def uploads(self, limit: int) -> list[replies.Upload]:
        own = self._actions(lambda action: action.upload)
        return uploads.listed(own, self._chain.calendar, self.closed())[:limit]

    def undo(self, upload: int, partly: bool) -> replies.Upload:
        own, calendar = self._actions(lambda action: action.upload == upload), self._chain.calendar
        action = uploads.undoing(upload, own, calendar, self.closed(), partly, user_name(), now())
        outgoing = serde.undo_records(upload, uploads.rejects_in(own), self._control.partitions)
        self._retried(self._cluster.send, outgoing)
        self._note([action])
        return uploads.listed([*own, action], calendar, self.closed())[0]

    def actions(self, product: str | None, limit: int) -> list[replies.Action]:
        shown = self._actions(lambda action: action.kind != "part" and product in (None, action.product))
        return [each.to_json() for each in shown[::-1][:limit]]

    def closed(self) -> int:
        self._retried(self._control.catch_up)
        return self._control.state.through

    def export(self, file: IO[bytes]) -> None:
        from streams.runtime.kafka.exporting import export_from_topics  # which loads the solver

        self._retried(export_from_topics, self._settings, file)

    def _actions(self, is_wanted: Callable[[Action], object]) -> list[Action]:
        def read() -> list[Action]:
            once: dict[str, Action] = {}
            for action in filter(is_wanted, serde.stored_actions(self._cluster)):
                once.setdefault(action.id, action)
            return [*once.values()]

        return self._retried(read)

    def _note(self, actions: list[Action]) -> None:
        if actions:
            self._retried(self._cluster.send, [*serde.action_records(actions)])

    def close(self, through: int, timeout: float | None) -> bool:
        control = self._control
        self._retried(control.catch_up)
        if control.state.chain_step is None:
            self._retried(control.set_chain, self._own)
        self._check_closable(through)
        self._note(leap(self._own.calendar, through, control.state.through, user_name()))
        self._retried(ask_to_close, self._cluster, control.state, through)
        began = time.monotonic()
        while not control.state.has_decided(through):
            if control.lacks_workers(began):
                return False
            if timeout is not None and time.monotonic() - began > timeout:
                raise Unavailable(
                    f"period {through} is not decided after {timeout:g} s; the close stays in force"
                )
            self._retried(control.advance)
        return True

    def _check_closable(self, through: int) -> None:
        state = self._control.state
        assert state.chain_step
        calendar = state.chain_step.chain.calendar
        if calendar.start_of(through) != self._own.calendar.start_of(through):
            raise InvalidInput(
                "calendar: the service numbers its periods otherwise; use the chain file that it runs"
            )
        check_closable(calendar, through, max(state.through, state.chain_step.period - 1), now())

    def decisions(self, from_start: bool) -> Iterator[bytes | None]:
        offsets = self._retried(self._cluster.starts if from_start else self._cluster.ends, DECISIONS)
        away = False
        while True:
            try:
                for body in self._follow_decisions(offsets):
                    away = False
                    yield body
            except Loss as loss:
                logger.warning("Some decisions expired before they were shown: %s", loss)
            except Outage as outage:
                if not away:
                    logger.warning("Waiting: %s", outage)
                away = True
                yield None
                time.sleep(0.25)

    def _follow_decisions(self, offsets: Offsets) -> Iterator[bytes | None]:
        """Until the topic gains a partition. Keeps `offsets` up to date."""
        offsets |= {
            each: max(start, offsets.get(each, 0)) for each, start in self._cluster.starts(DECISIONS).items()
        }
        ends = self._cluster.ends(DECISIONS, offsets)
        offsets |= {each: min(offsets[each], end) for each, end in ends.items()}
        with Reader(self._settings, {DECISIONS: offsets}) as reader:
            yield from _bodies(reader.up_to(DECISIONS, ends), offsets)
        with Reader(self._settings, {DECISIONS: offsets}) as reader:
            while self._cluster.partition_count(DECISIONS) == len(offsets):
                until = time.monotonic() + _LOOK_EVERY
                while time.monotonic() < until:
                    yield None
                    yield from _bodies(iter(reader.poll(0.25)), offsets)

    def rejects(self, reason: str | None) -> Iterator[tuple[int, Reject]]:
        return iter(self._retried(serde.standing_rejects, self._cluster, reason))

    def resend(self, reason: str | None) -> IngestSummary:
        """Those that the chain still cannot use stay where they are."""
        summary = IngestSummary()
        mended = []
        for _, reject in self.rejects(reason):
            outcome = self._ingestor.retry(reject, self._chain.tables)
            if isinstance(outcome, Reject):
                summary.count_rejects([outcome])
                continue
            mended.append(reject)
            for result in outcome:
                summary.count(result)
        for first in range(0, len(mended), _RESEND_AT_ONCE):
            some = mended[first : first + _RESEND_AT_ONCE]
            self._retried(self._cluster.send, [*map(serde.resent_record, some)])
            self._retried(self._cluster.send, [*map(serde.withdrawal_record, some)])
        return summary

    @cached_property
    def _chain(self) -> Chain:
        chain_step = self._control.state.chain_step
        if chain_step is None or chain_step.holds(self._own):
            return self._own
        logger.warning("The service was last started with a different chain file, and goes by that one.")
        return with_local_parts(chain_step.chain, self._own)

    @cached_property
    def _ingestor(self) -> Ingestor:
        return Ingestor(self._chain)

    @cached_property
    def _partitions(self) -> Iterator[int]:
        return cycle(range(self._retried(self._cluster.partition_count, READS)))

    def _retried(self, attempt: Callable[..., Result], *arguments: object) -> Result:
        """A wrong address is reported soon. Once it has proved right, a broker's restart is sat out."""
        began = time.monotonic()
        while True:
            try:
                return attempt(*arguments)
            except Outage as outage:
                at_first = 1 if isinstance(outage, Unreachable) else self._settings.timeout
                if time.monotonic() - began > (
                    6 * self._settings.timeout if self._has_answered else at_first
                ):
                    raise
                time.sleep(0.2)


def _bodies(records: Iterator[Any], offsets: Offsets) -> Iterator[bytes]:
    for record in records:
        offsets[record.partition] = record.offset + 1
        if serde.decision_heading(record.value):
            yield record.value
