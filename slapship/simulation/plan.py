"""A period's decisions, as arrays."""

from collections.abc import Sequence

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision, StoreDecision
from slapship.simulation.pairs import Pairs

_ASK_FOR_A_COUNT = frozenset({"not_selling", "stock_lost", "not_found", "oversold"})


class Plan:
    """What has no decision gets nothing: a running service may have another chain file."""

    def __init__(self, chain: Chain, pairs: Pairs, decisions: Sequence[Decision]) -> None:
        names, size = chain.topology.names, len(chain.products)
        by_id = {each.product: each for each in decisions}
        self.order, self.to_ship = np.zeros((2, size), np.int64)
        self.books = np.zeros((size, len(names)), np.int64)  # by product and place
        for row, product in enumerate(chain.products):
            if decision := by_id.get(product.id):
                self.order[row], self.to_ship[row] = decision.order, decision.position.to_ship
                self.books[row] = [decision.position.installations.get(name, 0) for name in names]
        parts = [part_of(by_id.get(product), store) for product, store in pairs.names]
        # By pair.
        self.send = np.array([(part.get("express", 0), part["ship"]) for part in parts], np.int64)
        self.downstream = np.array([part["downstream"] for part in parts], np.int64)
        self.to_count = np.array([asks_for_a_count(part) for part in parts])


def asks_for_a_count(part: StoreDecision) -> bool:
    return part.get("doubt") in _ASK_FOR_A_COUNT


def part_of(decision: Decision | None, store: str) -> StoreDecision:
    """A chain's only store has all of it."""
    nothing = StoreDecision(ship=0, ship_up_to="none", downstream=0)
    if decision is None:
        return nothing
    if decision.stores is not None:
        return decision.stores.get(store, nothing)
    return StoreDecision(
        ship=decision.ship,
        express=decision.express or 0,
        ship_up_to=decision.ship_up_to,
        downstream=decision.position.downstream,
        doubt=next((alert.kind for alert in decision.alerts if alert.kind in _ASK_FOR_A_COUNT), ""),
    )
