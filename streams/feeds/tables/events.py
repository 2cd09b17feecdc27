"""Rows as events."""

import re
from collections.abc import Iterator
from datetime import datetime, time
from functools import partial
from typing import Any, BinaryIO, NamedTuple

from schemas.calendar import EPOCH, MICROSECOND
from schemas.errors import explain
from schemas.events import Confirm, Count, Event, Read, Receipt, Sale
from schemas.tables import Kind
from streams.feeds.decoded import Decoded, DecodedEvent, Origin, Reject
from streams.feeds.ids import OccurrenceCounter, digest
from streams.feeds.reasons import UNSUPPORTED
from streams.feeds.tables.cells import code_in, name_in
from streams.feeds.tables.dates import When
from streams.feeds.tables.headings import Vocabulary
from streams.feeds.tables.kinds import has_types, is_return, kind_in_row, kind_of
from streams.feeds.tables.sheets import each_table, within_request_limits
from streams.feeds.tables.table import SheetTable, TableEntry, field
from streams.feeds.tables.vocabulary import EVENT_HEADINGS

# For rows that have only a date. Noon puts a day's trade after a morning's count and before an evening's.
NOON = time(12)
CLOSE_OF_DAY = time.max

_ZERO = re.compile(r"0(?:[.,]0+)?")
_NOT_REPORTED = frozenset(["", "-", "n/a", "na", "nan", "none", "null"])


def decode_table(stream: BinaryIO, origin: Origin, *, request: bool = False) -> Iterator[Decoded]:
    """The events of a CSV, TSV or xlsx file. Raises BadFeed if it is no such table, or is ambiguous."""
    if request:
        stream = within_request_limits(stream, origin)
    with OccurrenceCounter() as occurrences:
        for table in event_tables(stream, origin):
            yield from _RowDecoder(table, origin, occurrences).decoded()


def event_tables(
    stream: BinaryIO, origin: Origin, headings: dict[str, str] = EVENT_HEADINGS, *, one_series: bool = False
) -> Iterator[SheetTable]:
    vocabulary = Vocabulary(headings, origin.tables.columns, "columns")
    read = partial(SheetTable, vocabulary=vocabulary, options=origin.tables, one_series=one_series)
    return each_table(stream, origin, vocabulary.knows, read)


def rejected(table: SheetTable, entry: TableEntry, error: ValueError, kind: Kind | None = None) -> Reject:
    reason = UNSUPPORTED if isinstance(error, _SecondCount) else "bad_event"
    return Reject(reason, explain(error), f"{table.sheet.file}, {table.where(entry)}", table.raw(entry, kind))


class _SecondCount(ValueError):
    """It has a reason that is never resent: alone it would decode, and overwrite the first."""


class _RowContent(NamedTuple):
    """What makes two rows equal, in one spelling."""

    kind: Kind
    time: object
    product: str
    quantity: int
    installation: str


