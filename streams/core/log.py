"""The messages of a partition's log. A partition's decisions are a pure function of their sequence.

Each is stored as a version byte, a kind byte and a body.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.chain import Chain
from streams.records import RECORD, Records, partition_of

VERSION = (
    3  # of a batch or an undo. The other messages have not changed since version 1, and keep that number.
)
MAX_RECORDS = 16_384  # keeps a message below Kafka's default limit of 1 MB

_HEAD = struct.Struct("<BB6x")  # padded so that records are aligned
_PERIOD = struct.Struct("<q")
_UPLOAD = struct.Struct("<Q")
_DELTA_HEAD = struct.Struct("<qq")
_BATCH, _CLOSE, _CHAIN_CHANGE, _TALLY_DELTA, _UPLOADED, _UNDO = 1, 2, 3, 4, 5, 6
# Of versions 1 and 2.
_OLD_FIELDS = "time:i8 tag:u8 product:u8 parent:u8 ref:u8 quantity:i4 rssi:i2 place:u1 kind:u1"
_OLD_RECORD = np.dtype([tuple(field.split(":")) for field in _OLD_FIELDS.split()]).newbyteorder("<")


class Unreadable(Exception):
    """A log message or snapshot is damaged."""


class TooNew(Exception):
    """A log message or snapshot was written by a later release, so it must not be skipped."""


@dataclass(frozen=True)
class Batch:
    """Accepted events. Applying one twice changes nothing."""

    records: Records
    upload: int = 0  # the key of the upload that they belong to, if any


@dataclass(frozen=True)
class Undo:
    """Take out an upload's events, also those that are still to come. A repeat changes nothing."""

    upload: int


@dataclass(frozen=True)
class Close:
    """Decide every period up to and including `through`. A repeat changes nothing."""

    through: int


@dataclass(frozen=True)
class ChainChange:
    """Use `chain` from `period` on, or from the next undecided period if that is later.

    The first one in a log also names the first period to decide.
    """

    chain: Chain
    period: int


@dataclass(frozen=True)
class TallyDelta:
    """How a partition's tally changed at its close of `period`. All need it before they decide the next."""

    partition: int
    period: int
    tally: bytes


LogMessage = Batch | Undo | Close | ChainChange | TallyDelta


def batches(records: Records, upload: int = 0) -> Iterator[Batch]:
    for first in range(0, len(records), MAX_RECORDS):
        yield Batch(records[first : first + MAX_RECORDS], upload)


def chain_change(chain: Chain, period: int, partition: int = 0, partitions: int = 1) -> ChainChange:
    """The part of `chain` that a partition needs. Connections stay out, as they may name credentials."""
    products = tuple(each for each in chain.products if partition_of(each.id, partitions) == partition)
    kept = chain.model_fields_set - {"connections", "tables"}
    fields: dict[str, Any] = {name: getattr(chain, name) for name in kept} | {"products": products}
    return ChainChange(Chain.model_construct(**fields), period)


def encode(message: LogMessage) -> bytes:
    match message:
        case Batch(records, upload):
            head = (
                _HEAD.pack(VERSION, _UPLOADED) + _UPLOAD.pack(upload)
                if upload
                else _HEAD.pack(VERSION, _BATCH)
            )
            return head + records.tobytes()
        case Undo(upload):
            return _HEAD.pack(VERSION, _UNDO) + _UPLOAD.pack(upload)
        case Close(through):
            return _HEAD.pack(1, _CLOSE) + _PERIOD.pack(through)
        case ChainChange(chain, period):
            return _HEAD.pack(1, _CHAIN_CHANGE) + _PERIOD.pack(period) + zlib.compress(chain.dump())
        case TallyDelta(partition, period, tally):
            return _HEAD.pack(1, _TALLY_DELTA) + _DELTA_HEAD.pack(partition, period) + tally


def is_batch(data: bytes) -> bool:
    """At a glance."""
    return len(data) > 1 and data[1] in (_BATCH, _UPLOADED)


def decode(data: bytes) -> LogMessage:
    try:
        version, kind = _HEAD.unpack_from(data)
        if any(data[2 : _HEAD.size]) or version == 0:
            raise Unreadable("not a Slapship log message")
        if version > VERSION:
            raise TooNew(f"the log has format version {version}, and this release reads up to {VERSION}")
        return _decode_body(version, kind, memoryview(data)[_HEAD.size :])
    except (struct.error, zlib.error, ValueError) as error:
        raise Unreadable(f"damaged log message: {error}") from error


def _upgraded(old: Records) -> Records:
    records = np.zeros(len(old), RECORD)
    for name in _OLD_RECORD.names or ():
        records[name] = old[name]
    return records


def _decode_body(version: int, kind: int, body: memoryview) -> LogMessage:
    if kind == _BATCH:
        return Batch(
            np.frombuffer(body, RECORD) if version > 2 else _upgraded(np.frombuffer(body, _OLD_RECORD))
        )
    if kind == _UPLOADED:
        return Batch(np.frombuffer(body[_UPLOAD.size :], RECORD), *_UPLOAD.unpack_from(body))
    if kind == _UNDO:
        return Undo(*_UPLOAD.unpack(body))
    if kind == _CLOSE:
        return Close(*_PERIOD.unpack(body))
    if kind == _CHAIN_CHANGE:
        chain = Chain.model_validate_json(zlib.decompress(body[_PERIOD.size :]))
        return ChainChange(chain, *_PERIOD.unpack_from(body))
    if kind == _TALLY_DELTA:
        partition, period = _DELTA_HEAD.unpack_from(body)
        return TallyDelta(partition, period, bytes(body[_DELTA_HEAD.size :]))
    raise Unreadable(f"unknown kind of log message: {kind}")
