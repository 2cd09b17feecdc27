"""One JSON record, in whichever format its keys show."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec

from schemas.events import Event
from streams.feeds import epcis, limits
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.json_split import Run
from streams.feeds.native import TYPES, is_native, native_event
from streams.feeds.readers.impinj import impinj_event, is_impinj
from streams.feeds.readers.speedway import decode_envelope, is_speedway_row, speedway_event
from streams.feeds.readers.zebra import is_zebra, zebra_event

_NOT_A_NUMBER = re.compile(rb": ?-?(?:NaN|Infinity)\b")  # how Python and pandas write a missing value


def decode_record(run: Run, index: int, origin: Origin) -> Iterator[Decoded]:
    """A feed's only document fails as a whole; a line or an item fails alone."""
    raw, place = bytes(run.records[index]).strip(), run.place(index)
    if not raw:
        return
    alone = run.unit == "object" and run.first == 1
    try:
        value = _parse(raw, origin)
        if isinstance(value, list):  # such as a line in a log of webhook bodies
            for number, item in enumerate(value, 1):
                yield from _decode(item, msgspec.json.encode(item), f"{place}, item {number}", origin, False)
        else:
            yield from _decode(value, raw, place, origin, alone)
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        yield Reject("bad_event", f"not valid JSON: {cause}", f"{origin.name}, {place}", raw, origin.reader)
    except BadFeed as error:
        if alone:
            raise
        message = str(error).removeprefix(origin.name).lstrip(":, ")
        yield Reject("bad_event", message, f"{origin.name}, {place}", raw, origin.reader)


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
        return msgspec.json.decode(_NOT_A_NUMBER.sub(b":null", raw))


def _too_deep(value: Any) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(limits.MAX_DEPTH):
        inner = (each for outer in level for each in (outer.values() if isinstance(outer, dict) else outer))
        level = [each for each in inner if isinstance(each, dict | list)]
    return bool(level)


def _decode(record: Any, raw: bytes, place: str, origin: Origin, alone: bool) -> Iterator[Decoded]:
    try:
        event = _single_event(record)
    except ValueError as error:
        yield Reject("bad_event", str(error), f"{origin.name}, {place}", raw, origin.reader)
        return
    if event is not None:
        yield event if isinstance(event, ReaderStatus) else DecodedEvent(event, place, raw)
        return
    decode = decode_envelope if "tag_reads" in record else epcis.decode_json
    for finding in decode(record, origin if alone else replace(origin, name=f"{origin.name}, {place}")):
        if isinstance(finding, DecodedEvent) and not alone:
            yield finding._replace(place=f"{place}, {finding.place}")
        else:
            yield finding


def _single_event(record: Any) -> Event | ReaderStatus | None:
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
        return speedway_event(record)
    if is_native(folded := {name.strip().lower(): value for name, value in record.items()}):
        return native_event(folded)
    kind = f"{str(folded['type'])[:60]!r} is not one of" if "type" in folded else "missing; expected one of"
    raise ValueError(f"type: {kind} {', '.join(TYPES)}")
