"""How log messages, decisions and rejects are laid out as Kafka records. docs/kafka.md describes it."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from schemas.decisions import Decision
from streams.core import log
from streams.feeds.decoded import Reject, reject_id
from streams.records import Records, by_partition
from streams.runtime import confirms
from streams.runtime.kafka.cluster import Cluster, Letter
from streams.runtime.kafka.connect import Oversized
from streams.runtime.kafka.topics import CONFIRMS, DECISIONS, LOG, POSITIONS, READS, REJECTS

STEP = "step"  # a header in the log
READER, SOURCE, RESENT = "reader", "source", "slapship-resent"  # headers on the reads topic

_HEADER_BYTES = 4096
_SURE_TO_FIT = 900_000  # Kafka's default limit on a record is 1 MiB


class Heading(msgspec.Struct):
    product: str
    period: int


_heading = msgspec.json.Decoder(Heading).decode


def heading_of(body: bytes | None) -> Heading | None:
    """None for a record on the decisions topic that is not a decision."""
    try:
        return _heading(body or b"")
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


def header(headers: Iterable[tuple[str, bytes | None]] | None, name: str) -> str | None:
    return next(
        (value.decode(errors="replace") for key, value in headers or () if key == name and value), None
    )


def text_headers(**texts: str | None) -> tuple[tuple[str, bytes], ...]:
    return tuple(
        (name, text[:_HEADER_BYTES].encode(errors="replace")) for name, text in texts.items() if text
    )


def log_letter(partition: int, message: log.LogMessage, step: int | None = None) -> Letter:
    headers = () if step is None else text_headers(**{STEP: str(step)})
    return Letter(LOG, log.encode(message), None, partition, headers)


def batch_letters(records: Records, partitions: int) -> Iterator[Letter]:
    for partition, own in enumerate(by_partition(records, partitions)):
        for batch in log.batches(own):
            yield log_letter(partition, batch)
    for batch in log.batches(confirms.among(records)):
        yield Letter(CONFIRMS, log.encode(batch), None, 0)


def decision_letter(decision: Decision) -> Letter:
    return Letter(DECISIONS, decision.model_dump_json().encode(), decision.product.encode())


def position_letter(decision: Decision) -> Letter:
    return Letter(
        POSITIONS, decision.product_position().model_dump_json().encode(), decision.product.encode()
    )


def reject_letter(reject: Reject, limit: int | None = None) -> Letter:
    message = reject.message
    if limit is not None and len(reject.raw) > limit:
        message += f" (only the first {limit} of its {len(reject.raw)} bytes are kept)"
    headers = text_headers(reason=reject.reason, message=message, origin=reject.origin, reader=reject.reader)
    return Letter(REJECTS, reject.raw[:limit], reject_id(reject).encode(), None, headers)


def resent_letter(reject: Reject) -> Letter:
    headers = text_headers(**{RESENT: reject_id(reject), READER: reject.reader})
    return Letter(READS, reject.raw, headers=headers)


def withdrawal_letter(reject: Reject) -> Letter:
    """Says that a reject has since been taken in."""
    return Letter(REJECTS, None, reject_id(reject).encode())


def read_reject(record: Any) -> Reject:
    reason, message, origin, reader = (
        header(record.headers, name) for name in ("reason", "message", "origin", "reader")
    )
    return Reject(reason or "unknown", message or "", origin or "", record.value, reader)


def store(cluster: Cluster, partitions: int, records: Records, rejects: Iterable[Reject]) -> None:
    rejects = list(rejects)
    try:
        cluster.send([*batch_letters(records, partitions), *map(reject_letter, rejects)])
    except Oversized:  # a huge bad record must not hold up all that comes after it
        cluster.send(
            [*batch_letters(records, partitions), *(reject_letter(each, _SURE_TO_FIT) for each in rejects)]
        )
