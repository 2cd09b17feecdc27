"""A sheet of dated entries: long, wide (a column per product) or turned (a column per date)."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from schemas._base import MAX_UNITS
from schemas.tables import Tables
from streams.feeds.tables.cells import code_in
from streams.feeds.tables.dates import Dates, When, is_date
from streams.feeds.tables.headings import Header, Vocabulary, body, is_total, words
from streams.feeds.tables.numbers import Numbers, readings_of
from streams.feeds.tables.rows import Row, Sheet
from streams.feeds.tables.sheets import NoHeader
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

T = TypeVar("T")

_NUMERIC_FIELDS = ("quantity", "rssi", "ship", "order", "price")
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d|\d\d?\.\d\d(?:\.\d\d)?$")
_DAY_FRACTION = re.compile(r"0[.,]\d{3,}")
_FORMATS = "Slapship reads JSON events, readers' feeds, EPCIS, CSV and xlsx"


class Entry(NamedTuple):
    """A row of a long table, or one cell of another with what its row and column say of it."""

    row: Row
    cells: dict[str, str]  # by our name for them
    column: int | None = None


class Table:
    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, options: Tables) -> None:
        self.sheet, self.vocabulary = sheet, vocabulary
        self.header, self.across, self.spread = _layout(sheet, vocabulary)
        vocabulary.require_one_column(sheet, self.header, "time", "date", "epc")
        if "epc" not in self.header.columns:
            vocabulary.require_one_column(sheet, self.header, "product", "gtin", "quantity", "installation")
        self._columns = dict(self.header.columns)
        if self._is_mapped("product") and not self._is_mapped("gtin"):
            self._columns.pop("gtin", None)
        if self._is_mapped("date") and not self._is_mapped("time") and not self._has_times_of_day():
            self._columns.pop("time", None)
        self._utc = bool(
            {"utc", "gmt"} & {*words(self.header.heading("time") or self.header.heading("date"))}
        )
        self._dates = Dates(sheet, options.dates, self._all_times)
        self.numbers = Numbers(sheet, options.decimal, self._all_numbers)

    def entries(self, blank: str = "") -> Iterator[Entry]:
        """Under a product or date, an empty cell holds `blank`, and by default is no entry."""
        return self._entries(iter(self.sheet), blank)

    def sample(self) -> Iterator[Entry]:
        return self._entries(iter(self.sheet.head))

    def when(self, entry: Entry, *, by_reader: bool = False) -> When:
        when = field("time", self._dates.read, _time_in(entry.cells), entry.row.number, by_reader=by_reader)
        if self._utc and isinstance(when, datetime) and not when.tzinfo:
            return when.replace(tzinfo=UTC)
        return when

    def product(self, entry: Entry) -> str:
        """Its GTIN if it has one, as the other column may hold a description."""
        gtin, name = entry.cells.get("gtin", ""), entry.cells.get("product", "")
        if name and not gtin.strip("'=\"").removesuffix(".0").isdigit():
            gtin = ""
        if product := field("product", code_in, gtin or name):
            return product
        raise ValueError("product: missing")

    def place(self, entry: Entry) -> str:
        place = self.sheet.place(entry.row.number)
        return place if entry.column is None else f"{place}, column {self.spread[entry.column][:60]!r}"

    def raw(self, entry: Entry) -> bytes:
        """A table of this entry alone."""
        rows = [self.header.cells, entry.row.cells]
        if entry.column is not None:
            kept = sorted({*self.header.columns.values(), entry.column})
            rows = [[self.header.cells[at] for at in kept], [entry.row.cell(at) for at in kept]]
        text = io.StringIO()
        csv.writer(text, delimiter=self.sheet.separator or ",", lineterminator="\n").writerows(rows)
        return text.getvalue().encode(errors="replace")

    def _entries(self, rows: Iterator[Row], blank: str = "") -> Iterator[Entry]:
        for row in body(self.header, rows):
            found, size = row.cells, len(row.cells)
            cells = {name: found[column] for name, column in self._columns.items() if column < size}
            if not self.spread or self.header.fault_in(row):
                yield Entry(row, cells)
                continue
            for column, heading in self.spread.items():
                if column >= size and not blank:
                    break
                if quantity := blank if column >= size or found[column] in ("", "-") else found[column]:
                    yield Entry(row, {**cells, self.across: heading, "quantity": quantity}, column)

    def _is_mapped(self, name: str) -> bool:
        claim = self.vocabulary.claim(self.header.heading(name))
        return claim is not None and claim[1] < 0

    def _has_times_of_day(self) -> bool:
        return any(_TIME_OF_DAY.match(entry.cells.get("time", "")) for entry in self.sample())

    def _all_times(self) -> Iterator[tuple[int, str]]:
        if self.across == "date":
            return ((self.header.number, heading) for heading in self.spread.values())
        columns = [(name, self._columns[name]) for name in ("date", "time") if name in self._columns]
        rows = body(self.header, self.sheet.ahead())
        return ((row.number, _time_in({name: row.cell(at) for name, at in columns})) for row in rows)

    def _all_numbers(self) -> Iterator[str]:
        columns = [*self.spread, *(at for name, at in self._columns.items() if name in _NUMERIC_FIELDS)]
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


def _layout(sheet: Sheet, vocabulary: Vocabulary) -> tuple[Header, str, dict[int, str]]:
    """The header; the field that the other columns' headings hold, if any; and those columns."""
    headers = []
    for header in vocabulary.headers(sheet):
        if _missing(header) is None:
            return header, "", {}
        headers.append(header)
    for header in headers:
        days = {at: cell for at, cell in enumerate(header.cells) if is_date(cell)}
        if days and header.columns.keys() & {"product", "gtin"} and "date" not in header.columns:
            return header, "date", days
    best = max(headers, key=lambda each: len(each.columns))
    if not best.columns.keys() & {"product", "gtin", "quantity", "epc"} or len(best.columns) < 2:
        for header in _wide_headers(sheet, headers):
            if products := _product_columns(sheet, header, vocabulary):
                return header, "product", products
    raise _no_header(sheet, best, vocabulary)


