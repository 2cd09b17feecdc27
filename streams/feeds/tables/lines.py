"""A table as lines: each is one quantity, with what it means. A row may give several, or none."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time
from functools import lru_cache
from typing import NamedTuple

from schemas.installations import plain_number
from schemas.tables import Kind, Meaning
from streams.feeds.account import Account
from streams.feeds.decoded import Origin
from streams.feeds.tables import doubts
from streams.feeds.tables.cells import field
from streams.feeds.tables.columns import MEASURES
from streams.feeds.tables.dates import When
from streams.feeds.tables.headings import MONEY, exact_heading
from streams.feeds.tables.kinds import kind_of
from streams.feeds.tables.measures import counts_cases, counts_units
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.outline import FilledRow, Outline
from streams.feeds.tables.row_types import Types
from streams.feeds.tables.rows import SheetRow
from streams.feeds.tables.sifting import sifted
from streams.feeds.tables.spans import Span
from streams.feeds.tables.table import SheetTable, TableEntry
from streams.feeds.tables.unused import among_values
from streams.feeds.tables.vocabulary import CASE, EACH
from streams.feeds.tables.zones import zone_named

ZERO = re.compile(r"0(?:[.,]0+)?")
_SIZED = re.compile(rf"(?:{'|'.join(CASE)}|box|bx|pack|pk)(?:of|x)?(\d{{1,4}})|(\d{{1,4}})(?:pack|pk)")
_NO_VALUE = frozenset(["", "-", "\u2013", "\u2014", "n/a", "N/A"])


class Line(NamedTuple):
    entry: TableEntry
    written: SheetRow  # its row before it was filled in
    meaning: Meaning
    role: str = "quantity"  # of the cell that has its quantity


class Fault(NamedTuple):
    entry: TableEntry
    error: ValueError


class Lines:
    def __init__(self, table: SheetTable, origin: Origin, one_series: bool = False) -> None:
        self.table, self._origin = table, origin
        self.account = Account(table.sheet.name)
        self.types = types = Types(table)
        by_row = types.are_given or types.are_measures or types.are_moves
        self.kind: Meaning | None = None if by_row else kind_of(table, self.account, one_series)
        self._others = doubts.other_measures(table, self.kind, self.account)
        self._units, heading = lru_cache(256)(self._unit), table.columns.heading
        of_cases = table.measures if counts_cases(heading("quantity")) else ()
        self._in_cases = {role for role in of_cases if not counts_units(heading(role))}
        self._negative = {"stock": True, "sales": False, None: None}[table.options.signs]
        self._stores: set[str] = set()
        self._signs = 0  # sales above zero, less those below
        if self.kind not in ("read", "confirm"):
            doubts.settle(table, types, self.account)
        if self.kind == "sale":
            doubts.check_title(table, self.account)

    def read(self, blank: str = "") -> Iterator[Line | Fault]:
        table, until, strays = self.table, self._last_with_units(), among_values(self.table)
        for row, written in self._rows():
            entry = None
            for column in [at for at in strays if readings_of(row.cell(at))] if strays else ():
                strays.remove(column)
                self._warn_of_figures(column, row)
            for entry in table.entries_in(row, blank):
                try:
                    table.header.check(row)
                    meaning = self.kind or self.types.of(entry)
                    if until and ZERO.fullmatch(entry.cells["quantity"]) and table.span(entry) > until:
                        self.account.leave_out("zeros after the last week with units")
                    elif meaning == "skip":
                        role = "measure" if self.types.are_measures else "type"
                        self.account.leave_out(f"with the {role} {entry.cells.get(role, '')[:40]!r}")
                    elif not self._others or entry.cells.get("quantity", "") not in _NO_VALUE:
                        yield Line(entry, written, meaning)
                except ValueError as error:
                    yield Fault(entry, error)
            for role in self._others if entry and not table.header.overflows(row) else ():
                if entry and entry.cells.get(role, "") not in _NO_VALUE:
                    yield Line(entry, written, MEASURES[role], role)

    def quantity(self, line: Line) -> tuple[Kind, int, bool]:
        """Its kind, its signed quantity, and whether that counts cases of a size that is not given."""
        entry, _, meaning, role = line
        cell, number = entry.cells.get(role, ""), entry.row.number
        if not cell.isdigit() and MONEY.search(cell):
            raise ValueError(f"{role}: {cell[:40]!r} is money, not a number of units")
        quantity = field(role, self.table.numbers.whole, cell, number)
        of_cases = role in self._in_cases or (
            "measure" in entry.cells and counts_cases(entry.cells["measure"])
        )
        size = self._units(entry.cells.get("unit", ""), of_cases)
        if not size and (cell := entry.cells.get("case_size", "")):
            size = field("case_size", self.table.numbers.whole, cell, number)
            if size < 0:
                raise ValueError(f"case_size: must be at least 0, not {size}")
        quantity *= size or 1
        if meaning == "return" or meaning == "vendor return":
            return "sale" if meaning == "return" else "receipt", -abs(quantity), not size
        if meaning == "sale":
            quantity = -quantity if self._sales_are_negative(entry) else quantity
            self._signs += (quantity > 0) - (quantity < 0)
        assert meaning != "skip"
        return meaning, quantity, not size

    def moment(self, entry: TableEntry, when: When, time_of_day: time) -> datetime:
        """In the time zone that its row names. `time_of_day` is for a bare date."""
        if not isinstance(when, datetime):
            return datetime.combine(when, time_of_day)
        if when.tzinfo or not (name := entry.cells.get("zone")):
            return when
        if not (zone := zone_named(name)):
            self.account.warn(f"the time zone {name[:60]!r} is not known, so the chain's was used", "zone")
        chain = self._origin.chain
        return when if not zone or (chain and chain.calendar.zone == zone) else when.replace(tzinfo=zone)

    def saw_store(self, name: str) -> None:
        if len(self._stores) < 4:
            self._stores.add(plain_number(name))

    def closed(self) -> Account:
        table, account = self.table, self.account
        shape = {"": "long", "product": "wide", "date": "a column per date"}[table.heading_field]
        roles = table.columns.roles() | dict.fromkeys(table.value_columns, f"a {table.heading_field}")
        roles = dict.fromkeys(table.columns.filtered, "filter") | roles
        if "quantity" in table.columns.at and self.kind:
            roles[table.columns.at["quantity"]] = f"quantity ({self.kind})"
        account.layout = f"{table.layout} ({shape})" if table.layout else shape
        account.columns = [
            (cell, roles.get(at, "not used")) for at, cell in enumerate(table.header.cells) if cell
        ]
        if self.kind not in ("read", "confirm"):
            doubts.review(table, self._origin, account, self._stores, self._signs < 0 and self.kind == "sale")
        return account

    def _warn_of_figures(self, column: int, row: SheetRow) -> None:
        heading, field = self.table.header.cells[column][:60], self.table.heading_field
        why = f"{heading!r} is no {field}" if heading else "it has no heading"
        self.account.warn(
            f"column {column + 1} has figures, first on line {row.number}, and was left out, as {why}; "
            f"head it with a {field}, or with a heading that `ignore` lists under [tables.columns]"
        )

    def _rows(self) -> Iterator[FilledRow]:
        table, of_stock = self.table, self.kind not in ("read", "confirm")
        rows = (FilledRow(row, row) for row in table.rows())
        outlined = of_stock and "epc" not in table.columns.at
        return iter(
            sifted(
                Outline(table, self.account).rows(table.rows()) if outlined else rows,
                table,
                self.account,
                of_stock,
            )
        )

    def _last_with_units(self) -> Span | None:
        """A retailer's sheet has columns for the weeks to come, and fills them with zeros."""
        table, last = self.table, None
        if table.heading_field != "date" or table.spans.days == 1:
            return None
        for entry in table.ahead():
            with suppress(ValueError, TypeError):
                if (
                    not ZERO.fullmatch(entry.cells.get("quantity", "0"))
                    and (self.kind or self.types.of(entry)) != "skip"
                ):
                    last = max(last, table.span(entry)) if last else table.span(entry)
        return last

    def _sales_are_negative(self, entry: TableEntry) -> bool:
        if self._negative is None:
            self._negative = self.types.are_given and self.types.sales_are_negative(entry)
            if self._negative and not self.table.layout:
                self.account.warn(
                    "its sales are negative, as in a stock ledger, so -8 was read as 8 sold; set signs = "
                    '"stock" under [tables] in the chain file, or "sales" if they are returns'
                )
        return self._negative

    def _unit(self, cell: str, headed_cases: bool) -> int:
        """The units in one, or 0 for a case."""
        word = exact_heading(cell)
        for name, units in self.table.options.units.items():
            if exact_heading(name) == word:
                return 0 if units == "case" else units
        if word in CASE or (headed_cases and not word):
            return 0
        if not word or word in EACH:
            return 1
        if sized := _SIZED.fullmatch(word):
            return int(sized[1] or sized[2])
        if word in ("dz", "doz", "dozen", "dozens"):
            return 12
        raise ValueError(
            f"unit: {cell[:40]!r} is not known; give its size under [tables.units] in the chain "
            f'file: "{cell[:40]}" = 1, or "case"'
        )
