"""A chain and its levels, for people."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from rich.table import Table
from rich.text import Text

from schemas.calendar import Calendar
from schemas.chain import Chain, Installation, Route
from schemas.decisions import Decision
from schemas.products import Lane, Product
from schemas.topology import SUPPLIER
from slapship.checking.demand import mean_demands
from slapship.console import counted, number_columns, out, plain, table, word_column
from slapship.moments import local
from streams.assortment import Assortment, Carriers

_BRANCHES = 12
_UNITS = (("week", 604_800), ("day", 86_400), ("hour", 3600), ("minute", 60))


def calendar_line(calendar: Calendar) -> str:
    seconds = calendar.period.total_seconds()
    whole = (counted(int(seconds // size), unit) for unit, size in _UNITS if not seconds % size)
    start = local(calendar, calendar.start_of(0))
    return f"Periods of {next(whole, f'{seconds:g} s')} from {start:%a %Y-%m-%d %H:%M}, {calendar.timezone}"


def drawing(chain: Chain, every: bool = False) -> Table:
    """Top to bottom, as goods flow. A branch is set in; unless `every`, only the first few of a fork show."""
    node, arrow, fork = ("●", "↓", "└") if out.encoding.startswith("utf") else ("o", "v", "+")
    grid, topology = Table.grid(*(word_column("") for _ in range(2)), padding=(0, 1)), chain.topology
    grid.add_row(plain(f"{node} supplier", "dim"))
    roles = dict.fromkeys(topology.stores, " (sells)") | {topology.main: " (main)"}
    lanes = {SUPPLIER: [_lane("supply", chain.supply)], topology.main: _lanes_from_main(chain)}
    children = defaultdict(list)
    for place in sorted({place for lane in topology.lanes for place in lane}):
        children[topology.parents[place]].append(place)

    waiting = [(SUPPLIER, "", "")]  # a place, what stands before its name, and before all that follows it
    while waiting:
        place, lead, indent = waiting.pop()
        own = chain.installations[place]
        if place != SUPPLIER:
            notes = [*_readers(own)] or ["no readers"]
            notes += [_lane("from main", own.distribution)] if own.distribution else []
            name = plain(f"{lead}{node} ", "cyan") + plain(own.name, "bold") + Text(roles.get(place, ""))
            grid.add_row(name, plain("; ".join(notes)))
        shown, count = children[place][: None if every else _BRANCHES], len(children[place])
        way = [*lanes.get(place, ())]
        if len(shown) < count:
            way.append(f"{count:,} branches, of which --all shows the rest")
        if count == 1 and not way:
            way.append("")  # an arrow with no words
        for note in way:
            grid.add_row(plain(indent + arrow, "dim"), plain(note, "dim"))
        leads = (f"{indent}{fork} ", f"{indent}  ") if count > 1 else (indent, indent)
        waiting += [(each, *leads) for each in reversed(shown)]
    return grid


def _lanes_from_main(chain: Chain) -> list[str]:
    express = chain.express
    left = f"; left at {', '.join(express.readers)}" if express and express.readers else ""
    return [
        _lane("distribution", chain.distribution),
        *([_lane("express", express) + left] if express else []),
    ]


def _lane(name: str, lane: Lane) -> str:
    closed = f"; closed {', '.join(map(str, lane.closed))}" if lane.closed else ""
    if not lane.lead_time:
        return f"{name}: as given elsewhere{closed}"
    shortest, longest = min(lane.lead_time), max(lane.lead_time)
    varying = f"{shortest} to {longest} periods, {Route.of(lane).mean:.3g} on average"
    length = counted(shortest, "period") if shortest == longest else varying
    return f"{name}: {length}{closed}"


def _readers(installation: Installation) -> Iterator[str]:
    for role, readers in (
        ("entered at", installation.readers),
        ("seen inside by", installation.inside),
        ("sold at", installation.checkout),
    ):
        if readers:
            yield f"{role} {', '.join(readers)}"


def levels_table(chain: Chain, products: Sequence[Product], decisions: dict[str, Decision]) -> Table:
    numbers = number_columns("Demand", "Ship up to", "Order up to")
    shown = table(word_column("Product"), "GTIN", *numbers, title="Levels in period 0")
    assortment = Assortment(chain)
    for product in products:
        demand, decision = _demand(product, assortment.of(product)), decisions.get(product.id)
        levels = (decision.ship_up_to, decision.order_up_to) if decision else ("-", "-")
        shown.add_row(*map(plain, (product.id, product.gtin or "-", demand, *levels)))
    return shown


def _demand(product: Product, carriers: Carriers) -> str:
    """From the store with the least to that with the most."""
    means = mean_demands(carriers)
    if np.isnan(means).all():
        return "forecast" if product.forecast else "to learn"
    return " to ".join(dict.fromkeys(f"{pick(means):,.6g}" for pick in (np.nanmin, np.nanmax)))