def _missing(header: Header) -> str | None:
    """The first field that a long table would need and this one lacks."""
    has = header.columns.keys()
    if not has & {"time", "date"}:
        return "time"
    if "epc" in has:
        return None
    if not has & {"product", "gtin"}:
        return "epc" if has & {"antenna", "rssi", "reader"} else "product"
    return None if "quantity" in has or ("period" in has and has & {"ship", "order"}) else "quantity"


def _wide_headers(sheet: Sheet, headers: list[Header]) -> Iterator[Header]:
    """Fullest first, and of equals the one nearest the data, as a title may start with "Date" too."""
    dated = [header for header in headers if header.columns.keys() & {"time", "date"}]
    dated = [each for each in dated if not any(map(is_date, each.cells)) and not each.columns.get("antenna")]
    firsts = {tuple(header.cells): header for header in reversed(dated)}.values()
    yield from sorted(firsts, key=lambda each: (sum(map(bool, each.cells)), each.number), reverse=True)
    for header, below in zip(headers, sheet.head[1:], strict=False):
        if is_date(below.cells[0]):
            if not header.cells[0] and not dated:  # the unnamed index that pandas writes
                yield header._replace(columns=header.columns | {"date": 0})
            return


def _product_columns(sheet: Sheet, header: Header, vocabulary: Vocabulary) -> dict[int, str]:
    """Nothing if the table looks more like a long one whose headings we do not know."""
    rows = list(body(header, iter(sheet.head)))
    products, texts = {}, 0
    for column, heading in enumerate(header.cells):
        if not heading or is_total(heading) or vocabulary.knows(heading):
            continue
        cells = (cell for row in rows if (cell := row.cell(column)) not in ("", "-"))
        first = next(cells, "0")
        if _is_quantity(first) or any(map(_is_quantity, cells)):
            products[column] = heading
        else:
            texts += 1
    return products if not texts or len(products) > texts + 1 else {}


def _is_quantity(cell: str) -> bool:
    return any(abs(number) <= MAX_UNITS / 100 for number in readings_of(cell).values())


def _no_header(sheet: Sheet, best: Header, vocabulary: Vocabulary) -> NoHeader:
    if brace := next((row for row in sheet.head if row.cells in (["{"], ["["])), None):
        return NoHeader(f"{sheet.at(brace.number)}: JSON starts here; remove the text above it", 0)
    if not best.columns:
        if any("\0" in cell for row in sheet.head for cell in row.cells):
            return NoHeader(f"{sheet.name}: is not text; {_FORMATS}", 0)
        best = max((Header(*row, {}, {}) for row in sheet.head[:5]), key=lambda each: len(each.cells))
        if len(best.cells) < 2:
            return NoHeader(f"{sheet.name}: {best.cells[0][:60]!r} starts no known format; {_FORMATS}", 0)
    missing = _missing(best) or "time"
    advice = vocabulary.advice(missing)
    if any(UNREADABLE in cell for cell in best.cells):
        advice = f"the header {ENCODING_ADVICE}"
    message = f"{sheet.at(best.number)}: found no {missing} column among {best.shown()}; {advice}"
    return NoHeader(message, len(best.columns))
