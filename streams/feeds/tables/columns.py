"""The role of each column, where one heading's role depends on the others and on what is under it."""

import re
from collections import defaultdict
from collections.abc import Iterable

from schemas.tables import Meaning
from streams.feeds.tables.dates import is_date
from streams.feeds.tables.headings import Header, Vocabulary, exact_heading, is_total, normal_heading, words
from streams.feeds.tables.measures import is_plainly_a_measure, measure_of
from streams.feeds.tables.rows import SheetRow
from streams.feeds.tables.spans import is_span, names_weeks
from streams.feeds.tables.vocabulary import DID_NOT_HAPPEN, SHOPS, word_set

MEASURES: dict[str, Meaning] = {
    "on_hand": "count",
    "current_on_hand": "count",
    "received": "receipt",
    "returned": "return",
}

_YEAR = word_set("year yr fy jahr annee")
_WEEK_OF_A_YEAR = re.compile(r"\D*\d\d?")
_STATUS = re.compile(r".*status|disposition|statut")
_NO_STATUS = word_set("category department dept family brand coupon voucher email")  # "Draft" may be a beer


class Columns:
    def __init__(
        self, header: Header, vocabulary: Vocabulary, sample: list[SheetRow], values: Iterable[int]
    ) -> None:
        """`values` are the columns that are headed by a product or a date."""
        self._header, self._sample, self._values = header, sample, set(values)
        self.at = dict(header.columns)  # by role, the column that has it
        self.all: dict[str, list[int]] = defaultdict(list)  # by role, all that may have it, best first
        self.statuses: list[int] = []
        self.filtered: set[int] = set()
        self._mapped: set[int] = set()
        ranked = ((vocabulary.meaning(cell), at) for at, cell in enumerate(header.cells) if cell)
        for (role, rank), at in sorted((each, at) for each, at in ranked if each and at not in self._values):
            self.all[role].append(at)
            self._mapped |= {at} if rank < 0 else set()
        self.all["part"] += self.named(vocabulary.mapped("part"))  # they may name the product too
        self.at.pop("ignore", None)
        self.are_shops = "store" in self.at or normal_heading(self.heading("installation")) in SHOPS.split()
        self._rename("store", "installation")
        self._find_range()
        self._date_weeks()
        self.headed: Meaning | None = None  # what the quantity's heading says of it
        self.is_current = False  # the quantity is the stock when the report ran
        self._find_measures()
        self._find_deadline()
        self.statuses = self._find_statuses()

    def heading(self, role: str) -> str:
        return self._header.cells[self.at[role]] if role in self.at else ""

    def is_mapped(self, role: str) -> bool:
        return self.at.get(role) in self._mapped

    def named(self, names: Iterable[str]) -> list[int]:
        """The columns with these headings, or else these roles."""
        exact = [exact_heading(cell) for cell in self._header.cells] if names else []
        roles = self.at | {"store": self.at.get("installation")}
        found = (
            exact.index(key) if (key := exact_heading(name)) in exact else roles.get(name) for name in names
        )
        return [at for at in found if at is not None]

    def values(self, column: int) -> list[str]:
        return [cell for row in self._sample if (cell := row.cell(column))]

    @property
    def names(self) -> list[int]:
        """All that may name the product."""
        return [*self.all["gtin"], *self.all["product"]]

    def roles(self) -> dict[int, str]:
        roles = dict.fromkeys(self.names, "product") | dict.fromkeys(self.all["part"], "part")
        roles |= dict.fromkeys(self.statuses, "status") | dict.fromkeys(self.all["cancelled"], "cancelled")
        return roles | {at: role for role, at in self.at.items() if role not in ("other", "price")}

    def unused(self) -> list[int]:
        used = {*self.roles(), *self._values, *self.all["ignore"]}
        return [at for at, cell in enumerate(self._header.cells) if cell and at not in used]

    def with_totals(self) -> list[int]:
        """Columns that name no product, day or store, and call some rows a total."""
        others = (at for at in (*self.unused(), *self.all["part"]) if at not in self.names)
        return [
            at
            for at in others
            if len({is_total(each) or each.lower() == "all" for each in self.values(at)}) > 1
        ]

    def _date_weeks(self) -> None:
        """Weeks that are numbered from 1 in each year need another column: of their dates, or their year."""
        if not names_weeks(self.heading("date")):
            return
        if not any(map(_WEEK_OF_A_YEAR.fullmatch, self.values(self.at["date"]))):
            return
        dated = (at for at in self.all["date"] if any(map(is_span, self.values(at))))
        if (column := next(dated, None)) is not None and names_weeks(self._header.cells[column]):
            self.at["date"] = column
            return
        for column in self.unused():
            if _YEAR.intersection(words(self._header.cells[column][:100])):
                self.at.setdefault("year", column)

    def _rename(self, role: str, new: str) -> None:
        if role in self.at:
            self.at[new] = self.at.pop(role)

    def _find_range(self) -> None:
        if all(role in self.at and any(map(is_date, self.values(self.at[role]))) for role in ("from", "to")):
            self._rename("from", "start")
            self._rename("to", "end")
        if not {"from", "to"} <= self.at.keys():
            self.at.pop("from", None)
            self.at.pop("to", None)
        if (
            "end" in self.at
            and (normal_heading(self.heading("date")) == "reportdate" or self.is_mapped("end"))
            and not self.is_mapped("date")
        ):
            self.at.pop("date", None)  # the day on which the report ran
        if self.at.keys() & {"date", "time"} or (self._values - {*self.at.values()} and "product" in self.at):
            self.at.pop("start", None)  # of a promotion, say
            self.at.pop("end", None)
        self._rename("start", "date")

    def _find_measures(self) -> None:
        if "quantity" not in self.at and not self._values:
            if role := next((role for role in MEASURES if role in self.at), None):
                self._rename(role, "quantity")
                self.headed, self.is_current = MEASURES[role], role == "current_on_hand"
            elif "measure" in self.at:
                self._rename("price", "quantity")  # as "Value"
        self.headed = self.headed or measure_of(self.heading("quantity"))
        others = (at for at in self.all["quantity"] if at != self.at.get("quantity"))
        stocks = [at for at in others if measure_of(self._header.cells[at]) == "count"]
        if stocks and self.headed in (None, "sale"):
            self.at.setdefault("on_hand", stocks[0])
        if self._values and "product" in self.at:  # beside a column for each date
            self._rename("on_hand", "current_on_hand")
        if (
            "net" in words(self.heading("quantity"))
            and not self.is_mapped("returned")
            and "returned" in self.at
        ):
            self.all["ignore"].append(self.at.pop("returned"))  # they are taken off already
        if "measure" not in self.at and (column := self._by_measures()) is not None:
            self.at = {role: at for role, at in self.at.items() if at != column} | {"measure": column}

    def _by_measures(self) -> int | None:
        """A column of text that names measures, whatever its heading. "Returned" alone is rather a status."""
        for column in [*self.unused(), *self.all["type"]] if self._values or not self.headed else ():
            names = set(self.values(column))
            if len(names) > 1:
                are_measures = bool({*map(measure_of, names)} - {None, "return"})
            else:
                are_measures = bool(self._values) and any(map(is_plainly_a_measure, names))
            if are_measures and (column not in self.all["type"] or self._values):
                return column
        return None

    def _find_deadline(self) -> None:
        """A "Cancel date" that every order has is the last day for shipping it."""
        if (
            normal_heading(self.heading("cancelled")) == "canceldate"
            and not self.is_mapped("cancelled")
            and all(is_date(row.cell(self.at["cancelled"])) for row in self._sample)
        ):
            self.all["cancelled"].remove(self.at.pop("cancelled"))

    def _find_statuses(self) -> list[int]:
        def is_status(column: int) -> bool:
            if _NO_STATUS.intersection(split := words(self._header.cells[column][:100])):
                return False
            headed = any(map(_STATUS.fullmatch, split))
            return headed or any(normal_heading(cell) in DID_NOT_HAPPEN for cell in self.values(column))

        return [*self.all["status"], *filter(is_status, self.unused())]
