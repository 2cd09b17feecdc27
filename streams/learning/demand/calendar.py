"""The periods around a decision, by the local clock."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from schemas.calendar import DAY, EPOCH, MICROSECOND, Calendar, moment_of
from streams.arrays import Array
from streams.ledger.rows import HISTORY

_DAY = DAY // MICROSECOND
_LAST_INSTANT = 250_000 * _DAY  # datetime ends in the year 9999, and long periods ahead can reach that


class Cycle(NamedTuple):
    slots: Array  # of each period
    slot_count: int
    turn: int  # periods
    caution: float  # sales in a slot until its pattern is half believed
    may_close: bool


class Timeline:
    """HISTORY periods before `period`, then `ahead` periods from it on."""

    def __init__(self, calendar: Calendar, period: int, ahead: int) -> None:
        self.periods = np.arange(period - HISTORY, period + ahead)
        self.days_per_period = calendar.period / DAY
        length = calendar.period // MICROSECOND
        local = _local_starts(calendar, self.periods)
        self.days = local // _DAY  # since 1970
        self.cycles: list[Cycle] = []
        self.turn = 1  # periods after which the patterns of hours and weekdays repeat
        per_day, rest = divmod(_DAY, length)
        if rest or 4 * per_day > HISTORY:
            return
        self.turn = 7 * per_day
        if per_day > 1:
            self.cycles.append(Cycle(local % _DAY // length, per_day, per_day, 10.0, True))
        if 2 * self.turn <= HISTORY:
            self.cycles.append(Cycle(self.days % 7, 7, self.turn, 20.0, True))
        if per_day == 1:  # pay days, in stretches of five
            dates = self.days.astype("datetime64[D]")
            of_month = (dates - dates.astype("datetime64[M]")).astype(np.int64)
            self.cycles.append(Cycle(np.minimum(of_month // 5, 5), 6, 30, 300.0, False))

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
