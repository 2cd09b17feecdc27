"""Lines as events."""

from collections.abc import Iterator
from datetime import datetime, time
from functools import lru_cache, partial
from typing import Any, BinaryIO

from schemas.errors import explain
from schemas.events import Confirm, Count, Coverage, Event, Read, Receipt, Sale
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, Reject
from streams.feeds.ids import OccurrenceCounter, digest
from streams.feeds.reasons import UNSUPPORTED
from streams.feeds.spreading import NOON
from streams.feeds.tables.cells import name_in
from streams.feeds.tables.dates import When
from streams.feeds.tables.headings import Vocabulary, exact_heading
from streams.feeds.tables.layouts import layout_headings
from streams.feeds.tables.lines import ZERO, Fault, Line, Lines
from streams.feeds.tables.row_ids import RowIds, instant, product_key
from streams.feeds.tables.sheets import each_table, within_request_limits
from streams.feeds.tables.spans import Span
from streams.feeds.tables.table import SheetTable, TableEntry, field
from streams.feeds.tables.vocabulary import TABLE_HEADINGS
from streams.feeds.tables.zones import zone_named

CLOSE_OF_DAY = time.max

_NOT_REPORTED = frozenset(["", "-", "n/a", "na", "nan", "none", "null"])
_coverage = lru_cache(maxsize=1024)(Coverage)


def decode_table(stream: BinaryIO, origin: Origin, *, request: bool = False) -> Iterator[Decoded]:
    """The events of a CSV, TSV or xlsx file. Raises BadFeed if it is no such table, or is ambiguous."""
    if request:
        stream = within_request_limits(stream, origin)
    with OccurrenceCounter() as occurrences:
        for table in event_tables(stream, origin):
            yield from _LineDecoder(table, origin, occurrences).decoded()


def event_tables(
    stream: BinaryIO, origin: Origin, headings: dict[str, str] = TABLE_HEADINGS, *, one_series: bool = False
) -> Iterator[SheetTable]:
    usual, of_layouts = Vocabulary(headings, origin.tables.columns, "columns"), layout_headings(origin.tables)
    read = partial(SheetTable, origin=origin, headings=headings, one_series=one_series)
    return each_table(
        stream, origin, lambda cell: usual.knows(cell) or exact_heading(cell) in of_layouts, read
    )


def rejected(table: SheetTable, entry: TableEntry, error: ValueError, kind: str | None = None) -> Reject:
    reason = UNSUPPORTED if isinstance(error, _SecondCount) else "bad_event"
    return Reject(reason, explain(error), f"{table.sheet.file}, {table.where(entry)}", table.raw(entry, kind))


class _SecondCount(ValueError):
    """It has a reason that is never resent: alone it would decode, and overwrite the first."""


