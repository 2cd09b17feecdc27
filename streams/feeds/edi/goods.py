"""Which product a line names, and how many units its quantity stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from schemas.fields import MAX_UNITS
from streams.feeds.edi.segments import Malformed, Segment
from streams.feeds.text import ENCODING_ADVICE, UNREADABLE

# Qualifiers of a product's codes in both standards, in the order in which the codes are tried.
_GTIN, _OWN, _BUYERS, _CASE, _OTHER = range(5)
_RANKS = {
    **dict.fromkeys(["UP", "EN", "EO", "UK", "UI", "UD", "UE", "SRV", "EU", "IB"], _GTIN),
    **dict.fromkeys(["VN", "VP", "VC", "SA", "MF", "MG", "MN"], _OWN),
    **dict.fromkeys(["IN", "BP", "CB", "PI", "SK"], _BUYERS),
    **dict.fromkeys(["UA", "UG"], _CASE),
}
_LOTS = ("LT", "NB", "SN")
_MOST_NAMES = 10
_LONGEST_NAME = 200
_CASES = ("CA", "CS", "CT", "BX")
_UNITS = {"DZ": 12, "DZN": 12} | dict.fromkeys(["", "EA", "PC", "PCE", "UN", "C62", "H87", "NAR", "PR"], 1)
_NUMBER = re.compile(r"([+-]?)(\d{0,20})(?:([.,])(\d{0,20}))?", re.A)

Number = int | Fraction


class Unusable(ValueError):
    """A well-formed line that cannot be counted. It is set aside, and the rest goes on."""


class Goods(NamedTuple):
    names: tuple[str, ...]  # the first that the chain lists stands
    quantity: int
    in_cases: bool


@dataclass
class Item:
    segment: Segment
    codes: list[tuple[int, str]] = field(default_factory=list)  # each with its rank, in that order
    lot: str = ""
    case_size: int = 0  # if the message gives it

    def add_code(self, qualifier: str, code: str) -> None:
        if qualifier in _LOTS:
            self.lot = code
        elif code:
            rank = _RANKS.get(qualifier, _OTHER)
            rank = _CASE if rank == _GTIN and len(code) == 14 and code[0] != "0" else rank
            self.codes = sorted([*self.codes, (rank, code)], key=lambda each: each[0])[:_MOST_NAMES]

    def goods(self, number: Number, unit: str, units: Mapping[str, int]) -> Goods:
        """`units` are the chain file's own. Raises Unusable."""
        if not self.codes:
            raise Malformed(self.segment, "it names no product")
        size, best = units.get(unit) or _UNITS.get(unit), self.codes[0][0]
        if size is None and unit not in _CASES:
            advice = f'units = {{ "{unit[:10]}" = 1 }} under [tables.edi] in the chain file'
            raise Unusable(f"the unit {unit[:10]!r} is unknown: say how many units it holds, as in {advice}")
        if size is None and (not self.case_size or best == _CASE):
            return Goods(self._names(_CASE, _GTIN, _OWN, _BUYERS), _whole(number), True)
        # A case's code would multiply the units, so it stands in only where it may be the item's.
        plain = size == 1 and best != _GTIN
        names = self._names(_GTIN, _OWN, _BUYERS, *[_CASE] * plain)
        return Goods(names, _whole(number * (size or self.case_size)), False)

    def _names(self, *ranks: int) -> tuple[str, ...]:
        names = [code for rank in ranks for each, code in self.codes if each == rank]
        return tuple(dict.fromkeys(names)) or (self.codes[0][1],)


def x12_item(segment: Segment) -> Item:
    """Of a LIN: after the line's number come pairs of qualifier and code."""
    item = Item(segment)
    for at in range(2, len(segment.elements), 2):
        if segment.at(at + 1) and not segment.at(at):
            raise Malformed(segment, f"the code {segment.at(at + 1)[:30]!r} has no qualifier before it")
        item.add_code(segment.code(at), name_at(segment, at + 1))
    return item


def x12_case_size(segment: Segment) -> int:
    """Of a PO4. With inner packs it gives none, as senders differ on what its first number then counts."""
    size = number_at(segment, 1) if segment.at(1) and segment.at(14) in ("", "1") else 0
    return int(size) if size == int(size) and size > 0 else 0


def name_at(segment: Segment, element: int, component: int = 0) -> str:
    name = segment.at(element, component)
    if UNREADABLE in name:
        raise Malformed(segment, f"{name[:60]!r} {ENCODING_ADVICE}")
    if len(name) > _LONGEST_NAME or "\0" in name:
        raise Malformed(segment, f"{name[:30]!r} is no code or name: it is too long, or not text")
    return name


def number_at(segment: Segment, element: int, component: int = 0) -> Number:
    text = segment.at(element, component)
    parts = _NUMBER.fullmatch(text)
    if not parts or not (parts[2] or parts[4]):
        raise Malformed(segment, f"{text[:30]!r} is no quantity" if text else "a quantity is missing")
    sign, whole, mark, fraction = parts.groups()
    if not fraction:
        return int(sign + whole)
    if len(fraction) == 3 and segment.syntax.decimal not in ("", mark):
        cause = f"its decimal mark is {segment.syntax.decimal!r}, and EDI has no mark for thousands"
        raise Malformed(segment, f"{text!r} is no quantity: {cause}")
    return Fraction(int(sign + whole + fraction), 10 ** len(fraction))


def _whole(number: Number) -> int:
    if number != int(number) or abs(int(number)) > MAX_UNITS:
        raise Unusable(f"quantity: {float(number):g} is not a whole number of at most {MAX_UNITS:,}")
    return int(number)
