"""Where a sheet's header is, and whether its table is long, wide or transposed."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from schemas.fields import MAX_UNITS
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.dates import is_date
from streams.feeds.tables.headings import MONEY, Header, Vocabulary, body, is_total, words
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import NoHeader
from streams.feeds.tables.spans import is_span, span_and_measure
from streams.feeds.tables.vocabulary import word_set
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

_FORMATS = "Slapship reads JSON events, readers' feeds, EPCIS, CSV and xlsx"
_TAG = re.compile(r"(?:[0-9A-F]{4} ?){6,16}|urn:epc:\S+|(?:\]\w\d)?\(?01\)?\d{14}\S+", re.I)
# A heading that is made of these names no product.
_FIELD_WORDS = word_set(
    "store str shop loc location site item art article prod product sku upc nbr no nr num number code id "
    "qty quantity unit units sales sale sold pos net gross total amount amt value rev revenue dollars usd "
    "eur on hand oh stock inv inventory ty ly vendor dept movement mvmt volume vol cases retail cost"
)
_BESIDE_PRODUCTS = word_set(
    "time date type installation source period price other id store ignore measure start end"
)


class Shape(NamedTuple):
    header: Header
    heading_field: str  # what the value columns' headings hold: "product", "date", or "" in a long table
    value_columns: dict[int, str]


def find_shape(sheet: Sheet, vocabulary: Vocabulary, one_series: bool, dated: bool) -> Shape:
    """With `one_series`, a date and any one column of numbers is a wide table too. Raises NoHeader.

    If it is `dated` from outside, it needs no time column.
    """
    headers = []
    for header in vocabulary.headers(sheet):
        if _missing(header) is None and not _is_transposed(header):
            return Shape(header, "", {})
        headers.append(header)
    for header in headers:
        named = header.columns.keys() & {"product", "gtin"} and "date" not in header.columns
        spans = (at for at, cell in enumerate(header.cells) if is_span(span_and_measure(cell)[0]))
        if named and (days := {at: header.cells[at] for at in spans}):
            return Shape(header, "date", days)
    if undated := next((each for each in headers if _missing(each, dated=True) is None), None) or _bare_tags(
        sheet
    ):
        if dated or "time" in undated.columns:
            return Shape(undated, "", {})
        if (
            "epc" in undated.columns
            or len(undated.columns) == sum(map(bool, undated.cells))
            or len(undated.columns) > 2
        ):
            headers = [undated]
    best = max(headers, key=lambda each: len(each.columns))
    meant_as_long = best.columns.keys() & {"product", "gtin", "quantity", "epc", "antenna", "rssi"}
    if not meant_as_long or len(best.columns) < 2 or (one_series and sum(map(bool, best.cells)) == 2):
        for header in _wide_headers(sheet, headers):
            if products := _product_columns(sheet, header, vocabulary):
                _require_the_first(sheet, header, {*products.values()})
                columns = {name: at for name, at in header.columns.items() if at not in products}
                return Shape(header._replace(columns=columns), "product", products)
    raise _no_header(sheet, best, vocabulary)


def second_table(sheet: Sheet, number: int) -> BadFeed:
    cause = "a second table starts here, with other columns: give it a file or a sheet of its own"
    return BadFeed(f"{sheet.at(number)}: {cause}")


def _require_the_first(sheet: Sheet, header: Header, products: set[str]) -> None:
    """Or the rows of a wide table above it would pass for titles."""
    for row, below in pairwise(each for each in sheet.head if each.number < header.number):
        if (
            not products.isdisjoint(row.cells)
            and is_date(below.cells[0])
            and any(map(_is_quantity, below.cells))
        ):
            raise second_table(sheet, header.number)


def _is_transposed(header: Header) -> bool:
    """Its column for a product's first or last day is not the date of a row."""
    return not header.columns.keys() & {"time", "date"} and any(map(is_date, header.cells))


def _bare_tags(sheet: Sheet) -> Header | None:
    """A header for a list of tags that has none, as a handheld saves it."""
    for index, row in enumerate(sheet.head[:20]):
        if tags := [at for at, cell in enumerate(row.cells) if _TAG.fullmatch(cell)]:
            if (
                index
                and len(sheet.head[index - 1].cells) == len(row.cells)
                and sheet.head[index - 1].number == row.number - 1
            ):
                return None  # it has a header, whose words are not known
            times = [at for at, cell in enumerate(row.cells) if is_date(cell) and ":" in cell]
            columns = {"epc": tags[0]} | ({"time": times[0]} if times else {})
            names = {at: role for role, at in columns.items()}
            return Header(row.number - 1, [names.get(at, "") for at in range(len(row.cells))], columns, {})
    return None


def _missing(header: Header, dated: bool = False) -> str | None:
    """The first field that a long table would need and this one lacks."""
    has = header.columns.keys()
    if not (dated or has & {"time", "date", "start", "end"} or has >= {"from", "to"}):
        return "time"
    if "epc" in has:
        return None
    if not has & {"product", "gtin"}:
        return "epc" if has & {"antenna", "rssi", "reader"} else "product"
    if has & {"quantity", "on_hand", "current_on_hand", "received", "returned"} or has >= {
        "measure",
        "price",
    }:
        return None
    return None if "period" in has and has & {"ship", "order", "express"} else "quantity"


def _wide_headers(sheet: Sheet, headers: list[Header]) -> Iterator[Header]:
    """Fullest first, and of equals the one nearest the data, as a title may start with "Date" too."""
    dated = [header for header in headers if header.columns.keys() & {"time", "date", "start"}]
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
    fields = [
        each
        for each in products.values()
        if _FIELD_WORDS.issuperset(split := words(each))
        or {"qty", "quantity"} & {*split}
        or MONEY.search(each)
    ]
    if len(header.cells) > 2 and len(fields) >= min(2, len(products)):
        return {}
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
    if missing == "time":
        advice = f"give the time of its rows with --time (?time= in a URL), or {advice}"
    if any(map(is_date, best.cells)):
        advice = "add a row of headings above the data, such as date,product,quantity"
    elif any(UNREADABLE in cell for cell in best.cells):
        advice = f"the header {ENCODING_ADVICE}"
    message = f"{sheet.at(best.number)}: found no {missing} column among {best.shown()}; {advice}"
    if missing != "time" and len(best.columns) > 1:
        return BadFeed(message)  # so nearly a table that a workbook's other sheets must not hide it
    return NoHeader(message, len(best.columns))
