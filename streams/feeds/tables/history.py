"""A sales table as a matrix of days and products."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from schemas.fields import MAX_UNITS
from schemas.tables import Tables
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.feeds.tables.dates import local_date
from streams.feeds.tables.events import event_tables, rejected
from streams.feeds.tables.kinds import has_types, is_return, kind_in_row
from streams.feeds.tables.sheets import open_file
from streams.feeds.tables.table import SheetTable, TableEntry, field


@dataclass(frozen=True)
class SalesHistory:
    dates: list[date]  # ascending; only those that have a row
    products: list[str]  # as the table names them, in its order
    quantities: NDArray[np.int64]  # [date, product]; returns are negative, and an empty cell is 0
    rejects: list[Reject]  # rows and cells that are left out
    wide: bool  # so that a date without a row is a gap, rather than a day without sales


def read_sales(path: Path, options: Tables | None = None, zone: tzinfo = UTC) -> SalesHistory:
    """Units sold per product and day in `zone`. Raises BadFeed if `path` holds no sales."""
    sold: dict[date, dict[int, int]] = defaultdict(dict)
    columns: dict[str, int] = {}
    rejects, wide = [], False
    with open_file(path) as file:
        for table in event_tables(file, Origin(str(path), tables=options or Tables()), one_series=True):
            wide, typed = wide or bool(table.value_columns), has_types(table)
            days, products = dict[object, date](), dict[object, int]()  # a wide table repeats both
            for entry in table.entries(blank="0"):
                cells = entry.cells
                try:
                    if typed and kind_in_row(entry) != "sale":
                        continue
                    quantity = _quantity(table, entry)
                    if (when := (cells.get("date"), cells.get("time"))) not in days:
                        days = {when: local_date(table.when(entry), zone)}
                    if (what := (cells.get("gtin"), cells.get("product"))) not in products:
                        products[what] = columns.setdefault(table.product(entry), len(columns))
                except ValueError as error:
                    rejects.append(rejected(table, entry, error))
                else:
                    day, column = sold[days[when]], products[what]
                    day[column] = day.get(column, 0) + quantity
    if not sold:
        why = f"; {rejects[0].origin}: {rejects[0].message}" if rejects else ""
        raise BadFeed(f"{path}: holds no sales{why}")
    dates = sorted(sold)
    quantities = np.zeros((len(dates), len(columns)), np.int64)
    for row, each in zip(quantities, dates, strict=True):
        row[list(sold[each])] = list(sold[each].values())
    return SalesHistory(dates, list(columns), quantities, rejects, wide)


def _quantity(table: SheetTable, entry: TableEntry) -> int:
    table.header.check(entry.row)
    quantity = field("quantity", table.numbers.whole, entry.cells.get("quantity", ""), entry.row.number)
    if abs(quantity) > MAX_UNITS:
        raise ValueError(f"quantity: must be at most {MAX_UNITS}")
    return -abs(quantity) if is_return(entry) else quantity
