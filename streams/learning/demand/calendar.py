"""The periods around a decision, by the local clock."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from schemas.calendar import DAY, EPOCH, MICROSECOND, Calendar, moment_of
from streams.arrays import Array, Flag, Float, Int64, Row, Table
from streams.learning.demand.weeks import WEEKS, periods_in_a_week
from streams.ledger.rows import HISTORY

WEEKS_AHEAD = 60  # the week at hand and those that follow; the last stands for the rest
_YEAR = 365.2425  # days
_DAY = DAY // MICROSECOND
_LAST_INSTANT = 250_000 * _DAY  # datetime ends in the year 9999, and long periods ahead can reach that


class Cycle(Row):
    slot_count: Int64
    turn: Int64  # periods
    caution: Float  # sales in a slot until its pattern is half believed
    may_close: Flag


class Frame(NamedTuple):
    """A timeline as the kernels read it."""

    cycles: Table[Cycle]
    slots: Array  # by cycle and period
    weeks: Array  # of each period, where WEEKS is the one at hand
    first_week: int  # the number of the week that is 0 in `weeks`
    cut_off: int  # the periods of the history's first week that are before it
    week: int  # periods
    year: float  # weeks
    days: float  # in a period


class Timeline:
    """HISTORY periods before `period`, then `ahead` periods from it on."""

    def __init__(self, calendar: Calendar, period: int, ahead: int) -> None:
        self.periods = np.arange(period - HISTORY, period + ahead)
        self.flat = np.ones(len(self.periods))  # a shape with no pattern
        length = calendar.period // MICROSECOND
        local = _local_starts(calendar, self.periods)
        self.days = local // _DAY  # since 1970
        per_day, rest = divmod(_DAY, length)
        in_step = not rest and 4 * per_day <= HISTORY
        self.turn = 7 * per_day if in_step else 1  # after which the patterns of hours and weekdays repeat
        cycles = list(self._cycles(local % _DAY // length, per_day)) if in_step else []
        week, days = periods_in_a_week(calendar), calendar.period / DAY
        first_week = period // week - WEEKS
        self.frame = Frame(
            cycles=np.array([cycle for _, cycle in cycles], Cycle.DTYPE),  # type: ignore[arg-type]
            slots=np.array([slots for slots, _ in cycles], np.int64).reshape(-1, len(self.periods)),
            weeks=np.minimum(self.periods // week - first_week, WEEKS + WEEKS_AHEAD - 1),
            first_week=first_week,
            cut_off=(period - HISTORY) % week,
            week=week,
            year=_YEAR / (week * days),
            days=days,
        )

    def _cycles(self, of_day: Array, per_day: int) -> Iterator[tuple[Array, tuple[int, int, float, bool]]]:
        """Each period's slot, and the fields of a Cycle."""
        if per_day > 1:
            yield of_day, (per_day, per_day, 10.0, True)
        if 2 * self.turn <= HISTORY:
            yield self.days % 7, (7, self.turn, 20.0, True)
        if per_day == 1:  # pay days, in stretches of five
            dates = self.days.astype("datetime64[D]")
            of_month = (dates - dates.astype("datetime64[M]")).astype(np.int64)
            yield np.minimum(of_month // 5, 5), (6, 30, 300.0, False)

    def past_values(self, by_date: dict[date, float]) -> Array:
        """For each past period, the value of the date that it started on, or NaN."""
        by_day = {(day - EPOCH.date()).days: value for day, value in by_date.items()}
        return np.array([by_day.get(day, np.nan) for day in self.days[:HISTORY].tolist()])


def _local_starts(calendar: Calendar, periods: Array) -> Array:
    """As if the local clock were UTC."""
    first = calendar.start_of(0)
    starts = first + periods * (calendar.period // MICROSECOND)
    if calendar.follows_local_clock:
        return starts + _offset(calendar.zone, first)
    quarter = timedelta(minutes=15) // MICROSECOND  # clocks change on a quarter of an hour
    quarters, each = np.unique(np.clip(starts, 0, _LAST_INSTANT) // quarter, return_inverse=True)
    return starts + np.array([_offset(calendar.zone, at * quarter) for at in quarters.tolist()])[each]


@lru_cache(maxsize=4096)
def _offset(zone: ZoneInfo, instant: int) -> int:
    return (moment_of(instant).astimezone(zone).utcoffset() or timedelta()) // MICROSECOND
