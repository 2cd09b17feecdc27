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
from streams.feeds.tables.lines import Fault, Line, Lines
from streams.feeds.tables.sheets import open_file


@dataclass(frozen=True)
class SalesHistory:
    dates: list[date]  # ascending; only those that have a row
    products: list[str]  # as the table names them, in its order
    quantities: NDArray[np.int64]  # [date, product]; returns are negative, and an empty cell is 0
    rejects: list[Reject]  # rows and cells that are left out
    wide: bool  # so that a date without a row is a gap, rather than a day without sales
    stores: list[str]  # by column, as `products`; all "" unless it was read by store
    warnings: list[str]


def read_sales(
    path: Path, options: Tables | None = None, zone: tzinfo = UTC, *, by_store: bool = False
) -> SalesHistory:
    """Units sold per product, or per product and store, and day in `zone`. Raises BadFeed if there are none.

    A total for several days stands on the first of them.
    """
    sold: dict[date, dict[int, int]] = defaultdict(dict)
    columns: dict[tuple[str, str], int] = {}
    totals: dict[object, int] = {}
    rejects, warnings, wide, other = [], list[str](), False, ""
    origin = Origin(str(path), tables=options or Tables())
    with open_file(path) as file:
        for table in event_tables(file, origin, warnings, one_series=True):
            wide, lines = wide or bool(table.value_columns), Lines(table, origin, one_series=True)
            for line in lines.read(blank="0"):
                if isinstance(line, Fault):
                    rejects.append(rejected(table, *line))
                elif line.meaning not in ("sale", "return"):
                    other = f"; its rows are {line.meaning}s"
                else:
                    try:
                        quantity, day = _quantity(lines, line), local_date(table.span(line.entry).when, zone)
                        product, store = table.product(line.entry), line.entry.cells.get("installation", "")
                    except ValueError as error:
                        rejects.append(rejected(table, line.entry, error))
                        continue
                    if not by_store:
                        lines.saw_store(store)
                    if table.options.totals and not table.layout:
                        parts = map(line.entry.row.cell, table.columns.all["part"])
                        key = day, product, store, line.meaning, *parts
                        quantity, totals[key] = quantity - totals.get(key, 0), quantity
                    column = columns.setdefault((product, store if by_store else ""), len(columns))
                    sold[day][column] = sold[day].get(column, 0) + quantity
            warnings += [each for each in lines.closed().messages() if "a week apart" not in each]
    if not sold:
        why = f"; {rejects[0].origin}: {rejects[0].message}" if rejects else other
        raise BadFeed(f"{path}: holds no sales{why}")
    dates = sorted(sold)
    quantities = np.zeros((len(dates), len(columns)), np.int64)
    for row, each in zip(quantities, dates, strict=True):
        row[list(sold[each])] = list(sold[each].values())
    products, stores = ([*each] for each in zip(*columns, strict=True))
    return SalesHistory(dates, products, quantities, rejects, wide, stores, warnings)


def _quantity(lines: Lines, line: Line) -> int:
    _, quantity, in_cases = lines.quantity(line)
    if in_cases:
        raise ValueError(
            "unit: the quantity is in cases; give their size under [tables.units] in the chain file"
        )
    if abs(quantity) > MAX_UNITS:
        raise ValueError(f"quantity: must be at most {MAX_UNITS}")
    return quantity
