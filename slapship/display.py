"""Decisions and rejects, for people."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from slapship.console import err, plain, warn

if TYPE_CHECKING:
    from schemas.calendar import Calendar
    from schemas.chain import Chain
    from schemas.decisions import Decision
    from streams.ingest.summary import IngestSummary


def period_title(decision: "Decision", calendar: "Calendar") -> str:
    local = decision.starts.astimezone(calendar.zone)
    clock = "" if calendar.follows_local_clock else f" {local:%H:%M:%S}"
    return f"Period {decision.period}, {local:%a %Y-%m-%d}{clock}"


def decision_table(decisions: Sequence["Decision"], chain: "Chain") -> Table:
    """One period's decisions."""
    table = Table(
        title=period_title(decisions[0], chain.calendar),
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
    )
    table.add_column("Product", overflow="fold")
    for heading in ("Ship", "Order", "In store", "Downstream", "up to", "Total", "up to"):
        table.add_column(heading, justify="right")
    store = chain.topology.names[chain.topology.only_store]
    for decision in decisions:
        position = decision.position
        units = position.installations.get(store)  # `tail` may have been given another chain's file
        table.add_row(
            plain(decision.product),
            plain(decision.ship, "bold green" if decision.ship else "dim"),
            plain(decision.order, "bold cyan" if decision.order else "dim"),
            plain("?" if units is None else units, "red" if (units or 0) < 0 else ""),
            plain(position.downstream),
            plain(decision.ship_up_to, "dim"),
            plain(position.total),
            plain(decision.order_up_to, "dim"),
        )
    notes = [f"{decision.product}: {alert.message}" for decision in decisions for alert in decision.alerts]
    if notes:
        table.caption, table.caption_justify = plain("\n".join(notes), "yellow"), "left"
    return table


def show_faults(summary: "IngestSummary", advice: str = "set aside") -> None:
    """The warnings, then each reason with its first few causes."""
    for warning in summary.warnings:
        warn(warning)
    if summary.set_aside:
        warn(f"{counted(summary.set_aside.total(), 'record')} {advice}")
    for reason, count in summary.set_aside.most_common():
        err.print(plain(f"  {reason}: {count:,}", "bold"))
        for message, origin in summary.causes[reason].items():
            err.print(plain(f"    {origin}: {message}"), soft_wrap=True)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
