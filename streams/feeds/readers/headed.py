"""Reads in JSON of no known make, by the headings that a table of reads may have."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from schemas.events import Event
from streams.feeds.decoded import Origin
from streams.feeds.epc import base64_to_hex, tag_or_none
from streams.feeds.native import native_event
from streams.feeds.tables.headings import names_utc, normal_heading, words
from streams.feeds.tables.vocabulary import EVENT_HEADINGS
from streams.feeds.times import parse_time


class _Field(NamedTuple):
    rank: int
    heading: str
    value: Any


Fields = dict[str, _Field]  # by our name for them

_FIELDS = ("epc", "time", "date", "reader", "mac", "antenna", "rssi", "centi_rssi", "tid")
_MEANINGS = {
    heading: (field, rank)
    for field in _FIELDS
    for rank, heading in enumerate(re.split("[ |]", EVENT_HEADINGS[field]))
}
_LAST = 1000  # as a rank
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})\b(.*)", re.A)
_FX_CONNECT_CLOCK = re.compile(r" (\d\d?):(\d\d?):(\d\d?):(\d{1,3})", re.A)  # it ends in milliseconds


def tags_in(value: Any, around: Fields | None = None) -> Iterator[Fields]:
    """The fields of each EPC in `value`, at any depth, with those of the objects around it."""
    if isinstance(value, list):
        for each in value:
            yield from tags_in(each, around)
    if not isinstance(value, dict):
        return
    own = _fields(value)
    shared = {name: each for name, each in ((around or {}) | own).items() if name != "epc"}
    listed = (each for key, each in value.items() if isinstance(each, list) and _lists_epcs(key))
    for epc in [own["epc"].value] if "epc" in own else [epc for each in listed for epc in each]:
        if text := _as_epc(epc):
            yield shared | {"epc": _Field(0, "epc", text)}
    for each in value.values():
        yield from tags_in(each, shared)


def headed_read(fields: Fields, origin: Origin) -> Event:
    values = {name: each.value for name, each in fields.items()}
    with suppress(KeyError, ValueError, OverflowError):
        values["rssi"] = float(values["centi_rssi"]) / 100
    names = dict(zip(("reader", "location"), filter(None, map(values.get, ("reader", "mac"))), strict=False))
    return native_event(values | names | {"type": "read", "time": _time(fields, origin.tables.dates)})


def time_among(record: dict[str, Any], order: str | None) -> datetime | None:
    """The time under any of its usual headings. Raises ValueError if there is one that cannot be read."""
    return _time(_fields(record), order)


@lru_cache(maxsize=1024)
def _meaning(key: str) -> tuple[str, int] | None:
    timed = {"time", "timestamp", "datetime"} & set(words(key)) and "zone" not in key.lower()
    timed = timed or normal_heading(key) in ("scannedat", "readat", "detectedat", "capturedat", "recordedat")
    return _MEANINGS.get(normal_heading(key)) or (("time", _LAST) if timed else None)


def _lists_epcs(key: str) -> bool:
    return normal_heading(key) in ("epcs", "epclist", "tags", "tagids")


def _fields(record: dict[str, Any]) -> Fields:
    fields: Fields = {}
    for key, value in record.items():
        if type(value) in (str, int, float) and value != "" and (meaning := _meaning(key[:100])):
            name, rank = meaning
            if name not in fields or rank < fields[name].rank:
                fields[name] = _Field(rank, key, value)
    return fields


def _as_epc(value: Any) -> str | None:
    if not isinstance(value, str):
        return None
    if tag_or_none(value):
        return value
    with suppress(ValueError):  # a foreign tag, as Impinj spells it
        return base64_to_hex(value) if len(value) == 16 else None
    return None


def _time(fields: Fields, order: str | None) -> datetime | None:
    day, time = (str(fields[name].value).strip() if name in fields else "" for name in ("date", "time"))
    text = f"{day} {time}" if day and re.match(r"\d\d?:", time) else time or day
    try:
        moment = parse_time(_year_first(text, order)) if text else None
    except ValueError as error:
        raise ValueError(f"time: {error}") from None
    if moment and not moment.tzinfo and names_utc(fields["time" if time else "date"].heading):
        return moment.replace(tzinfo=UTC)
    return moment


def _year_first(text: str, order: str | None) -> str:
    if not (date := _NUMERIC_DATE.fullmatch(text)):
        return text
    day, mark, month, year, rest = date.groups()
    if clock := _FX_CONNECT_CLOCK.fullmatch(rest):
        order, rest = "day-first", " {:0>2}:{:0>2}:{:0>2}.{:0>3}".format(*clock.groups())
    if int(month) > 12 or (order == "month-first" and int(day) <= 12):
        day, month = month, day
    elif order != "day-first" and mark != "." and int(month) != int(day) <= 12:
        advice = 'set dates = "day-first" or "month-first" under [tables] in the chain file'
        raise ValueError(f"the date in {text[:80]!r} is ambiguous: {advice}")
    return f"{year}-{month}-{day}{rest}"
