"""A recorded file, decoded by its sender and cut into chunks that fit a request or a Kafka record.

Only the sender sees the whole file: its header, its date order, and how often an equal row came before.
So a chunk holds what was decoded, not a slice of the bytes: a mark with the version, then deflated JSON.
"""

import json
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any, BinaryIO

from pydantic import TypeAdapter

from schemas.events import Event
from streams.feeds import limits
from streams.feeds.account import Account, Notice
from streams.feeds.decode import Piece, pieces
from streams.feeds.decoded import BadFeed, DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.ids import IdAssigner
from streams.feeds.json_record import decode_record
from streams.feeds.json_sizes import values_in
from streams.feeds.json_split import JsonSlice
from streams.feeds.native import fields_of
from streams.feeds.reasons import BAD_EVENTS, TOO_LARGE, UNSUPPORTED

CHUNK_BYTES = 800_000  # before deflating, so that it stays under Kafka's 1 MB whatever it holds

_SLICE_RECORDS, _RECORD_BYTES = 750, 1000  # so that a slice fits a chunk
_FAMILY = b"\0slapship part "
_MARK = _FAMILY + b"2\n"
_MARKS = (_FAMILY + b"1\n", _MARK)  # version 1 has no notices, and does not say whether it is a file's first
_DECODERS_REASONS = (*BAD_EVENTS, TOO_LARGE, UNSUPPORTED)
_EVENT = TypeAdapter[Event](Event)
_TEXTS = TypeAdapter(tuple[str, str | None])


def is_chunk(data: bytes) -> bool:
    return data.startswith(_FAMILY)


def cut(stream: BinaryIO, origin: Origin) -> Iterator[bytes]:
    """The same file always gives the same chunks. Raises BadFeed."""
    entries: list[str] = []
    size = 0
    for piece in _prepared(stream, origin):
        if isinstance(piece, Account):
            continue
        entry = json.dumps(_entry(piece))
        if entries and size + len(entry) > CHUNK_BYTES:
            yield _packed(origin, entries)
            entries, size, origin = [], 0, replace(origin, continued=True)
        entries.append(entry)
        size += len(entry) + 1
    yield _packed(origin, entries)


def unpack(chunk: bytes, carrier: Origin) -> tuple[list[Piece], Origin]:
    """What it holds, and the file's origin. Its rights are those of the request or record that carried it."""
    try:
        name, reader, entries, *continued = json.loads(_inflated(chunk))
        origin = Origin(*_TEXTS.validate_python((name, reader)), may_confirm=carrier.may_confirm)
        origin = replace(origin, accepted=carrier.accepted, continued=any(continued))
        if sum(len(entry[-1]) if entry[:1] == ["run"] else 1 for entry in entries) > limits.MAX_EVENTS:
            raise limits.too_many_events(origin)
        return [_piece(*entry) for entry in entries], origin
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, zlib.error) as error:
        raise BadFeed(f"a chunk from `slapship send` is damaged: {str(error)[:200]}") from error


def _prepared(stream: BinaryIO, origin: Origin) -> Iterator[Piece]:
    """JSON reads go as they are, since the fast path is many times faster than decoding them here."""
    ids = IdAssigner(origin)
    for piece in pieces(stream, origin):
        if not isinstance(piece, JsonSlice):
            yield ids.assign(piece)
            continue
        records = [*map(bytes, piece.records)]
        for alone, group in groupby(enumerate(records), lambda each: _stands_alone(each[1])):
            indexes = [index for index, _ in group]
            if alone:
                for start in indexes[::_SLICE_RECORDS]:
                    end = min(start + _SLICE_RECORDS, indexes[-1] + 1)
                    yield JsonSlice(records[start:end], piece.unit, piece.first + start)
            else:
                for index in indexes:
                    yield from map(ids.assign, decode_record(piece, index, origin))


def _stands_alone(record: bytes) -> bool:
    """Only what has a quantity can need an id from the whole file, and an escape could hide that key."""
    return len(record) <= _RECORD_BYTES and b"quantity" not in record.lower() and b"\\u" not in record


def _packed(origin: Origin, entries: list[str]) -> bytes:
    name = origin.name.encode(errors="replace").decode()
    text = f"[{json.dumps(name)},{json.dumps(origin.reader)},[{','.join(entries)}],{origin.continued:d}]"
    return _MARK + zlib.compress(text.encode(), 1)


def _inflated(chunk: bytes) -> bytes:
    if not chunk.startswith(_MARKS):
        raise BadFeed("a chunk from `slapship send` has a newer format than this release reads")
    inflater = zlib.decompressobj()
    text = inflater.decompress(chunk[len(_MARK) :], limits.MAX_UNPACKED_BYTES)
    if inflater.unconsumed_tail:
        raise limits.too_large(Origin("slapship send"), "a chunk", limits.MAX_UNPACKED_BYTES)
    if values_in(text) > 2 * limits.MAX_VALUES + 100:  # an event travels decoded, and as it came
        raise limits.event_too_large(Origin("slapship send"))
    return text


def _entry(piece: JsonSlice | DecodedEvent | Reject | ReaderStatus | Notice) -> tuple[Any, ...]:
    """Bytes travel as Latin-1, which has a character for each."""
    match piece:
        case JsonSlice(records, unit, first):
            return "run", unit, first, [bytes(record).decode("latin-1") for record in records]
        case DecodedEvent(event, where, raw):
            fields = fields_of(event) | {"time": event.time.isoformat()}
            return "event", fields, where, raw.decode("latin-1")
        case Reject(reason, message, origin, raw, reader):
            return "reject", reason, message, origin, raw.decode("latin-1"), reader
        case ReaderStatus(kind, reader, time, lost):  # `queued` matters only in a live feed
            return kind, reader, time and time.isoformat(), lost
        case Notice(message):
            return "notice", message


def _piece(kind: str, *fields: Any) -> Piece:
    match kind, *fields:
        case "run", "line" | "item" | "object" as unit, int(first), list(records):
            return JsonSlice([record.encode("latin-1") for record in records], unit, first)
        case "event", dict(event), str(where), str(raw):
            time = datetime.fromisoformat(event.get("time", ""))  # pydantic drops an offset's seconds
            return DecodedEvent(_EVENT.validate_python(event | {"time": time}), where, raw.encode("latin-1"))
        case "reject", str(reason), str(message), str(origin), str(raw), str() | None as reader:
            known = reason if reason in _DECODERS_REASONS else "bad_event"  # it becomes a metric's label
            return Reject(known, message, origin, raw.encode("latin-1"), reader)
        case "heartbeat" | "overflow" as status, str() | None as reader, time, int(lost):
            return ReaderStatus(status, reader, time and datetime.fromisoformat(time), max(lost, 0))
        case "notice", str(message):
            return Notice(message[:1000])
    raise ValueError(f"an entry of the kind {kind!r} is not understood")
