"""Each product's latest decision, most urgent first. Everything here waits for the disk."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from schemas.chain import Chain
from schemas.decisions import Decision, Level
from slapship.page.words import period_name
from streams.gateway.context import Gateway
from streams.planning.reason import reason
from streams.records import CONFIRM_SHIP, key_of
from streams.runtime.confirms import Confirmed

LIKELY, POSSIBLE = 0.5, 0.1  # chances of a stock-out, as in the metric slapship_products_at_risk
URGENT, WATCH, ROUTINE, IDLE = range(4)


class Line(NamedTuple):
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


class Answer(NamedTuple):
    """What was confirmed for one decision. None leaves that quantity open."""

    ship: int | None = None
    order: int | None = None


def answers(confirms: Iterable[Confirmed]) -> dict[tuple[int, int], Answer]:
    """By product key and period."""
    found: dict[tuple[int, int], Answer] = {}
    for each in confirms:
        before = found.get(key := (each.product, each.period), Answer())
        ships = each.kind == CONFIRM_SHIP
        found[key] = Answer(each.quantity, before.order) if ships else Answer(before.ship, each.quantity)
    return found


def in_store(decision: Decision) -> int:
    return next(reversed(decision.position.installations.values()))


def risk_of(decision: Decision) -> float | None:
    return max(decision.why.stockout, default=None) if decision.why else None


def urgency_of(decision: Decision) -> int:
    risk = risk_of(decision) or 0
    if in_store(decision) < 0 or risk >= LIKELY or any(each.kind == "unsolved" for each in decision.alerts):
        return URGENT
    if risk >= POSSIBLE or decision.alerts or (decision.why and decision.why.ship_limit == "stock"):
        return WATCH
    return ROUTINE if decision.ship or decision.order else IDLE


class Plan:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._lock = threading.Lock()
        self._read: tuple[int, Chain | None] = -1, None  # the arrival and the chain that the lines are of
        self._lines: list[Line] = []

    @property
    def chain(self) -> Chain:
        return self._gateway.backend.chain

    def stamp(self) -> str:
        """Changes with each new decision, and with each confirm of a recent one."""
        archive = self._gateway.full_archive()
        recent = archive.confirms(first=(archive.last_period() or 0) - 1)
        rest = len(self.chain.products), self.chain.policy.follow, frozenset(recent)
        return f"{archive.identity}:{archive.last_arrival()}:{hash(rest)}"

    def answered(self) -> list[tuple[Line, Answer]]:
        lines = self._current()
        first = min((line.period for line in lines), default=0)
        given = answers(self._gateway.full_archive().confirms(first=first))
        return [(line, given.get((line.key, line.period), Answer())) for line in lines]

    def summary(self) -> dict[str, Any]:
        """Rows are arrays, as ten thousand objects would be mostly keys."""
        chain, answered = self.chain, self.answered()
        period = max((line.period for line, _ in answered), default=None)
        return {
            "period": period,
            "title": None if period is None else period_name(chain.calendar, period),
            "follow": chain.policy.follow,
            "undecided": len(chain.products) - len(answered),
            "columns": [*_LISTED, "alerts", "confirmed"],
            "rows": [
                [*(getattr(line, column) for column in _LISTED), len(line.alerts), answer._asdict()]
                for line, answer in answered
            ],
        }

    def _current(self) -> list[Line]:
        """Worked out once for all who look, as that takes a while with a large catalogue."""
        with self._lock:
            archive, chain = self._gateway.full_archive(), self.chain
            arrival = archive.last_arrival()
            if arrival != self._read[0] or chain is not self._read[1]:
                gtins = {product.id: product.gtin or "" for product in chain.products}
                lines = (
                    _line(Decision.model_validate_json(row.body), gtins[row.product])
                    for row in archive.latest()
                    if row.product in gtins
                )
                self._lines, self._read = sorted(lines, key=_rank), (arrival, chain)
            return self._lines


_LISTED = ("product", "gtin", "period", "ship", "order", "store", "risk", "urgency")


def _line(decision: Decision, gtin: str) -> Line:
    return Line(
        product=decision.product,
        gtin=gtin,
        key=key_of(decision.product),
        period=decision.period,
        ship=decision.ship,
        order=decision.order,
        store=in_store(decision),
        downstream=decision.position.downstream,
        ship_up_to=decision.ship_up_to,
        total=decision.position.total,
        order_up_to=decision.order_up_to,
        risk=risk_of(decision),
        urgency=urgency_of(decision),
        alerts=tuple(alert.message for alert in decision.alerts),
        reason=reason(decision),
    )


def _rank(line: Line) -> tuple[Any, ...]:
    """A confirm plays no part, so that a row stays where it is while a planner works down the list."""
    return line.urgency, min(line.store, 0), -round(line.risk or 0, 2), -line.ship, -line.order, line.product
