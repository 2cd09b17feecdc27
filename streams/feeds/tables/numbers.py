"""Numbers with either decimal mark. A file's other numbers tell what 1,234 means."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal

from streams.feeds.decoded import BadFeed
from streams.feeds.tables.rows import Number, Sheet

_PLAIN = re.compile(r"-?[0-9]{1,15}(?:([.,])[0-9]{1,2})?")
_DECORATED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?[$€£¥]? ?(?P<late>-)?(?P<digits>[\d.,](?:[\d.,' ]{0,38}\d)?)"
    r"(?P<power>e[-+]?\d\d?)? ?(?:[$€£¥]|dbm|pcs?\.?|ea|units?)?(?(open)\)|(?P<last>-)?)",
    re.I | re.A,
)
_WITH_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d\d)*(?:[,' ]\d{3})+)(?:\.\d+)?"),  # India groups by two
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d+)?"),
}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'")


class Numbers:
    """Reads one sheet's numbers. `others` gives its numeric cells, and is called only if there is doubt."""

    def __init__(self, sheet: Sheet, option: str | None, others: Callable[[], Iterable[str]]) -> None:
        self._sheet, self._option, self._others = sheet, option, others
        self._marks: set[str] = set()  # that some cell can only be read with
        self._plain = self._searched = False

    def whole(self, cell: str, line: int) -> int:
        if cell.isascii() and cell.isdigit() and len(cell) < 20:
            self._plain = True
            return int(cell)
        number = self._number(cell, line, whole=True)
        if number != int(number):
            raise ValueError(f"{cell!r} is not a whole number")
        return int(number)

    def real(self, cell: str, line: int) -> float:
        if not (plain := _PLAIN.fullmatch(cell)):
            return float(self._number(cell, line, whole=False))
        if plain[1] and not isinstance(cell, Number):
            self._marks.add(plain[1])
        return float(cell.replace(",", "."))

    def _number(self, cell: str, line: int, whole: bool) -> Decimal:
        if isinstance(cell, Number):
            return Decimal(cell)
        readings = self._learn_from(cell)
        if not readings:
            raise ValueError(f"{cell[:80]!r} is not a number" if cell else "missing")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if mark := self._mark(cell, whole):
            return readings[mark]
        low, high = (f"{number.normalize():f}" for number in sorted(readings.values(), key=abs))
        raise BadFeed(
            f"{self._sheet.at(line)}: {cell!r} may be {low} or {high}: "
            'set decimal = "." or decimal = "," under [tables] in the chain file'
        )

    def _learn_from(self, cell: str) -> dict[str, Decimal]:
        readings = readings_of(cell)
        if len(readings) == 1:
            self._marks.update(readings)
        return readings

    def _mark(self, cell: str, whole: bool) -> str | None:
        if not self._searched:
            self._searched = True
            for other in self._others():
                if other.isdigit():
                    self._plain = True
                elif not isinstance(other, Number):
                    self._learn_from(other)
        if len(self._marks) == 1:  # a file that shows its mark overrides the option, which is for all files
            return next(iter(self._marks))
        if self._option or self._marks or self._sheet.separator != ",":
            return self._option
        # Commas between cells suggest a decimal point. That is trusted only where the other reading is
        # also unlikely: a fraction of a unit, or a cost in the thousands with no cents.
        likely = "," in cell and (self._plain or not cell.endswith("000")) if whole else "." in cell
        return "." if likely else None


def readings_of(cell: str) -> dict[str, Decimal]:
    """The value of `cell` under each decimal mark with which it is a number."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    fields = _DECORATED.fullmatch(text)
    if not fields:
        return {}
    signs = [sign for sign in fields.group("open", "sign", "late", "last") if sign]
    if len(signs) > 1:
        return {}
    sign, digits, readings = "-" if signs and signs != ["+"] else "", fields["digits"], {}
    for mark, shape in _WITH_MARK.items():
        units, _, fraction = digits.partition(mark)
        if shape.fullmatch(digits) and (units.isdigit() or not fields["power"]):
            units = units if units.isdigit() else re.sub(r"\D", "", units)
            readings[mark] = Decimal(f"{sign}0{units}.{fraction}{fields['power'] or ''}")
    return readings
