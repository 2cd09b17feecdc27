"""A tag's identity, whichever way it was spelled."""

import re
from typing import Literal, NamedTuple
from urllib.parse import quote

from schemas.gtin import check_digit
from streams.records import key_of, sgtin_key

Scheme = Literal["sgtin", "sscc", "grai", "gid", "usdod", "other", "foreign"]

_LINK = "https://id.gs1.org"
_SERIAL = re.compile(r"""[!"%-?A-Z_a-z]+""")  # GS1's character set 82
_CAGE = re.compile(r"[0-9A-Z]{5,6}")


class Tag(NamedTuple):
    scheme: Scheme
    key: int  # equal for all spellings of one tag; 0 for a foreign tag
    uri: str  # its URN; a Digital Link if the company prefix is not known; a foreign tag as it was given
    gtin: str | None = None
    serial: str | None = None


def foreign(text: str) -> Tag:
    return Tag("foreign", 0, text)


def other(name: str) -> Tag:
    """A container that is known by any other identifier."""
    return Tag("other", key_of(f"other:{name}"), name)


def giai(number: str) -> Tag:
    _require_serial(number, 30)
    return other(f"{_LINK}/8004/{quote(number, safe='')}")


def sgtin(gtin: str, serial: str, company: int | None = None) -> Tag:
    """`company` is the number of digits in the company prefix, where the spelling tells it."""
    _require_key("GTIN", gtin, 14)
    _require_serial(serial, 20)
    if company is None:
        uri = f"{_LINK}/01/{gtin}/21/{quote(serial, safe='')}"
    else:
        item = gtin[0] + gtin[company + 1 : 13]
        uri = f"urn:epc:id:sgtin:{gtin[1 : company + 1]}.{item}.{_escaped(serial)}"
    return Tag("sgtin", sgtin_key(gtin, serial), uri, gtin, serial)


def sscc(number: str, company: int | None = None) -> Tag:
    _require_key("SSCC", number, 18)
    if company is None:
        uri = f"{_LINK}/00/{number}"
    else:
        uri = f"urn:epc:id:sscc:{number[1 : company + 1]}.{number[0]}{number[company + 1 : 17]}"
    return Tag("sscc", key_of(f"sscc:{number}"), uri)


def grai(asset: str, serial: str, company: int | None = None) -> Tag:
    _require_key("GRAI", asset, 13)
    _require_serial(serial, 16)
    if company is None:
        uri = f"{_LINK}/8003/0{asset}{quote(serial, safe='')}"
    else:
        uri = f"urn:epc:id:grai:{asset[:company]}.{asset[company:12]}.{_escaped(serial)}"
    return Tag("grai", key_of(f"grai:{asset}.{serial}"), uri)


def gid(manager: int, kind: int, serial: int) -> Tag:
    name = f"gid:{manager}.{kind}.{serial}"
    return Tag("gid", key_of(name), f"urn:epc:id:{name}")


def usdod(cage: str, serial: int) -> Tag:
    if not _CAGE.fullmatch(cage):
        raise ValueError("a CAGE code or DoDAAC has 5 or 6 capitals and digits")
    name = f"usdod:{cage}.{serial}"
    return Tag("usdod", key_of(name), f"urn:epc:id:{name}")


def checked(digits: str) -> str:
    return digits + check_digit(digits)


def _require_key(name: str, digits: str, length: int) -> None:
    if not (len(digits) == length and digits.isascii() and digits.isdigit()):
        raise ValueError(f"its {name} should have {length} digits")
    if digits != checked(digits[:-1]):
        raise ValueError(f"its {name} has a wrong check digit")


def _require_serial(serial: str, longest: int) -> None:
    if len(serial) > longest or not _SERIAL.fullmatch(serial):
        raise ValueError(f"its serial should be 1 to {longest} of the characters that GS1 allows")


def _escaped(serial: str) -> str:
    return serial if serial.isalnum() else quote(serial, safe="!'()*+,:;=")
