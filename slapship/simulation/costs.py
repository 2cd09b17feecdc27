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
    """Costs are not discounted, and are zero once a product's season is over. Arrays are by product."""

    def __init__(self, chain: Chain, columns: Iterable[tuple[int, Terms]] = ()) -> None:
        """`columns` stand in place of the products: each is a product's index, with its terms in a store."""
        self._calendar, products = chain.calendar, chain.products
        columns = [*columns] or [*enumerate(map(chain.terms, products))]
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

    def charge(self, period: int, shipped: Array, ordered: Array, at_main: Array, in_store: Array) -> Array:
        """A row for each kind of cost. The stock is that of the period's end."""
        amounts = ByCost(
            ship=shipped,
            order=ordered,
            order_fixed=ordered > 0,
            holding=at_main,
            store_holding=np.maximum(in_store, 0),
            shortage=np.maximum(-in_store, 0),
        )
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
