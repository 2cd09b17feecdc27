"""A chain's goods, its readers and its true costs, one period at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from schemas.products import Product, in_period
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import RandomDraws, demand_law
from slapship.simulation.goods import Goods, Movements
from slapship.simulation.pairs import Pairs, by_store
from slapship.simulation.plan import Plan
from slapship.simulation.reporting import Reporter
from streams.arrays import Array, joined
from streams.errors import InvalidInput
from streams.records import Records

_MOST_DEMAND = 100_000  # units of one product in a period; each is followed on its own


def simulated_products(chain: Chain, source: Path) -> list[Product]:
    """Those for which the chain file gives a demand or a forecast."""
    products = []
    for product in chain.products:
        demands = [each.demand for each in by_store(chain, product) if each.demand]
        usual = sum(max(demand.mean or (0,)) for demand in demands)
        if (peak := max(usual, *product.forecast.values(), 0)) > _MOST_DEMAND:
            raise InvalidInput(
                f"{source}: products: {product.id!r} sells {peak:,.0f} units in a period, and at most "
                f"{_MOST_DEMAND:,} tags can be simulated; count it in cases or pallets"
            )
        products += [product] * bool(demands or product.forecast)
    if not products:
        raise InvalidInput(
            f"{source}: products: none has a demand, so there is nothing to simulate; give their means"
        )
    return products


class Outcome(NamedTuple):
    """One period. The arrays are by pair."""

    records: Records
    moved: Movements
    shipped: Array
    express: Array  # of what was shipped
    store_cost: Array
    main_cost: Array  # by product

    @property
    def cost(self) -> float:
        return float(self.store_cost.sum() + self.main_cost.sum())


class World:
    """Two worlds with one seed and the same pairs meet the same demand, lead times, losses and misses."""

    def __init__(self, chain: Chain, conditions: Conditions, seed: int = 0, period: int = 0) -> None:
        self.chain, self.period, self.pairs = chain, period, (pairs := Pairs(chain))
        self._conditions, self._first = conditions, period
        draws = RandomDraws(seed)
        # A world that takes over a running service must not issue its predecessor's serials again.
        self.goods = Goods(chain, pairs, conditions, draws, 1 + period % 2**16 * 2**21)
        self._reporter = Reporter(chain, pairs, conditions, draws)
        self._to_send = np.zeros((len(pairs), 2), np.int64)

    def open(self) -> Records:
        """Stocks main and the stores for the usual demand until goods can reach them. Gives the counts."""
        pairs, calendar = self.pairs, self.chain.calendar
        means = np.array([demand_law(each, calendar, self.period)[0] for each in pairs.sold_as])
        supply, distribution = np.array(
            [(each.supply.mean, each.distribution.mean) for each in pairs.terms]
        ).T
        cover = pairs.summed(means * supply), means * distribution
        in_store = self.goods.open_with(*(np.ceil(each).astype(np.int64) for each in cover))
        return self._reporter.opening(self.period, self.goods, in_store)

    def carry_out(self, decisions: Sequence[Decision]) -> Outcome:
        """Lives through the period. What main cannot ship leaves as soon as it can."""
        goods, pairs, period = self.goods, self.pairs, self.period
        plan = Plan(self.chain, pairs, decisions)
        counted = self._count_is_due() | (plan.to_count & self._conditions.counts_when_asked)
        parts = [self._reporter.count(period, goods.in_store, plan, counted)] if counted.any() else []
        if self.chain.policy.follow == "confirmed":
            parts.append(self._reporter.confirm(period, plan))
        # The dock works from the books' figure, so what has lapsed there is no longer sent.
        self._to_send = pairs.within(self._to_send, plan.to_ship) + plan.send
        sent = pairs.within(self._to_send, goods.at_main)
        self._to_send -= sent
        moved = goods.step(period, sent, plan.order)
        records = joined(*parts, self._reporter.report(period, moved))
        self.period += 1
        shipped, express = sent.sum(axis=1), sent[:, 0]
        main_cost = pairs.main_costs.at_main(period, plan.order, goods.at_main).sum(axis=0)
        store_cost = self._store_cost(period, shipped, express, goods.in_store - moved.lost_sales)
        return Outcome(records, moved, shipped, express, store_cost, main_cost)

    def _store_cost(self, period: int, shipped: Array, express: Array, in_store: Array) -> Array:
        cost = self.pairs.store_costs.in_store(period, shipped, in_store).sum(axis=0)
        for pair in np.flatnonzero(express).tolist():
            cost[pair] += express[pair] * in_period(self.pairs.terms[pair].costs.express, period)
        return np.asarray(cost)

    def _count_is_due(self) -> bool:
        every, elapsed = self._conditions.count_every, self.period - self._first
        return bool(every and elapsed and elapsed % every == 0)
