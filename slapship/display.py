"""Decisions and rejects, for people."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from slapship.console import err, plain, warn

if TYPE_CHECKING:
    from schemas.calendar import Calendar
    from schemas.decisions import Decision
    from streams.feeds.decoded import Reject

_EXAMPLES = 3  # of each reason


def period_title(decision: "Decision", calendar: "Calendar") -> str:
    local = decision.starts.astimezone(calendar.zone)
    clock = "" if calendar.follows_local_clock else f" {local:%H:%M:%S}"
    return f"Period {decision.period}, {local:%a %Y-%m-%d}{clock}"


def decision_table(decisions: Sequence["Decision"], calendar: "Calendar") -> Table:
    """One period's decisions."""
    table = Table(
        title=period_title(decisions[0], calendar),
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
    )
    table.add_column("Product", overflow="fold")
    for heading in ("Ship", "Order", "In store", "Downstream", "up to", "Total", "up to"):
        table.add_column(heading, justify="right")
    for decision in decisions:
        position = decision.position
        table.add_row(
            plain(decision.product),
            plain(decision.ship, "bold green" if decision.ship else "dim"),
            plain(decision.order, "bold cyan" if decision.order else "dim"),
            plain(store := list(position.installations.values())[-1], "red" if store < 0 else ""),
            plain(position.downstream),
            plain(decision.ship_up_to, "dim"),
            plain(position.total),
            plain(decision.order_up_to, "dim"),
        )
    notes = [f"{decision.product}: {alert.message}" for decision in decisions for alert in decision.alerts]
    if notes:
        table.caption, table.caption_justify = plain("\n".join(notes), "yellow"), "left"
    return table


class RejectSummary:
    """Counts what was set aside, and keeps the first few of each reason to show."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[Reject]] = {}

    def __len__(self) -> int:
        return self._counts.total()

    def add(self, rejects: Iterable["Reject"]) -> None:
        for reject in rejects:
            self._counts[reject.reason] += 1
            examples = self._examples.setdefault(reject.reason, [])
            if len(examples) < _EXAMPLES and all(each.message != reject.message for each in examples):
                examples.append(reject)

    def show(self, advice: str = "") -> None:
        if not self._counts:
            return
        warn(f"{counted(len(self), 'record')} set aside{advice}")
        for reason, count in self._counts.most_common():
            err.print(plain(f"  {reason}: {count:,}", "bold"))
            for reject in self._examples[reason]:
                err.print(plain(f"    {reject.origin}: {reject.message}"), soft_wrap=True)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
