"""Each product's latest decision, most urgent first. Everything here waits for the disk."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from schemas.chain import Chain
from schemas.decisions import Decision, Level
from schemas.topology import Topology
from slapship.page.words import period_name
from streams.gateway.context import Gateway
from streams.planning.reason import reason
from streams.records import CONFIRM_SHIP, key_of
from streams.runtime.confirms import Confirmed

LIKELY, POSSIBLE = 0.5, 0.1  # chances of a stock-out, as in the metric slapship_products_at_risk
URGENT, WATCH, ROUTINE, IDLE = range(4)


class ListedDecision(NamedTuple):
    """What the list and the download show of a decision."""

    product: str
    gtin: str
    key: int
    period: int
    ship: int
    order: int
    store: int
    downstream: int
    ship_up_to: Level
    total: int
    order_up_to: Level
    risk: float | None
    urgency: int
    alerts: tuple[str, ...]
    reason: str


class ConfirmedUnits(NamedTuple):
    """What was confirmed for one decision. None leaves that quantity open."""

    ship: int | None = None
    order: int | None = None


def confirmed_units(confirms: Iterable[Confirmed]) -> dict[tuple[int, int], ConfirmedUnits]:
    """By product key and period."""
    by_decision: dict[tuple[int, int], ConfirmedUnits] = {}
    for each in confirms:
        key, name = (each.product, each.period), "ship" if each.kind == CONFIRM_SHIP else "order"
        by_decision[key] = by_decision.get(key, ConfirmedUnits())._replace(**{name: each.quantity})
    return by_decision


def in_store(decision: Decision, topology: Topology) -> int:
    return decision.position.installations[topology.names[topology.only_store]]


def risk_of(decision: Decision) -> float | None:
    return max(decision.why.stockout, default=None) if decision.why else None


def urgency_of(decision: Decision, topology: Topology) -> int:
    risk, backlog = risk_of(decision) or 0, in_store(decision, topology) < 0
    if backlog or risk >= LIKELY or any(each.kind == "unsolved" for each in decision.alerts):
        return URGENT
    if risk >= POSSIBLE or decision.alerts or (decision.why and decision.why.ship_limit == "stock"):
        return WATCH
    return ROUTINE if decision.ship or decision.order else IDLE


class Plan:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._lock = threading.Lock()
        self._read: tuple[int, Chain | None] = -1, None  # the arrival and the chain that the list is of
        self._decisions: list[ListedDecision] = []

    @property
    def chain(self) -> Chain:
        return self._gateway.backend.chain

    def stamp(self) -> str:
        """Changes with each new decision, and with each confirm of a recent one."""
        archive = self._gateway.full_archive()
        recent = archive.confirms(first=(archive.last_period() or 0) - 1)
        rest = len(self.chain.products), self.chain.policy.follow, frozenset(recent)
        return f"{archive.identity}:{archive.last_arrival()}:{hash(rest)}"

    def rows(self) -> list[tuple[ListedDecision, ConfirmedUnits]]:
        listed = self._current()
        first = min((each.period for each in listed), default=0)
        given = confirmed_units(self._gateway.full_archive().confirms(first=first))
        return [(each, given.get((each.key, each.period), ConfirmedUnits())) for each in listed]

    def summary(self) -> dict[str, Any]:
        """Rows are arrays, as ten thousand objects would be mostly keys."""
        chain, rows = self.chain, self.rows()
        period = max((each.period for each, _ in rows), default=None)
        return {
            "period": period,
            "title": None if period is None else period_name(chain.calendar, period),
            "follow": chain.policy.follow,
            "undecided": len(chain.products) - len(rows),
            "columns": [*_COLUMNS, "alerts", "confirmed"],
            "rows": [
                [*(getattr(each, column) for column in _COLUMNS), len(each.alerts), confirmed._asdict()]
                for each, confirmed in rows
            ],
        }

    def _current(self) -> list[ListedDecision]:
        """Worked out once for all who look, as that takes a while with a large catalogue."""
        with self._lock:
            archive, chain = self._gateway.full_archive(), self.chain
            arrival = archive.last_arrival()
            if arrival != self._read[0] or chain is not self._read[1]:
                gtins = {product.id: product.gtin or "" for product in chain.products}
                topology = chain.topology
                listed = (
                    _listed(Decision.model_validate_json(row.body), gtins[row.product], topology)
                    for row in archive.latest()
                    if row.product in gtins
                )
                self._decisions, self._read = sorted(listed, key=_rank), (arrival, chain)
            return self._decisions


_COLUMNS = ("product", "gtin", "period", "ship", "order", "store", "risk", "urgency")


def _listed(decision: Decision, gtin: str, topology: Topology) -> ListedDecision:
    return ListedDecision(
        product=decision.product,
        gtin=gtin,
        key=key_of(decision.product),
        period=decision.period,
        ship=decision.ship,
        order=decision.order,
        store=in_store(decision, topology),
        downstream=decision.position.downstream,
        ship_up_to=decision.ship_up_to,
        total=decision.position.total,
        order_up_to=decision.order_up_to,
        risk=risk_of(decision),
        urgency=urgency_of(decision, topology),
        alerts=tuple(alert.message for alert in decision.alerts),
        reason=reason(decision),
    )


def _rank(each: ListedDecision) -> tuple[Any, ...]:
    """A confirm plays no part, so that a row stays where it is while a planner works down the list."""
    return each.urgency, min(each.store, 0), -round(each.risk or 0, 2), -each.ship, -each.order, each.product
