"""Products, and a planner's forecasts for them, from spreadsheets."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from schemas.chain import Chain
from schemas.errors import did_you_mean, explain
from schemas.fields import MAX_UNITS
from schemas.gtin import gtin14
from schemas.products import Product
from streams.chain_file.catalogue_headings import COSTS, NAMES, CatalogueHeadings
from streams.chain_file.cells import cells_in, lead_time_in, numbers_of, pairs_in, share_in
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.tables.cells import code_in, name_in
from streams.feeds.tables.dates import Dates, local_date
from streams.feeds.tables.events import event_tables
from streams.feeds.tables.headings import Header, body
from streams.feeds.tables.rows import Sheet, SheetRow
from streams.feeds.tables.sheets import each_table, open_file
from streams.feeds.tables.table import SheetTable, TableEntry, field
from streams.feeds.tables.vocabulary import FORECAST_HEADINGS

_LOTS = ("ship_multiple", "order_multiple", "order_minimum")
_MOMENTS: tuple[str, ...] = ("mean", "variance")
_LANES = ("supply", "distribution")


def read_catalogue(path: Path, chain: Chain, notes: list[str]) -> list[Product]:
    """The products of the one sheet that lists some. `chain` gives the calendar and the table options."""
    headings = CatalogueHeadings(chain.calendar, chain.tables)
    origin, products, first = Origin(str(path), tables=chain.tables), [], None
    with open_file(path) as file:
        for sheet, header in each_table(file, origin, headings.knows, headings.find):
            if first:
                raise BadFeed(
                    f"{path}: the sheets {first.title!r} and {sheet.title!r} both list products: "
                    'set sheet = "its name" under [tables] in the chain file'
                )
            if unused := headings.unused(sheet, header):
                notes.append(f"{sheet.name}: these columns are not used: {unused}")
            first, products = sheet, list(_RowReader(sheet, header, chain).products())
    if not products:
        raise BadFeed(f"{path}: lists no products")
    return products


class _RowReader:
    def __init__(self, sheet: Sheet, header: Header, chain: Chain) -> None:
        self._sheet, self._header, self._zone = sheet, header, chain.calendar.zone
        self._numbers = numbers_of(sheet, header, chain.tables, (*_MOMENTS, "sd", *COSTS, *_LOTS))
        self._dates = Dates(sheet, chain.tables.dates, self._all_dates)
        self._line = 0

    def products(self) -> Iterator[Product]:
        seen: dict[str, tuple[int, Product]] = {}
        for row in body(self._header, iter(self._sheet)):
            product = self._product(row)
            if product.id in seen and seen[product.id][1] == product:
                continue
            for key in dict.fromkeys(filter(None, (product.id, product.gtin, *product.packs))):
                if key in seen:
                    first = self._sheet.where(seen[key][0])
                    raise BadFeed(f"{self._sheet.at(row.number)}: {key!r} is listed twice, first on {first}")
                seen[key] = row.number, product
            yield product

    def _product(self, row: SheetRow) -> Product:
        self._line, settings = row.number, None
        try:
            settings = self._settings(cells_in(row, self._header))
            return Product.model_validate(settings)
        except ValueError as error:
            raise BadFeed(f"{self._sheet.at(row.number)}: {explain(error, Product, settings)}") from None

    def _settings(self, cells: dict[str, str]) -> dict[str, Any]:
        """The row as an entry of [[products]]. An empty cell leaves the chain's own value in force."""
        settings: dict[str, Any] = {key: field(key, code_in, cells[key]) for key in NAMES[:2] if key in cells}
        if "name" in cells and not self._header.columns.keys() & NAMES[:2]:
            settings["id"] = field("name", name_in, cells["name"])
        settings |= {
            key: field(key, self._numbers.whole, cells[key], self._line) for key in _LOTS if key in cells
        }
        settings = {key: value for key, value in settings.items() if value != 0}  # exports write 0 for "none"
        sections = {
            "demand": self._demand(cells),
            "costs": {
                key: field(key, self._real, cells[key], key == "service_level")
                for key in COSTS
                if key in cells
            },
            "group": cells.get("group"),
            "unmet": cells.get("unmet", "").lower(),
            "aliases": re.findall(r"[^\s;|,]+", field("aliases", code_in, cells.get("aliases", ""))),
            "packs": field("packs", self._packs, cells),
            "ends": field("ends", self._day, cells["ends"]) if "ends" in cells else None,
            **{lane: field(lane, self._lane, cells, lane) for lane in _LANES},
        }
        return settings | {key: section for key, section in sections.items() if section}

    def _real(self, cell: str, share: bool = False) -> float:
        return share_in(cell, self._numbers, self._line) if share else self._numbers.real(cell, self._line)

    def _day(self, cell: str) -> date:
        return local_date(self._dates.read(cell, self._line), self._zone)

    def _demand(self, cells: dict[str, str]) -> dict[str, float]:
        demand = {key: field(key, self._real, cells[key]) for key in _MOMENTS if key in cells}
        if "sd" in cells and "variance" not in cells:
            sd = field("sd", self._real, cells["sd"])
            demand["variance"] = sd * abs(sd)
        return demand

    def _lane(self, cells: dict[str, str], name: str) -> dict[str, Any]:
        lane: dict[str, Any] = {}
        if cell := cells.get(f"{name}_lead_time"):
            lane["lead_time"] = lead_time_in(cell, self._numbers, self._line)
        if cell := cells.get(f"{name}_closed"):
            lane["closed"] = re.findall(r"[\w-]+", cell)
        return lane

    def _packs(self, cells: dict[str, str]) -> dict[str, int]:
        pairs = pairs_in(cells["packs"]) if "packs" in cells else []
        if "pack_gtin" in cells:
            if "pack_size" not in cells:
                raise ValueError("pack_gtin needs a pack_size")
            pairs.append((code_in(cells["pack_gtin"]), cells["pack_size"]))
        return {gtin: self._numbers.whole(units, self._line) for gtin, units in pairs}

    def _all_dates(self) -> Iterator[tuple[int, str]]:
        column = self._header.columns["ends"]
        return ((row.number, row.cell(column)) for row in body(self._header, self._sheet.ahead()))


def with_forecast(path: Path, products: list[Product], chain: Chain) -> list[Product]:
    """`products` with the table's means. A product's own `forecast` in the chain file comes first."""
    ids = product_ids(products)
    means: dict[str, dict[date, float]] = defaultdict(dict)
    origin = Origin(str(path), tables=chain.tables.model_copy(update={"sheet": "Forecast"}))
    with open_file(path) as file:
        for number, table in enumerate(event_tables(file, origin, FORECAST_HEADINGS)):
            if number:
                raise BadFeed(f'{path}: several sheets may be the forecast: name the right one "Forecast"')
            for entry in table.entries():
                try:
                    _add_mean(table, entry, means[id_of(table.product(entry), ids)], chain)
                except ValueError as error:
                    raise BadFeed(f"{path}, {table.where(entry)}: {error}") from None
    return [
        each.model_copy(update={"forecast": means[each.id] | each.forecast}) if means[each.id] else each
        for each in products
    ]


def product_ids(products: list[Product]) -> dict[str, str]:
    ids = {product.id.casefold(): product.id for product in products}
    return ids | {name: product.id for product in products for name in (product.gtin, product.id) if name}


def id_of(name: str, ids: dict[str, str]) -> str:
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
