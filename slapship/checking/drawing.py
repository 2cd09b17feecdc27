"""A chain and its levels, for people."""

from collections.abc import Iterator, Sequence

from rich.table import Table
from rich.text import Text

from schemas.calendar import Calendar, moment_of
from schemas.chain import Chain, Installation
from schemas.decisions import Decision
from schemas.products import Lane, Product
from schemas.topology import SUPPLIER
from slapship.checking.lint import mean_demand
from slapship.console import counted, number_columns, out, plain, table, word_column
from slapship.simulation.draws import mean_of

_UNITS = (("week", 604_800), ("day", 86_400), ("hour", 3600), ("minute", 60))


def calendar_line(calendar: Calendar) -> str:
    seconds = calendar.period.total_seconds()
    whole = (counted(int(seconds // size), unit) for unit, size in _UNITS if not seconds % size)
    start = moment_of(calendar.start_of(0)).astimezone(calendar.zone)
    return f"Periods of {next(whole, f'{seconds:g} s')} from {start:%a %Y-%m-%d %H:%M}, {calendar.timezone}"


def drawing(chain: Chain) -> Table:
    """Top to bottom, as goods flow."""
    node, arrow = "●↓" if out.encoding.startswith("utf") else "ov"
    grid = Table.grid(*(word_column("") for _ in range(3)), padding=(0, 1))
    grid.add_row(plain(node, "dim"), plain("supplier", "dim"))
    topology = chain.topology
    roles = dict.fromkeys(topology.stores, " (sells)") | {topology.main: " (main)"}
    lanes = {
        SUPPLIER: _lane("supply", chain.supply),
        topology.main: _lane("distribution", chain.distribution),
    }
    for place in topology.path(SUPPLIER, topology.only_store):
        installation = chain.installations[place]
        grid.add_row(plain(arrow, "dim"), "", plain(lanes.get(topology.parents[place], ""), "dim"))
        name = plain(installation.name, "bold") + Text(roles.get(place, ""))
        grid.add_row(plain(node, "cyan"), name, plain("; ".join(_readers(installation)) or "no readers"))
    return grid


def _lane(name: str, lane: Lane) -> str:
    if not lane.lead_time:
        return f"{name}: as each product says"
    shortest, longest = min(lane.lead_time), max(lane.lead_time)
    varying = f"{shortest} to {longest} periods, {mean_of(lane.lead_time):.3g} on average"
    length = counted(shortest, "period") if shortest == longest else varying
    closed = f"; closed {', '.join(map(str, lane.closed))}" if lane.closed else ""
    return f"{name}: {length}{closed}"


def _readers(installation: Installation) -> Iterator[str]:
    for role, readers in (
        ("entered at", installation.readers),
        ("seen inside by", installation.inside),
        ("sold at", installation.checkout),
    ):
        if readers:
            yield f"{role} {', '.join(readers)}"


def levels_table(products: Sequence[Product], decisions: dict[str, Decision]) -> Table:
    numbers = number_columns("Demand", "Ship up to", "Order up to")
    shown = table(word_column("Product"), "GTIN", *numbers, title="Levels in period 0")
    for product in products:
        mean, decision = mean_demand(product), decisions.get(product.id)
        levels = (decision.ship_up_to, decision.order_up_to) if decision else ("-", "-")
        demand = f"{mean:,.6g}" if mean is not None else "forecast" if product.forecast else "to learn"
        shown.add_row(*map(plain, (product.id, product.gtin or "-", demand, *levels)))
    return shown
