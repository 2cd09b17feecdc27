"""Lines as sales, receipts and counts."""

from datetime import datetime, time
from functools import lru_cache
from typing import Any

from schemas.events import Count, Coverage, Receipt, Sale
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.ids import OccurrenceCounter, digest
from streams.feeds.spreading import NOON
from streams.feeds.tables.dates import When
from streams.feeds.tables.lines import Line, Lines
from streams.feeds.tables.row_ids import RowIds, instant, product_key
from streams.feeds.tables.spans import Span
from streams.feeds.tables.table import TableEntry

_OF_ONE_SALE = "id", "reference", "type"
_coverage = lru_cache(maxsize=1024)(Coverage)


class SecondCount(ValueError):
    """It has a reason that is never resent: alone it would decode, and overwrite the first."""


class StockEvents:
    def __init__(self, lines: Lines, origin: Origin, occurrences: OccurrenceCounter) -> None:
        self._lines, self._origin, self._occurrences = lines, origin, occurrences
        self._table = table = lines.table
        self._options, self._account = table.options, lines.account
        self._ids = RowIds(table, origin, occurrences)
        at = table.columns.at
        self._parts = [
            *table.columns.all["part"],
            *(at[role] for role in ("source", "reference") if role in at),
        ]
        self._sender = " ".join(filter(None, (table.layout, origin.source)))
        if table.columns.is_current and at.keys() & {"date", "time"} and not origin.time:
            heading = table.columns.heading("quantity")
            raise BadFeed(
                f"{table.sheet.name}: {heading!r} is the stock when the report ran: give that with --time"
            )

    def of(self, line: Line) -> Sale | Receipt | Count | None:
        """None if it adds nothing. Raises ValueError."""
        is_current = line.role == "current_on_hand" or (self._table.columns.is_current and self._origin.time)
        span = (
            self._table.spans.read(self._origin.time or "", 0) if is_current else self._table.span(line.entry)
        )
        fields = self._product(line.entry)
        kind, quantity, in_cases = self._lines.quantity(line)
        if in_cases:
            fields["in_cases"] = True
        if kind == "count":
            return self._count(line, span, quantity, fields)
        if kind == "receipt":
            return self._receipt(line, span, quantity, fields)
        if quantity or line.meaning == "sale" or self._options.totals:
            return self._sale(line, span, quantity, fields)
        return None

    def _product(self, entry: TableEntry) -> dict[str, Any]:
        names, layout = self._table.names(entry), self._table.layout
        others = _also_named(names, layout)
        return {"product": names[0], "also_named": others} if others else {"product": names[0]}

    def _sale(self, line: Line, span: Span, quantity: int, fields: dict[str, Any]) -> Sale:
        store = line.entry.name("installation")
        self._lines.saw_store(store)
        fields["id"] = self._ids.of(line, "sale", span.when, fields["product"], quantity, store)
        if named := store or (self._table.layout and self._options.installation):
            fields["installation"] = named
        is_a_day = not isinstance(span.when, datetime) and line.entry.cells.keys().isdisjoint(_OF_ONE_SALE)
        if is_a_day or span.days > 1 or self._options.totals:
            fields["covers"] = self._covers(line, span, fields)
        return Sale(
            type="sale", time=self._lines.moment(line.entry, span.when, NOON), quantity=quantity, **fields
        )

    def _covers(self, line: Line, span: Span, fields: dict[str, Any]) -> Coverage:
        totals = self._options.totals
        cells = [line.entry.row.cell(column).removesuffix(".0") for column in self._parts]
        parts = [self._sender, "returns" * (line.meaning == "return"), *cells]
        part = " ".join(filter(None, parts)).casefold()[:1900]
        if totals:
            day = span.when.date() if isinstance(span.when, datetime) else span.when
            subject = product_key(fields["product"]), fields.get("installation"), fields.get("in_cases")
            rank = self._occurrences.count(digest("total", day, *subject, part))
            if rank > 1 and self._table.layout:  # its user picks the columns, and may split a day by any
                part = f"{part} {rank}"
            elif rank > 1:
                advice = self._table.vocabulary.advice("part")
                where = self._table.where(line.entry)
                self._account.warn(
                    f"{where} replaces an earlier total for {day}; if a column tells them apart, {advice}",
                    "part",
                )
        given = {"days": span.days} if span.days > 1 else {}
        return _coverage(**given, **({"total": True} if totals else {}), **({"part": part} if part else {}))

    def _receipt(self, line: Line, span: Span, quantity: int, fields: dict[str, Any]) -> Receipt:
        fields |= self._installation(line)
        fields["id"] = self._ids.of(
            line, "receipt", span.when, fields["product"], quantity, fields["installation"]
        )
        return Receipt(
            type="receipt", time=self._lines.moment(line.entry, span.when, NOON), quantity=quantity, **fields
        )

    def _count(self, line: Line, span: Span, quantity: int, fields: dict[str, Any]) -> Count | None:
        fields |= self._installation(line)
        product, installation = fields["product"], fields["installation"]
        of_a_report = self._table.layout or self._lines.kind != "count"
        when = span.last if of_a_report or "end" in line.entry.cells else self._counted_on(line.entry, span)
        if quantity < 0:
            quantity = self._account.on_hand(quantity, self._table.where(line.entry))
        moment = self._lines.moment(line.entry, when, self._options.count_time or time.max)
        count = Count(type="count", time=moment, quantity=quantity, **fields)
        what = digest("count", instant(when), product_key(product), installation.casefold())
        first = self._occurrences.first(what, quantity)
        if first is not None and first != quantity:
            raise SecondCount(
                f"{product!r} has another count at {installation!r} for the same time: "
                "a count is the whole stock there, so add up its rows"
            )
        return None if first is not None and line.role != "quantity" else count

    def _counted_on(self, entry: TableEntry, span: Span) -> When:
        """A stocktake is of the date that it gives, even under "Week"."""
        try:
            return self._table.when(entry) if span.days == 7 else span.last
        except ValueError:
            return span.last

    def _installation(self, line: Line) -> dict[str, Any]:
        """What stands beside a row's sales, or in a retailer's layout, is in the store that sold."""
        table, entry = self._table, line.entry
        role = (
            {"receipt": "to", "vendor return": "from"}[line.meaning]
            if self._lines.types.are_moves
            else "installation"
        )
        beside_sales = line.role != "quantity" or self._lines.types.are_measures
        if name := entry.name(role):
            if not (table.columns.are_shops or beside_sales):
                return {"installation": name}
            self._lines.saw_store(name)
            return {"installation": name, "at_store": True}
        if self._options.installation and (table.layout or not beside_sales):
            return {"installation": self._options.installation}
        if (table.layout or beside_sales) and "installation" not in table.columns.at:
            return {"installation": table.layout or "store", "at_store": True}
        raise ValueError("installation: missing")


@lru_cache(maxsize=20_000)
def _also_named(names: tuple[str, ...], layout: str) -> tuple[str, ...]:
    return (
        *names[1:],
        *(f"{layout}:{name}"[:500] for name in names if layout and name.isdigit() and len(name) < 11),
    )
