"""How log messages, decisions and rejects are laid out as Kafka records. docs/kafka.md describes it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import msgspec

from streams.core import log
from streams.errors import InvalidInput
from streams.feeds.decoded import Reject, reject_id
from streams.planning.structs import Decision, position_json
from streams.records import Records, by_partition
from streams.runtime import actions, confirms
from streams.runtime.actions import Action
from streams.runtime.archive import Heading, heading_of
from streams.runtime.kafka.cluster import Cluster, ProducerRecord
from streams.runtime.kafka.connect import Oversized
from streams.runtime.kafka.topics import CONFIRMS, DECISIONS, LOG, POSITIONS, READER, READS, REJECTS, RESENT

Decoded = TypeVar("Decoded")

STEP = "step"  # a header in the log
ACTIONS = b"actions"  # the key of such records on the confirms topic

_HEADER_BYTES = 4096
_ACTION_BYTES = 400_000  # of one record
_SURE_TO_FIT = 900_000  # Kafka's default limit on a record is 1 MiB


class _Versioned(msgspec.Struct):
    version: int


def decode_versioned(record: Any, decode: Callable[[bytes], Decoded], known: int) -> Decoded:
    """JSON of our own. Raises Unreadable if it is not ours, and InvalidInput if a later release wrote it."""
    try:
        version = msgspec.json.decode(record.value or b"", type=_Versioned).version
        if version > known:
            raise InvalidInput(
                f"{record.topic}, offset {record.offset}: "
                f"it has format version {version}, and this release reads up to {known}"
            )
        return decode(record.value)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise log.Unreadable(str(error)) from error


def decision_heading(body: bytes | None) -> Heading | None:
    """None for a record on the decisions topic that is not a decision."""
    try:
        return heading_of(body or b"")
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


def header(headers: Iterable[tuple[str, bytes | None]] | None, name: str) -> str | None:
    return next(
        (value.decode(errors="replace") for key, value in headers or () if key == name and value), None
    )


def step_of(headers: Any) -> int | None:
    step = header(headers, STEP)
    return int(step) if step and step.isascii() and step.isdigit() else None


def text_headers(**texts: str | None) -> tuple[tuple[str, bytes], ...]:
    return tuple(
        (name, text[:_HEADER_BYTES].encode(errors="replace")) for name, text in texts.items() if text
    )


def log_record(partition: int, message: log.LogMessage, step: int | None = None) -> ProducerRecord:
    headers = () if step is None else text_headers(**{STEP: str(step)})
    return ProducerRecord(LOG, log.encode(message), None, partition, headers)


def batch_records(records: Records, partitions: int, upload: int = 0) -> Iterator[ProducerRecord]:
    for partition, own in enumerate(by_partition(records, partitions)):
        for batch in log.batches(own, upload):
            yield log_record(partition, batch)
    yield from map(confirm_record, log.batches(confirms.among(records), upload))


def confirm_record(batch: log.Batch) -> ProducerRecord:
    return ProducerRecord(CONFIRMS, log.encode(batch), None, 0)


def action_records(noted: Sequence[Action]) -> Iterator[ProducerRecord]:
    body = msgspec.json.encode(actions.Envelope(noted))
    if len(body) > _ACTION_BYTES and (half := len(noted) // 2):
        yield from (*action_records(noted[:half]), *action_records(noted[half:]))
    elif noted:
        yield ProducerRecord(CONFIRMS, body, ACTIONS, 0)


def read_actions(record: Any) -> Sequence[Action]:
    """Of a record on the confirms topic. Raises Unreadable."""
    if record.key != ACTIONS:
        return ()
    return decode_versioned(record, actions.decode_envelope, actions.VERSION).actions


def stored_actions(cluster: Cluster) -> Iterator[Action]:
    """Oldest first, perhaps with repeats."""
    for record in cluster.read(CONFIRMS, cluster.starts(CONFIRMS)):
        with suppress(log.Unreadable):
            yield from read_actions(record)


def undo_records(upload: int, rejects: Iterable[str], partitions: int) -> list[ProducerRecord]:
    undos = (log_record(partition, log.Undo(upload)) for partition in range(partitions))
    return [*undos, *(ProducerRecord(REJECTS, None, name.encode()) for name in rejects)]


def decision_record(product: str, body: bytes) -> ProducerRecord:
    return ProducerRecord(DECISIONS, body, product.encode())


def position_record(decision: Decision) -> ProducerRecord:
    return ProducerRecord(POSITIONS, position_json(decision), decision.product.encode())


def reject_record(reject: Reject, limit: int | None = None) -> ProducerRecord:
    message = reject.message
    if limit is not None and len(reject.raw) > limit:
        message += f" (only the first {limit} of its {len(reject.raw)} bytes are kept)"
    headers = text_headers(reason=reject.reason, message=message, origin=reject.origin, reader=reject.reader)
    return ProducerRecord(REJECTS, reject.raw[:limit], reject_id(reject).encode(), None, headers)


def resent_record(reject: Reject) -> ProducerRecord:
    headers = text_headers(**{RESENT: reject_id(reject), READER: reject.reader})
    return ProducerRecord(READS, reject.raw, headers=headers)


def withdrawal_record(reject: Reject) -> ProducerRecord:
    """Says that a reject has since been ingested."""
    return ProducerRecord(REJECTS, None, reject_id(reject).encode())


def read_reject(record: Any) -> Reject:
    reason, message, origin, reader = (
        header(record.headers, name) for name in ("reason", "message", "origin", "reader")
    )
    return Reject(reason or "unknown", message or "", origin or "", record.value, reader)


def standing_rejects(cluster: Cluster, reason: str | None) -> list[tuple[int, Reject]]:
    """Oldest first, each with the instant at which it was set aside."""
    standing: dict[Any, tuple[int, Reject]] = {}
    for record in cluster.read(REJECTS, cluster.starts(REJECTS)):
        key = record.key or (record.partition, record.offset)
        standing.pop(key, None)
        if record.value is not None and reason in (None, (reject := read_reject(record)).reason):
            standing[key] = (record.timestamp * 1000, reject)
    return sorted(standing.values(), key=lambda each: each[0])


def send_with_rejects(cluster: Cluster, outgoing: list[ProducerRecord], rejects: Sequence[Reject]) -> None:
    try:
        cluster.send([*outgoing, *map(reject_record, rejects)])
    except Oversized:  # a huge bad record must not hold up all that comes after it
        cluster.send([*outgoing, *(reject_record(each, _SURE_TO_FIT) for each in rejects)])


def store(
    cluster: Cluster, partitions: int, records: Records, rejects: Sequence[Reject], upload: int = 0
) -> None:
    send_with_rejects(cluster, [*batch_records(records, partitions, upload)], rejects)
