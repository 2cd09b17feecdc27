"""Impinj Speedway Connect: its form posts and its JSON, which SmartReader and Zebra's FX Connect share."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain, pairwise
from typing import Any
from urllib.parse import parse_qsl, urlencode

import msgspec

from schemas.calendar import EPOCH
from schemas.events import Event
from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus
from streams.feeds.epc import tag_or_none
from streams.feeds.native import name_in, native_read
from streams.feeds.readers.headed import time_among

FORM = re.compile(rb"\s*(?:\w+=[^&\n]*&){0,20}(?:field_(?:names|values|delim)|reader_name|mac_address)=")

_NEXT_POST = re.compile(r"[\r\n](?=reader_name=)")
_POST_BYTES = 4 * limits.MB  # some 40,000 reads
_JSON_NAMES = {
    "antenna_port": "antennaPort",
    "first_seen_timestamp": "firstSeenTimestamp",
    "peak_rssi": "peakRssi",
}
_ESCAPES = {r"\r\n": "\n", r"\n": "\n", r"\r": "\r", r"\t": "\t"}


def is_speedway_row(record: dict[str, Any]) -> bool:
    if "epc" in record and ("antennaPort" in record or "peakRssi" in record):
        return True
    return "firstSeenTimestamp" in record or "isHeartBeat" in record or "isInventoryStatus" in record


def speedway_event(row: dict[str, Any], envelope: dict[str, Any], origin: Origin) -> Event | ReaderStatus:
    sender = envelope | row
    reader, mac = name_in(sender, "readerName", "reader_name"), name_in(sender, "mac", "mac_address")
    beats = _is_set(row, "isHeartBeat") or re.fullmatch(r"\*+", str(row.get("epc")))
    if (beats or _is_set(row, "isInventoryStatus")) and not _names_goods(row):
        with suppress(ValueError):  # it shows that the reader is alive, even if its time cannot be read
            return ReaderStatus("heartbeat", reader or mac, _time(row, envelope, origin) if beats else None)
        return ReaderStatus("heartbeat", reader or mac)
    return native_read(
        time=_time(row, envelope, origin) or EPOCH,  # it can be turned off: then there is no clock
        reader=reader or mac,
        location=mac if reader else None,
        epc=row.get("epc"),
        antenna=row.get("antennaPort"),
        rssi=row.get("peakRssi"),
        tid=row.get("tid"),
    )


def _time(row: dict[str, Any], envelope: dict[str, Any], origin: Origin) -> datetime | None:
    return time_among(row, origin.tables.dates) or time_among(envelope, origin.tables.dates)


def _names_goods(row: dict[str, Any]) -> bool:
    tag = tag_or_none(str(row.get("epc")))
    return bool(tag and tag.scheme != "foreign")


def decode_envelope(document: dict[str, Any], origin: Origin, first: int = 1) -> Iterator[Decoded]:
    """`{"tag_reads": [...]}`."""
    rows = document["tag_reads"] or []
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BadFeed(f"{origin.name}: tag_reads should be an array of objects")
    scalars = [(key, value) for key, value in document.items() if isinstance(value, str | int | float)]
    envelope = {key[:100]: str(value)[:500] for key, value in scalars[:20]}  # repeated in each row's bytes
    for number, row in enumerate(rows or [{"isHeartBeat": True}], first):
        raw = msgspec.json.encode(envelope | {"tag_reads": [row]})
        yield _decoded(row, envelope, f"tag read {number}", raw, origin)


def decode_form(text: str, origin: Origin) -> Iterator[Decoded]:
    """One post, or a log with one on each line."""
    text = text.strip()
    starts = (each.end() for each in _NEXT_POST.finditer(text))
    for start, end in pairwise(chain([0], starts, [len(text)])):
        if end - start > _POST_BYTES:
            raise limits.too_large(origin, "one form post", _POST_BYTES)
        try:
            post = text[start:end].rstrip("\r\n")
            form = dict(parse_qsl(post, keep_blank_values=True, max_num_fields=100))
        except ValueError:
            raise BadFeed(f"{origin.name}: not a Speedway Connect form: it has too many fields") from None
        yield from _decode_post(form, origin)


def _decode_post(form: dict[str, str], origin: Origin) -> Iterator[Decoded]:
    values = form.pop("field_values", "")
    if sum(map(len, (*form, *form.values()))) > 2000:  # they are repeated in each row's raw bytes
        raise BadFeed(f"{origin.name}: not a Speedway Connect form: its settings are too long")
    delimiter = _separator(form, "field_delim", ",")
    names = [name.lower() for name in re.findall(r"\w+", form.get("field_names", ""))]
    ending = _separator(form, "line_ending", "\n")
    if values.count(ending) > limits.MAX_EVENTS:
        raise limits.too_many_events(origin)
    lines = [line for part in values.split(ending) for line in part.splitlines() if line.strip()]
    if not lines:
        yield ReaderStatus("heartbeat", name_in(form, "reader_name", "mac_address"))
    elif "epc" not in names:
        raise BadFeed(f"{origin.name}: the form's field_names should list epc, but are {names}")
    settings = urlencode(form)
    for number, line in enumerate(lines, 1):
        where, raw = f"row {number}", f"{urlencode({'field_values': line})}&{settings}".encode()
        cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
        if len(cells) < len(names) or any(cells[len(names) :]):
            message = f"it has {len(cells)} values for {len(names)} field_names"
            yield origin.reject("bad_event", message, where, raw)
        else:
            row = {_JSON_NAMES.get(name, name): cell for name, cell in zip(names, cells, strict=False)}
            yield _decoded(row, form, where, raw, origin)


def _separator(form: dict[str, str], key: str, default: str) -> str:
    value = form.get(key) or default
    value = (value.strip('"') or value) if len(value) > 2 else value
    return _ESCAPES.get(value, value)


def _is_set(row: dict[str, Any], flag: str) -> bool:
    return str(row.get(flag)).lower() in ("true", "1")


def _decoded(row: dict[str, Any], sender: dict[str, Any], where: str, raw: bytes, origin: Origin) -> Decoded:
    try:
        event = speedway_event(row, sender, origin)
    except ValueError as error:
        return origin.reject("bad_event", str(error), where, raw)
    return event if isinstance(event, ReaderStatus) else DecodedEvent(event, where, raw)
