"""The latest decisions as CSV files that are safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from slapship.moments import local
from slapship.page.pairs import is_open, sent, standing
from slapship.page.plan import Latest

_HEADINGS = (
    *("product", "gtin", "period", "starts", "ship", "order", "confirmed_ship", "confirmed_order"),
    *("store", "downstream", "ship_up_to", "total", "order_up_to", "stockout_risk", "alerts", "reason"),
)
_EXPRESS_HEADINGS = "express", "confirmed_express"
_PICK_HEADINGS = "store", "product", "gtin", "period", "ship", "express", "confirmed"
# A spreadsheet that splits on semicolons or tabs would start a new cell after one.
_CELL_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*(\S))")


def spreadsheet(latest: Latest) -> tuple[str, bytes]:
    """A file name and its content."""
    calendar, has_express = latest.chain.calendar, latest.chain.topology.has_express
    starts = cache(lambda period: local(calendar, calendar.start_of(period)))
    rows = (
        (
            *(as_text(each.product), each.gtin, each.period, starts(each.period).isoformat()),
            *(each.ship, each.order, each.answer.ship, each.answer.order),
            *(each.books, each.downstream, each.ship_up_to, each.total, each.order_up_to, each.risk),
            *(as_text(". ".join(alert.message for alert in each.alerts)), as_text(each.reason)),
            *(each.express, each.answer.express) * has_express,
        )
        for each in latest.decisions
    )
    return f"decisions{_day(latest)}.csv", _csv(_HEADINGS + _EXPRESS_HEADINGS * has_express, rows)


def pick_list(latest: Latest, store: str | None) -> tuple[str, bytes]:
    """What is to be sent as it now stands, by store and product. Older decisions were picked before."""
    decisions, pairs = latest.decisions, latest.pairs
    if store is not None:
        pairs = pairs.compress(pairs["store"] == latest.place(store))
    is_current = np.array([each.period == latest.period for each in decisions], bool)
    pairs = pairs.compress((sent(pairs) > 0) & is_current[pairs["product"]])
    by_name = np.argsort(sorted(range(len(decisions)), key=lambda place: decisions[place].product))
    pairs = pairs.take(np.lexsort((by_name[pairs["product"]], pairs["store"])))
    stores = [as_text(name) for name in latest.chain.topology.names]
    products = [(as_text(each.product), each.gtin, each.period) for each in decisions]
    columns = pairs["store"], pairs["product"], standing(pairs, "ship"), standing(pairs, "express")
    rows = (
        (stores[place], *products[product], ship, express, "no" if waits else "yes")
        for place, product, ship, express, waits in zip(
            *(each.tolist() for each in (*columns, is_open(pairs))), strict=True
        )
    )
    return f"picks{_day(latest)}{'' if is_current.all() else '-incomplete'}.csv", _csv(_PICK_HEADINGS, rows)


def _day(latest: Latest) -> str:
    calendar = latest.chain.calendar
    return "" if latest.period is None else f"-{local(calendar, calendar.start_of(latest.period)):%Y-%m-%d}"


def _csv(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """With the byte order mark by which Excel knows UTF-8."""
    text = io.StringIO()
    text.write(",".join(headings) + "\r\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue().encode("utf-8-sig")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a formula. Full-width signs start one too."""

    def guard(start: re.Match[str]) -> str:
        return "'" if unicodedata.normalize("NFKC", start[1])[0] in "=+-@" else ""

    return _CELL_START.sub(guard, cell.replace("\0", "\ufffd"))