class _LineDecoder:
    def __init__(self, table: SheetTable, origin: Origin, occurrences: OccurrenceCounter) -> None:
        self._table, self._origin, self._occurrences, self._options = (
            table,
            origin,
            occurrences,
            table.options,
        )
        self._lines, self._ids = Lines(table, origin), RowIds(table, origin, occurrences)
        self._account = self._lines.account
        at = table.columns.at
        self._parts = [
            *table.columns.all["part"],
            *(at[role] for role in ("source", "reference") if role in at),
        ]
        self._sender = " ".join(filter(None, (table.layout, origin.source)))
        self._last_days: dict[str, tuple[datetime, Line | None]] = {}  # by store; a line if it has only zeros
        if table.columns.is_current and at.keys() & {"date", "time"} and not origin.time:
            heading = table.columns.heading("quantity")
            raise BadFeed(
                f"{table.sheet.name}: {heading!r} is the stock when the report ran: give that with --time"
            )

    def decoded(self) -> Iterator[Decoded]:
        for line in self._lines.read():
            if isinstance(line, Fault):
                yield self._rejected(*line)
            elif (line.entry.column is None or not self._is_idle(line)) and (decoded := self._decoded(line)):
                yield decoded
        for _, idle in self._last_days.values():  # so that the store is known to have reported that day
            yield from filter(None, [self._decoded(idle)] if idle else [])
        if self._table.sample_rows:
            yield from self._lines.closed().closed()

    def _is_idle(self, line: Line) -> bool:
        """Whether it is one of the many zeros under a product or a date, which say nothing."""
        if line.meaning != "sale" or self._options.totals:
            return False
        zero, store = (
            bool(ZERO.fullmatch(line.entry.cells["quantity"])),
            line.entry.cells.get("installation", ""),
        )
        try:
            day = _at(self._table.span(line.entry).when, NOON).replace(tzinfo=None)
        except ValueError:
            return zero
        last, _ = self._last_days.get(store, (datetime.min, None))
        if day > last or (day == last and not zero):
            self._last_days[store] = day, line if zero else None
        return zero

    def _decoded(self, line: Line) -> DecodedEvent | Reject | None:
        try:
            if event := self._event(line):
                raw = event.model_dump_json(exclude_unset=True).encode()
                return DecodedEvent(event, self._table.where(line.entry), raw)
        except ValueError as error:
            return self._rejected(line.entry, error)
        return None

    def _rejected(self, entry: TableEntry, error: ValueError) -> Reject:
        return rejected(self._table, entry, error, self._lines.kind)._replace(reader=self._origin.reader)

    def _event(self, line: Line) -> Event | None:
        cells, meaning = line.entry.cells, line.meaning
        if meaning == "read" or (cells.get("epc") and not cells.get("quantity") and meaning != "confirm"):
            return self._read(line.entry, meaning)
        if meaning == "confirm":
            return self._confirm(line.entry)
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
        store = self._name(line.entry, "installation")
        self._lines.saw_store(store)
        fields["id"] = self._ids.of(line, "sale", span.when, fields["product"], quantity, store)
        if named := store or (self._table.layout and self._options.installation):
            fields["installation"] = named
        is_a_day = not isinstance(span.when, datetime) and not line.entry.cells.keys() & {
            "id",
            "reference",
            "type",
        }
        if is_a_day or span.days > 1 or self._options.totals:
            fields["covers"] = self._covers(line, span, fields)
        return Sale(type="sale", time=self._time(line.entry, span.when, NOON), quantity=quantity, **fields)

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
            type="receipt", time=self._time(line.entry, span.when, NOON), quantity=quantity, **fields
        )

    def _count(self, line: Line, span: Span, quantity: int, fields: dict[str, Any]) -> Count | None:
        fields |= self._installation(line)
        product, installation = fields["product"], fields["installation"]
        of_a_report = self._table.layout or self._lines.kind != "count"
        when = span.last if of_a_report or "end" in line.entry.cells else self._counted_on(line.entry, span)
        if quantity < 0:
            quantity = self._account.on_hand(quantity, self._table.where(line.entry))
        moment = self._time(line.entry, when, self._options.count_time or CLOSE_OF_DAY)
        count = Count(type="count", time=moment, quantity=quantity, **fields)
        what = digest("count", instant(when), product_key(product), installation.casefold())
        first = self._occurrences.first(what, quantity)
        if first is not None and first != quantity:
            raise _SecondCount(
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
        if name := self._name(entry, role):
            if not (table.columns.are_shops or beside_sales):
                return {"installation": name}
            self._lines.saw_store(name)
            return {"installation": name, "at_store": True}
        if self._options.installation and (table.layout or not beside_sales):
            return {"installation": self._options.installation}
        if (table.layout or beside_sales) and "installation" not in table.columns.at:
            return {"installation": table.layout or "store", "at_store": True}
        raise ValueError("installation: missing")

    def _time(self, entry: TableEntry, when: When, time_of_day: time) -> datetime:
        if not isinstance(when, datetime) or when.tzinfo or not (name := entry.cells.get("zone")):
            return _at(when, time_of_day)
        if not (zone := zone_named(name)):
            self._account.warn(f"the time zone {name[:60]!r} is not known, so the chain's was used", "zone")
        chain = self._origin.chain
        return when if not zone or (chain and chain.calendar.zone == zone) else when.replace(tzinfo=zone)

    def _read(self, entry: TableEntry, meaning: str) -> Read:
        cells, line, numbers = entry.cells, entry.row.number, self._table.numbers
        if meaning not in ("read", "sale"):
            raise ValueError("quantity: missing")
        if not cells.get("epc"):
            raise ValueError("epc: missing")
        fields: dict[str, Any] = {"sold": True} if meaning == "sale" else {}
        if reader := self._name(entry, "reader") or self._origin.reader:
            fields["reader"] = reader
        if location := self._name(entry, "installation") or self._name(entry, "mac"):
            fields["location"] = location
        if (antenna := cells.get("antenna", "")).lower() not in _NOT_REPORTED:
            fields["antenna"] = field("antenna", numbers.whole, antenna, line)
        if (rssi := cells.get("rssi") or cells.get("centi_rssi", "")).lower() not in _NOT_REPORTED:
            fields["rssi"] = field("rssi", numbers.real, rssi, line) / (1 if cells.get("rssi") else 100)
        if (tid := cells.get("tid", "")).lower() not in _NOT_REPORTED:
            fields["tid"] = str(tid)
        when = _at(self._table.when(entry, by_reader=True), NOON)
        return Read(type="read", time=when, epc=str(cells["epc"]), **fields)

    def _confirm(self, entry: TableEntry) -> Confirm:
        whole = partial(_whole, self._table, entry)
        named: dict[str, Any] = {
            name: whole(name) for name in ("ship", "order", "express") if entry.cells.get(name)
        }
        if store := self._name(entry, "installation"):
            named["installation"] = store
        when, product = _at(self._table.when(entry), NOON), self._table.product(entry)
        return Confirm(type="confirm", time=when, product=product, period=whole("period"), **named)

    def _name(self, entry: TableEntry, role: str) -> str:
        return field(role, _name_in, cell) if (cell := entry.cells.get(role)) else ""


@lru_cache(maxsize=20_000)
def _name_in(cell: str) -> str:
    """A store's number may have become 100.0 in a spreadsheet."""
    name = name_in(cell)
    return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name


@lru_cache(maxsize=20_000)
def _also_named(names: tuple[str, ...], layout: str) -> tuple[str, ...]:
    return (
        *names[1:],
        *(f"{layout}:{name}"[:500] for name in names if layout and name.isdigit() and len(name) < 11),
    )


def _whole(table: SheetTable, entry: TableEntry, role: str) -> int:
    return field(role, table.numbers.whole, entry.cells.get(role, ""), entry.row.number)


def _at(when: When, time_of_day: time) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, time_of_day)
