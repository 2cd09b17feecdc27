"""GS1 trade item numbers."""

from typing import Annotated

from pydantic import BeforeValidator


def check_digit(digits: str) -> str:
    """The GS1 check digit that follows `digits`."""
    return str(-(3 * sum(map(int, digits[::-2])) + sum(map(int, digits[-2::-2]))) % 10)


def gtin14(value: object) -> str:
    """A GTIN of any length as 14 digits. Spreadsheets drop leading zeros, so they are optional."""
    text = str(value).strip().replace(" ", "").replace("-", "")
    if not (text.isascii() and text.isdigit() and 2 <= len(text) <= 14):
        raise ValueError(f"{value!r} is not a GTIN: expected up to 14 digits")
    expected = check_digit(text[:-1])
    if text[-1] != expected:
        raise ValueError(f"GTIN {text} has a wrong check digit: it should end in {expected}")
    return text.zfill(14)


Gtin = Annotated[str, BeforeValidator(gtin14)]
