"""Which column is which, in the tables of products, of stores and of the assortment."""

import difflib
from collections.abc import Mapping
from datetime import timedelta

from schemas.calendar import DAY, Calendar
from schemas.tables import Tables
from streams.feeds.decoded import BadFeed
from streams.feeds.tables.headings import Header, Vocabulary, normal_heading
from streams.feeds.tables.rows import Sheet
from streams.feeds.tables.sheets import NoHeader

_TIME_UNITS = {DAY: ("daily", "day"), timedelta(weeks=1): ("weekly", "week")}
_DEMANDS = "{0}demand|demandper{1}|average{0}demand|avg{0}demand|mean{0}demand|{0}sales"
_STEMS = {  # a heading that contains one of these is about that field, though perhaps in another unit
    "demand": "mean",
    "variance": "variance",
    "holding": "holding",
    "shortage": "shortage",
    "servicelevel": "service_level",
    "multiple": "order_multiple",
    "minimumorder": "order_minimum",
}


class Headings(Vocabulary):
    def __init__(
        self,
        table: str,
        usual: Mapping[str, str],
        keys: list[tuple[str, ...]],
        calendar: Calendar,
        options: Tables,
    ) -> None:
        """`table` is its key under [tables]. It needs a column out of each of `keys`."""
        super().__init__(_with_units(usual, calendar), getattr(options, table), table)
        self._fields, self._keys = usual.keys(), keys

    def find(self, sheet: Sheet) -> tuple[Sheet, Header]:
        """Raises NoHeader if the sheet is no such table."""
        headers = list(self.headers(sheet))
        header = max(headers, key=lambda each: (not self._missing(each), len(each.columns)))
        if missing := self._missing(header):
            fullest = max(headers[:5], key=lambda each: sum(map(bool, each.cells)))
            cause = f"found no {' or '.join(missing[:2])} column among {fullest.shown()}"
            raise NoHeader(
                f"{sheet.at(fullest.number)}: {cause}; {self.advice(missing[0])}", len(header.columns)
            )
        self._check(sheet, header)
        return sheet, header

    def unused(self, sheet: Sheet, header: Header) -> list[str]:
        """The headings that are left out. Raises BadFeed for one that was probably meant to count."""
        unknown = [cell for cell in header.cells if cell and not self.knows(cell)]
        for heading in unknown[:1000]:
            if likely := self._likely_meaning(normal_heading(heading), header):
                raise BadFeed(
                    f"{sheet.at(header.number)}: the column {heading[:60]!r} {likely[0]} If it holds that, "
                    f"with any time in periods, {self.advice(likely[1], heading[:60])}; "
                    f'if not, write ignore = ["{heading[:60]}"] there'
                )
        return unknown

    def _check(self, sheet: Sheet, header: Header) -> None:
        self.require_one_column(sheet, header, *(name for name in header.ties if name != "ignore"))

    def _missing(self, header: Header) -> tuple[str, ...]:
        return next((fields for fields in self._keys if not header.columns.keys() & fields), ())

    def _likely_meaning(self, word: str, header: Header) -> tuple[str, str] | None:
        """What a heading may mean, and the field that it would then be."""
        known = self._meanings
        near = [known[each][0] for each in difflib.get_close_matches(word, known, 1, cutoff=0.87)]
        absent = [
            each
            for each in self._fields
            if each not in header.columns and not any(each in key for key in self._keys)
        ]
        lanes = [field for field in absent if field.endswith("lead_time")]
        if lanes and "leadtime" in word and not near:
            return f"may be the {' or the '.join(lanes)}.", lanes[0]
        for field in (*near, *(field for stem, field in _STEMS.items() if stem in word)):
            if field in absent:
                return f"is not known; did you mean {field!r}?", field
        return None


def _with_units(usual: Mapping[str, str], calendar: Calendar) -> dict[str, str]:
    """Headings that name a unit of time are known only if that unit is the chain's period."""
    headings = dict(usual)
    adjective, unit = _TIME_UNITS.get(calendar.period, ("", ""))
    for field, each in usual.items() if unit else ():
        if field == "mean":
            headings[field] += "|" + _DEMANDS.format(adjective, unit)
        elif field.endswith("lead_time"):
            headings[field] += "".join(f"|{heading}{unit}s" for heading in each.split("|"))
    return headings
