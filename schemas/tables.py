"""How to read a user's spreadsheets, where their content does not show it."""

import codecs
from datetime import date, time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StringConstraints, field_validator

from schemas.fields import Name, Setting

Kind = Literal["read", "sale", "receipt", "count", "confirm"]
Meaning = Literal["read", "sale", "return", "receipt", "vendor return", "count", "confirm", "skip"]
Column = Literal[
    "type", "time", "date", "id", "reference", "source", "product", "gtin", "quantity", "installation",
    "epc", "reader", "antenna", "rssi", "tid", "period", "ship", "order", "express",
    "store", "start", "end", "zone", "returned", "received", "on_hand", "current_on_hand", "measure",
    "unit", "case_size", "status", "cancelled", "from", "to", "part", "ignore",
]  # fmt: skip


def _as_texts(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(each).lower() if isinstance(each, int) else each for each in values]


Headings = Annotated[tuple[Name, ...], BeforeValidator(_as_texts)]
Values = Annotated[
    tuple[Annotated[str, StringConstraints(strip_whitespace=True)], ...], BeforeValidator(_as_texts)
]

_NOT_CODE_PAGES = ("punycode", "unicode-escape", "raw-unicode-escape")
_WEEKS = {"walmart": ("sat", "02-01"), "nrf": ("sun", "02-04"), "iso": ("mon", "01-04")}
_WEEKS["target"] = _WEEKS["nrf"]


class Weeks(Setting):
    """A retailer's calendar of numbered weeks."""

    starts: Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    holds: str  # the month and day that fall in week 1

    @field_validator("holds")
    @classmethod
    def _month_and_day(cls, text: str) -> str:
        try:
            return f"{date.fromisoformat(f'2001-{text}'):%m-%d}"
        except ValueError:
            raise ValueError(f'{text!r} is not a month and day, such as "02-01"') from None


def named_weeks(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value.strip().lower() not in _WEEKS:
        raise ValueError(f"{value!r} is not one of {', '.join(_WEEKS)}, or a table with starts and holds")
    return dict(zip(("starts", "holds"), _WEEKS[value.strip().lower()], strict=True))


class TableOptions(Setting):
    """What may be said of all tables, and of those in one layout."""

    columns: dict[Column, Headings] = {}  # our name for a column = the heading, or headings, it has
    kind: Literal["sale", "receipt", "count"] | None = None  # of rows whose table does not say
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None
    installation: Name | None = None  # of receipts and counts whose table does not say
    count_time: time | None = None  # of counts that have only a date
    totals: bool = False  # a row of sales replaces earlier ones for its date, product and store
    weeks: Annotated[Weeks | None, BeforeValidator(named_weeks)] = None
    days: Annotated[int, Field(ge=1, le=366)] | None = None  # that a row of sales with a bare date covers
    signs: Literal["sales", "stock"] | None = None  # whether a sale is written as 8 or as -8
    types: dict[Name, Meaning] = {}  # by a value of the type or measure column
    units: dict[Name, Annotated[int, Field(ge=1, le=1_000_000)] | Literal["case"]] = {}  # by unit of measure
    only: dict[Name, Values] = {}  # by a column's heading, or our name for it
    skip: dict[Name, Values] = {}
    fill: Headings = ()  # columns in which an empty cell repeats the one above

    @field_validator("kind", mode="before")
    @classmethod
    def _singular(cls, value: Any) -> Any:
        return value.strip().lower().removesuffix("s") if isinstance(value, str) else value


class Layout(TableOptions):
    """One sender's tables. Under the name of a known layout, it amends that."""

    headings: Headings = ()  # a header that has them all is in this layout; "a|b" is either
    dated_by: Headings = ()  # labels above the header, of the date of rows that have none


EdiMeaning = Literal["sale", "return", "receipt", "vendor return", "count", "skip"]


class Edi(Setting):
    """What a sender's interchanges leave to an agreement."""

    codes: dict[Name, EdiMeaning] = {}  # by the code of an activity or quantity
    units: dict[Name, Annotated[int, Field(ge=1, le=1_000_000)]] = {}  # by unit of measure
    days: int = Field(1, ge=1, le=366)  # that a report with one date covers; they end on that date


class Tables(TableOptions):
    catalogue: dict[Name, Headings] = {}  # as `columns`, for the product catalogue
    stores: dict[Name, Headings] = {}  # for the table of stores
    assortment: dict[Name, Headings] = {}  # and for that of which store carries what
    encoding: str | None = None  # of text that is not Unicode
    sheet: Name | None = None
    layouts: dict[Name, Layout] = {}
    edi: Edi = Edi()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"text".decode(name, "replace")
            if codecs.lookup(name).name in _NOT_CODE_PAGES:
                raise LookupError(name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding: use a name such as "cp1252"') from None
        return name
