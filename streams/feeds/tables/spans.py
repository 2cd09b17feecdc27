"""The days that a cell stands for: a date, a week by its number or by one of its days, or a range."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

from schemas.calendar import DAY
from schemas.products import WEEKDAYS
from schemas.tables import Weeks
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.dates import Dates, When, is_date
from streams.feeds.tables.headings import normal_heading, words

WEEKS_ADVICE = (
    'is a week\'s number: set weeks = "walmart", "nrf" or "iso" under [tables] in the chain file, '
    "for the retailer's calendar"
)
_ISO = Weeks(starts="mon", holds="01-04")
_WEEK = r"(?P<week>0?[1-9]|[1-4]\d|5[0-3])"
_NUMBERED = [
    re.compile(shape, re.I | re.A)
    for shape in (
        r"(?:(?:w|wk|week) ?)?(?P<year>20\d\d)(?=\d\d)" + _WEEK + r"(?:\.0)?",
        r"(?:fy ?)?(?P<year>20\d\d)[-/ ]*(?:w|wk|week|kw) ?" + _WEEK,
        r"(?:w|wk|week|kw) ?" + _WEEK + r"[-/, ]+(?:fy ?)?(?P<year>20\d\d)",
    )
]
_BARE_WEEKS = [  # as these may be months, they need a heading that says weeks
    re.compile(shape, re.I | re.A)
    for shape in (
        r"(?P<year>20\d\d)[-/. ]" + _WEEK,
        _WEEK + r"[-/.](?P<year>20\d\d)",
        r"fy ?(?P<year>\d\d)[-/ ]*(?:w|wk|week) ?" + _WEEK,
    )
]
_ISO_WEEK = re.compile(r"20\d\d-?W\d\d")
_WITH_MEASURE = re.compile(r"(20\d{4}|\d+[-/.]\d+[-/.]\d+(?=\D+$)) +(\D.*)")  # as in "202605 POS Qty"
_ENDING = re.compile(r"w/?e|(?:week|wk) ?(?:end|ending|ended)(?: ?date)?", re.I)
_NAMED = re.compile(
    rf"(?P<label>{_ENDING.pattern}|w/?c|(?:week|wk)(?: of| starting| beginning| commencing)?)"
    r"[:. ]+(?P<day>.+)",
    re.I,
)
_BETWEEN = re.compile(
    r"\s+(?:-|to|through|thru|bis)\s+|\s*(?:\.\.+(?=\d)|[\u2013\u2014~])\s*"
    r"|(?:(?<=[/.]\d\d)|(?<=[/.]\d{4}))-(?=\d\d?[/.])|(?<=\d{4}-\d\d-\d\d)/",
    re.I,
)
_SHORT_RANGES = {  # each with its two dates in full
    re.compile(r"([^\W\d]+\.?) (\d\d?) ?[-\u2013] ?(\d\d?),? (\d{4})"): (r"\1 \2 \4", r"\1 \3 \4"),
    re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?) ([^\W\d]+\.?,? \d{4})"): (r"\1 \3", r"\2 \3"),
    re.compile(r"(20\d\d)(\d\d)(\d\d) ?[-_/] ?(20\d\d)(\d\d)(\d\d)"): (r"\1-\2-\3", r"\4-\5-\6"),
}
_WEEK_HEADING = re.compile(r".*week.*|wk.*|w[ec]|wedate|kw|.*woche|semaine|semana")


class Span(NamedTuple):
    when: When  # its first day, or its time
    days: int = 1

    @property
    def last(self) -> When:
        return self.when + (self.days - 1) * DAY


class Spans:
    """Reads one column's cells. A bare date there is the first of `days`, or if `ending` the last."""

    def __init__(self, dates: Dates, weeks: Weeks | None, days: int, ending: bool) -> None:
        self._dates, self._weeks, self.days, self._ending = dates, weeks, days, ending

    def read(self, cell: str, line: int) -> Span:
        if numbered := _numbered(cell) or (self.days == 7 and _numbered(cell, _BARE_WEEKS)):
            return Span(self._first_day(numbered, line), 7)
        days, ending = self.days, self._ending
        if named := _NAMED.fullmatch(cell):
            cell, days, ending = named["day"], 7, bool(_ENDING.fullmatch(named["label"]))
        first, *rest = (self._dates.read(each, line) for each in _halves(cell))
        if rest:
            return between(first, rest[0])
        if days == 1:
            return Span(first)
        return Span(_day(first) - (days - 1) * DAY * ending, days)

    def _first_day(self, numbered: re.Match[str], line: int) -> date:
        weeks = self._weeks or (_ISO if _ISO_WEEK.fullmatch(numbered[0]) else None)
        if not weeks:
            if self.days == 7:
                raise BadFeed(f"{self._dates.at(line)}: {numbered[0]!r} {WEEKS_ADVICE}")
            raise ValueError(f"{numbered[0]!r} is not a date; if it {WEEKS_ADVICE}")
        year = 2000 + int(numbered["year"][-2:])
        first = _new_year(weeks, year) + (int(numbered["week"]) - 1) * 7 * DAY
        if first >= _new_year(weeks, year + 1):
            raise ValueError(f"{numbered[0]!r}: that year has only 52 weeks")
        return first


