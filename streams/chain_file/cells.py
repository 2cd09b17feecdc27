"""The cells of the tables that a chain file names."""

import re
from collections.abc import Collection, Iterator

from schemas.tables import Tables
from streams.feeds.tables.cells import code_in
from streams.feeds.tables.headings import Header, body
from streams.feeds.tables.numbers import Numbers
from streams.feeds.tables.rows import Sheet, SheetRow

_PAIR = re.compile(r'"?([\w-]+)"? *[=:] *(\d*[.,]?\d+ ?%?)(?:[;|, ]+|$)')


def cells_in(row: SheetRow, header: Header) -> dict[str, str]:
    """Those that are not empty, by our names for their columns."""
    header.check(row)
    return {
        name: cell for name, column in header.columns.items() if (cell := row.cell(column)) not in ("", "-")
    }


def numbers_of(sheet: Sheet, header: Header, options: Tables, numeric: Collection[str]) -> Numbers:
    """It looks for the decimal mark in the `numeric` columns."""

    def all_numbers() -> Iterator[str]:
        columns = [column for name, column in header.columns.items() if name in numeric]
        return (row.cell(column) for row in body(header, sheet.ahead()) for column in columns)

    return Numbers(sheet, options.decimal, all_numbers)


def names_in(cell: str) -> list[str]:
    return [code_in(name.strip()) for name in re.split(r"[;,|\n]", cell) if name.strip()]


def lead_time_in(cell: str, numbers: Numbers, line: int) -> int | dict[str, float]:
    if "=" in cell or ":" in cell:
        return {periods: share_in(chance, numbers, line) for periods, chance in pairs_in(cell)}
    return numbers.whole(cell, line)


def share_in(cell: str, numbers: Numbers, line: int) -> float:
    return numbers.real(cell[:-1].strip(), line) / 100 if cell.endswith("%") else numbers.real(cell, line)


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
