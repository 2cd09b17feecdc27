"""A sheet of dated entries: long, wide (a column per product) or transposed (a column per date)."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from schemas.tables import Tables
from streams.feeds.tables.cells import code_in
from streams.feeds.tables.dates import Dates, When
from streams.feeds.tables.headings import Vocabulary, body, words
from streams.feeds.tables.layout import find_layout
from streams.feeds.tables.numbers import Numbers
from streams.feeds.tables.rows import Sheet, SheetRow

T = TypeVar("T")

_NUMERIC_FIELDS = ("quantity", "rssi", "ship", "order", "price")
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d|\d\d?\.\d\d(?:\.\d\d)?$")
_DAY_FRACTION = re.compile(r"0[.,]\d{3,}")


class TableEntry(NamedTuple):
    """A row of a long table, or one cell of another with what its row and column say of it."""

    row: SheetRow
    cells: dict[str, str]  # by our name for them
    column: int | None = None


class SheetTable:
    def __init__(
        self, sheet: Sheet, vocabulary: Vocabulary, options: Tables, one_series: bool = False
    ) -> None:
        self.sheet, self.vocabulary = sheet, vocabulary
        self.header, self.heading_field, self.value_columns = find_layout(sheet, vocabulary, one_series)
        vocabulary.require_one_column(sheet, self.header, "time", "date", "epc")
        if "epc" not in self.header.columns:
            vocabulary.require_one_column(sheet, self.header, "product", "gtin", "quantity", "installation")
        self._columns = dict(self.header.columns)
        if self.value_columns:
            self._columns.pop("id", None)  # a row's id is not that of each of its cells
        if self._is_mapped("product") and not self._is_mapped("gtin"):
            self._columns.pop("gtin", None)
        if self._is_mapped("date") and not self._is_mapped("time") and not self._has_times_of_day():
            self._columns.pop("time", None)
        self._utc = bool(
            {"utc", "gmt"} & {*words(self.header.heading("time") or self.header.heading("date"))}
        )
        self._dates = Dates(sheet, options.dates, self._all_times)
        self.numbers = Numbers(sheet, options.decimal, self._all_numbers)

    def entries(self, blank: str = "") -> Iterator[TableEntry]:
        """Under a product or date, an empty cell holds `blank`, and by default is no entry."""
        return self._entries(iter(self.sheet), blank)

    def sample(self) -> Iterator[TableEntry]:
        return self._entries(iter(self.sheet.head))

    def when(self, entry: TableEntry, *, by_reader: bool = False) -> When:
        when = field("time", self._dates.read, _time_in(entry.cells), entry.row.number, by_reader=by_reader)
        if self._utc and isinstance(when, datetime) and not when.tzinfo:
            return when.replace(tzinfo=UTC)
        return when

    def product(self, entry: TableEntry) -> str:
        """Its GTIN if it has one, as the other column may hold a description."""
        gtin, name = entry.cells.get("gtin", ""), entry.cells.get("product", "")
        if name and not gtin.strip("'=\"").removesuffix(".0").isdigit():
            gtin = ""
        if product := field("product", code_in, gtin or name):
            return product
        raise ValueError("product: missing")

    def where(self, entry: TableEntry) -> str:
        where = self.sheet.where(entry.row.number)
        return where if entry.column is None else f"{where}, column {self.value_columns[entry.column][:60]!r}"

    def raw(self, entry: TableEntry, kind: str | None = None) -> bytes:
        """A table of this entry alone. `kind` goes into it, as the file's name may have been what told it."""
        rows = [self.header.cells, entry.row.cells]
        if entry.column is not None:
            kept = sorted({*self.header.columns.values(), entry.column})
            rows = [[self.header.cells[at] for at in kept], [entry.row.cell(at) for at in kept]]
        if kind in ("receipt", "count") and "type" not in self._columns:
            rows = [["type", *rows[0]], [kind, *rows[1]]]
        text = io.StringIO()
        csv.writer(text, delimiter=self.sheet.separator or ",", lineterminator="\n").writerows(rows)
        return text.getvalue().encode(errors="replace")

    def _entries(self, rows: Iterator[SheetRow], blank: str = "") -> Iterator[TableEntry]:
        for row in body(self.header, rows):
            values, size = row.cells, len(row.cells)
            cells = {name: values[column] for name, column in self._columns.items() if column < size}
            if not self.value_columns or self.header.overflows(row):
                yield TableEntry(row, cells)
                continue
            for column, heading in self.value_columns.items():
                if column >= size and not blank:
                    break
                if quantity := blank if column >= size or values[column] in ("", "-") else values[column]:
                    own = {self.heading_field: heading, "quantity": quantity}
                    yield TableEntry(row, cells | own, column)

    def _is_mapped(self, name: str) -> bool:
        meaning = self.vocabulary.meaning(self.header.heading(name))
        return meaning is not None and meaning[1] < 0

    def _has_times_of_day(self) -> bool:
        return any(_TIME_OF_DAY.match(entry.cells.get("time", "")) for entry in self.sample())

    def _all_times(self) -> Iterator[tuple[int, str]]:
        if self.heading_field == "date":
            return ((self.header.number, heading) for heading in self.value_columns.values())
        columns = [(name, self._columns[name]) for name in ("date", "time") if name in self._columns]
        rows = body(self.header, self.sheet.ahead())
        return ((row.number, _time_in({name: row.cell(at) for name, at in columns})) for row in rows)

    def _all_numbers(self) -> Iterator[str]:
        named = (at for name, at in self._columns.items() if name in _NUMERIC_FIELDS)
        columns = [*self.value_columns, *named]
        return (row.cell(at) for row in body(self.header, self.sheet.ahead()) for at in columns)


def field(name: str, read: Callable[..., T], *arguments: object, **options: object) -> T:
    """`read(*arguments)`, with `name` in front of its complaint."""
    try:
        return read(*arguments, **options)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _time_in(cells: dict[str, str]) -> str:
    day, clock = cells.get("date", ""), cells.get("time", "")
    if day and _DAY_FRACTION.fullmatch(clock):
        seconds = min(round(float(clock.replace(",", ".")) * 86_400), 86_399)
        clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if day and _TIME_OF_DAY.match(clock):
        return f"{re.sub('[T ]00:00(:00)?$', '', day)} {clock}"
    return clock or day
