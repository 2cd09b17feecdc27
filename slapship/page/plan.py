"""Each product's latest decision, most urgent first. Everything here waits for the disk."""

import secrets
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Alert, Decision, Level
from schemas.products import Product
from slapship.page.pairs import (
    Answer,
    Pair,
    answer_to,
    apply_confirms,
    decision_of,
    pairs_of,
    risk_of,
    stores_of,
)
from slapship.page.words import folded
from streams.arrays import Table, joined
from streams.gateway.context import Gateway
from streams.gateway.http_errors import Refusal
from streams.planning.reason import reason
from streams.records import key_of
from streams.runtime.archive import Archive, Published

LIKELY, POSSIBLE = 0.5, 0.1  # chances of a stock-out, as in the metric slapship_products_at_risk
URGENT, WATCH, ROUTINE, IDLE = range(4)

_BATCH = 50  # decisions read at once; each may have thousands of stores


@dataclass(slots=True)
class ListedDecision:
    """What the lists and the downloads show of a decision."""

    product: str
    gtin: str
    words: str  # that a search finds it by
    key: int
    arrival: int
    period: int
    ship: int
    express: int | None
    order: int
    books: int  # in all stores
    estimate: float | None
    backlog: int
    lost_sales: float | None
    downstream: int
    ship_up_to: Level
    total: int
    order_up_to: Level
    risk: float | None
    urgency: int
    alerts: tuple[Alert, ...]
    reason: str
    by_store: bool
    pairs: Table[Pair]
    answer: Answer = field(default_factory=Answer)
    answered: int = -1  # the archive's count of changes when `answer` was read


class Latest(NamedTuple):
    chain: Chain
    decisions: list[ListedDecision]
    pairs: Table[Pair]  # of all the decisions, which hold views of it
    by_product: dict[str, ListedDecision]
    period: int | None

    def decision(self, product: str) -> ListedDecision:
        if product not in self.by_product:
            raise Refusal(404, "there is no decision for this product")
        return self.by_product[product]

    def product(self, name: str) -> Product:
        return next(each for each in self.chain.products if each.id == name)

    def place(self, store: str) -> int:
        if store not in self.chain.store_places:
            raise Refusal(404, "there is no such store")
        return self.chain.store_places[store]


class Plan:
    """Each decision is read once for all who look."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._lock, self._run = gateway, threading.Lock(), secrets.token_hex(4)
        self._arrival, self._latest = -1, _latest_of(gateway.backend.chain, [])

    def stamp(self) -> str:
        """Changes with each new decision, confirm and chain."""
        archive, chain = self._gateway.full_archive(), self._gateway.backend.chain
        return f"{self._run}:{archive.last_arrival()}:{archive.confirm_changes.total()}:{id(chain)}"

    def latest(self) -> Latest:
        with self._lock:
            archive, chain = self._gateway.full_archive(), self._gateway.backend.chain
            arrival, same_chain = archive.last_arrival(), chain is self._latest.chain
            if arrival != self._arrival or not same_chain:
                known = self._latest.by_product if same_chain else {}
                self._latest = _latest_of(chain, sorted(_read(archive, chain, known), key=_rank))
                self._arrival = arrival
            _read_answers(archive, self._latest)
            return self._latest


def _published(archive: Archive) -> Iterator[Published]:
    after = None
    while batch := archive.latest(after=after, limit=_BATCH):
        yield from batch
        after = batch[-1].product


def _read(archive: Archive, chain: Chain, known: dict[str, ListedDecision]) -> Iterator[ListedDecision]:
    products, places = {product.id: product for product in chain.products}, chain.store_places
    for row in _published(archive):
        if row.product in known and known[row.product].arrival == row.arrival:
            yield replace(known[row.product])
        elif product := products.get(row.product):
            decision = decision_of(row.body)
            pairs = pairs_of(decision, stores_of(decision, chain.topology), places)
            yield _listed(decision, row.arrival, product.gtin or "", pairs, chain.unmet(product) == "backlog")


def _listed(decision: Decision, arrival: int, gtin: str, pairs: Table[Pair], waits: bool) -> ListedDecision:
    why, books = decision.why, int(pairs["books"].sum())
    estimate = why.estimate.store if why and why.estimate else None
    backlog = max(-round(books if estimate is None else estimate), 0) if waits else 0
    return ListedDecision(
        product=decision.product,
        gtin=gtin,
        words=folded(f"{decision.product} {gtin}"),
        key=key_of(decision.product),
        arrival=arrival,
        period=decision.period,
        ship=decision.ship,
        express=decision.express,
        order=decision.order,
        books=books,
        estimate=estimate,
        backlog=backlog,
        lost_sales=why.lost_sales if why else None,
        downstream=decision.position.downstream,
        ship_up_to=decision.ship_up_to,
        total=decision.position.total,
        order_up_to=decision.order_up_to,
        risk=risk_of(decision),
        urgency=_urgency(decision, backlog),
        alerts=decision.alerts,
        reason=reason(decision),
        by_store=decision.stores is not None,
        pairs=pairs,
    )


def _urgency(decision: Decision, backlog: int) -> int:
    risk = risk_of(decision) or 0
    if backlog or risk >= LIKELY or any(each.kind == "unsolved" for each in decision.alerts):
        return URGENT
    if risk >= POSSIBLE or decision.alerts or (decision.why and decision.why.ship_limit == "stock"):
        return WATCH
    return ROUTINE if decision.ship or decision.express or decision.order else IDLE


def _rank(each: ListedDecision) -> tuple[Any, ...]:
    """A confirm plays no part, so that a row stays where it is while a planner works down the list."""
    return each.urgency, -each.backlog, -round(each.risk or 0, 2), -each.ship, -each.order, each.product


def _latest_of(chain: Chain, decisions: list[ListedDecision]) -> Latest:
    pairs, first = joined(Pair.table(), *(each.pairs for each in decisions)), 0
    pairs["product"] = np.arange(len(decisions)).repeat([len(each.pairs) for each in decisions])
    for each in decisions:
        each.pairs = pairs[first : first + len(each.pairs)]
        first += len(each.pairs)
    by_product = {each.product: each for each in decisions}
    period = max((each.period for each in decisions), default=None)
    return Latest(chain, decisions, pairs, by_product, period)


def _read_answers(archive: Archive, latest: Latest) -> None:
    changes = archive.confirm_changes
    for each in latest.decisions:
        if (changed := changes[each.key] + changes[0]) != each.answered:
            confirms = archive.confirms(product=each.product, period=each.period)
            order = apply_confirms(each.pairs, confirms, latest.chain.topology)
            each.answer, each.answered = answer_to(each.pairs, each.order, order), changed
