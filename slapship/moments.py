"""Times as people type them and are shown them."""

from datetime import datetime

from schemas.calendar import Calendar, moment_of
from streams.errors import InvalidInput
from streams.feeds.times import parse_time


def local(calendar: Calendar, instant: int) -> datetime:
    return moment_of(instant).astimezone(calendar.zone)


def period_named(text: str, option: str, calendar: Calendar) -> int:
    """The last period that starts at or before the time in `text`."""
    try:
        return calendar.period_at(calendar.instant(parse_time(text)))
    except (ValueError, OverflowError) as error:
        raise InvalidInput(f"{option}: {error}") from None
