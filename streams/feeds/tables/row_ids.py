"""A row's id: its own, or a digest of its content and its rank among equal rows.

Stored logs depend on this recipe: were it to change, a file sent again would count again. So where a table
can be read by EVENT_HEADINGS alone, its ids come from the columns that those give, whatever else is known.
"""

from datetime import datetime, time
from functools import lru_cache

from schemas.calendar import EPOCH, MICROSECOND
from streams.feeds.decoded import Origin
from streams.feeds.ids import OccurrenceCounter, digest
from streams.feeds.tables.cells import code_in, field, name_in, product_in
from streams.feeds.tables.dates import When
from streams.feeds.tables.headings import Vocabulary
from streams.feeds.tables.lines import Line
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import EVENT_HEADINGS

_ROLES = ("id", "reference", "source", "installation", "gtin", "product")


class RowIds:
    def __init__(self, table: SheetTable, origin: Origin, occurrences: OccurrenceCounter) -> None:
        self._occurrences, self._source = occurrences, origin.source or ""
        plain = _plain_columns(table, origin)
        self._as_written = plain is not None
        self._at = {role: at for role, at in (plain or table.columns.at).items() if role in _ROLES}
        if plain is None and table.layout:
            self._source = f"{table.layout} {self._source}"  # two retailers may well have equal rows
        # With several stores, a rank must not depend on which other stores are in the file.
        self._by_store = origin.has_several_stores
        self._same_product = all(
            self._at.get(role) == table.columns.at.get(role) for role in ("gtin", "product")
        )

    def of(self, line: Line, kind: str, when: When, product: str, quantity: int, installation: str) -> str:
        """`installation` is a receipt's, or the store of a sale."""
        row, entry = line.written if self._as_written else line.entry.row, line.entry
        cells = {role: row.cell(at) for role, at in self._at.items()}
        if not (kind == "receipt" or self._by_store):
            installation = _name(cells, "installation")
        names = (
            entry.cells if self._same_product or not (cells.get("gtin") or cells.get("product")) else cells
        )
        product = _product_key(
            names.get("gtin", ""), names.get("product", "") or ("" if names.get("gtin") else product)
        )
        content = kind, instant(when), product, quantity, installation.casefold()
        till = _name(cells, "source").casefold()
        if own := cells.get("id") and field("id", code_in, cells["id"]):
            own += "" if line.role == "quantity" else f"/{line.role}"
            store = installation if self._by_store else ""
            if self._occurrences.contradicts(digest(till, own, kind, product, store), digest(*content)):
                raise ValueError(
                    f"id: an earlier row has {own!r} too, with another time or quantity, and an id counts "
                    'once: if it numbers receipts, head its column "reference"'
                )
            return f"{till}/{own}" if till else own
        key = digest(self._source, till, _name(cells, "reference").lstrip("0"), *content)
        return f"row-{key.hex()}-{self._occurrences.count(key)}"


def _plain_columns(table: SheetTable, origin: Origin) -> dict[str, int] | None:
    vocabulary = Vocabulary(EVENT_HEADINGS, origin.tables.columns, "columns")
    header = vocabulary.header(table.header.number, table.header.cells)
    at = {role: column for role, column in header.columns.items() if column not in table.value_columns}
    has = {*at, *([table.heading_field, "quantity"] if table.value_columns else [])}
    if not (has & {"time", "date"} and has & {"product", "gtin"} and "quantity" in has):
        return None
    if table.value_columns:
        at.pop("id", None)
    mapped = {role for role in at if (vocabulary.meaning(header.heading(role)) or ("", 0))[1] < 0}
    if "product" in mapped and "gtin" not in mapped:
        at.pop("gtin", None)
    return at


@lru_cache(maxsize=4096)
def instant(when: When) -> object:
    """A date and its midnight are one, as a spreadsheet turns either into the other."""
    moment = when if isinstance(when, datetime) else datetime.combine(when, time())
    return (moment - EPOCH) // MICROSECOND if moment.tzinfo else moment.isoformat()


def product_key(product: str) -> str:
    return product.lstrip("0") if product.isdigit() else product.casefold()


@lru_cache(maxsize=20_000)
def _product_key(gtin: str, name: str) -> str:
    return product_key(product_in(gtin, name))


def _name(cells: dict[str, str], role: str) -> str:
    return field(role, name_in, cell) if (cell := cells.get(role)) else ""
