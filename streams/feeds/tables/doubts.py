"""What in a table may change its meaning. It is refused for that, or read with a warning."""

import re
from contextlib import suppress
from datetime import datetime, time
from itertools import islice

from schemas.calendar import DAY
from schemas.tables import Meaning
from streams.feeds.account import Account
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.columns import MEASURES
from streams.feeds.tables.dates import When
from streams.feeds.tables.headings import MONEY, normal_heading, words
from streams.feeds.tables.measures import counts_units, may_be_money, measure_of
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.row_types import TYPES_ADVICE, Types
from streams.feeds.tables.spans import a_month_apart, a_week_apart, weeks_apart
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.unused import telling, varying_text

_IGNORE = "or list it under [tables.columns] in the chain file: ignore = [{!r}]"
_CENTS = re.compile(r".*\d[.,]\d\d")
_NOT_UNITS_SOLD = re.compile(
    rf"{MONEY.pattern}|\b(?:dollars|revenue|cases|on.hand|inventory|stock|forecast|returns)\b", re.I
)


def settle(table: SheetTable, types: Types, account: Account) -> None:
    """Before any row is read. Raises BadFeed."""
    columns, where = table.columns, table.sheet.at(table.header.number)
    _require_one_header(table)
    if not types.are_measures and _is_money(table, "quantity"):
        advice = table.vocabulary.advice("quantity")
        raise BadFeed(
            f"{where}: {columns.heading('quantity')!r} holds money; if another has the units, {advice}"
        )
    if not types.are_measures and _are_sums(table):
        raise BadFeed(f"{where}: its figures have cents, so they are money: export the units")
    if types.are_measures:
        _require_a_measure(table, types, where)
    elif table.heading_field == "date" and (varying := varying_text(table)):
        heading = table.header.cells[varying[0]]
        raise BadFeed(
            f"{where}: a product repeats with another {heading!r}, so its rows may be different measures: "
            f'{table.vocabulary.advice("measure", heading)}, or ignore = "{heading}" to add them up'
        )
    if not types.are_measures and _has_cents(table):
        account.warn(
            f"{columns.heading('quantity')!r} has two decimals, as money does, and was taken for units; "
            f"{table.vocabulary.advice('quantity')}"
        )
    if _numbers_units(table):
        account.warn(f"'Unit' was not taken for a unit of measure; map it, {_IGNORE.format('Unit')}")
        del columns.at["unit"]
    _find_weeks(table, account)


def _require_one_header(table: SheetTable) -> None:
    """Under each date or product, a second row may head a column for each measure."""
    for row in table.sample_rows[:1] if table.value_columns else ():
        cells = {*row.cells[min(table.value_columns) :]} - {""}
        if len(cells) > 1 and not any(map(readings_of, cells)) and any(map(_names_a_measure, cells)):
            raise BadFeed(
                f"{table.sheet.at(row.number)}: a second row of headings names measures: keep only the "
                "columns of units, or export a row for each measure"
            )


def _names_a_measure(cell: str) -> bool:
    return bool(measure_of(cell) or MONEY.search(cell) or counts_units(cell))


def check_title(table: SheetTable, account: Account) -> None:
    """Of a table that was taken for units sold, though no heading says so."""
    if table.columns.headed or table.options.kind or table.layout or table.columns.is_mapped("quantity"):
        return
    if said := _NOT_UNITS_SOLD.search(table.title):
        account.warn(
            f"its title says {said[0]!r}, and its figures were taken for units sold; head them with what "
            "they are, or set kind under [tables] in the chain file"
        )


def _require_a_measure(table: SheetTable, types: Types, where: str) -> None:
    first = next(table.sample(), None)
    if first and all(
        types.of(each) == "skip" for entries in (table.sample, table.ahead) for each in entries()
    ):
        name = first.cells.get("measure", "")[:40]
        raise BadFeed(f"{where}: no measure is known, such as {name!r}; {TYPES_ADVICE.format(name)}")


def _numbers_units(table: SheetTable) -> bool:
    """Whether "Unit" has a branch's number, say, or a price."""
    columns = table.columns
    if normal_heading(columns.heading("unit")) != "unit" or columns.is_mapped("unit"):
        return False
    cells = columns.values(columns.at["unit"])
    return bool(cells) and all(map(readings_of, cells))


def other_measures(table: SheetTable, kind: Meaning | None, account: Account) -> list[str]:
    """The roles of the quantities that a row has besides its first."""
    columns, kept = table.columns, []
    for role in (role for role in MEASURES if role in columns.at):
        heading, mapped = columns.heading(role), columns.is_mapped(role)
        if role == "current_on_hand" and not table.given_time:
            why = "it is the stock when the report ran; say when that was with --time"
        elif not mapped and (
            kind != "sale" or (role == "on_hand" and columns.at.keys() & {"reference", "id"})
        ):
            why = f"to use it beside these rows, {table.vocabulary.advice(role, heading)}"
        elif _is_money(table, role):
            why = "it holds money"
        elif not mapped and _may_not_be_units(table, role):
            why = f"it may hold money or a flag; if it holds units, {table.vocabulary.advice(role, heading)}"
        else:
            kept.append(role)
            continue
        account.warn(f"{heading!r} was left out: {why}")
        columns.all["ignore"].append(columns.at.pop(role))
    return kept


