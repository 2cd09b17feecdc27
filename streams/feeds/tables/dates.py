"""Dates as they are written around the world. A file's other dates tell what 03/04/2026 means."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import chain
from string import ascii_letters

from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import normal_heading
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.rows import Sheet
from streams.feeds.times import parse_time

When = datetime | date  # a bare date has no time of day

_MONTH_STARTS = (  # English, German, French, Spanish, Italian, Dutch and Portuguese
    "jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {start: month for month, each in enumerate(_MONTH_STARTS.split("|"), 1) for start in each.split()}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY, _MONTH = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?", r"(?P<month>[^\W\d_]{3,10})\.?"
_YEAR, _REST = r"(?P<year>[0-9]{4}|[0-9]{2})", r"(?P<rest>(?:[-, T].*)?)"
_NUMERIC = re.compile(rf"{_WEEKDAY}([0-9]{{1,2}})([-/.]) ?([0-9]{{1,2}})\2 ?{_YEAR}\.?{_REST}", re.I)
_UNAMBIGUOUS = [
    re.compile(_WEEKDAY + shape + _REST, re.I)
    for shape in (
        r"(?P<year>[0-9]{4})[-/.年] ?(?P<month>[0-9]{1,2}|[a-z]{3})[-/.月] ?(?P<day>[0-9]{1,2})[日.]?",
        rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_MONTH}(?! \d\d?-\d\d\b)[-/ ]{_DAY},?[-/ ]{_YEAR}",  # Mar 8-14 is a week
    )
]
_COMPACT = re.compile(r"(20[0-9]{6})([0-9]{4})?")
_SERIAL = re.compile(r"[3-7][0-9]{4}(?:[.,][0-9]+)?")  # a spreadsheet's days since 1900: 1982 to 2119
_READERS_SERIAL = re.compile(r"(?:4[2-9]|5[0-4])[0-9]{3}[.,][0-9]+")  # 2014 to 2050, with a time of day
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,8})?E\+?\d+", re.I)
_GROUPED = re.compile(r"\d{1,3}(?:[.,' ]\d{3}){3,}(?:[.,]\d+)?")  # a time since 1970, formatted as a number
_SMALL = re.compile(r"\d{1,8}(?:[.,]\d+)?")
TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d|\d\d?\.\d\d(?:\.\d\d)?$")
_DAY_FRACTION = re.compile(r"0[.,]\d{3,}")
_SERIAL_DAY = re.compile(r"[3-6]\d{4}", re.ASCII)
_BARE_CLOCK = re.compile(r"(\d\d?)([0-5]\d)([0-5]\d)?", re.A)
_SERIAL_ZERO = datetime(1899, 12, 30)
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}  # of year, month, day


@dataclass
class _Evidence:
    """What the dates of a file would be under one order."""

    earliest: date = date.max
    latest: date = date.min
    valid: int = 0
    invalid: tuple[int, str] | None = None  # the first line that has no such date


class Dates:
    """Reads one sheet's times. `others` gives them all with their lines, and is called if there is doubt."""

    def __init__(
        self,
        sheet: Sheet,
        option: str | None,
        others: Callable[[], Iterable[tuple[int, str]]],
        usual: str | None = None,
        section: str = "tables",
    ) -> None:
        """`usual` is the sender's order, if nothing else shows one. `section` is where to set `option`."""
        self._usual, self._section, self.at = usual, section, sheet.at
        self.assumed = ""  # what was taken for granted
        self._sheet, self._option, self._others = sheet, option, others
        self._order: str | None = None

    def read(self, cell: str, line: int, *, by_reader: bool = False) -> When:
        """A small number is a spreadsheet's date, or else a reader's seconds since it started."""
        if len(cell) > 18 and cell[4] == "-" and cell[10] in "T ":
            with suppress(ValueError):
                return datetime.fromisoformat(cell)
        text = _normalised(cell)
        if not text:
            raise ValueError("missing")
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"{cell!r} has lost digits: a spreadsheet probably changed it")
        try:
            if numeric := _NUMERIC.fullmatch(text):
                self._order = self._order or self._order_of(numeric, line)
                return _with_time(_date_in(numeric, self._order), numeric["rest"])
            return _unambiguous(text, by_reader)
        except ValueError:
            raise ValueError(f"{cell[:80]!r} is not a date or time, such as 2026-03-02 09:15:00") from None

    def _order_of(self, first: re.Match[str], line: int) -> str:
        orders = list(_ORDERS)[: 2 if len(first["year"]) == 4 else 3]
        evidence, unclear = self._evidence(orders, first, line)
        if "year-first" in orders and self._option != "year-first" and not _likely_year_first(evidence):
            evidence, unclear = self._evidence(orders[:2], first, line)
        best = [order for order, each in evidence.items() if not each.invalid]
        option = self._option if self._option in evidence else None
        if option and (option in best or not best):
            return option
        if option and (invalid := evidence[option].invalid):
            raise BadFeed(
                f"{self._sheet.at(invalid[0])}: {invalid[1]!r} is no {option} date, "
                "which tables.dates in the chain file says it is"
            )
        if first[2] == "." and best == ["day-first", "month-first"]:
            return best[0]  # wherever dates have dots, the day comes first
        if len(best) == 1 or (best and unclear is None):
            return best[0]
        if self._usual in best and unclear:
            self.assumed = f"the date {unclear[1][0]!r} was read {self._usual}, as is usual in this layout"
            return str(self._usual)
        raise self._ambiguous(evidence, best, unclear or (line, first))

    def _evidence(
        self, orders: list[str], first: re.Match[str], line: int
    ) -> tuple[dict[str, _Evidence], tuple[int, re.Match[str]] | None]:
        """How each order fares, and the first date on which the orders differ."""
        evidence = {order: _Evidence() for order in orders}
        unclear, last = None, None
        for number, cell in chain([(line, first[0])], self._others()):
            numeric = _NUMERIC.fullmatch(_normalised(cell))
            if not numeric or numeric.group(1, 3, 4) == last:
                continue
            last, days = numeric.group(1, 3, 4), _readings(numeric, evidence)
            unclear = unclear or ((number, numeric) if len(set(days.values())) > 1 else None)
            for order, each in evidence.items() if days else ():
                if day := days.get(order):
                    each.earliest, each.latest = min(each.earliest, day), max(each.latest, day)
                    each.valid += 1
                else:
                    each.invalid = each.invalid or (number, cell)
        return evidence, unclear

    def _ambiguous(
        self, evidence: dict[str, _Evidence], orders: list[str], unclear: tuple[int, re.Match[str]]
    ) -> BadFeed:
        options = " or ".join(f'dates = "{order}"' for order in orders or evidence)
        if orders:
            days = dict.fromkeys(f"{day.day} {day:%B %Y}" for day in _readings(unclear[1], orders).values())
            line, match = unclear
            cause = f"the date {match[0]!r} is ambiguous: it may be {' or '.join(days)}"
        else:
            (line, one), (other_line, other), *_ = sorted(e.invalid for e in evidence.values() if e.invalid)
            cause = f"{one!r} here and {other!r} on line {other_line} have day and month in different orders"
        return BadFeed(
            f"{self._sheet.at(line)}: {cause}; set {options} under [{self._section}] in the chain file"
        )


