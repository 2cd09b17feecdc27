"""Which column is which."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from streams.feeds.decoded import BadFeed
from streams.feeds.tables.delimited import is_comment
from streams.feeds.tables.rows import Sheet, SheetRow

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]+")
_UNITS = frozenset(["dbm", "hex", "utc", "gmt", "local", "iso", "ms", "us", "pcs", "ea", "units", "periods"])
MONEY = re.compile(r"[$€£¥₹]")
NOT_UNITS = re.compile(rf"{MONEY.pattern}|%")  # in a heading
_QUANTITIES = ("quantity", "returned", "received", "on_hand", "current_on_hand")
_KEYS = ("time", "date", "product", "gtin", "id")
_TOTAL = re.compile(
    r"\** ?(grand |sub-? ?|sous[- ]|zwischen|gesamt(?=summe|ergebnis))?"
    r"(totals?|sum|summe|gesamt|(?<=gesamt)ergebnis|totaal|totale|итого|合计|合計)"
    r"( units| sales| g[ée]n[ée]ral)?:? ?\**",
    re.I,
)


def words(heading: str) -> list[str]:
    plain = "".join(
        each for each in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(each)
    )
    return [word.casefold() for word in _WORD.findall(plain)]


@lru_cache(maxsize=1024)
def _normal_heading(heading: str) -> str:
    split = words(heading)
    return "".join(split[:-1] if len(split) > 1 and split[-1] in _UNITS else split)


def normal_heading(heading: str) -> str:
    """A heading without its letter case, accents, punctuation, or a unit at its end."""
    return _normal_heading(heading[:100])


def names_utc(heading: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words(heading[:100]))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def listed(headings: list[str]) -> str:
    return ", ".join(repr(each[:40]) for each in headings[:12]) + (", ..." if len(headings) > 12 else "")


class Header(NamedTuple):
    number: int
    cells: list[str]
    columns: dict[str, int]  # by our name for it
    ties: dict[str, int]  # a second column whose heading ranks the same

    def heading(self, field: str) -> str:
        return self.cells[self.columns[field]] if field in self.columns else ""

    def shown(self) -> str:
        return listed([cell for cell in self.cells if cell])

    def overflows(self, row: SheetRow) -> bool:
        """An unquoted separator within a value shifts all later cells into the wrong columns."""
        return len(row.cells) > len(self.cells) and any(row.cells[len(self.cells) :])

    def check(self, row: SheetRow) -> None:
        if self.overflows(row):
            raise ValueError(
                f"it has {len(row.cells)} cells under {len(self.cells)} headings: "
                "put quotes around a value that contains the separator"
            )


class Vocabulary:
    """The headings of each field, best first. Those joined by | rank the same."""

    def __init__(
        self,
        usual: Mapping[str, str],
        mapped: Mapping[Any, Sequence[str]],
        option: str,
        respelt: Callable[[str], str | None] | None = None,
    ) -> None:
        """`respelt` may give the usual heading that another stands for."""
        self._option, self._respelt, self._given = option, respelt, mapped
        self._meanings = {
            heading: (field, rank)
            for field, headings in usual.items()
            for rank, equals in enumerate(headings.split())
            for heading in equals.split("|")
        }
        self._mapped = {
            exact_heading(heading): (field, rank - len(headings))
            for field, headings in sorted(mapped.items(), key=lambda each: each[0] not in ("ignore", "part"))
            for rank, heading in enumerate(headings)
        }

    def meaning(self, heading: str) -> tuple[str, int] | None:
        """The field that `heading` stands for, and its rank, which is negative if the user mapped it."""
        mapped = self._mapped.get(exact_heading(heading)) if self._mapped else None
        usual = self._respelt and self._meanings.get(self._respelt(heading) or "")
        meaning = mapped or usual or self._meanings.get(normal_heading(heading))
        if self._respelt and meaning and meaning[0] in _QUANTITIES and NOT_UNITS.search(heading):
            return "price", len(self._meanings)
        return meaning

    def mapped(self, field: str) -> Sequence[str]:
        return self._given.get(field, ())

    def knows(self, heading: str) -> bool:
        return self.meaning(heading) is not None

    def headers(self, sheet: Sheet) -> Iterator[Header]:
        """Each of the first rows, read as if it were the header."""
        for number, cells in sheet.head:
            if is_comment(cells[0]):  # ItemTest's header is a comment, with commas whatever its rows have
                cells = [cell.strip() for cell in re.split("[,;\t]", ",".join(cells))]
            yield self.header(number, cells)

    def require_one_column(self, sheet: Sheet, header: Header, *fields: str) -> None:
        for field in fields:
            if field in header.ties:
                first, second = header.heading(field), header.cells[header.ties[field]]
                fix = (
                    "rename one"
                    if exact_heading(first) == exact_heading(second)
                    else self.advice(field, second)
                )
                raise BadFeed(f"{sheet.at(header.number)}: {first!r} or {second!r} may be the {field}: {fix}")

    def advice(self, field: str, heading: str = "its heading") -> str:
        return f'name the column under [tables.{self._option}] in the chain file: {field} = "{heading}"'

    def header(self, number: int, cells: list[str]) -> Header:
        meanings = sorted(
            (meaning, at) for at, cell in enumerate(cells) if cell and (meaning := self.meaning(cell))
        )
        header, ranks = Header(number, cells, {}, {}), dict[str, int]()
        for (field, rank), column in meanings:
            if field not in ranks:
                header.columns[field], ranks[field] = column, rank
            elif ranks[field] == rank:
                header.ties[field] = column
        return header


@lru_cache(maxsize=1024)
def exact_heading(heading: str) -> str:
    return "".join(words(heading[:100])) or heading


def body(header: Header, rows: Iterator[SheetRow]) -> Iterator[SheetRow]:
    """The rows under `header`, without comments, totals and repeats of the header."""
    keys = [header.columns[field] for field in _KEYS if field in header.columns]
    for row in rows:
        first = row.cells[0] or next(filter(None, row.cells))
        if row.number <= header.number or row.cells == header.cells or first.startswith("//"):
            continue
        is_remark = is_total(first) or is_comment(first)  # unless a product has such a name
        if not (is_remark and all(row.cell(column) in ("", first) for column in keys)):
            yield row
