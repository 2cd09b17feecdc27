"""Weeks, by which a product's sales are kept once they are too old for its history.

Week 0 begins with period 0.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np

from schemas.calendar import DAY, Calendar
from streams.arrays import Array, Int64, Row, Table, copied, joined
from streams.jit import kernel, leaf
from streams.learning.demand.evidence import chance_of_selling_out
from streams.ledger.rows import HISTORY, NO_EVIDENCE, StoreHistory, Transaction
from streams.records import COUNT, SALE

WEEKS = 182  # three years and a half


class OldWeeks(Row):
    """Of all a product's stores together. A week's place is its number modulo WEEKS. Snapshots hold these."""

    end: Int64  # the first period that is not in them
    sold: Annotated[Array, "<f4", (WEEKS,)]
    blind: Annotated[Array, "<f4", (WEEKS,)]  # periods that said nothing of demand, in an average store


_NO_WEEKS = OldWeeks.table(1)


def periods_in_a_week(calendar: Calendar) -> int:
    """As near as whole periods come to it."""
    return max(round(7 * DAY / calendar.period), 1)


class WeekKeeper:
    """For one close. `kept` is by product's key, and has none of a product with no sale so old."""

    def __init__(self, calendar: Calendar, period: int, kept: dict[int, Table[OldWeeks]]) -> None:
        self._calendar, self._kept, self._week = calendar, kept, periods_in_a_week(calendar)
        self._oldest, self._first_week = period - HISTORY, period // self._week - WEEKS
        self._history_starts = calendar.start_of(self._oldest)
        self._needed = self._first_week * self._week < self._oldest

    def take_late(self, key: int, journal: Table[Transaction], stores: Array) -> None:
        """Adds the events that are too old for the history, as when years of sales are loaded at once."""
        if not (self._needed and len(journal) and journal["time"][0] < self._history_starts):
            return
        weeks = np.searchsorted(self._starts, journal["time"], "right") - 1
        ours = (weeks >= 0) & (journal["time"] < self._history_starts) & np.isin(journal["place"], stores)
        places, kinds, units = (self._first_week + weeks) % WEEKS, journal["kind"], journal["quantity"]
        sales, empty = ours & (kinds == SALE), ours & (kinds == COUNT) & (units == 0)
        if key not in self._kept:
            self._kept[key] = OldWeeks.table(1)
            self._kept[key]["end"] = self._oldest
        self._kept[key] = self.of([key])
        old = self._kept[key][0]
        old.sold[:] += np.bincount(places[sales], units[sales], WEEKS)
        old.blind[:] += np.bincount(places[empty], minlength=WEEKS) / max(len(stores), 1)

    def of(self, keys: Sequence[int]) -> Table[OldWeeks]:
        """A copy, with a row for each. They end where the history starts."""
        weeks = joined(*[self._kept.get(key, _NO_WEEKS) for key in keys])
        _skip_to(weeks, self._are_kept(keys), self._oldest, self._week)
        return weeks

    def keep(
        self, keys: Sequence[int], weeks: Table[OldWeeks], history: Table[StoreHistory], stores: Array
    ) -> None:
        """`weeks` are from `of`. It adds the period that the history drops at the next close."""
        kept = self._are_kept(keys)
        if self._needed:
            _add_oldest(weeks, kept, history, stores, self._oldest, self._week)
        for row in kept.nonzero()[0].tolist():
            self._kept[keys[row]] = copied(weeks[row : row + 1])

    def _are_kept(self, keys: Sequence[int]) -> Array:
        return np.array([key in self._kept for key in keys])

    @cached_property
    def _starts(self) -> Array:
        weeks = range(self._first_week, self._oldest // self._week + 1)
        return np.array([self._calendar.start_of(each * self._week) for each in weeks])


@kernel
def _skip_to(weeks: Table[OldWeeks], kept: Array, end: int, week: int) -> None:
    """Nothing is known of the periods in which a product was not learned about."""
    for product in range(len(weeks)):
        first = max(weeks[product].end, end - (WEEKS + 1) * week) if kept[product] else end
        for period in range(first, end):
            _add(weeks[product], period, week, 0.0, 1.0)


@kernel
def _add_oldest(
    weeks: Table[OldWeeks], kept: Array, histories: Table[StoreHistory], stores: Array, period: int, week: int
) -> None:
    """A product comes to be `kept` with its first sale."""
    end = 0
    for product in range(len(weeks)):
        start, end, sold, blind = end, end + stores[product], 0.0, 0.0
        for pair in range(start, end):
            history = histories[pair]
            if history.marks[0] & NO_EVIDENCE:
                blind += 1
            elif history.sold[0] > 0:
                sold += history.sold[0]
            else:
                blind += chance_of_selling_out(history, 0)
        kept[product] |= sold > 0
        if kept[product]:
            _add(weeks[product], period, week, sold, blind / max(end - start, 1))


@leaf
def _add(weeks: OldWeeks, period: int, week: int, sold: float, blind: float) -> None:
    at, kept = period // week % WEEKS, period % week > 0
    weeks.sold[at], weeks.blind[at] = kept * weeks.sold[at] + sold, kept * weeks.blind[at] + blind
    weeks.end = period + 1
