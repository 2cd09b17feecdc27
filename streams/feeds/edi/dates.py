"""The dates of both standards, and which of them a figure is for."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from streams.feeds.edi.segments import Malformed, Segment
from streams.feeds.times import parse_time

_YEARS = range(1970, 2201)
_MOST_DAYS = 366
_CLOCK = re.compile(r"(\d\d):?(\d\d)(?::?(\d\d)\d{0,2})?", re.A)
_ZONED = re.compile(r"(\d+)(?:UTC|GMT|Z|([+-]\d\d):?(\d\d)?)", re.A)
# EDIFACT's format codes: the digits of a date, and whether it is a range of two.
_FORMATS = {
    **dict.fromkeys(["101", "201", "202", "301", "302"], (6, False)),
    **dict.fromkeys(["102", "203", "204", "205", "303", "304"], (8, False)),
    **dict.fromkeys(["713", "717"], (6, True)),
    **dict.fromkeys(["711", "718", "719"], (8, True)),
}
_WEEK, _MONTH = "616", "610"


class Span(NamedTuple):
    """Whole days, both included."""

    first: date
    last: date
    clock: time | None = None  # on the last day


@dataclass
class Dates:
    """What one level of a message says: its heading, a store, a line or a quantity."""

    sold: Span | None = None
    start: Span | None = None
    end: Span | None = None
    stock: Span | None = None

    def period(self) -> Span | None:
        if self.sold or not self.start:
            return self.sold or self.end
        return until(self.start, self.end or self.start)

    def of_stock(self) -> Span | None:
        return self.stock or self.period()


def checked(span: Span, segment: Segment) -> Span:
    if not 0 <= (span.last - span.first).days < _MOST_DAYS:
        raise Malformed(segment, f"its period, {span.first} to {span.last}, runs backwards or is over a year")
    return span


def given_span(text: str) -> Span:
    """Of --time: a time, a date, or FIRST..LAST."""
    first, last = parse_time(text.partition("..")[0]), parse_time(text.rpartition("..")[2])
    return Span(first.date(), last.date(), last.timetz() if last.time() != time() else None)


def x12_span(segment: Segment, element: int, with_clock: bool = False) -> Span:
    text, clock = segment.at(element), segment.at(element + 1) if with_clock else ""
    with suppress(ValueError):
        return Span(_day(text), _day(text), _clock(clock))
    raise Malformed(segment, f"{f'{text} {clock}'.strip()[:30]!r} is no date: expected CCYYMMDD, and HHMM")


def x12_range(segment: Segment) -> Span:
    """Of a DTM, which may give its date or range in a format of its own."""
    if segment.at(2) or segment.code(5) not in ("D8", "RD8"):
        return x12_span(segment, 2, with_clock=True)
    return _span(segment, segment.at(6), "718" if segment.code(5) == "RD8" else "102")


def edifact_span(segment: Segment) -> Span:
    text, form = segment.code(1, 1), segment.code(1, 2)
    return _span(segment, text, form or ("718" if len(text) == 16 else "102"))


def _span(segment: Segment, text: str, form: str) -> Span:
    if form not in (*_FORMATS, _WEEK, _MONTH):
        raise Malformed(segment, f"the date format {form[:10]!r} is not supported; ask for 102, 203 or 718")
    with suppress(ValueError):
        return checked(_formatted(text, form), segment)
    raise Malformed(segment, f"{text[:40]!r} is no date in the format {form}")


def _formatted(text: str, form: str) -> Span:
    if form in (_WEEK, _MONTH):
        return _week_or_month(text, form)
    digits, is_range = _FORMATS[form]
    if not is_range:
        return _moment(text, digits)
    text = text.replace("-", "")
    first, last = _moment(text[: len(text) // 2], digits), _moment(text[len(text) // 2 :], digits)
    return until(first, last)


def until(first: Span, last: Span) -> Span:
    """A period that is timed from midnight to midnight does not hold its last date."""
    if last.clock and last.clock.replace(tzinfo=None) == time() and last.last > first.first:
        return Span(first.first, last.last - timedelta(1))
    return Span(first.first, last.last, last.clock)


def _moment(text: str, digits: int) -> Span:
    zone = None
    if zoned := _ZONED.fullmatch(text):
        text, hours = zoned[1], zoned[2] or "+00"
        zone = timezone(timedelta(hours=int(hours), minutes=int(hours[0] + (zoned[3] or "0"))))
    elif text[4:5] == "-":
        text = text.replace("-", "")
    day, clock = _day(text[:digits], digits), _clock(text[digits:])
    return Span(day, day, clock and clock.replace(tzinfo=zone))


def _week_or_month(text: str, form: str) -> Span:
    if len(text) != 6:
        raise ValueError(text)
    year = _day(f"{text[:4]}0101", 8).year
    if form == _WEEK:
        return Span(
            date.fromisocalendar(year, int(text[4:]), 1), date.fromisocalendar(year, int(text[4:]), 7)
        )
    first = _day(f"{text}01", 8)
    return Span(first, (first + timedelta(31)).replace(day=1) - timedelta(1))


@lru_cache(maxsize=1024)
def _day(text: str, digits: int = 0) -> date:
    if not (text[4:5] == "-" or text.isdigit()) or (digits and len(text) != digits):
        raise ValueError(text)
    day = date.fromisoformat(f"20{text}" if len(text) == 6 else text)
    if day.year not in _YEARS or len(text) not in (6, 8, 10) or (len(text) == 10 and text.isdigit()):
        raise ValueError(text)
    return day


def _clock(text: str) -> time | None:
    if not text:
        return None
    if not (parts := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in parts.groups())
    return time.max if (hour, minute, second) == (24, 0, 0) else time(hour, minute, second)
