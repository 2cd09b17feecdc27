"""When periods start. Instants are whole microseconds since 1970, UTC."""

import math
import re
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import field_serializer, field_validator, model_validator

from schemas.fields import Duration, Setting

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
DAY = timedelta(days=1)


def moment_of(instant: int) -> datetime:
    return EPOCH + timedelta(microseconds=instant)


class Calendar(Setting):
    start: datetime
    timezone: str = "UTC"
    period: Duration = DAY
    grace: Duration | None = None
    clock: Literal["wall", "manual"] = "wall"
    corrections: Duration | None = None

    @field_validator("start", mode="before")
    @classmethod
    def _midnight_of_a_date(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise ValueError("write a date and time, such as 2026-03-02T00:00:00")
        return datetime.combine(value, time()) if type(value) is date else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone: use a name such as "America/Chicago"') from None
        return name

    @model_validator(mode="wrap")
    @classmethod
    def _usable(cls, data: Any, handler: Any) -> Self:
        calendar: Self = handler(data)
        if not timedelta(seconds=0.1) <= calendar.period <= 366 * DAY:
            raise ValueError("period must be between 0.1s and 366d")
        if not 1971 <= calendar.start.year <= 2200:
            raise ValueError("start must be between the years 1971 and 2200")
        spelling = data.get("period") if isinstance(data, dict) else None
        if isinstance(spelling, str) and re.fullmatch(r"[\d.]+\s*[smh]", spelling.strip().lower()):
            calendar._elapsed = True
        return calendar

    _elapsed: bool = False  # "24h" is elapsed time, while "1d" follows the local clock

    @field_serializer("period")
    def _keep_the_unit(self, period: timedelta) -> str:
        return f"{period.days}d" if self.follows_local_clock else f"{period.total_seconds():.6f}s"

    @cached_property
    def follows_local_clock(self) -> bool:
        return not self._elapsed and not self.period % DAY

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def wait(self) -> timedelta:
        """How long a live period waits for stragglers."""
        return min(timedelta(minutes=10), self.period / 10) if self.grace is None else self.grace

    @property
    def open_periods(self) -> int:
        """How many decided periods stay open to exact correction by late events."""
        if self.corrections is None:
            return min(max(math.ceil(14 * DAY / self.period), 8), 96)
        return min(max(math.ceil(self.corrections / self.period), 1), 365)

    def instant(self, moment: datetime) -> int:
        """`moment` as an instant; without an offset it is local time."""
        aware = moment if moment.tzinfo else moment.replace(tzinfo=self.zone)
        return (aware - EPOCH) // MICROSECOND

    def start_of(self, period: int) -> int:
        if self.follows_local_clock:
            local = self.start.astimezone(self.zone) if self.start.tzinfo else self.start
            return self.instant(local + period * self.period)
        return self.instant(self.start) + period * (self.period // MICROSECOND)

    def period_at(self, instant: int) -> int:
        """The last period that starts at or before `instant`; negative before period 0."""
        period = (instant - self.start_of(0)) // (self.period // MICROSECOND)
        while self.start_of(period) > instant:
            period -= 1
        while self.start_of(period + 1) <= instant:
            period += 1
        return period

    def date_of(self, period: int) -> date:
        """The local date on which `period` starts."""
        return moment_of(self.start_of(period)).astimezone(self.zone).date()
