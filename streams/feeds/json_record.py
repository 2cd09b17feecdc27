"""One JSON record, in whichever format its keys show."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec

from schemas.events import Event
from streams.feeds import epcis, limits
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus
from streams.feeds.epcis.event import is_event
from streams.feeds.json_parts import LongList
from streams.feeds.json_sizes import fits_an_event
from streams.feeds.json_split import JsonSlice
from streams.feeds.native import TYPES, is_native, native_event
from streams.feeds.readers.headed import headed_read, tags_in
from streams.feeds.readers.impinj import impinj_event, is_impinj
from streams.feeds.readers.speedway import decode_envelope, is_speedway_row, speedway_event
from streams.feeds.readers.zebra import is_zebra, zebra_event

_NOT_A_NUMBER = re.compile(rb": ?-?(?:NaN|Infinity)\b")  # how Python and pandas write a missing value


class _UnknownFormat(ValueError):
    """A JSON object has the keys of no known format."""


def decode_record(piece: JsonSlice, index: int, origin: Origin) -> Iterator[Decoded]:
    """A feed's only document fails as a whole; a line or an item fails alone."""
    raw, where = bytes(piece.records[index]).strip(), piece.where(index)
    if not raw:
        return
    alone = piece.unit == "object" and piece.first == 1
    if not fits_an_event(raw):
        parts = _parts(raw, replace(origin, name=f"{origin.name}, {where}"))
        del raw
        for first, part in parts:
            yield from _decode_text(part, where, origin, alone, first)
    else:
        yield from _decode_text(raw, where, origin, alone)


def _parts(raw: bytes, origin: Origin) -> Iterator[tuple[int, bytes]]:
    """Only a document of many events may be larger than an event."""
    with suppress(ValueError):
        listed = LongList(_NOT_A_NUMBER.sub(b":null", raw, limits.MAX_VALUES), origin)
        if _is_document(_parse(listed.frame, origin), origin):
            return listed.parts()
    raise limits.event_too_large(origin)


def _is_document(frame: Any, origin: Origin) -> bool:
    try:
        return isinstance(frame, list) or not (_single_event(frame, origin) or is_event(frame))
    except _UnknownFormat:
        return _may_be_reads(frame)


def _decode_text(raw: bytes, where: str, origin: Origin, alone: bool, first: int = 1) -> Iterator[Decoded]:
    """`first` is the number of the first event that it lists."""
    try:
        value = _parse(raw, origin)
        if isinstance(value, list):  # such as a line in a log of webhook bodies
            for number, item in enumerate(value, first):
                yield from _decode(item, msgspec.json.encode(item), f"{where}, item {number}", origin, False)
        else:
            yield from _decode(value, raw, where, origin, alone, first)
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        yield origin.reject("bad_event", f"not valid JSON: {cause}", where, raw)
    except BadFeed as error:
        if alone:
            raise
        yield origin.reject("bad_event", error.cause(origin), where, raw)


def _parse(raw: bytes, origin: Origin) -> Any:
    try:
        value = _loads(raw)
    except RecursionError:
        raise limits.too_deep(origin) from None
    if raw.count(b"{") + raw.count(b"[") > limits.MAX_DEPTH and _too_deep(value):
        raise limits.too_deep(origin)
    return value


def _loads(raw: bytes) -> Any:
    try:
        return msgspec.json.decode(raw)
    except msgspec.DecodeError:
        if not _NOT_A_NUMBER.search(raw):
            raise
        return msgspec.json.decode(_NOT_A_NUMBER.sub(b":null", raw, limits.MAX_VALUES))


def _too_deep(value: Any) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(limits.MAX_DEPTH):
        inner = (each for outer in level for each in (outer.values() if isinstance(outer, dict) else outer))
        level = [each for each in inner if isinstance(each, dict | list)]
    return bool(level)


def _decode(
    record: Any, raw: bytes, where: str, origin: Origin, alone: bool, first: int = 1
) -> Iterator[Decoded]:
    try:
        event = _single_event(record, origin)
    except _UnknownFormat as error:
        unknown = origin.reject("bad_event", str(error), where, raw)
        yield from (_may_be_reads(record) and _headed(record, raw, where, origin)) or [unknown]
        return
    except ValueError as error:
        yield origin.reject("bad_event", str(error), where, raw)
        return
    if isinstance(event, ReaderStatus) and "isHeartBeat" not in record:
        yield from _headed(record, raw, where, origin) or [event]
        return
    if event is not None:
        yield event if isinstance(event, ReaderStatus) else DecodedEvent(event, where, raw)
        return
    decode = decode_envelope if "tag_reads" in record else epcis.decode_json
    named = origin if alone else replace(origin, name=f"{origin.name}, {where}")
    for decoded in decode(record, named, first):
        if isinstance(decoded, DecodedEvent) and not alone:
            yield decoded._replace(where=f"{where}, {decoded.where}")
        else:
            yield decoded


def _may_be_reads(record: dict[str, Any]) -> bool:
    kinds = [str(value) for key, value in record.items() if key.strip().lower() == "type" and value]
    return all(re.search("read|tag|scan|rfid|inventory", kind, re.I) for kind in kinds)


def _headed(record: dict[str, Any], raw: bytes, where: str, origin: Origin) -> list[Decoded]:
    """Each read's own fields are kept for a resend, as the record may hold thousands."""
    try:
        reads = [headed_read(fields, origin) for fields in tags_in(record)]
    except ValueError as error:
        return [origin.reject("bad_event", str(error), where, raw)]
    return [DecodedEvent(read, where, read.model_dump_json(exclude_none=True).encode()) for read in reads]


def _single_event(record: Any, origin: Origin) -> Event | ReaderStatus | None:
    """None for a document of many events."""
    if not isinstance(record, dict):
        raise ValueError("expected a JSON object")
    if is_native(record):
        return native_event(record)
    if is_impinj(record):
        return impinj_event(record)
    if is_zebra(record):
        return zebra_event(record)
    if "tag_reads" in record or epcis.is_epcis(record):
        return None
    if is_speedway_row(record):
        return speedway_event(record, {}, origin)
    if is_native(lowered := {name.strip().lower(): value for name, value in record.items()}):
        return native_event(lowered)
    kind = f"{str(lowered['type'])[:60]!r} is not one of" if "type" in lowered else "missing; expected one of"
    raise _UnknownFormat(f"type: {kind} {', '.join(TYPES)}")