def time_text(cells: dict[str, str]) -> str:
    """A row's date and time in one text, from its cells by role."""
    day, clock = cells.get("date", ""), cells.get("time", "")
    if day and "year" in cells:
        return f"{cells['year']} week {day.lstrip(ascii_letters + ' ')}"
    if day and _DAY_FRACTION.fullmatch(clock):
        seconds = min(round(float(clock.replace(",", ".")) * 86_400), 86_399)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if day and "epc" not in cells and (bare := _BARE_CLOCK.fullmatch(clock)):  # a reader's may count seconds
        clock = ":".join(bare.groups("00"))
    if day and TIME_OF_DAY.match(clock):
        if _SERIAL_DAY.fullmatch(day):
            day = f"{_SERIAL_ZERO.date() + timedelta(int(day))}"
        return f"{re.sub('[T ]00:00(:00)?$', '', day)} {clock}"
    return clock or day


def local_date(when: When, zone: tzinfo) -> date:
    if not isinstance(when, datetime):
        return when
    try:
        return (when.astimezone(zone) if when.tzinfo else when).date()
    except OverflowError:
        raise ValueError(f"time: {when.isoformat()} is out of range") from None


def is_date(cell: str) -> bool:
    """Whether `cell` is plainly a date, in one order or another. A bare number is not."""
    text = _normalised(cell)
    return any(shape.fullmatch(text) for shape in (_NUMERIC, *_UNAMBIGUOUS))


def _likely_year_first(evidence: dict[str, _Evidence]) -> bool:
    """With two-digit years, 13/03/26 to 19/03/26 is a week, and not one day in each of seven years."""
    ours = evidence["year-first"]
    others = (each for each in evidence.values() if 2 * each.valid > ours.valid)
    return not ours.invalid and all(
        ours.latest - ours.earliest <= each.latest - each.earliest for each in others
    )


def _normalised(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def _readings(numeric: re.Match[str], orders: Iterable[str]) -> dict[str, date]:
    days = {}
    for order in orders:
        with suppress(ValueError):
            days[order] = _date_in(numeric, order)
    return days


def _date_in(numeric: re.Match[str], order: str) -> date:
    year, month, day = (int(numeric.group(1, 3, 4)[index]) for index in _ORDERS[order])
    return date(_full_year(year), month, day)


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def _unambiguous(text: str, by_reader: bool) -> When:
    for shape in _UNAMBIGUOUS:
        if match := shape.fullmatch(text):
            name = normal_heading(match["month"])
            month = int(name) if name.isdigit() else _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)
            return _with_time(date(_full_year(int(match["year"])), month, int(match["day"])), match["rest"])
    if (compact := _COMPACT.fullmatch(text)) and not (by_reader and compact[2]):
        return _with_time(date.fromisoformat(compact[1]), compact[2] or "")
    if (_READERS_SERIAL if by_reader else _SERIAL).fullmatch(text):
        days = float(text.replace(",", "."))
        moment = _SERIAL_ZERO + timedelta(seconds=round(days * 86_400))
        return moment if days % 1 else moment.date()
    if not by_reader and _SMALL.fullmatch(text):
        raise ValueError("too small for a time since 1970")
    if _GROUPED.fullmatch(text) and len(readings := readings_of(text)) == 1:
        return parse_time(*readings.values())
    return parse_time(text)


def _with_time(day: date, rest: str) -> When:
    clock = rest.lstrip("-, Tt")
    if re.match(r"\d\d?-", clock):  # it would pass for an hour and an offset
        raise ValueError("a date, and no time of day")
    if ":" not in clock:
        clock = re.sub(r"^(\d\d?)[.h](\d\d)(?:\.(\d\d))?", lambda m: ":".join(m.groups("00")), clock)
    return parse_time(f"{day.isoformat()} {clock}") if clock else day
