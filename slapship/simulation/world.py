"""A chain's goods, its readers and its true costs, one period at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from schemas.products import Product
from slapship.simulation.chance import Chance, demand_law
from slapship.simulation.conditions import Conditions
from slapship.simulation.goods import Goods
from slapship.simulation.reporting import Reporter
from slapship.simulation.tariff import Tariff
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
        chance = Chance(seed)
        # A world that takes over a running service must not issue its predecessor's serials again.
        self.goods = Goods(chain, conditions, chance, 1 + period % 2**16 * 2**21)
        self._reporter = Reporter(chain, conditions, chance)
        self.tariff = Tariff(chain)
        self._rows = {product.id: row for row, product in enumerate(chain.products)}
        self._to_ship = np.zeros(len(chain.products), np.int64)

    def open(self) -> Records:
        """Stocks main and the store for the usual demand until goods can reach them. Gives the counts."""
        chain, cover = self.chain, []
        for product in chain.products:
            mean, _ = demand_law(product, chain.calendar, self.period)
            lanes = chain.terms(product)[1:]
            cover.append(
                [mean * sum(each * share for each, share in lane.lead_time.items()) for lane in lanes]
            )
        in_store = self.goods.open_with(*np.ceil(cover).astype(np.int64).T)
        return self._reporter.opening(self.period, self.goods.stock, in_store)

    def carry_out(self, decisions: Sequence[Decision]) -> Outcome:
        """Lives through the period. What main cannot ship leaves as soon as it can."""
        chain, goods, period = self.chain, self.goods, self.period
        ship, order, booked = self._arrays(decisions)
        notes = [self._reporter.count(period, goods.stock[:, -1], booked)] if self._count_is_due() else []
        if chain.policy.follow == "confirmed":
            notes.append(self._reporter.confirm(period, ship, order))
        # The dock works from the books' figure, so what has lapsed there is no longer sent.
        self._to_ship = np.minimum(self._to_ship, booked[:, chain.main]) + ship
        shipped = np.minimum(self._to_ship, goods.stock[:, chain.main])
        self._to_ship -= shipped
        leaving, passages, demand = goods.step(period, shipped, order)
        records = joined(*notes, self._reporter.report(period, leaving, passages, demand))
        self.period += 1
        cost = self.tariff.charge(period, shipped, order, goods.stock[:, chain.main], goods.stock[:, -1])
        return Outcome(records, shipped, demand, np.clip(goods.stock[:, -1] + demand, 0, demand), cost)

    def _count_is_due(self) -> bool:
        every, elapsed = self._conditions.count_every, self.period - self._first
        return bool(every and elapsed and elapsed % every == 0)

    def _arrays(self, decisions: Sequence[Decision]) -> tuple[Array, Array, Array]:
        """By product: ship, order, and the books' stock by installation, with `to_ship` in main's place."""
        table = np.zeros((len(self._rows), 2 + len(self.chain.installations)), np.int64)
        for decision in decisions:
            if (row := self._rows.get(decision.product)) is not None:
                table[row] = decision.ship, decision.order, *decision.position.installations.values()
                table[row, 2 + self.chain.main] = decision.position.to_ship
        return table[:, 0], table[:, 1], table[:, 2:]
