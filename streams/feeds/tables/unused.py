"""Columns that are not used, and yet may change what a row means."""

from streams.feeds.tables.headings import is_total, normal_heading, words
from streams.feeds.tables.measures import may_be_money
from streams.feeds.tables.numbers import readings_of
from streams.feeds.tables.spans import is_span, names_weeks
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import CASE, EACH, HAPPENED, KINDS, RETURNS, word_set

# Words of a heading.
_PLACES = word_set("store branch loc door")
_TELLING = _PLACES | word_set(
    "type uom measure metric direction debit refunds refunded returns cancelled canceled cancel void voided "
    "cases cartons sold scenario return refund reason movement trans txn dr test belegart bewegungsart"
)
_OF_UNITS = word_set("qty quantity units eaches volume")
_OF_SOMETHING_ELSE = word_set(
    "product item customer payment tender card tax discount price amount name description desc descr "
    "address city state zip ly last"
)
_NOT_OF_THE_DAY = word_set("ytd mtd wtd per order transit forecast pack")
_DIMENSIONS = word_set(
    "customer client account retailer region country city colour color size variant channel description "
    "desc name title category brand"
)
# Values.
_KINDS = (CASE - {"ca"}).union(RETURNS, {*KINDS["receipt"].split()} - {"delivery"}) | word_set(
    "purchase forecast budget returned refunded out ly credit creditnote creditmemo gutschrift"
)


def telling(table: SheetTable) -> list[int]:
    """Those whose headings or values suggest so."""
    columns = table.columns
    found = {*columns.with_totals(), *(at for at in columns.unused() if _tells(table, at))}
    if not (table.layout or columns.at.keys() & {"reference", "id", "measure"}):
        found.update(at for at in varying_text(table) if at not in columns.all["other"])
    return sorted(at for at in found - columns.filtered - {*columns.all["price"]} if columns.values(at))


def varying_text(table: SheetTable) -> list[int]:
    """Unknown columns that are all that tells some rows of a product apart."""
    columns, varying = table.columns, []
    known = {*columns.roles(), *columns.all["ignore"]} - {*map(columns.at.get, table.measures)}
    filters = columns.named([*table.options.only, *table.options.skip])
    for column in columns.unused():
        if column in filters or _DIMENSIONS.intersection(words(table.header.cells[column][:100])):
            continue
        seen = dict[object, str]()
        for row in table.sample_rows:
            cell = row.cell(column)
            if not readings_of(cell) and seen.setdefault(tuple(map(row.cell, known)), cell) != cell:
                varying.append(column)
                break
    return varying


def among_values(table: SheetTable) -> list[int]:
    """Those that stand among a table's products or dates, but whose heading is none, or missing."""
    headings, columns = table.header.cells, table.columns
    used = {*table.value_columns, *columns.roles(), *(at for each in columns.all.values() for at in each)}
    after_the_first = range(min(table.value_columns, default=len(headings)), len(headings))
    return [at for at in after_the_first if at not in used and not any(map(is_total, words(headings[at])))]


def _tells(table: SheetTable, column: int) -> bool:
    columns = table.columns
    split = {*words(table.header.cells[column][:100])} - (_PLACES if "installation" in columns.at else set())
    if split & _TELLING and not split & _OF_SOMETHING_ELSE:
        return True
    if _names_kinds({*map(normal_heading, columns.values(column))}):
        return True
    if table.layout or table.value_columns or columns.headed not in (None, "sale"):
        return False
    return _may_date_the_rows(table, column) or (not columns.is_mapped("quantity") and _rivals(table, split))


def _names_kinds(values: set[str]) -> bool:
    """Kinds of row, statuses or units of measure. "CA" alone is rather California."""
    if values <= EACH | CASE:
        return bool(values & CASE) and values != {"ca"}
    return len(values) > 1 and bool(values & _KINDS or (values & HAPPENED and values - HAPPENED))


def _rivals(table: SheetTable, heading: set[str]) -> bool:
    """Whether it suggests that the units are not, or not all, in the column that was taken for them."""
    if "currency" in heading:
        return may_be_money(table.columns.heading("quantity"))
    return bool(heading & _OF_UNITS) and not heading & (_OF_SOMETHING_ELSE | _NOT_OF_THE_DAY)


def _may_date_the_rows(table: SheetTable, column: int) -> bool:
    """Whether it has weeks or ranges, each with one date only, which may be the day when the report ran."""
    columns = table.columns
    if "date" not in columns.at or columns.at.keys() & {"time", "end", "reference", "id"}:
        return False
    if table.options.days or table.spans.days > 1 or column in columns.all["other"]:
        return False
    weeks = {cell for cell in columns.values(column) if cell.isdigit() or is_span(cell)}
    is_headed = names_weeks(table.header.cells[column]) or column in columns.all["end"]
    return is_headed and len(weeks) >= len({*columns.values(columns.at["date"])})
