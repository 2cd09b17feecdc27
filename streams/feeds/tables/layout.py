"""Where a sheet's header is, and whether its table is long, wide or transposed."""

from collections.abc import Iterator
from typing import NamedTuple

from schemas.fields import MAX_UNITS
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.dates import is_date
from streams.feeds.tables.headings import Header, Vocabulary, body, is_total
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import NoHeader
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

_FORMATS = "Slapship reads JSON events, readers' feeds, EPCIS, CSV and xlsx"
_BESIDE_PRODUCTS = ("time", "date", "type", "installation", "source", "period", "price", "other", "id")


class TableLayout(NamedTuple):
    header: Header
    heading_field: str  # what the value columns' headings hold: "product", "date", or "" in a long table
    value_columns: dict[int, str]


def find_layout(sheet: Sheet, vocabulary: Vocabulary, one_series: bool) -> TableLayout:
    """With `one_series`, a date and any one column of numbers is a wide table too. Raises NoHeader."""
    headers = []
    for header in vocabulary.headers(sheet):
        if _missing(header) is None:
            return TableLayout(header, "", {})
        headers.append(header)
    for header in headers:
        named = header.columns.keys() & {"product", "gtin"} and "date" not in header.columns
        if named and (days := {at: cell for at, cell in enumerate(header.cells) if is_date(cell)}):
            return TableLayout(header, "date", days)
    best = max(headers, key=lambda each: len(each.columns))
    meant_as_long = best.columns.keys() & {"product", "gtin", "quantity", "epc", "antenna", "rssi"}
    if not meant_as_long or len(best.columns) < 2 or (one_series and sum(map(bool, best.cells)) == 2):
        for header in _wide_headers(sheet, headers):
            if products := _product_columns(sheet, header, vocabulary):
                columns = {name: at for name, at in header.columns.items() if at not in products}
                return TableLayout(header._replace(columns=columns), "product", products)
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
    dated = [each for each in dated if not any(map(is_date, each.cells))]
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
        meaning = vocabulary.meaning(heading)
        if not heading or is_total(heading) or (meaning and meaning[0] in _BESIDE_PRODUCTS):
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


def _no_header(sheet: Sheet, best: Header, vocabulary: Vocabulary) -> BadFeed:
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
    if any(map(is_date, best.cells)):
        advice = "add a row of headings above the data, such as date,product,quantity"
    elif any(UNREADABLE in cell for cell in best.cells):
        advice = f"the header {ENCODING_ADVICE}"
    message = f"{sheet.at(best.number)}: found no {missing} column among {best.shown()}; {advice}"
    if missing != "time" and len(best.columns) > 1:
        return BadFeed(message)  # so nearly a table that a workbook's other sheets must not hide it
    return NoHeader(message, len(best.columns))
