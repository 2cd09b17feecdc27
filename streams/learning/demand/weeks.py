"""Weeks, by which a product's sales are kept once they are too old for its history.

Week 0 begins with period 0.
"""

from functools import cached_property
from typing import Annotated

import numpy as np

from schemas.calendar import DAY, Calendar
from streams.arrays import Array, Int64, Row, Table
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


NO_WEEKS = OldWeeks.table(1)


def periods_in_a_week(calendar: Calendar) -> int:
    """As near as whole periods come to it."""
    return max(round(7 * DAY / calendar.period), 1)


class WeekKeeper:
    """For one close. `kept` is by product's key, and has none of a product with no sale so old."""

    def __init__(self, calendar: Calendar, period: int, kept: dict[int, Table[OldWeeks]]) -> None:
        self._calendar, self._kept, self._week = calendar, kept, periods_in_a_week(calendar)
        self._oldest, self._first_week = period - HISTORY, period // self._week - WEEKS
        self._history_starts, self._spare = calendar.start_of(self._oldest), OldWeeks.table(1)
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
        old = self.of(key)[0]
        old.sold[:] += np.bincount(places[sales], units[sales], WEEKS)
        old.blind[:] += np.bincount(places[empty], minlength=WEEKS) / max(len(stores), 1)

    def of(self, key: int) -> Table[OldWeeks]:
        """They end where the history starts."""
        old = self._kept.get(key, NO_WEEKS)
        if old is not NO_WEEKS:
            _skip_to(old, self._oldest, self._week)
        return old

    def take_oldest(self, key: int, history: Table[StoreHistory]) -> None:
        """Adds the period that the history drops at the next close."""
        if self._needed and key in self._kept:
            _add_oldest(self._kept[key], history, self._oldest, self._week, True)
        elif self._needed and _add_oldest(self._spare, history, self._oldest, self._week, False):
            self._kept[key], self._spare = self._spare, OldWeeks.table(1)

    @cached_property
    def _starts(self) -> Array:
        weeks = range(self._first_week, self._oldest // self._week + 1)
        return np.array([self._calendar.start_of(each * self._week) for each in weeks])


@kernel
def _skip_to(weeks: Table[OldWeeks], end: int, week: int) -> None:
    """Nothing is known of the periods in which a product was not learned about."""
    for period in range(max(weeks[0].end, end - (WEEKS + 1) * week), end):
        _add(weeks[0], period, week, 0.0, 1.0)


@kernel
def _add_oldest(
    weeks: Table[OldWeeks], histories: Table[StoreHistory], period: int, week: int, begun: bool
) -> bool:
    """False if the product has still to sell."""
    sold = blind = 0.0
    for store in range(len(histories)):
        history = histories[store]
        if history.marks[0] & NO_EVIDENCE:
            blind += 1
        elif history.sold[0] > 0:
            sold += history.sold[0]
        else:
            blind += chance_of_selling_out(history, 0)
    if begun or sold > 0:
        _add(weeks[0], period, week, sold, blind / max(len(histories), 1))
    return begun or sold > 0


@leaf
def _add(weeks: OldWeeks, period: int, week: int, sold: float, blind: float) -> None:
    at, kept = period // week % WEEKS, period % week > 0
    weeks.sold[at], weeks.blind[at] = kept * weeks.sold[at] + sold, kept * weeks.blind[at] + blind
    weeks.end = period + 1
