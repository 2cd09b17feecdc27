"""The role of each column, where one heading's role depends on the others and on what is under it."""

from collections import defaultdict
from collections.abc import Iterable

from schemas.tables import Meaning
from streams.feeds.tables.dates import is_date
from streams.feeds.tables.headings import Header, Vocabulary, exact_heading, is_total, normal_heading, words
from streams.feeds.tables.measures import measure_of
from streams.feeds.tables.rows import SheetRow
from streams.feeds.tables.spans import is_span, names_weeks
from streams.feeds.tables.vocabulary import CASE, DID_NOT_HAPPEN, KINDS, RETURNS, SHOPS, word_set

MEASURES: dict[str, Meaning] = {
    "on_hand": "count",
    "current_on_hand": "count",
    "received": "receipt",
    "returned": "return",
}

_TELLING = word_set(
    "type uom measure metric store branch direction debit refunds refunded returns cancelled canceled "
    "cases cartons sold scenario return refund reason movement trans txn dr"
)
_YEAR = word_set("year yr fy jahr annee")
_TELLING_VALUES = CASE.union(RETURNS, KINDS["receipt"].split(), ["purchase", "forecast", "returned"]) - {
    "ca",
    "delivery",
}
_OF_SOMETHING_ELSE = word_set(
    "product item customer payment tender card tax discount price amount name description desc descr "
    "address city state zip ly last"
)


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
        self._find_year()
        self.headed: Meaning | None = None  # what the quantity's heading says of it
        self.is_current = False  # the quantity is the stock when the report ran
        self._find_measures()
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

    def telling(self) -> list[int]:
        """Unused columns whose headings or values suggest that they change what a row means."""
        known = {"store", "branch"} if "installation" in self.at else set()
        split = {at: set(words(self._header.cells[at][:100])) - known for at in self.unused()}
        telling = [at for at, each in split.items() if each & _TELLING and not each & _OF_SOMETHING_ELSE]
        telling += [at for at in split if self._mixes_kinds(at)] + self.with_totals()
        return [at for at in telling if self.values(at) and at not in self.all["price"]]

    def with_totals(self) -> list[int]:
        """Unused columns that call some rows a total."""
        return [at for at in self.unused() if len({*map(is_total, self.values(at))}) > 1]

    def _mixes_kinds(self, column: int) -> bool:
        values = {*map(normal_heading, self.values(column))}
        return len(values) > 1 and not values.isdisjoint(_TELLING_VALUES)

    def _find_year(self) -> None:
        """For weeks that are numbered from 1 in each."""
        if names_weeks(self.heading("date")) and not any(map(is_span, self.values(self.at["date"]))):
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
            if (
                len(names) > 1
                and (column not in self.all["type"] or self._values)
                and {*map(measure_of, names)} - {None, "return"}
            ):
                return column
        return None

    def _find_statuses(self) -> list[int]:
        def is_status(column: int) -> bool:
            headed = {"status", "disposition"} & {*words(self._header.cells[column][:100])}
            return bool(headed) or any(normal_heading(cell) in DID_NOT_HAPPEN for cell in self.values(column))

        return [*self.all["status"], *filter(is_status, self.unused())]