class _RowDecoder:
    def __init__(self, table: SheetTable, origin: Origin, occurrences: OccurrenceCounter) -> None:
        self._table, self._origin, self._occurrences = table, origin, occurrences
        self._kind = None if has_types(table) else kind_of(table, origin.tables)

    def decoded(self) -> Iterator[Decoded]:
        table = self._table
        for entry in table.entries():
            if entry.column is not None and self._kind == "sale" and _ZERO.fullmatch(entry.cells["quantity"]):
                continue
            try:
                event = self._event(entry)
                raw = event.model_dump_json(exclude_unset=True).encode()
            except ValueError as error:
                yield rejected(table, entry, error, self._kind)._replace(reader=self._origin.reader)
            else:
                yield DecodedEvent(event, table.where(entry), raw)

    def _event(self, entry: TableEntry) -> Event:
        self._table.header.check(entry.row)
        cells = entry.cells
        kind = self._kind or kind_in_row(entry)
        if kind == "read" or (cells.get("epc") and not cells.get("quantity") and kind != "confirm"):
            return self._read(entry, kind)
        if kind == "confirm":
            return self._confirm(entry)
        return self._count(entry) if kind == "count" else self._movement(entry, kind)

    def _read(self, entry: TableEntry, kind: Kind) -> Read:
        cells, line, numbers = entry.cells, entry.row.number, self._table.numbers
        if kind != "read" and (kind != "sale" or is_return(entry)):
            raise ValueError("quantity: missing")
        if not cells.get("epc"):
            raise ValueError("epc: missing")
        fields: dict[str, Any] = {"sold": True} if kind == "sale" else {}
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

    def _movement(self, entry: TableEntry, kind: Kind) -> Sale | Receipt:
        when, product, quantity = self._table.when(entry), self._table.product(entry), self._whole(entry)
        if is_return(entry):
            quantity = -abs(quantity)
        installation = self._installation(entry) if kind == "receipt" else self._name(entry, "installation")
        content = _RowContent(kind, _instant(when), _product_key(product), quantity, installation.casefold())
        fields = {"time": _at(when, NOON), "id": self._id(entry, content), "product": product}
        if installation:
            fields["installation"] = installation
        if kind == "sale":
            return Sale(type="sale", quantity=quantity, **fields)
        return Receipt(type="receipt", quantity=quantity, **fields)

    def _count(self, entry: TableEntry) -> Count:
        when = _at(self._table.when(entry), self._origin.tables.count_time or CLOSE_OF_DAY)
        product, quantity = self._table.product(entry), self._whole(entry)
        installation = self._installation(entry)
        count = Count(type="count", time=when, product=product, quantity=quantity, installation=installation)
        what = _instant(when), _product_key(product), installation.casefold()
        if self._contradicts(what, (quantity,)):
            raise _SecondCount(
                f"{product!r} has another count at {installation!r} for the same time: "
                "a count is the whole stock there, so add up its rows"
            )
        return count

    def _confirm(self, entry: TableEntry) -> Confirm:
        named = {name: self._whole(entry, name) for name in ("ship", "order") if entry.cells.get(name)}
        when, product = _at(self._table.when(entry), NOON), self._table.product(entry)
        return Confirm(
            type="confirm", time=when, product=product, period=self._whole(entry, "period"), **named
        )

    def _id(self, entry: TableEntry, content: _RowContent) -> str:
        """Stored logs depend on this recipe: were it to change, a file sent again would count again."""
        till, own = self._name(entry, "source").casefold(), field("id", code_in, entry.cells.get("id", ""))
        if own and self._contradicts((till, own, content.kind, content.product), content):
            raise ValueError(
                f"id: an earlier row has {own!r} too, with another time or quantity, and an id counts once: "
                'if it numbers receipts, head its column "reference"'
            )
        if own:
            return f"{till}/{own}" if till else own
        key = digest(self._origin.source or "", till, self._name(entry, "reference").lstrip("0"), *content)
        return f"row-{key.hex()}-{self._occurrences.count(key)}"

    def _contradicts(self, subject: tuple[object, ...], values: tuple[object, ...]) -> bool:
        """Whether an earlier row gave other values for `subject`, and none gave these."""
        count = self._occurrences.count
        return count(digest(*subject, *values)) == 1 and count(digest(*subject)) > 1

    def _whole(self, entry: TableEntry, name: str = "quantity") -> int:
        return field(name, self._table.numbers.whole, entry.cells.get(name, ""), entry.row.number)

    def _name(self, entry: TableEntry, name: str) -> str:
        return field(name, name_in, cell) if (cell := entry.cells.get(name)) else ""

    def _installation(self, entry: TableEntry) -> str:
        if installation := self._name(entry, "installation") or self._origin.tables.installation:
            return installation
        raise ValueError("installation: missing")


def _at(when: When, time_of_day: time) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, time_of_day)


def _instant(when: When) -> object:
    """A date and its midnight are one, as a spreadsheet turns either into the other."""
    moment = _at(when, time())
    return (moment - EPOCH) // MICROSECOND if moment.tzinfo else moment.isoformat()


def _product_key(product: str) -> str:
    return product.lstrip("0") if product.isdigit() else product.casefold()
