"""Lines as events."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, BinaryIO

from schemas.errors import explain
from schemas.events import Confirm, Event, Read
from streams.feeds.account import Notice
from streams.feeds.decoded import Decoded, DecodedEvent, Origin, Reject
from streams.feeds.ids import OccurrenceCounter
from streams.feeds.native import NO_VALUE
from streams.feeds.reasons import UNSUPPORTED
from streams.feeds.spreading import NOON
from streams.feeds.tables.cells import field
from streams.feeds.tables.dates import is_date
from streams.feeds.tables.headings import Vocabulary, exact_heading
from streams.feeds.tables.layouts import layout_headings
from streams.feeds.tables.lines import ZERO, Fault, Line, Lines
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import NoHeader, each_table, within_request_limits
from streams.feeds.tables.stock_events import SecondCount, StockEvents
from streams.feeds.tables.table import SheetTable, TableEntry
from streams.feeds.tables.vocabulary import TABLE_HEADINGS


def decode_table(stream: BinaryIO, origin: Origin, *, request: bool = False) -> Iterator[Decoded]:
    """The events of a CSV, TSV or xlsx file. Raises BadFeed if it is no such table, or is ambiguous."""
    if request:
        stream = within_request_limits(stream, origin)
    warnings: list[str] = []
    with OccurrenceCounter() as occurrences:
        for table in event_tables(stream, origin, warnings):
            yield from _LineDecoder(table, origin, occurrences).decoded()
    yield from map(Notice, warnings)


def event_tables(
    stream: BinaryIO,
    origin: Origin,
    warnings: list[str],
    headings: dict[str, str] = TABLE_HEADINGS,
    *,
    one_series: bool = False,
) -> Iterator[SheetTable]:
    """`warnings` is given a line for each sheet that has dated rows, but no known header."""
    usual, of_layouts = Vocabulary(headings, origin.tables.columns, "columns"), layout_headings(origin.tables)

    def read(sheet: Sheet) -> SheetTable:
        try:
            return SheetTable(sheet, origin, headings, one_series)
        except NoHeader as miss:
            if sum(len(row.cells) > 1 and any(map(is_date, row.cells[:10])) for row in sheet.head) > 2:
                warnings.append(f"a sheet was left out: {miss}")
            raise

    return each_table(
        stream, origin, lambda cell: usual.knows(cell) or exact_heading(cell) in of_layouts, read
    )


def rejected(table: SheetTable, entry: TableEntry, error: ValueError, kind: str | None = None) -> Reject:
    reason = UNSUPPORTED if isinstance(error, SecondCount) else "bad_event"
    return Reject(reason, explain(error), f"{table.sheet.file}, {table.where(entry)}", table.raw(entry, kind))


class _LineDecoder:
    def __init__(self, table: SheetTable, origin: Origin, occurrences: OccurrenceCounter) -> None:
        self._table, self._origin, self._lines = table, origin, Lines(table, origin)
        self._stock = StockEvents(self._lines, origin, occurrences)
        self._last_days: dict[str, tuple[datetime, Line | None]] = {}  # by store; a line if it has only zeros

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
        if line.meaning != "sale" or self._table.options.totals:
            return False
        entry = line.entry
        zero, store = bool(ZERO.fullmatch(entry.cells["quantity"])), entry.cells.get("installation", "")
        try:
            day = self._lines.moment(entry, self._table.span(entry).when, NOON).replace(tzinfo=None)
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
        return self._stock.of(line)

    def _read(self, entry: TableEntry, meaning: str) -> Read:
        cells, line, numbers = entry.cells, entry.row.number, self._table.numbers
        if meaning not in ("read", "sale"):
            raise ValueError("quantity: missing")
        if not cells.get("epc"):
            raise ValueError("epc: missing")
        fields: dict[str, Any] = {"sold": True} if meaning == "sale" else {}
        if reader := entry.name("reader") or self._origin.reader:
            fields["reader"] = reader
        if location := entry.name("installation") or entry.name("mac"):
            fields["location"] = location
        if (antenna := cells.get("antenna", "")).lower() not in NO_VALUE:
            fields["antenna"] = field("antenna", numbers.whole, antenna, line)
        if (rssi := cells.get("rssi") or cells.get("centi_rssi", "")).lower() not in NO_VALUE:
            fields["rssi"] = field("rssi", numbers.real, rssi, line) / (1 if cells.get("rssi") else 100)
        if (tid := cells.get("tid", "")).lower() not in NO_VALUE:
            fields["tid"] = str(tid)
        when = self._lines.moment(entry, self._table.when(entry, by_reader=True), NOON)
        return Read(type="read", time=when, epc=str(cells["epc"]), **fields)

    def _confirm(self, entry: TableEntry) -> Confirm:
        def whole(role: str) -> int:
            return field(role, self._table.numbers.whole, entry.cells.get(role, ""), entry.row.number)

        named: dict[str, Any] = {
            name: whole(name) for name in ("ship", "order", "express") if entry.cells.get(name)
        }
        if store := entry.name("installation"):
            named["installation"] = store
        when, product = self._lines.moment(entry, self._table.when(entry), NOON), self._table.product(entry)
        return Confirm(type="confirm", time=when, product=product, period=whole("period"), **named)
