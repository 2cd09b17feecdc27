"""A recorded file, decoded by its sender and cut into parts that fit a request or a Kafka record.

Only the sender sees the whole file: its header, its date order, and the ranks that tell equal rows apart.
So a part holds findings, not a slice of the bytes: a mark with the version, then deflated JSON.
"""

import json
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Any, BinaryIO

from pydantic import TypeAdapter

from schemas.events import Event
from streams.feeds import limits
from streams.feeds.decode import pieces
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.ids import Namer
from streams.feeds.json_record import decode_record
from streams.feeds.json_split import Run
from streams.ingest import Ingestor, IngestResult

PART_BYTES = 800_000  # before deflating, so that it stays under Kafka's 1 MB whatever it holds

_RUN_RECORDS, _RECORD_BYTES = 750, 1000  # so that a run fits a part
_FAMILY = b"\0slapship part "
_MARK = _FAMILY + b"1\n"
_DECODERS_REASONS = (
    "bad_event",
    "bad_epc",
    "bad_time",
    "bad_clock",
    "bad_parent",
    "too_large",
    "unsupported",
)
_EVENT = TypeAdapter[Event](Event)
_TEXTS = TypeAdapter(tuple[str, str | None])


def is_part(data: bytes) -> bool:
    return data.startswith(_FAMILY)


def cut(stream: BinaryIO, origin: Origin) -> Iterator[bytes]:
    """The same file always gives the same parts. Raises BadFeed."""
    entries: list[str] = []
    size = 0
    for finding in _prepared(stream, origin):
        entry = json.dumps(_entry(finding))
        if entries and size + len(entry) > PART_BYTES:
            yield _packed(origin, entries)
            entries, size = [], 0
        entries.append(entry)
        size += len(entry) + 1
    yield _packed(origin, entries)


def take_part(intake: Ingestor, part: bytes) -> Iterator[IngestResult]:
    """As `Intake.take` on a file: the rules for live reader clocks do not apply."""
    try:
        name, reader, entries = json.loads(_inflated(part))
        origin = Origin(*_TEXTS.validate_python((name, reader)))
        if sum(len(entry[-1]) if entry[:1] == ["run"] else 1 for entry in entries) > limits.MAX_EVENTS:
            raise limits.too_many_events(origin)
        findings = [_finding(*entry) for entry in entries]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, zlib.error) as error:
        raise BadFeed(f"a part from `slapship send` is damaged: {str(error)[:200]}") from error
    yield from intake.take_findings(findings, origin)


def _prepared(stream: BinaryIO, origin: Origin) -> Iterator[Run | Decoded]:
    """JSON reads go as they are, since the intake takes those many times faster than they decode here."""
    namer = Namer(origin)
    for piece in pieces(stream, origin):
        if not isinstance(piece, Run):
            yield namer.named(piece)
            continue
        records = [*map(bytes, piece.records)]
        for alone, group in groupby(enumerate(records), lambda each: _stands_alone(each[1])):
            indexes = [index for index, _ in group]
            if alone:
                for start in indexes[::_RUN_RECORDS]:
                    end = min(start + _RUN_RECORDS, indexes[-1] + 1)
                    yield Run(records[start:end], piece.unit, piece.first + start)
            else:
                yield from (
                    namer.named(each) for index in indexes for each in decode_record(piece, index, origin)
                )


def _stands_alone(record: bytes) -> bool:
    """Only what has a quantity can need an id from its rank in the file, and an escape could spell that."""
    return len(record) <= _RECORD_BYTES and b"quantity" not in record.lower() and b"\\u" not in record


def _packed(origin: Origin, entries: list[str]) -> bytes:
    name = origin.name.encode(errors="replace").decode()
    text = f"[{json.dumps(name)},{json.dumps(origin.reader)},[{','.join(entries)}]]"
    return _MARK + zlib.compress(text.encode(), 1)


def _inflated(part: bytes) -> bytes:
    if not part.startswith(_MARK):
        raise BadFeed("a part from `slapship send` has a newer format than this release reads")
    inflater = zlib.decompressobj()
    text = inflater.decompress(part[len(_MARK) :], limits.MAX_UNPACKED_BYTES)
    if inflater.unconsumed_tail:
        raise limits.too_large(Origin("slapship send"), "a part", limits.MAX_UNPACKED_BYTES)
    return text


def _entry(finding: Run | Decoded) -> tuple[Any, ...]:
    """Bytes travel as Latin-1, which has a character for each."""
    match finding:
        case Run(records, unit, first):
            return "run", unit, first, [bytes(record).decode("latin-1") for record in records]
        case DecodedEvent(event, place, raw):
            fields = event.model_dump(mode="json", exclude_defaults=True)
            fields |= {"type": event.type, "time": event.time.isoformat()}
            return "event", fields, place, raw.decode("latin-1")
        case Reject(reason, message, origin, raw, reader):
            return "reject", reason, message, origin, raw.decode("latin-1"), reader
        case ReaderStatus(kind, reader, time, lost):  # `queued` matters only in a live feed
            return kind, reader, time and time.isoformat(), lost


def _finding(kind: str, *fields: Any) -> Run | Decoded:
    match kind, *fields:
        case "run", "line" | "item" | "object" as unit, int(first), list(records):
            return Run([record.encode("latin-1") for record in records], unit, first)
        case "event", dict(event), str(place), str(raw):
            time = datetime.fromisoformat(
                event.get("time", "")
            )  # pydantic's parser drops an offset's seconds
            return DecodedEvent(_EVENT.validate_python(event | {"time": time}), place, raw.encode("latin-1"))
        case "reject", str(reason), str(message), str(origin), str(raw), str() | None as reader:
            known = reason if reason in _DECODERS_REASONS else "bad_event"  # it becomes a metric's label
            return Reject(known, message, origin, raw.encode("latin-1"), reader)
        case "heartbeat" | "overflow" as sign, str() | None as reader, time, int(lost):
            return ReaderStatus(sign, reader, time and datetime.fromisoformat(time), max(lost, 0))
    raise ValueError(f"an entry of the kind {kind!r} is not understood")
