"""What a table's rows are, when they do not say so themselves."""

import re

from schemas.tables import Kind, Tables
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import normal_heading, words
from streams.feeds.tables.table import SheetTable, TableEntry
from streams.feeds.tables.vocabulary import DATES, KINDS, NOT_SALES, QUANTITIES, RETURNS, WEAK_QUANTITIES

_FILE_NAME = re.compile(r"(.*)\.(?:csv|tsv|tab|txt|xls[xm])(?:\.gz)?", re.I)
_SHOPS = ("store", "storeid", "storename", "shop", "branch")


def _by_word(vocabulary: dict[Kind, str]) -> dict[str, Kind]:
    return {word: kind for kind, spellings in vocabulary.items() for word in re.split("[ |]", spellings)}


_TYPES, _DATES = _by_word(KINDS), _by_word(DATES)
_QUANTITIES = _by_word(WEAK_QUANTITIES) | _by_word(QUANTITIES)


def _kind_named(cell: str) -> Kind | None:
    """The kind that a cell of the type column names. A return is a sale."""
    word = normal_heading(cell)
    return "sale" if word in RETURNS else _TYPES.get(word)


def kind_in_row(entry: TableEntry) -> Kind:
    if kind := _kind_named(cell := entry.cells.get("type", "")):
        return kind
    raise ValueError(f"type: {cell[:60]!r} is not one of {', '.join(KINDS)}, return")


def is_return(entry: TableEntry) -> bool:
    return "type" in entry.cells and normal_heading(entry.cells["type"]) in RETURNS


def has_types(table: SheetTable) -> bool:
    """A column called "type" may as well hold a reader's mode or a product's category."""
    return any(_kind_named(entry.cells.get("type", "")) for entry in table.sample())


def kind_of(table: SheetTable, options: Tables) -> Kind:
    """By its headings, else its name, else `tables.kind`. Raises BadFeed rather than guess."""
    columns, heading = table.header.columns, table.header.heading
    if "epc" in columns:
        return "read"
    if "quantity" not in columns and not table.value_columns:
        return "confirm"
    has_installation = "installation" in columns or options.installation is not None
    headed = _QUANTITIES.get(normal_heading(heading("quantity")))
    hints = [headed or _DATES.get(normal_heading(heading("date"))), *_named(table), options.kind]
    stated = [kind for kind in hints if kind in ("sale", "receipt", "count")]
    for kind in stated:
        if kind == "sale" or has_installation:
            return kind
    where = table.sheet.at(table.header.number)
    if stated and stated != [options.kind]:
        raise BadFeed(
            f"{where}: these look like {stated[0]}s, but no column names their installation: add one, or "
            'set installation = "its name" (or kind = "sale") under [tables] in the chain file'
        )
    if not _may_be_other_than_sales(table):
        return "sale"
    raise BadFeed(
        f"{where}: these rows may be sales, receipts or counts: add a type column that says which, head the "
        'quantity "sold", "received" or "counted", or set kind under [tables] in the chain file'
    )


def _names(table: SheetTable) -> list[list[str]]:
    """The words of the sheet's name and of the file's. A route or a topic says nothing of its rows."""
    file = _FILE_NAME.fullmatch(re.split(r"[/\\]", table.sheet.file)[-1])
    return [words(table.sheet.title), words(file[1] if file else "")]


def _named(table: SheetTable) -> list[Kind]:
    """What the sheet's name says, and then the file's, where each says one thing."""
    kinds = [{_TYPES[word] for word in name if word in _TYPES} for name in _names(table)]
    return [each.pop() for each in kinds if len(each) == 1]


def _may_be_other_than_sales(table: SheetTable) -> bool:
    heading = table.header.heading
    return (
        normal_heading(heading("installation")) not in ("", *_SHOPS)
        or normal_heading(heading("quantity")) == "count"
        or "type" in table.header.columns
        or any(
            word in NOT_SALES or _TYPES.get(word) in ("receipt", "count")
            for name in _names(table)
            for word in name
        )
    )
