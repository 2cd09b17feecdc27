"""What a table's rows are, when they do not say so themselves."""

import re

from schemas.tables import Kind, Meaning
from streams.feeds.account import Account
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import normal_heading, words
from streams.feeds.tables.measures import by_word
from streams.feeds.tables.row_types import TYPES_ADVICE
from streams.feeds.tables.table import SheetTable
from streams.feeds.tables.vocabulary import DATES, KINDS, NOT_SALES

_FILE_NAME = re.compile(r"(.*)\.(?:csv|tsv|tab|txt|xls[xm])(?:\.gz)?", re.I)
_TYPES, _DATES = by_word(KINDS), by_word(DATES)


def kind_of(table: SheetTable, account: Account, for_sales: bool) -> Meaning:
    """By its headings, else its name, else `tables.kind`. Raises BadFeed rather than guess.

    A table that is read `for_sales` holds them, unless its headings say otherwise.
    """
    columns, options = table.columns, table.options
    if "epc" in columns.at and not for_sales:
        return "read"
    if "quantity" not in columns.at and not table.value_columns:
        return "confirm"
    headed = columns.headed or _DATES.get(normal_heading(columns.heading("date")))
    kind = (headed or "sale") if for_sales else _stated(table, headed)
    column = columns.at.get("type")
    values = (
        []
        if column in (None, *columns.named([*options.only, *options.skip]))
        else columns.values(column or 0)
    )
    if values:
        heading, value = columns.heading("type"), values[0][:40]
        account.warn(f"rows with {heading!r} {value!r} were taken for {kind}s; {TYPES_ADVICE.format(value)}")
    return kind


def _stated(table: SheetTable, headed: Meaning | None) -> Meaning:
    options = table.options
    has_installation = "installation" in table.columns.at or options.installation is not None or table.layout
    hints = [headed, *([] if table.layout else _named(table)), options.kind]
    stated = [kind for kind in hints if kind and kind not in ("read", "confirm")]
    for kind in stated:
        if kind in ("sale", "return") or has_installation:
            return kind
    where = table.sheet.at(table.header.number)
    if stated and stated != [options.kind]:
        raise BadFeed(
            f"{where}: these look like {stated[0]}s, but no column names their installation: add one, or "
            'set installation = "its name" (or kind = "sale") under [tables] in the chain file'
        )
    if "type" in table.columns.at and (values := table.columns.values(table.columns.at["type"])):
        raise BadFeed(
            f"{where}: these rows may be sales, receipts or counts, as the {table.columns.heading('type')!r} "
            f"{values[0][:40]!r} is not known: "
            f"{TYPES_ADVICE.format(values[0][:40])}, or set kind under [tables]"
        )
    if table.layout or not _may_be_other_than_sales(table):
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
    columns = table.columns
    return (
        ("installation" in columns.at and not columns.are_shops)
        or normal_heading(columns.heading("quantity")) == "count"
        or "type" in columns.at
        or any(
            word in NOT_SALES or _TYPES.get(word) in ("receipt", "count")
            for name in _names(table)
            for word in name
        )
    )
