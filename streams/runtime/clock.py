"""The wall clock, which the core never sees: it only turns into Close messages here."""

import asyncio
import logging
import time
from datetime import timedelta

from schemas.calendar import MICROSECOND, Calendar, moment_of
from streams.errors import InvalidInput, Unavailable
from streams.runtime.actions import Action
from streams.runtime.backend import Backend

logger = logging.getLogger(__name__)

MOST_PERIODS_AT_ONCE = 10_000  # for `close`: decisions are final, so a mistyped year must not go through
_LEAP = timedelta(days=180)  # a close that goes further may have a mistyped year
_CATCH_UP = timedelta(seconds=5)  # after a start, for readers to send what they held back
_NAP = 1.0  # seconds; a long sleep would miss a clock that is set or a machine that was suspended


def now() -> int:
    return time.time_ns() // 1000


def arrival(calendar: Calendar) -> int | None:
    """Of a live feed. A manual clock has no now, against which to check readers' clocks."""
    return now() if calendar.clock == "wall" else None


def due_at(calendar: Calendar, period: int) -> int:
    """When `period` is decided on a wall clock."""
    return calendar.start_of(period) + calendar.wait // MICROSECOND


def first_period(calendar: Calendar, instant: int) -> int:
    """The first period that a new log decides. Nobody could act on earlier ones, yet they would be booked."""
    current = max(calendar.period_at(instant), 0) if calendar.clock == "wall" else 0
    if current:
        logger.info("calendar.start is %d periods ago, so decisions begin with period %d", current, current)
    return current


def check_closable(calendar: Calendar, through: int, last_decided: int | None, instant: int) -> None:
    if calendar.clock == "wall":
        if through > calendar.period_at(instant):
            raise InvalidInput(
                f"period {through} starts at {moment_of(calendar.start_of(through)).isoformat()}, which is "
                'still to come; to decide ahead of the wall clock, set calendar.clock = "manual"'
            )
    elif (count := through - (-1 if last_decided is None else last_decided)) > MOST_PERIODS_AT_ONCE:
        raise InvalidInput(
            f"that would decide {count:,} periods for good; if the date is right, "
            f"close at most {MOST_PERIODS_AT_ONCE:,} at a time"
        )


def leap(calendar: Calendar, through: int, closed: int, who: str) -> list[Action]:
    """To be noted before a close that goes far ahead, so that it expires nothing."""
    length = (through - closed) * calendar.period
    if calendar.clock == "wall" or through <= closed + 1 or length <= _LEAP:
        return []
    what = f"closed {through - closed:,} periods at once, through {calendar.date_of(through):%Y-%m-%d}"
    seconds = length.total_seconds() * (closed >= 0)  # a first close has no earlier decisions to spare
    return [Action(f"close/{through}", now(), who, "close", what, leap=seconds)]


async def close_on_time(backend: Backend) -> None:
    """Close each period once its grace has passed, for as long as the chain is on the wall clock."""
    await asyncio.sleep(min(backend.chain.calendar.wait, _CATCH_UP).total_seconds())
    closed, failing = -1, False
    while True:
        calendar = backend.chain.calendar
        due = calendar.period_at(now() - calendar.wait // MICROSECOND)
        if calendar.clock != "wall":
            await asyncio.sleep(_NAP)
        elif due <= closed:
            await asyncio.sleep(min((due_at(calendar, closed + 1) - now()) / 1e6, _NAP))
        else:
            try:
                await backend.close(due)
                closed, failing = due, False
            except Unavailable as error:
                if not failing:
                    logger.error("period %d cannot be closed yet: %s", due, error)
                failing = True
                await asyncio.sleep(_NAP)
