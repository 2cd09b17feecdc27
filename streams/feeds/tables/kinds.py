"""What a table's rows are, when they do not say so themselves."""

import re

from schemas.tables import Kind, Tables
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import folded, words
from streams.feeds.tables.table import Entry, Table
from streams.feeds.tables.vocabulary import (
    DATES,
    KINDS,
    NOT_SALES,
    QUANTITIES,
    RETURNS,
    WEAK_QUANTITIES,
    kind_in,
)

_FILE_NAME = re.compile(r"(.*)\.(?:csv|tsv|tab|txt|xls[xm])(?:\.gz)?", re.I)
_SHOPS = ("store", "storeid", "storename", "shop", "branch")
_TYPES = {word: kind for kind, spellings in KINDS.items() for word in spellings.split()}


def _kind_named(cell: str) -> Kind | None:
    """The kind that a cell of the type column names. A return is a sale."""
    word = folded(cell)
    return "sale" if word in RETURNS else _TYPES.get(word)


def kind_in_row(entry: Entry) -> Kind:
    if kind := _kind_named(cell := entry.cells.get("type", "")):
        return kind
    raise ValueError(f"type: {cell[:60]!r} is not one of {', '.join(KINDS)}, return")


def is_return(entry: Entry) -> bool:
    return "type" in entry.cells and folded(entry.cells["type"]) in RETURNS


def has_types(table: Table) -> bool:
    """A column called "type" may as well hold a reader's mode or a product's category."""
    return any(_kind_named(entry.cells.get("type", "")) for entry in table.sample())


def kind_of(table: Table, options: Tables) -> Kind:
    """By its headings, else its name, else `tables.kind`. Raises BadFeed rather than guess."""
    columns, heading = table.header.columns, table.header.heading
    if "epc" in columns:
        return "read"
    if "quantity" not in columns and not table.spread:
        return "confirm"
    placed = "installation" in columns or options.installation is not None
    headed = kind_in(folded(heading("quantity")), QUANTITIES, WEAK_QUANTITIES)
    claims = [headed or kind_in(folded(heading("date")), DATES), *_named(table), options.kind]
    stated = [kind for kind in claims if kind in ("sale", "receipt", "count")]
    for kind in stated:
        if kind == "sale" or placed:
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


def _names(table: Table) -> list[list[str]]:
    """The words of the sheet's name and of the file's. A route or a topic says nothing of its rows."""
    file = _FILE_NAME.fullmatch(re.split(r"[/\\]", table.sheet.file)[-1])
    return [words(table.sheet.title), words(file[1] if file else "")]


def _named(table: Table) -> list[Kind]:
    """What the sheet's name says, and then the file's, where each says one thing."""
    kinds = [{_TYPES[word] for word in name if word in _TYPES} for name in _names(table)]
    return [each.pop() for each in kinds if len(each) == 1]


def _may_be_other_than_sales(table: Table) -> bool:
    heading = table.header.heading
    return (
        folded(heading("installation")) not in ("", *_SHOPS)
        or folded(heading("quantity")) == "count"
        or "type" in table.header.columns
        or any(
            word in NOT_SALES or _TYPES.get(word) in ("receipt", "count")
            for name in _names(table)
            for word in name
        )
    )
