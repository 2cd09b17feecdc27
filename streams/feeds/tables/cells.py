"""Names and identifiers, as spreadsheets keep or spoil them."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar

from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

T = TypeVar("T")

_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(\d+)""")
_MADE_A_NUMBER = re.compile(r"\d{7,}[.,]0|\d[.,]\d{1,20}E\+?\d\d?|\dE\+\d\d", re.I | re.A)


def name_in(cell: str) -> str:
    """Raises ValueError if the name's letters are not known."""
    if not cell.isascii():
        if UNREADABLE in cell:
            raise ValueError(f"{cell[:80]!r} {ENCODING_ADVICE}")
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u200b", "")
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return (kept[1] or kept[2] or "" if kept else str(cell)).strip("\0 ")


def code_in(cell: str) -> str:
    """A name that may be all digits. Raises ValueError if a spreadsheet has rounded it."""
    code = name_in(cell)
    if not _MADE_A_NUMBER.fullmatch(code):
        return code
    number = Decimal(code.replace(",", "."))
    if int(number.as_tuple().exponent) > 0 or number != int(number):
        raise ValueError(
            f"{code!r} has lost digits: a spreadsheet probably changed it into a number; "
            "format the column as text and export again"
        )
    return str(int(number))


def field(name: str, read: Callable[..., T], *arguments: object, **options: object) -> T:
    """`read(*arguments)`, with `name` in front of its complaint."""
    try:
        return read(*arguments, **options)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def product_in(gtin: str, name: str) -> str:
    """The GTIN if there is one, as the other cell may hold a description."""
    if name and not gtin.strip("'=\"").removesuffix(".0").isdigit():
        gtin = ""
    if product := field("product", code_in, gtin or name):
        return product
    raise ValueError('product: missing; if it repeats the one above, set fill = ["product"] under [tables]')


@lru_cache(maxsize=20_000)
def place_in(cell: str) -> str:
    """A store's number may have become 100.0 in a spreadsheet."""
    name = name_in(cell)
    return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name
