"""A chain's goods, its readers and its true costs, one period at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from schemas.products import Product
from slapship.simulation.conditions import Conditions
from slapship.simulation.costs import CostModel
from slapship.simulation.draws import RandomDraws, demand_law, mean_of
from slapship.simulation.goods import Goods
from slapship.simulation.reporting import Reporter
from streams.arrays import Array, joined
from streams.errors import InvalidInput
from streams.records import Records

_MOST_DEMAND = 100_000  # units of one product in a period; each is followed on its own


def simulated_products(chain: Chain, source: Path) -> list[Product]:
    """Those for which the chain file gives a demand or a forecast."""
    products = [product for product in chain.products if product.demand or product.forecast]
    if not products:
        raise InvalidInput(
            f"{source}: products: none has a demand, so there is nothing to simulate; give their means"
        )
    for product in products:
        means = (product.demand and product.demand.mean) or (0,)
        if (peak := max(*means, *product.forecast.values(), 0)) > _MOST_DEMAND:
            raise InvalidInput(
                f"{source}: products: {product.id!r} sells {peak:,.0f} units in a period, and at most "
                f"{_MOST_DEMAND:,} tags can be simulated; count it in cases or pallets"
            )
    return products


class Outcome(NamedTuple):
    """One period. The arrays are by product."""

    records: Records
    shipped: Array
    demand: Array
    served: Array  # of the demand, at once
    cost: Array


class World:
    """Two worlds with one seed and the same products meet the same demand, lead times, losses and misses."""

    def __init__(self, chain: Chain, conditions: Conditions, seed: int = 0, period: int = 0) -> None:
        self.chain, self.period = chain, period
        self._conditions, self._first = conditions, period
        draws = RandomDraws(seed)
        # A world that takes over a running service must not issue its predecessor's serials again.
        self.goods = Goods(chain, conditions, draws, 1 + period % 2**16 * 2**21)
        self._reporter = Reporter(chain, conditions, draws)
        self.cost_model = CostModel(chain)
        self._rows = {product.id: row for row, product in enumerate(chain.products)}
        self._to_ship = np.zeros(len(chain.products), np.int64)

    def open(self) -> Records:
        """Stocks main and the store for the usual demand until goods can reach them. Gives the counts."""
        chain, cover = self.chain, []
        for product in chain.products:
            mean, _ = demand_law(product, chain.calendar, self.period)
            terms = chain.terms(product)
            cover.append([mean * mean_of(lane.lead_time) for lane in (terms.supply, terms.distribution)])
        in_store = self.goods.open_with(*np.ceil(cover).astype(np.int64).T)
        return self._reporter.opening(self.period, self.goods.stock, in_store)

    def carry_out(self, decisions: Sequence[Decision]) -> Outcome:
        """Lives through the period. What main cannot ship leaves as soon as it can."""
        chain, goods, period = self.chain, self.goods, self.period
        ship, order, booked = self._arrays(decisions)
        transactions = [self._reporter.count(period, goods.in_store, booked)] if self._count_is_due() else []
        if chain.policy.follow == "confirmed":
            transactions.append(self._reporter.confirm(period, ship, order))
        # The dock works from the books' figure, so what has lapsed there is no longer sent.
        self._to_ship = np.minimum(self._to_ship, booked[:, chain.topology.main]) + ship
        shipped = np.minimum(self._to_ship, goods.at_main)
        self._to_ship -= shipped
        moved = goods.step(period, shipped, order)
        records = joined(*transactions, self._reporter.report(period, moved))
        self.period += 1
        cost = self.cost_model.charge(period, shipped, order, goods.at_main, goods.in_store).sum(axis=0)
        return Outcome(records, shipped, moved.demand, moved.served, cost)

    def _count_is_due(self) -> bool:
        every, elapsed = self._conditions.count_every, self.period - self._first
        return bool(every and elapsed and elapsed % every == 0)

    def _arrays(self, decisions: Sequence[Decision]) -> tuple[Array, Array, Array]:
        """By product: ship, order, and the books' stock by installation. At main, only `to_ship` counts."""
        (ship, order), booked = np.zeros((2, len(self._rows)), np.int64), np.zeros_like(self.goods.stock)
        for each in decisions:
            if (row := self._rows.get(each.product)) is not None:
                ship[row], order[row] = each.ship, each.order
                booked[row] = list(each.position.installations.values())
                booked[row, self.chain.topology.main] = each.position.to_ship
        return ship, order, booked