def between(first: When, last: When) -> Span:
    days = (_day(last) - _day(first)).days + 1
    if not 1 <= days <= 366:
        raise ValueError(f"{first} to {last} is not a range of 1 to 366 days")
    return Span(_day(first), days)


def dates_in(cell: str) -> list[str]:
    return _halves(named["day"] if (named := _NAMED.fullmatch(cell)) else cell) if len(cell) > 10 else [cell]


def is_span(cell: str) -> bool:
    return is_date(cell) or is_week_number(cell) or all(map(is_date, dates_in(cell)))


def is_week_number(cell: str) -> bool:
    return _numbered(cell) is not None


def span_and_measure(heading: str) -> tuple[str, str]:
    both = _WITH_MEASURE.fullmatch(heading)
    return (both[1], both[2]) if both else (heading, "")


def names_weeks(heading: str) -> bool:
    return bool(_WEEK_HEADING.fullmatch(normal_heading(heading)))


def names_an_end(text: str) -> bool:
    return bool(re.search(r"\b(?:w ?e|(?:week|wk) ?end(?:ing|ed)?)(?:date|dt)?\b", " ".join(words(text))))


def a_week_apart(days: Iterable[When], at_least: int) -> bool:
    return len(gaps := _gaps(days)) >= at_least - 1 and {*gaps} == {7}


def weeks_apart(days: Iterable[When]) -> bool:
    """A week without sales may have no row."""
    return 7 in (gaps := _gaps(days)) and not any(gap % 7 for gap in gaps)


def a_month_apart(days: Iterable[When]) -> bool:
    return len(gaps := _gaps(days)) > 1 and all(
        28 <= gap <= 35 for gap in gaps
    )  # a retailer's has 4 or 5 weeks


def _gaps(days: Iterable[When]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(sorted({*map(_day, days)}))]


def _numbered(cell: str, shapes: list[re.Pattern[str]] = _NUMBERED) -> re.Match[str] | None:
    return next(filter(None, (shape.fullmatch(cell) for shape in shapes)), None)


def _halves(cell: str) -> list[str]:
    for shape, both in _SHORT_RANGES.items():
        if short := shape.fullmatch(cell):
            return [*map(short.expand, both)]
    halves = _BETWEEN.split(cell[:100], 1)
    if len(halves) == 2 and is_date(halves[1]):
        year = halves[1][-4:]
        if year.isdecimal() and "dec" in halves[0].lower() and "jan" in halves[1].lower():
            year = str(int(year) - 1)
        for first in (halves[0], f"{halves[0]}, {year}"):  # as in "Mar 1 - Mar 7, 2026"
            if is_date(first):
                return [first, halves[1]]
    return [cell]


def _new_year(weeks: Weeks, year: int) -> date:
    held = date.fromisoformat(f"{year}-{weeks.holds}")
    return held - (held.weekday() - WEEKDAYS.index(weeks.starts)) % 7 * DAY


def _day(when: When) -> date:
    return when.date() if isinstance(when, datetime) else when
