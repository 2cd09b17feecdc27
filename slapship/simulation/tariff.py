"""What a period truly costs, by the chain file's prices."""

import numpy as np

from schemas.chain import Chain
from schemas.products import Costs, in_period
from streams.arrays import Array


class Tariff:
    """Costs are not discounted, and are zero once a product's season is over."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._costs = [chain.terms(product).costs for product in chain.products]
        self._changes_until = max(len(values) for costs in self._costs for values in prices_of(costs))
        self._last = self._table(self._changes_until)

    def _table(self, period: int) -> Array:
        return np.array(
            [[in_period(values, period) for values in prices_of(costs)] for costs in self._costs]
        ).T

    def prices(self, period: int) -> Array:
        """By product, in rows: per unit shipped, per unit ordered, per order, at main, in store, short."""
        prices = self._last if period >= self._changes_until else self._table(period)
        day = self._chain.calendar.date_of(period)
        return prices * [product.ends is None or day <= product.ends for product in self._chain.products]

    def charge(self, period: int, shipped: Array, ordered: Array, at_main: Array, in_store: Array) -> Array:
        amounts = shipped, ordered, ordered > 0, at_main, np.maximum(in_store, 0), np.maximum(-in_store, 0)
        return (self.prices(period) * amounts).sum(axis=0)


def prices_of(costs: Costs) -> tuple[tuple[float, ...], ...]:
    shortage = costs.shortage
    if costs.service_level is not None:  # the newsvendor's ratio
        shortage = tuple(
            each * costs.service_level / (1 - costs.service_level) for each in costs.store_holding
        )
    return costs.ship, costs.order, costs.order_fixed, costs.holding, costs.store_holding, shortage
