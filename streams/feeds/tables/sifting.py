"""The rows that count: not those that are filtered out, or that their status says did not happen."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial

from streams.feeds.account import Account
from streams.feeds.tables.headings import words
from streams.feeds.tables.outline import FilledRow
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import DID_NOT_HAPPEN, HAPPENED

_NO = frozenset(["", "-", "0", "n", "no", "f", "false", "nein", "non", "null", "none", "n/a", "na", "nan"])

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
                yield column, partial(_filter, headings[column], {*map(_plain, values)}, keeps)
    columns.filtered = filtered
    for column in sorted({*columns.all["cancelled"]} - filtered) if statuses else ():
        yield column, partial(_flag, headings[column])
    for column in sorted({*columns.statuses} - filtered) if statuses else ():
        yield column, partial(_status, headings[column], account)


def _plain(value: str) -> str:
    return value.lstrip("0") or "0" if value.isdigit() else value.casefold()


def _filter(heading: str, values: set[str], keeps: bool, cell: str) -> str | None:
    if (_plain(cell) in values or (bool(cell) and "*" in values)) == keeps:
        return None
    return f"with another {heading!r}" if keeps else f"with {heading!r} {cell[:40]!r}"


def _flag(heading: str, cell: str) -> str | None:
    return None if cell.casefold() in _NO or not cell.strip("0.,") else f"marked {heading!r}"


def _status(heading: str, account: Account, cell: str) -> str | None:
    split = set(words(cell[:100]))
    if split & DID_NOT_HAPPEN and not split & {"partially", "partial", "not", "no", "requested"}:
        return f"with {heading!r} {cell[:40]!r}"
    if split - HAPPENED:
        account.warn(
            f"rows with {heading!r} {cell[:40]!r} were counted; say what to leave out under [tables.skip] in "
            f'the chain file: "{heading}" = ["{cell[:40]}"], or [] for nothing',
            f"status {heading}",
        )
    return None
