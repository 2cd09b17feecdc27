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
    calendar, rows = plan.chain.calendar, plan.rows()
    starts = cache(lambda period: local(calendar, calendar.start_of(period)))
    text = io.StringIO()
    text.write(",".join(_HEADINGS) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        (
            *(as_text(each.product), each.gtin, each.period, starts(each.period).isoformat()),
            *(each.ship, each.order, confirmed.ship, confirmed.order),
            *(each.store, each.downstream, each.ship_up_to, each.total, each.order_up_to, each.risk),
            *(as_text(". ".join(each.alerts)), as_text(each.reason)),
        )
        for each, confirmed in rows
    )
    day = f"-{starts(max(each.period for each, _ in rows)):%Y-%m-%d}" if rows else ""
    return f"decisions{day}.csv", text.getvalue().encode("utf-8-sig")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a formula. Full-width signs start one too."""

    def guard(start: re.Match[str]) -> str:
        return "'" if unicodedata.normalize("NFKC", start[1])[0] in "=+-@" else ""

    return _CELL_START.sub(guard, cell.replace("\0", "\ufffd"))
