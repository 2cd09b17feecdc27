"""The spellings of time that need no setting to be understood."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

from schemas.calendar import EPOCH
from streams.errors import InvalidInput

# A clock that was never set starts from 1970 or from 2000, so what it says lies before this.
CLOCKS_SET_SINCE = 978_307_200_000_000  # 2001-01-01, in microseconds
_PLAUSIBLE_UNTIL = 2_840_140_800_000_000  # 2060-01-01

_NUMBER = re.compile(r"\d{1,20}(?:[.,]\d{1,20})?(?:e\+?\d{1,2})?", re.I | re.A)
_COMPACT = re.compile(r"(20\d\d[01]\d[0-3]\d)([0-2]\d[0-5]\d[0-5]\d)?", re.A)
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
    r"(?:(?:[-_T]|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)?)?"
    r" ?(?:(Z|UTC|GMT)?(?:(?<=[ CT]|\d)([+-]\d\d(?::?\d\d)?))?)",
    re.A,
)


def parse_time(value: object) -> datetime:
    """ISO 8601 and its year-first relatives, or a number since 1970. Naive if it names no offset."""
    if isinstance(value, datetime):
        return value
    text = str(value).strip().upper()
    with suppress(ValueError):
        if compact := _COMPACT.fullmatch(text):
            return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")
    if _NUMBER.fullmatch(text):
        return _since_1970(Decimal(text.replace(",", ".")))
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    with suppress(ValueError):
        if parts := _YEAR_FIRST.fullmatch(text):
            return _from_parts(*parts.groups())
    raise ValueError(f"{str(value)[:80]!r} is not a time: expected ISO 8601, such as 2026-03-02T09:15:00Z")


def checked_time(text: str | None, option: str) -> str | None:
    """What is given for rows that have no time: a time, a date, or FIRST..LAST."""
    try:
        for each in text.split("..", 1) if text else ():
            parse_time(each)
    except ValueError as error:
        raise InvalidInput(f"{option}: {error}") from None
    return text.strip() if text else None


def _since_1970(number: Decimal) -> datetime:
    """Its size tells seconds from milli-, micro- and nanoseconds. One that fits none counts from a boot."""
    instants = [int(number.scaleb(power)) for power in (6, 3, 0, -3)]
    plausible = [instant for instant in instants if CLOCKS_SET_SINCE <= instant < _PLAUSIBLE_UNTIL]
    unset = [instant for instant in instants if instant < CLOCKS_SET_SINCE]
    if not plausible + unset:
        raise ValueError(f"{number} is too large to be a time since 1970")
    return EPOCH + timedelta(microseconds=(plausible + unset)[0])


def _from_parts(*parts: str | None) -> datetime:
    year, month, day, hour, minute, second = (int(part or 0) for part in parts[:6])
    fraction, half, utc, offset = parts[6:]
    if half:
        if not 1 <= hour <= 12:
            raise ValueError("no such hour")
        hour = hour % 12 + 12 * (half == "PM")
    second = 59 if second == 60 else second  # a leap second
    clock = f"{hour:02}:{minute:02}:{second:02}.{fraction or 0}{offset or ('Z' if utc else '')}"
    return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock}")