def review(
    table: SheetTable, origin: Origin, account: Account, stores: set[str], mostly_returns: bool
) -> None:
    """Once all rows are read."""
    chain, advice = origin.chain, "under [tables] in the chain file"
    for column in telling(table):
        heading = table.header.cells[column]
        account.warn(
            f"{heading!r} may change what a row means, and was not used; "
            f"map it, filter by it, {_IGNORE.format(heading)}"
        )
    if len(stores) > 1 and not origin.has_several_stores:
        shown = ", ".join(repr(each[:40]) for each in sorted(stores)[:3]) + (
            ", ..." if len(stores) > 3 else ""
        )
        account.warn(
            f"it has several stores ({shown}), which a chain with one store adds up; to choose, set "
            f'only = {{ store = ["{max(stores)[:40]}"] }} {advice}'
        )
    if mostly_returns and not table.options.signs:
        account.warn(
            f'most of its sales are negative, so returns; if they are not, set signs = "stock" {advice}'
        )
    if table.dates.assumed:
        account.warn(
            f"{table.dates.assumed}; set dates under [tables.layouts.{table.layout}] in the chain file"
        )
    daily = not chain or chain.calendar.period < 7 * DAY
    days = [each.when for each in table.spans_read() if each.days == 1]
    if daily and not table.options.days and _may_be_totals(days, table):
        if weeks_apart(days):
            account.warn(
                f"its dates are a week apart; for weekly totals set days = 7 {advice}, and otherwise days = 1"
            )
        elif len({*days}) == 1 and "weekly" in words(table.title):
            account.warn(
                f"its title says weekly; for weekly totals set days = 7 {advice}, and otherwise days = 1"
            )
        elif a_month_apart(days):
            account.warn(
                "its dates are a month apart; for monthly totals add a start date and an end date to each "
                f"row, and otherwise set days = 1 {advice}"
            )


def _find_weeks(table: SheetTable, account: Account) -> None:
    if table.spans.days > 1 or table.options.days:
        return
    days = []
    for entry in table.sample():
        with suppress(ValueError):
            span = table.span(entry)
            days += [span.when] if span.days == 1 else []
    are_bare = not any(isinstance(each, datetime) for each in days)
    if are_bare and _may_be_totals(days, table) and a_week_apart(days, 3 if table.value_columns else 4):
        table.cover(7)
        account.warn(
            "its dates are a week apart, so each row was taken for a week's total; "
            "set days = 7 under [tables] in the chain file, or days = 1 if not"
        )


def _may_be_totals(days: list[When], table: SheetTable) -> bool:
    """Single sales, counts and receipts may well fall on one weekday."""
    if table.columns.at.keys() & {"reference", "id", "type"} or table.columns.headed not in (None, "sale"):
        return False
    return not any(isinstance(each, datetime) and each.time() != time() for each in days)


def _is_money(table: SheetTable, role: str) -> bool:
    if role not in table.columns.at:
        return False
    cells = table.columns.values(table.columns.at[role])
    if may_be_money(table.columns.heading(role)) and not table.columns.is_mapped(role):
        cents = [
            cell
            for cell in cells
            if (numbers := readings_of(cell).values()) and all(each % 1 for each in numbers)
        ]
        if 3 * len(cents) > len(cells):
            return True
    return 2 * sum(bool(MONEY.search(cell)) for cell in cells) > len(cells)


def _are_sums(table: SheetTable) -> bool:
    """Of the figures under products or dates."""
    cells = [row.cell(at) for row in table.sample_rows for at in islice(table.value_columns, 100)]
    cells = [cell for cell in cells if cell.strip("0.,-")]
    return 3 * sum(bool(_CENTS.fullmatch(cell)) and not cell.endswith("00") for cell in cells) > max(
        len(cells), 3
    )


def _may_not_be_units(table: SheetTable, role: str) -> bool:
    """Beside the units sold, "Returns" may be among the sums of money, and "In stock" a yes or a no."""
    heading, cells = table.columns.heading(role), table.columns.values(table.columns.at[role])
    if normal_heading(heading) == "instock":
        return not any(number > 1 for cell in cells for number in readings_of(cell).values())
    among_sums = role == "returned" and "discounts" in map(normal_heading, table.header.cells)
    return may_be_money(heading) and (among_sums or any(map(_CENTS.fullmatch, cells)))


def _has_cents(table: SheetTable) -> bool:
    columns = table.columns
    if not may_be_money(columns.heading("quantity")) or columns.is_mapped("quantity"):
        return False
    cells = columns.values(columns.at["quantity"])
    return bool(cells) and all(map(_CENTS.fullmatch, cells))
