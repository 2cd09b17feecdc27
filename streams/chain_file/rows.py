"""The rows of a table of products, of stores or of the assortment, and what their cells hold."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import date, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from schemas.errors import explain
from schemas.products import WEEKDAYS
from schemas.tables import Tables
from streams.chain_file.headings import Headings
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.cells import code_in, field
from streams.feeds.tables.dates import Dates, local_date
from streams.feeds.tables.headings import Header, body, listed
from streams.feeds.tables.numbers import Numbers
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import each_table, open_file

_PAIR = re.compile(r'"?([\w-]+)"? *[=:] *(\d*[.,]?\d+ ?%?)(?:[;|, ]+|$)')
_SHARES = "service_level", "read_rate"
_THROUGH = re.compile(r" *(?:[-~\u2013\u2014]|\.\.+) *")


class Line(NamedTuple):
    cells: dict[str, str]  # those that are not empty, by our names for their columns
    number: int
    sheet: Sheet
    header: Header
    numbers: Numbers
    dates: Dates

    def wholes(self, *keys: str) -> dict[str, int]:
        given = (key for key in keys if key in self.cells)
        return {key: field(key, self.numbers.whole, self.cells[key], self.number) for key in given}

    def reals(self, *keys: str) -> dict[str, float]:
        given = (key for key in keys if key in self.cells)
        return {key: field(key, self._real, self.cells[key], key in _SHARES) for key in given}

    def day(self, key: str, zone: tzinfo) -> date:
        return local_date(field(key, self.dates.read, self.cells[key], self.number), zone)

    def lead_time(self, key: str) -> int | dict[str, float]:
        if "=" in (cell := self.cells[key]) or ":" in cell:
            return {periods: self._real(chance, True) for periods, chance in pairs_in(cell)}
        return self.numbers.whole(cell, self.number)

    def _real(self, cell: str, is_share: bool) -> float:
        if is_share and cell.endswith("%"):
            return self.numbers.real(cell[:-1].strip(), self.number) / 100
        return self.numbers.real(cell, self.number)


def read_lines(
    path: Path,
    headings: Headings,
    numeric: Collection[str],
    options: Tables,
    notes: list[str],
    several: str,
    add: Callable[[Line], None],
) -> None:
    """Gives `add` each row of the one sheet that has `headings`. `several` ends the error if more do."""
    first = None
    with open_file(path) as file:
        for sheet, header in each_table(
            file, Origin(str(path), tables=options), headings.knows, headings.find
        ):
            if first:
                raise BadFeed(f"{path}: the sheets {first.title!r} and {sheet.title!r} both list {several}")
            if unused := headings.unused(first := sheet, header):
                notes.append(f"{sheet.name}: these columns are not used: {listed(unused)}")
            _add_rows(sheet, header, numeric, options, add)


def _add_rows(
    sheet: Sheet, header: Header, numeric: Collection[str], options: Tables, add: Callable[[Line], None]
) -> None:
    def under(keys: Collection[str]) -> Iterator[tuple[int, str]]:
        columns = [column for key, column in header.columns.items() if key in keys]
        return ((row.number, row.cell(column)) for row in body(header, sheet.ahead()) for column in columns)

    numbers = Numbers(sheet, options.decimal, lambda: (cell for _, cell in under(numeric)))
    dates = Dates(sheet, options.dates, lambda: under(["ends"]))
    for row in body(header, iter(sheet)):
        cells = {key: cell for key, at in header.columns.items() if (cell := row.cell(at)) not in ("", "-")}
        try:
            header.check(row)
            add(Line(cells, row.number, sheet, header, numbers, dates))
        except ValueError as error:
            raise BadFeed(f"{sheet.at(row.number)}: {error}") from None


def validated(model: Any, settings: dict[str, Any]) -> Any:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        raise ValueError(explain(error, model, settings)) from None


def names_in(cell: str) -> list[str]:
    return [code_in(name.strip()) for name in re.split(r"[;,|\n]", cell) if name.strip()]


def days_in(cell: str) -> list[str]:
    """Weekdays and dates, such as "Mon, Thu 2026-12-25". A run such as "mon-fri" is written out."""
    days = []
    for word in re.findall(r"[\w-]+", _THROUGH.sub("-", cell)):
        ends = [WEEKDAYS.index(each[:3]) for each in word.lower().split("-") if each[:3] in WEEKDAYS]
        if len(ends) == 2 and word.count("-") == 1:
            days += [WEEKDAYS[(ends[0] + step) % 7] for step in range((ends[1] - ends[0]) % 7 + 1)]
        else:
            days.append(word)
    return days


def pairs_in(cell: str) -> list[tuple[str, str]]:
    """Such as "2 = 0.5; 3 = 0.5", with or without the chain file's braces."""
    text, pairs, at = cell.strip("{} "), [], 0
    while pair := _PAIR.match(text, at):
        pairs.append((pair[1], pair[2].strip()))
        at = pair.end()
    if at < len(text) or len(dict(pairs)) < len(pairs):
        raise ValueError(
            f"{cell[:80]!r} is not a list of key = number, each key once, separated by semicolons"
        )
    return pairs
