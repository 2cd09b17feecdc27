"""The latest decisions as a CSV file that is safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
from functools import cache

from slapship.page.plan import Plan
from slapship.page.words import local

_HEADINGS = (
    *("product", "gtin", "period", "starts", "ship", "order", "confirmed_ship", "confirmed_order"),
    *("store", "downstream", "ship_up_to", "total", "order_up_to", "stockout_risk", "alerts", "reason"),
)
# A spreadsheet that splits on semicolons or tabs would start a new cell after one.
_CELL_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*(\S))")


def spreadsheet(plan: Plan) -> tuple[str, bytes]:
    """A file name and its content, with the byte order mark by which Excel knows UTF-8."""
    calendar, answered = plan.chain.calendar, plan.answered()
    starts = cache(lambda period: local(calendar, calendar.start_of(period)))
    text = io.StringIO()
    text.write(",".join(_HEADINGS) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        (
            *(as_text(line.product), line.gtin, line.period, starts(line.period).isoformat()),
            *(line.ship, line.order, answer.ship, answer.order),
            *(line.store, line.downstream, line.ship_up_to, line.total, line.order_up_to, line.risk),
            *(as_text(". ".join(line.alerts)), as_text(line.reason)),
        )
        for line, answer in answered
    )
    day = f"-{starts(max(line.period for line, _ in answered)):%Y-%m-%d}" if answered else ""
    return f"decisions{day}.csv", text.getvalue().encode("utf-8-sig")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a formula. Full-width signs start one too."""

    def guard(start: re.Match[str]) -> str:
        return "'" if unicodedata.normalize("NFKC", start[1])[0] in "=+-@" else ""

    return _CELL_START.sub(guard, cell.replace("\0", "\ufffd"))
