"""A planner's forecast from a spreadsheet."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from pathlib import Path

from schemas.chain import Chain
from schemas.errors import did_you_mean
from schemas.fields import MAX_UNITS
from schemas.gtin import gtin14
from schemas.products import Product
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.dates import local_date
from streams.feeds.tables.events import event_tables
from streams.feeds.tables.sheets import open_file
from streams.feeds.tables.table import SheetTable, TableEntry, field
from streams.feeds.tables.vocabulary import FORECAST_HEADINGS


def with_forecast(path: Path, products: list[Product], chain: Chain) -> list[Product]:
    """`products` with the table's means. A product's own `forecast` in the chain file comes first."""
    ids = {product.id.casefold(): product.id for product in products}
    ids |= {name: product.id for product in products for name in (product.gtin, product.id) if name}
    means: dict[str, dict[date, float]] = defaultdict(dict)
    origin = Origin(str(path), tables=chain.tables.model_copy(update={"sheet": "Forecast"}))
    with open_file(path) as file:
        for number, table in enumerate(event_tables(file, origin, FORECAST_HEADINGS)):
            if number:
                raise BadFeed(f'{path}: several sheets may be the forecast: name the right one "Forecast"')
            for entry in table.entries():
                try:
                    _add_mean(table, entry, means[_id_of(table.product(entry), ids)], chain)
                except ValueError as error:
                    raise BadFeed(f"{path}, {table.where(entry)}: {error}") from None
    return [
        each.model_copy(update={"forecast": means[each.id] | each.forecast}) if means[each.id] else each
        for each in products
    ]


def _id_of(name: str, ids: dict[str, str]) -> str:
    if product := ids.get(name) or ids.get(name.casefold()):
        return product
    with suppress(ValueError, KeyError):
        return ids[gtin14(name)]
    raise ValueError(f"the chain has no product {name!r}{did_you_mean(name, dict.fromkeys(ids.values()))}")


def _add_mean(table: SheetTable, entry: TableEntry, means: dict[date, float], chain: Chain) -> None:
    table.header.check(entry.row)
    if not (cell := entry.cells.get("quantity")):
        return
    day = local_date(table.when(entry), chain.calendar.zone)
    mean = field("forecast", table.numbers.real, cell, entry.row.number)
    if not 0 <= mean <= MAX_UNITS:
        raise ValueError(f"forecast: must be from 0 to {MAX_UNITS}, not {cell}")
    if means.setdefault(day, mean) != mean:
        raise ValueError(f"this product has another forecast for {day}: {means[day]:g}")
