"""Dates as the solver sees them: periods counted from the one being decided."""

import math
from collections.abc import Container, Mapping
from datetime import date, datetime, time
from typing import NamedTuple

from schemas.calendar import DAY, MICROSECOND, Calendar
from schemas.products import WEEKDAYS, ClosedDay

HORIZON = 3660  # periods; dates further ahead do not count yet
_MAX_CYCLE = 336  # periods after which the weekdays repeat: a week of half hours


class Closures(NamedTuple):
    periods: tuple[int, ...] = ()
    cycle: tuple[bool, ...] = ()

    @property
    def now(self) -> bool:
        return 0 in self.periods or any(self.cycle[:1])


class PlanningCalendar:
    """The calendar from one period on. It remembers its answers, which many products share."""

    def __init__(self, calendar: Calendar, period: int) -> None:
        self.period, self.today = period, calendar.date_of(period)
        self._calendar = calendar
        self._closures: dict[tuple[ClosedDay, ...], Closures] = {(): Closures()}
        self._starting: dict[date, range] = {}

    def starting_on(self, day: date) -> range:
        """The periods that start on `day`; all of it lies at HORIZON if that is too far ahead."""
        if day not in self._starting:
            days, calendar = (day - self.today).days, self._calendar
            if days < 0:
                self._starting[day] = range(0)
            elif days - 2 > HORIZON * (calendar.period / DAY):
                self._starting[day] = range(HORIZON, HORIZON)
            else:
                midnights = (calendar.instant(datetime.combine(each, time())) for each in (day, day + DAY))
                firsts = (calendar.period_at(midnight - 1) + 1 - self.period for midnight in midnights)
                self._starting[day] = range(*(min(max(first, 0), HORIZON) for first in firsts))
        return self._starting[day]

    def planned(self, forecast: Mapping[date, float]) -> dict[int, float]:
        """A planner's forecast, by period."""
        return {t: units for day, units in forecast.items() for t in self.starting_on(day)}

    def closures(self, closed: tuple[ClosedDay, ...]) -> Closures:
        if closed not in self._closures:
            self._closures[closed] = self._find_closures(closed)
        return self._closures[closed]

    def _find_closures(self, closed: tuple[ClosedDay, ...]) -> Closures:
        weekdays, week = {day for day in closed if isinstance(day, str)}, 7 * DAY // MICROSECOND
        length = week // math.gcd(week, self._calendar.period // MICROSECOND) if weekdays else 0
        flags = tuple(self._is_closed(t, weekdays) for t in range(min(length, _MAX_CYCLE)))
        repeats = length <= _MAX_CYCLE and any(flags) and not all(flags)
        candidates = set() if repeats else {t for t, flag in enumerate(flags) if flag}
        for day in closed:
            if isinstance(day, date) and day >= self.today:
                starting = self.starting_on(day)
                candidates.update(range(max(starting.start - 1, 0), starting.stop))
        every = set(closed)
        return Closures(
            tuple(sorted(t for t in candidates if self._is_closed(t, every))), flags if repeats else ()
        )

    def _is_closed(self, t: int, closed: Container[ClosedDay]) -> bool:
        """A period longer than a day is closed only if all its days are."""
        first = self._calendar.date_of(self.period + t)
        days = (first + each * DAY for each in range(max(self._calendar.period // DAY, 1)))
        return all(day in closed or WEEKDAYS[day.weekday()] in closed for day in days)
