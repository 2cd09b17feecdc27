"""A planner's forecasts, from a spreadsheet."""

from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path

from schemas.calendar import DAY, Calendar
from schemas.chain import Chain
from schemas.fields import MAX_UNITS
from schemas.products import Product
from streams.chain_file.catalogue import id_of, product_ids
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.cells import field
from streams.feeds.tables.dates import local_date
from streams.feeds.tables.events import event_tables
from streams.feeds.tables.sheets import open_file
from streams.feeds.tables.spans import a_week_apart
from streams.feeds.tables.table import SheetTable, TableEntry
from streams.feeds.tables.unused import among_values
from streams.feeds.tables.vocabulary import FORECAST_HEADINGS


def with_forecast(path: Path, products: list[Product], chain: Chain, notes: list[str]) -> list[Product]:
    """`products` with the table's means. A product's own `forecast` in the chain file comes first."""
    ids = product_ids(products)
    means: dict[str, dict[date, float]] = defaultdict(dict)
    origin = Origin(str(path), tables=chain.tables.model_copy(update={"sheet": "Forecast", "days": None}))
    with open_file(path) as file:
        for number, table in enumerate(event_tables(file, origin, notes, FORECAST_HEADINGS)):
            if number:
                raise BadFeed(f'{path}: several sheets may be the forecast: name the right one "Forecast"')
            unused = [*among_values(table), *table.columns.named(["store"])]
            for column in filter(table.columns.values, unused):
                notes.append(f"{path}: column {column + 1} ({table.header.cells[column][:60]!r}) is not used")
            for entry in table.entries():
                try:
                    _add_mean(table, entry, means[id_of(table.product(entry), ids)], chain.calendar)
                except ValueError as error:
                    raise BadFeed(f"{path}, {table.where(entry)}: {error}") from None
    days = sorted({day for each in means.values() for day in each})
    if idle := [day for day in days if not _starts_a_period(day, chain.calendar)]:
        more = f" and {len(idle) - 1} more dates" if len(idle) > 1 else ""
        notes.append(f"{path}: the forecast for {idle[0]}{more} is not used, as no period starts then")
    if chain.calendar.period <= DAY and a_week_apart(days, 3):
        notes.append(f'{path}: its dates are a week apart, and each is one day\'s: head weekly totals "week"')
    return [
        each.model_copy(update={"forecast": means[each.id] | each.forecast}) if means[each.id] else each
        for each in products
    ]


def _starts_a_period(day: date, calendar: Calendar) -> bool:
    with suppress(OverflowError):
        midnight = calendar.instant(datetime.combine(day, time()))
        return calendar.date_of(calendar.period_at(midnight - 1) + 1) == day
    return False


def _add_mean(table: SheetTable, entry: TableEntry, means: dict[date, float], calendar: Calendar) -> None:
    table.header.check(entry.row)
    if not (cell := entry.cells.get("quantity")):
        return
    when, days = table.span(entry)
    mean = field("forecast", table.numbers.real, cell, entry.row.number)
    if not 0 <= mean <= MAX_UNITS:
        raise ValueError(f"forecast: must be from 0 to {MAX_UNITS}, not {cell}")
    if days > 1 and calendar.period <= DAY:  # a week's total is shared among its periods
        mean *= calendar.period / (days * DAY)
    for step in range(days if calendar.period <= DAY else 1):
        day = local_date(when, calendar.zone) + step * DAY
        if means.setdefault(day, mean) != mean:
            raise ValueError(f"this product has another forecast for {day}: {means[day]:g}")
