"""A sheet of dated entries: long, wide (a column per product) or transposed (a column per date)."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from schemas.calendar import DAY
from schemas.gtin import check_digit
from streams.feeds.decoded import Origin
from streams.feeds.tables.cells import code_in, field, place_in, product_in
from streams.feeds.tables.columns import MEASURES, Columns
from streams.feeds.tables.dates import TIME_OF_DAY, Dates, When, time_text
from streams.feeds.tables.headings import Vocabulary, body, exact_heading, names_utc, words
from streams.feeds.tables.layouts import labelled, recognise
from streams.feeds.tables.measures import measure_of, usual_heading
from streams.feeds.tables.numbers import Numbers
from streams.feeds.tables.rows import Sheet, SheetRow
from streams.feeds.tables.shape import find_shape, second_table
from streams.feeds.tables.spans import (
    Span,
    Spans,
    between,
    dates_in,
    is_week_number,
    names_an_end,
    names_weeks,
    span_and_measure,
)

_NUMERIC_FIELDS = ("quantity", "rssi", "ship", "order", "price")
_REMEMBERED = 20_000  # dates and products, which a report repeats


class TableEntry(NamedTuple):
    """A row of a long table, or one cell of another with what its row and column say of it."""

    row: SheetRow
    cells: dict[str, str]  # by our name for them
    column: int | None = None

    def name(self, role: str) -> str:
        return field(role, place_in, cell) if (cell := self.cells.get(role)) else ""


class SheetTable:
    def __init__(
        self, sheet: Sheet, origin: Origin, headings: dict[str, str], one_series: bool = False
    ) -> None:
        self.sheet, self.given_time = sheet, origin.time
        self.layout, self.options, usual_dates = recognise(sheet, origin.tables)
        self.vocabulary = vocabulary = Vocabulary(headings, self.options.columns, "columns", usual_heading)
        self._dated = labelled(sheet, self.options.dated_by) or origin.time or ""
        shape = find_shape(sheet, vocabulary, one_series, dated=bool(self._dated))
        self.header, self.heading_field, self.value_columns = shape
        self.title = " ".join(
            cell[:200] for row in sheet.head if row.number < self.header.number for cell in row.cells[:20]
        )
        self.sample_rows = list(body(self.header, iter(sheet.head)))
        self.columns = Columns(self.header, vocabulary, self.sample_rows, self.value_columns)
        self._settle_columns()
        self.measures = [role for role in ("quantity", *MEASURES) if role in self.columns.at]
        heading = self.columns.heading
        self._utc = names_utc(heading("time") or heading("date"))
        section = f"tables.layouts.{self.layout}" if self.layout else "tables"
        self.dates = Dates(sheet, self.options.dates, self._all_times, usual_dates, section)
        self.numbers = Numbers(sheet, self.options.decimal, self._all_numbers)
        self._by_column = {at: self._said_by(cell) for at, cell in self.value_columns.items()}
        self._products, self._spans = lru_cache(_REMEMBERED)(self._names_in), dict[object, Span]()
        self._name_columns = self.columns.names
        self.cover(self.options.days or (7 if self._has_weeks() else 1))

    def cover(self, days: int) -> None:
        """Sets how many days a bare date stands for."""
        heading, only_an_end = (
            self.columns.heading("date"),
            self.columns.at.keys() & {"date", "end"} == {"end"},
        )
        ending = only_an_end or names_an_end(heading if names_weeks(heading) else self.title)
        self.spans = Spans(self.dates, self.options.weeks, days, ending)
        self._spans.clear()

    def entries(self) -> Iterator[TableEntry]:
        return (entry for row in self.rows() for entry in self.entries_in(row))

    def rows(self) -> Iterator[SheetRow]:
        """Raises BadFeed where a header with other columns starts a second table."""
        at = self.columns.at
        key = next(at[role] for role in ("date", "time", "product", *at) if role in at)
        heading = self.header.cells[key]
        for row in body(self.header, iter(self.sheet)):
            if heading in row.cells and self.vocabulary.knows(row.cell(key)) and self._has_other_columns(row):
                raise second_table(self.sheet, row.number)
            yield row

    def sample(self) -> Iterator[TableEntry]:
        return (entry for row in self.sample_rows for entry in self.entries_in(row))

    def ahead(self) -> Iterator[TableEntry]:
        """The sample, and the entries that are still to come."""
        return (entry for row in body(self.header, self.sheet.ahead()) for entry in self.entries_in(row))

    def entries_in(self, row: SheetRow, blank: str = "") -> Iterator[TableEntry]:
        """Under a product or date, an empty cell holds `blank`, and by default is no entry."""
        values, size = row.cells, len(row.cells)
        cells = {name: values[column] for name, column in self.columns.at.items() if column < size}
        if not self.value_columns or self.header.overflows(row):
            yield TableEntry(row, cells)
            return
        for column, said in self._by_column.items():
            if column >= size and not blank:
                break
            if quantity := blank if column >= size or values[column] in ("", "-") else values[column]:
                yield TableEntry(row, {**cells, **said, "quantity": quantity}, column)

    def when(self, entry: TableEntry, *, by_reader: bool = False) -> When:
        """Its date or time as it is written, whatever days that stands for."""
        text = time_text(entry.cells) or self._dated
        return self._zoned(field("time", self.dates.read, text, entry.row.number, by_reader=by_reader))

    def span(self, entry: TableEntry) -> Span:
        cells, line = entry.cells, entry.row.number
        key = cells.get("date"), cells.get("time"), cells.get("end"), cells.get("year")
        if span := self._spans.get(key):
            return span
        text, end = time_text(cells), cells.get("end")
        if text and end:
            span = field("time", lambda: between(self.dates.read(text, line), self.dates.read(end, line)))
        else:
            span = field("time", self.spans.read, text or end or self._dated, line)
        with suppress(OverflowError):
            if len(self._spans) < _REMEMBERED:
                self._spans[key] = span._replace(when=self._zoned(span.when))
            return span._replace(when=self._zoned(span.when)) if span.last + DAY else span
        raise ValueError(f"time: {text!r} is out of range")

    def spans_read(self) -> list[Span]:
        return list(self._spans.values())

    def product(self, entry: TableEntry) -> str:
        return self.names(entry)[0]

    def names(self, entry: TableEntry) -> tuple[str, ...]:
        """All that the entry calls its product, best first."""
        cells = entry.cells
        return self._products(
            cells.get("gtin", ""), cells.get("product", ""), *map(entry.row.cell, self._name_columns)
        )

    def where(self, entry: TableEntry) -> str:
        where = self.sheet.where(entry.row.number)
        return where if entry.column is None else f"{where}, column {self.value_columns[entry.column][:60]!r}"

    def raw(self, entry: TableEntry, kind: str | None = None) -> bytes:
        """A table of this entry alone. `kind` goes into it, as the file's name may have been what told it."""
        rows = [self.header.cells, entry.row.cells]
        if entry.column is not None:
            kept = sorted({*self.header.columns.values(), *self.columns.at.values(), entry.column})
            rows = [[self.header.cells[at] for at in kept], [entry.row.cell(at) for at in kept]]
        if kind in ("receipt", "count") and "type" not in self.columns.at and not self.layout:
            rows = [["type", *rows[0]], [kind, *rows[1]]]
        if self._dated and not entry.cells.keys() & {"date", "time", "end"}:
            rows = [["date", *rows[0]], [self._dated, *rows[1]]]
        text = io.StringIO()
        csv.writer(text, delimiter=self.sheet.separator or ",", lineterminator="\n").writerows(rows)
        return text.getvalue().encode(errors="replace")

    def _settle_columns(self) -> None:
        columns, at = self.columns, self.columns.at
        self.vocabulary.require_one_column(self.sheet, self.header, "time", "date", "epc")
        if "epc" not in at:
            self.vocabulary.require_one_column(
                self.sheet, self.header, "product", "gtin", "quantity", "installation"
            )
        if self.value_columns:
            at.pop("id", None)  # a row's id is not that of each of its cells
        if columns.is_mapped("product") and not columns.is_mapped("gtin"):
            at.pop("gtin", None)
        clocks = columns.values(at["time"]) if "time" in at else []
        if (
            columns.is_mapped("date")
            and not columns.is_mapped("time")
            and not any(map(TIME_OF_DAY.match, clocks))
        ):
            at.pop("time", None)

    def _has_other_columns(self, row: SheetRow) -> bool:
        def sense(heading: str) -> object:
            meaning = self.vocabulary.meaning(heading)
            return (meaning[0], measure_of(heading)) if meaning else exact_heading(heading)

        figures = *self.value_columns, *(at for role, at in self.columns.at.items() if role in self.measures)
        if figures and not any(map(row.cell, figures)):
            return False  # a summary, whose rows have no quantity to misread
        used = *self.columns.at.values(), *self.value_columns
        return any(sense(row.cell(at)) != sense(self.header.cells[at]) for at in used)

    def _said_by(self, heading: str) -> dict[str, str]:
        span, measure = span_and_measure(heading) if self.heading_field == "date" else (heading, "")
        return {self.heading_field: span} | ({"measure": measure} if measure else {})

    def _has_weeks(self) -> bool:
        if self.heading_field == "date":
            return any(is_week_number(said["date"]) for said in self._by_column.values())
        heading = self.columns.heading
        weekly = names_weeks(heading("date")) or "weekly" in words(heading("quantity")[:100])
        return weekly and "time" not in self.columns.at

    def _zoned(self, when: When) -> When:
        return (
            when.replace(tzinfo=UTC) if self._utc and isinstance(when, datetime) and not when.tzinfo else when
        )

    def _names_in(self, gtin: str, name: str, *others: str) -> tuple[str, ...]:
        names = [first := product_in(gtin, name)]
        for cell in others:
            with suppress(ValueError):
                names.append(code_in(cell)[:400])
        names = [each for each in dict.fromkeys(names) if each][:5]
        if gtin and first.isascii() and first.isdigit() and check_digit(first[:-1]) != first[-1]:
            names = [*names[1:2], first, *names[2:]]
        return tuple(names)

    def _all_times(self) -> Iterator[tuple[int, str]]:
        if self.heading_field == "date":
            cells = ((self.header.number, said["date"]) for said in self._by_column.values())
        elif columns := [
            (name, at) for name, at in self.columns.at.items() if name in ("date", "time", "end")
        ]:
            rows = body(self.header, self.sheet.ahead())
            named = ((row.number, {name: row.cell(at) for name, at in columns}) for row in rows)
            cells = (
                (line, cell) for line, each in named for cell in (time_text(each), each.get("end")) if cell
            )
        else:
            cells = ((1, cell) for cell in [self._dated])
        return ((line, day) for line, cell in cells for day in dates_in(cell))

    def _all_numbers(self) -> Iterator[str]:
        named = (at for name, at in self.columns.at.items() if name in _NUMERIC_FIELDS)
        columns = [*self.value_columns, *named]
        return (row.cell(at) for row in body(self.header, self.sheet.ahead()) for at in columns)
