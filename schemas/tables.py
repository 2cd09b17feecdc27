"""How to read a user's spreadsheets, where their content does not show it."""

import codecs
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from schemas.fields import Name, Setting

Kind = Literal["read", "sale", "receipt", "count", "confirm"]
Column = Literal[
    "type", "time", "date", "id", "reference", "source", "product", "gtin", "quantity", "installation",
    "epc", "reader", "antenna", "rssi", "tid", "period", "ship", "order",
]  # fmt: skip
Headings = Annotated[
    tuple[Name, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]

_NOT_CODE_PAGES = ("punycode", "unicode-escape", "raw-unicode-escape")


class Tables(Setting):
    columns: dict[Column, Headings] = {}  # our name for a column = the heading, or headings, it has
    catalogue: dict[Name, Headings] = {}  # the same for the product catalogue
    stores: dict[Name, Headings] = {}  # for the table of stores
    assortment: dict[Name, Headings] = {}  # and for that of which store carries what
    kind: Literal["sale", "receipt", "count"] | None = None  # of rows whose table does not say
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None  # of text that is not Unicode
    sheet: Name | None = None
    installation: Name | None = None  # of receipts and counts whose table does not say
    count_time: time | None = None  # of counts that have only a date

    @field_validator("kind", mode="before")
    @classmethod
    def _singular(cls, value: Any) -> Any:
        return value.strip().lower().removesuffix("s") if isinstance(value, str) else value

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
