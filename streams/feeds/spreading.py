"""A total for several days, as a share for each."""

from collections.abc import Iterator
from datetime import datetime, time
from typing import NamedTuple
from zlib import crc32

from schemas.calendar import DAY, Calendar
from schemas.events import Sale

# For what has only a date. Noon puts a day's trade after a morning's count and before an evening's.
NOON = time(12)


class Share(NamedTuple):
    time: datetime
    quantity: int
    number: int  # from 1, or 0 for a sale that is whole


def shares(sale: Sale, quantity: int, calendar: Calendar | None) -> Iterator[Share]:
    """Of `quantity`, always the same for the same sale. One whose days lie in one period stays whole."""
    days = sale.covers.days if sale.covers else 1
    if days == 1 or (calendar and _in_one_period(sale.time, days, calendar)):
        yield Share(sale.time, quantity, sale.covers.share if sale.covers else 0)
        return
    # The odd units fall on other days for each product, store and week, so that they favour no weekday.
    phase = crc32(f"{sale.product}{sale.installation}{sale.time.toordinal()}".encode(errors="replace")) % days
    for day in range(days):
        before, through = ((quantity * each + phase) // days for each in (day, day + 1))
        yield Share(sale.time + day * DAY, through - before, day + 1)


def _in_one_period(first: datetime, days: int, calendar: Calendar) -> bool:
    if calendar.period < days * DAY:
        return False
    return len({calendar.period_at(calendar.instant(first + day * DAY)) for day in (0, days - 1)}) == 1
