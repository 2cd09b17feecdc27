"""What a period sells, and what it truly costs by the chain file's prices. Both simulators go by it."""

from collections.abc import Iterable
from datetime import date
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from schemas.chain import Chain, Terms
from schemas.products import Costs, in_period
from streams.arrays import Array

T = TypeVar("T")


class ByCost(NamedTuple, Generic[T]):
    """Something for each kind of cost, under the chain file's names."""

    ship: T
    order: T
    order_fixed: T
    holding: T
    store_holding: T
    shortage: T


class CostModel:
    """Costs are not discounted, and are zero once a product's season is over."""

    def __init__(self, chain: Chain, columns: Iterable[tuple[int, Terms]]) -> None:
        """Arrays are by column. Each is a product's index, with its terms."""
        self._calendar, products, columns = chain.calendar, chain.products, [*columns]
        self._listed = [prices_of(terms.costs) for _, terms in columns]
        self._ends = np.array([(products[index].ends or date.max).toordinal() for index, _ in columns])
        self._changes_until = max(len(values) for prices in self._listed for values in prices)
        self._last = self._table(self._changes_until)

    def _table(self, period: int) -> Array:
        return np.array([[in_period(values, period) for values in prices] for prices in self._listed]).T

    def in_season(self, period: int) -> Array:
        return self._calendar.date_of(period).toordinal() <= self._ends

    def prices(self, period: int) -> ByCost[Array]:
        prices = self._last if period >= self._changes_until else self._table(period)
        return ByCost(*prices * self.in_season(period))

    def at_main(self, period: int, ordered: Array, stock: Array) -> Array:
        """A row for each kind of cost. `stock` is that of the period's end."""
        none = 0 * stock
        return self._charged(period, ByCost(none, ordered, ordered > 0, stock, none, none))

    def in_store(self, period: int, shipped: Array, stock: Array) -> Array:
        """Likewise. A sale that is lost counts as a backlog of one period."""
        none, held, short = 0 * stock, np.maximum(stock, 0), np.maximum(-stock, 0)
        return self._charged(period, ByCost(shipped, none, none, none, held, short))

    def _charged(self, period: int, amounts: ByCost[Array]) -> Array:
        return np.array([price * amount for price, amount in zip(self.prices(period), amounts, strict=True)])


def prices_of(costs: Costs) -> ByCost[tuple[float, ...]]:
    prices = ByCost(*(getattr(costs, kind) for kind in ByCost._fields))
    if (level := costs.service_level) is None:
        return prices
    # The newsvendor's ratio.
    return prices._replace(shortage=tuple(each * level / (1 - level) for each in costs.store_holding))


def sell(in_store: Array, demand: Array) -> Array:
    """Takes `demand` off `in_store`, and gives the units that were served at once. The rest is backlogged."""
    served = np.maximum(np.minimum(demand, in_store), 0)
    in_store -= demand
    return served
