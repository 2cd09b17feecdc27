"""The list of products, whole: the browser searches and filters it."""

from typing import Any

from slapship.page.legs import slow_legs
from slapship.page.lists import calls_for_a_count
from slapship.page.plan import Latest, ListedDecision
from slapship.page.words import period_name, period_unit

_COLUMNS = (
    *("product", "gtin", "period", "ship", "express", "order"),
    *("books", "estimate", "backlog", "lost_sales", "risk", "urgency"),
)


def overview(latest: Latest) -> dict[str, Any]:
    """Rows are arrays, as ten thousand objects would be mostly keys."""
    chain, period = latest.chain, latest.period
    return {
        "period": period,
        "title": None if period is None else period_name(chain.calendar, period),
        "unit": period_unit(chain.calendar),
        "follow": chain.policy.follow,
        "stores": len(latest.chain.store_places),
        "express": chain.topology.has_express,
        "undecided": len(chain.products) - len(latest.decisions),
        "to_count": int(calls_for_a_count(latest.pairs).sum()),
        "legs": slow_legs(latest),
        "columns": [*_COLUMNS, "alerts", "held_up", "answer"],
        "rows": [_row(each) for each in latest.decisions],
    }


def _row(decision: ListedDecision) -> list[Any]:
    """A leg's alerts are shown once for all products, so they do not count as the product's."""
    own = sum(alert.leg is None for alert in decision.alerts)
    figures = (getattr(decision, column) for column in _COLUMNS)
    return [*figures, own, own < len(decision.alerts), decision.answer._asdict()]
