"""A report's outline: subtotals, headings above groups, and values left out below their first line."""

import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from streams.feeds.account import Account
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import is_total, normal_heading
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.rows import HEAD_ROWS, SheetRow
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import word_set

_HINT = re.compile(r"tot|sum|gesamt|all|result|ergebnis|итого|合")
_TOTAL = r"(?:grand |sub-? ?)?(?:totals?|summe|gesamt|ergebnis|result)"
_TOTAL_OF = re.compile(
    rf"{_TOTAL}(?P<mark> ?[-:(] ?| for | of )? ?(?P<after>.+)|(?P<before>.+?)[ :-]+{_TOTAL}:?", re.I
)
_EVERY = re.compile(
    r"\(?(?:total )?(?:all|(?:alle? )?(?:stores|shops|locations|doors|filialen|items|products))\)?|result"
    r"|total (?:company|chain)|(?:company|chain) total",
    re.I,
)
_SECTIONS = word_set("returns refunds receipts purchases deliveries adjustments transfers")
_LOOK_BACK = 500  # rows that a subtotal without a label may sum


class FilledRow(NamedTuple):
    row: SheetRow
    written: SheetRow  # before it was filled in


class Outline:
    def __init__(self, table: SheetTable, account: Account) -> None:
        self._table, self._account, columns = table, account, table.columns
        at = columns.at
        self._product = [at[role] for role in ("gtin", "product") if role in at]
        self._when = [at[role] for role in ("date", "time") if role in at]
        self._keys = [*self._product, *self._when, *(at[role] for role in ("installation",) if role in at)]
        self._labels = columns.with_totals()  # of a region, say, or of a brand that is called Total
        self._keys += self._labels
        self._names = [*columns.names, *columns.all["other"]]  # a line with only a description is no repeat
        self._quantities = [*table.value_columns, *(at[role] for role in table.measures if role in at)]
        self._of_an_order = [
            *columns.statuses,
            *columns.all["cancelled"],
            *set(self._keys) - set(self._product),
        ]
        self._filled = set(columns.named(table.options.fill))
        self._earlier: deque[tuple[list[str], str]] = deque(maxlen=_LOOK_BACK)  # key cells, and a quantity
        self._reference = at.get("reference")
        self._watched = sorted({0, *self._keys})
        store = at.get("installation")
        stores = {row.cell(store) for row in table.sample_rows} if store is not None else set()
        self._only_store = (store, *stores) if len(stores) == 1 else None
        self._filled |= {column for column in self._keys if self._is_left_out(column)}

    def rows(self, rows: Iterable[SheetRow]) -> Iterator[FilledRow]:
        headings: list[SheetRow] = []  # until a line below shows that they are
        above = None
        for row in rows:
            keys = [row.cell(column) for column in self._watched]
            if (_HINT.search(" ".join(keys).lower()) and self._is_subtotal(row, above, headings)) or (
                not all(keys) and self._sums_those_above(row)
            ):
                self._account.leave_out("as subtotals")
                self._earlier.clear()
            elif not all(keys) and self._is_heading(row) and len(headings) < HEAD_ROWS:
                headings.append(row)
            else:
                if headings:
                    above = yield from self._under(headings, row, above)
                above = (
                    self._complete(row, above)
                    if above and (self._continues(row, above) or not all(keys))
                    else row
                )
                self._earlier.append((keys, row.cell(self._quantities[0]) if self._quantities else ""))
                yield FilledRow(above, row)
        yield from (FilledRow(each, each) for each in headings)

    def _under(
        self, headings: list[SheetRow], row: SheetRow, above: SheetRow | None
    ) -> Generator[FilledRow, None, SheetRow | None]:
        """Gives the row from which `row` takes what it lacks. Headings that it has no use for are rows."""
        cells = [*(above.cells if above else ()), *[""] * len(self._table.header.cells)]
        given = {column: cell for each in headings for column, cell in enumerate(each.cells) if cell}
        if used := {column for column in given.keys() & self._keys if not row.cell(column)}:
            self._filled |= used
            for column in self._product if used & {*self._product} else ():
                cells[column] = ""
            for column in given.keys() & self._keys:
                cells[column] = given[column]
            above = SheetRow(row.number, cells)
        else:
            if above and "type" not in self._table.columns.at:
                self._require_one_kind(headings)
            yield from (FilledRow(each, each) for each in headings)
        headings.clear()
        return above

    def _require_one_kind(self, headings: list[SheetRow]) -> None:
        for row in headings:
            if (name := normal_heading(" ".join(row.cells))) in _SECTIONS:
                raise BadFeed(
                    f"{self._table.sheet.at(row.number)}: a section of {name} starts here: give it a file or "
                    "a sheet of its own, or add a type column"
                )

    def _is_heading(self, row: SheetRow) -> bool:
        if any(map(row.cell, self._quantities)):
            return False
        return sum(map(bool, row.cells)) == 1 or not any(map(row.cell, self._when))

    def _continues(self, row: SheetRow, above: SheetRow) -> bool:
        """Whether it is a later line of the order above, whose first line may speak for all."""
        at = self._reference
        return at is not None and row.cell(at) == above.cell(at) != ""

    def _complete(self, row: SheetRow, above: SheetRow) -> SheetRow:
        blank = {column for column in self._filled if not row.cell(column)}
        if any(map(row.cell, self._names)):
            blank -= {*self._product}
        elif blank & {*self._product}:
            blank |= {*self._table.columns.names}
        if blank and not self._table.options.fill:
            shown = self._table.header.cells[min(blank)]
            self._account.warn(
                f"an empty {shown!r} was taken to repeat the one above, first on line {row.number}", "fill"
            )
        if self._continues(row, above):
            blank |= {column for column in self._of_an_order if not row.cell(column)}
        elif self._reference is not None and not row.cell(self._reference) and blank & {*self._when}:
            blank |= {column for column in (self._reference, *self._of_an_order) if not row.cell(column)}
        if not blank:
            return row
        cells = row.cells + [""] * (max(blank) + 1 - len(row.cells))
        for column in blank:
            cells[column] = above.cell(column)
        return SheetRow(row.number, cells)

    def _is_left_out(self, column: int) -> bool:
        """Whether the first rows have gaps in it, and never write a value out twice running."""
        rows = [row for row in self._table.sample_rows if any(map(row.cell, self._quantities))]
        gaps = [row for row in rows if not row.cell(column)]
        if not gaps or not rows[0].cell(column):
            return False
        pairs = (
            pair for pair in pairwise(rows) if not any(pair[1].cells[:column]) or column < max(self._keys)
        )
        if any(one.cell(column) == other.cell(column) != "" for one, other in pairs):
            return False
        if any(not any(row.cells[:column]) and any(map(row.cell, self._keys)) for row in gaps):
            return True
        is_store = column == self._table.columns.at.get("installation")  # a web shop's sales may name none
        return not is_store and (len(gaps) > 1 or len(rows) == 2)

    def _is_subtotal(self, row: SheetRow, above: SheetRow | None, headings: list[SheetRow]) -> bool:
        """A product or a store may well be called "Total Care"."""
        for column in self._watched:
            cell, others = row.cell(column), [row.cell(each) for each in self._keys if each != column]
            is_product = column in (*self._product, *self._labels) and any(others)
            if (column, cell) == self._only_store:
                continue  # a report of "All stores" alone
            if is_total(cell) or _EVERY.fullmatch(cell):
                if not is_product or self._sums_those_above(row, column):
                    return True
            elif named := _TOTAL_OF.fullmatch(cell[:200]):
                of = named["after"] or named["before"]
                if column in self._when or (others and not any(others)) or (named["mark"] and not is_product):
                    return True
                if named["before"] and not is_product and self._sums_those_above(row, column):
                    return True
                if any(
                    each and each.cell(column) and of.endswith(each.cell(column))
                    for each in (above, *headings)
                ):
                    return True
        return False

    def _sums_those_above(self, row: SheetRow, label: int | None = None) -> bool:
        """Whether it lacks a key in which the rows above differ, and has the sum of their quantities."""
        keys = {index: row.cell(at) for index, at in enumerate(self._watched) if at in self._keys}
        lacks = [index for index, cell in keys.items() if not cell or self._watched[index] == label]
        if not (
            lacks and self._quantities and self._earlier and any(self._earlier[-1][0][at] for at in lacks)
        ):
            return False

        def agrees(earlier: tuple[list[str], str]) -> bool:
            return all(at in lacks or earlier[0][at] in ("", cell) for at, cell in keys.items())

        run = list(takewhile(agrees, reversed(self._earlier)))
        if label is None:
            self._earlier.clear()  # or each such row would look at all of them again
        if len({tuple(cells[at] for at in lacks) for cells, _ in run}) < 2:
            return False
        total = sum(min(readings_of(quantity).values(), default=0) for _, quantity in run)
        return bool(total) and total in readings_of(row.cell(self._quantities[0])).values()
