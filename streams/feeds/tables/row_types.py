"""What each row of a table is, where a column says so: its type, its measure, or whence and whither."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, islice

from schemas.tables import Meaning
from streams.feeds.tables.columns import MEASURES
from streams.feeds.tables.headings import exact_heading, normal_heading
from streams.feeds.tables.measures import may_be_money, measure_of
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.rows import HEAD_ROWS
from streams.feeds.tables.table import SheetTable, TableEntry
from streams.feeds.tables.vocabulary import KINDS, TYPES

TYPES_ADVICE = 'say what it means under [tables.types] in the chain file: "{}" = "sale", "receipt" or "skip"'

_USUAL: dict[str, Meaning] = {
    word: meaning for meaning, each in (*KINDS.items(), *TYPES.items()) for word in each.split()
}
_CUSTOMER, _VENDOR = re.compile("customer|kunde|client", re.I), re.compile("vendor|supplier|lieferant", re.I)


class Types:
    def __init__(self, table: SheetTable) -> None:
        self._table = table
        self._given = {exact_heading(value): meaning for value, meaning in table.options.types.items()}
        self._usual = _USUAL
        at = table.columns.at
        values = {*map(normal_heading, table.columns.values(at["type"]))} if "type" in at else set()
        if values & {"sale", "sales"}:  # without them, it is the customer who purchases
            self._usual = _USUAL | {"purchase": "receipt", "purchases": "receipt"}
        self.named, self.measured = lru_cache(1024)(self._named), lru_cache(1024)(self._measured)
        # A column called "type" may as well hold a reader's mode or a product's category.
        self.are_given = "type" in at and (
            any(map(self.named, table.columns.values(at["type"]))) or bool(table.layout and self._given)
        )
        self.are_measures = "measure" in at or any(
            "measure" in each.cells for each in islice(table.sample(), 1)
        )
        self.are_moves = "from" in at and not self.are_given and not table.columns.headed
        self._sold = self._best_measure() if self.are_measures else None

    def of(self, entry: TableEntry) -> Meaning:
        if self.are_measures:
            return self.measured(entry.cells.get("measure", ""))
        if self.are_moves:
            return _move(entry.cells.get("from", ""), entry.cells.get("to", ""))
        if meaning := self.named(cell := entry.cells.get("type", "")):
            return meaning
        known = ", ".join([*KINDS, "return"])
        raise ValueError(f"type: {cell[:60]!r} is not one of {known}; {TYPES_ADVICE.format(cell[:60])}")

    def sales_are_negative(self, first: TableEntry) -> bool:
        """As in a stock ledger. `first` is the first sale; one negative sale alone is a customer's return."""
        sample = [each for each in self._table.sample() if self.named(each.cells.get("type", ""))]
        sales = self._sales(sample) or self._sales(chain([first], self._table.ahead()))
        signs = [min(readings_of(each.cells.get("quantity", "")).values(), default=0) for each in sales]
        negative, positive = sum(each < 0 for each in signs), sum(each > 0 for each in signs)
        is_ledger = self._table.layout or any(self.named(each.cells["type"]) == "receipt" for each in sample)
        return negative > positive and bool(is_ledger or (negative > 1 and not positive))

    def _sales(self, entries: Iterable[TableEntry]) -> list[TableEntry]:
        return list(
            islice((each for each in entries if self.named(each.cells.get("type", "")) == "sale"), HEAD_ROWS)
        )

    def _named(self, cell: str) -> Meaning | None:
        return self._given.get(exact_heading(cell.removesuffix(".0"))) or self._usual.get(
            normal_heading(cell)
        )

    def _measured(self, cell: str) -> Meaning:
        """Of several that may be the units sold, only the best counts."""
        if given := self._given.get(exact_heading(cell)):
            return given
        meaning, rank = self._ranked(cell)
        return "skip" if meaning == "sale" and self._sold is not None and rank > self._sold else meaning

    def _ranked(self, cell: str) -> tuple[Meaning, int]:
        role, rank = self._table.vocabulary.meaning(cell) or ("", 0)
        if role == "quantity":
            return measure_of(cell) or "sale", rank
        return ("skip" if role == "current_on_hand" else MEASURES.get(role, "skip")), rank

    def _best_measure(self) -> int | None:
        if "sale" in self._given.values() and not self._table.layout:
            return -(2**31)
        best = None
        for entries in (self._table.sample, self._table.ahead):
            names = {entry.cells.get("measure", "") for entry in entries()}
            sold = [(rank, name) for name in names for kind, rank in [self._ranked(name)] if kind == "sale"]
            if (best := min(sold, default=None)) and not may_be_money(best[1]):
                break
        return best[0] if best else None


def _move(source: str, target: str) -> Meaning:
    if _CUSTOMER.search(target):
        return "sale"
    if _CUSTOMER.search(source):
        return "return"
    if _VENDOR.search(source):
        return "receipt"
    if _VENDOR.search(target):
        return "vendor return"
    raise ValueError(f"a move from {source[:60]!r} to {target[:60]!r} involves no customer or vendor")
