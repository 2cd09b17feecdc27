"""The rows that count: not those that are filtered out, or that their status says did not happen."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import takewhile

from schemas.installations import plain_number
from streams.feeds.account import Account
from streams.feeds.native import NO_VALUE
from streams.feeds.tables.headings import normal_heading, words
from streams.feeds.tables.outline import FilledRow
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import DID_NOT_HAPPEN, HAPPENED, word_set

_NO = NO_VALUE | word_set("n no f false nein falsch non faux nee onwaar nao não falso")
_NOT_QUITE = word_set("partially partial requested")
_NO_DATE = re.compile(
    r"(?:0001-01-01|1753-01-01|1899-12-30|1900-01-01|1970-01-01|[-0.,])[-0.,:/ TZ]*"
)  # or zero

Test = Callable[[str], str | None]  # why a row with this cell is left out


def sifted(
    rows: Iterable[FilledRow], table: SheetTable, account: Account, statuses: bool
) -> Iterable[FilledRow]:
    tests = [(column, lru_cache(4096)(test)) for column, test in _tests(table, account, statuses)]

    def passing() -> Iterator[FilledRow]:
        for each in rows:
            for column, test in tests:
                if why := test(each.row.cell(column)):
                    account.leave_out(why)
                    break
            else:
                yield each

    return passing() if tests else rows


def _tests(table: SheetTable, account: Account, statuses: bool) -> Iterator[tuple[int, Test]]:
    """A filter on a column takes the place of what is known of statuses."""
    columns, headings, filtered = table.columns, table.header.cells, set()
    for keeps, filters in ((True, table.options.only), (False, table.options.skip)):
        for name, values in filters.items():
            for column in columns.named([name]):
                filtered.add(column)
                yield column, partial(_filter, headings[column], {*map(plain_number, values)}, keeps)
    columns.filtered = filtered
    if "epc" in columns.at and normal_heading(columns.heading("quantity")) == "count":
        yield columns.at["quantity"], {"0": "as tags that were sought, and read 0 times"}.get
    for column in sorted({*columns.all["cancelled"]} - filtered) if statuses else ():
        yield column, partial(_flag, headings[column])
    for column in sorted({*columns.statuses} - filtered) if statuses else ():
        yield column, partial(_status, headings[column], account)


def _filter(heading: str, values: set[str], keeps: bool, cell: str) -> str | None:
    if (plain_number(cell) in values or (bool(cell) and "*" in values)) == keeps:
        return None
    return f"with another {heading!r}" if keeps else f"with {heading!r} {cell[:40]!r}"


def _flag(heading: str, cell: str) -> str | None:
    return None if cell.casefold() in _NO or _NO_DATE.fullmatch(cell) else f"marked {heading!r}"


def _status(heading: str, account: Account, cell: str) -> str | None:
    split = words(cell[:100])
    if _did_not_happen(split):
        return f"with {heading!r} {cell[:40]!r}"
    if not HAPPENED.issuperset(split):
        account.warn(
            f"rows with {heading!r} {cell[:40]!r} were counted; say what to leave out under [tables.skip] in "
            f'the chain file: "{heading}" = ["{cell[:40]}"], or [] for nothing',
            f"status {heading}",
        )
    return None


def _did_not_happen(status: list[str]) -> bool:
    """True of "Cancelled - no stock", but not of "Not cancelled" or "Cancelled: no"."""
    if not _NOT_QUITE.isdisjoint(status) or status[-1:] == ["no"]:
        return False
    return not DID_NOT_HAPPEN.isdisjoint(takewhile(lambda word: word not in ("no", "not"), status))
