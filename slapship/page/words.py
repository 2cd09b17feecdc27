"""Times in words. They are worded here, as the browser may be in another time zone than the chain."""

import unicodedata
from datetime import timedelta

from schemas.calendar import DAY, Calendar
from slapship.moments import local


def moment_name(calendar: Calendar, instant: int) -> str:
    moment = local(calendar, instant)
    return f"{moment:%a} {moment.day} {moment:%b}, {moment:%H:%M:%S}"


def period_name(calendar: Calendar, period: int) -> str:
    starts = local(calendar, calendar.start_of(period))
    day = f"{starts:%A} {starts.day} {starts:%B %Y}"
    return day if calendar.period >= DAY else f"{day}, {period_label(calendar, period)}"


def period_label(calendar: Calendar, period: int) -> str:
    """Short enough for an axis."""
    starts = local(calendar, calendar.start_of(period))
    if calendar.period >= DAY:
        return f"{starts.day} {starts:%b}"
    return f"{starts:%H:%M:%S}" if calendar.period % timedelta(minutes=1) else f"{starts:%H:%M}"


def period_unit(calendar: Calendar) -> str:
    return {timedelta(hours=1): "hour", DAY: "day", 7 * DAY: "week"}.get(calendar.period, "period")


def span(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:,.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def folded(text: str) -> str:
    """For a search, which minds neither case nor accents."""
    if text.isascii():
        return text.lower()
    return "".join(
        each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
    ).lower()
