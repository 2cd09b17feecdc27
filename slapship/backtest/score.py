"""What a policy cost and how it served, by period and by product."""

import numpy as np

from slapship.backtest.goods import Goods
from streams.arrays import Array

# In the order of the tariff's prices, under the chain file's names.
COSTS = ("ship", "order", "order_fixed", "holding", "store_holding", "shortage")


class Score:
    def __init__(self, products: int) -> None:
        self.costs = np.zeros((len(COSTS), products))
        self.demanded, self.served = np.zeros(products), np.zeros(products)
        self.held = np.zeros(products)  # unit-periods at main and in the store
        self.cost_by_period: list[float] = []
        self.stock_by_period: list[float] = []
        self.backlog_by_period: list[float] = []

    def add(
        self,
        prices: Array,
        in_season: Array,
        ship: Array,
        order: Array,
        demand: Array,
        served: Array,
        goods: Goods,
    ) -> None:
        """One period, with `goods` as they stand at its end."""
        in_store, backlog = np.maximum(goods.store, 0), np.maximum(-goods.store, 0) * in_season
        costs, stock = prices * (ship, order, order > 0, goods.main, in_store, backlog), goods.main + in_store
        self.costs += costs
        self.demanded += np.maximum(demand, 0) * in_season
        self.served += served * in_season
        self.held += stock * in_season
        self.cost_by_period.append(float(costs.sum()))
        self.stock_by_period.append(float(stock @ in_season))
        self.backlog_by_period.append(float(backlog.sum()))

    def cost(self, of: int | slice = slice(None)) -> float:
        return float(self.costs[:, of].sum())

    def fill_rate(self, of: int | slice = slice(None)) -> float | None:
        """The share of demand that was served from stock in its own period."""
        demanded = self.demanded[of].sum()
        return float(self.served[of].sum() / demanded) if demanded else None

    def stock(self, of: int | slice = slice(None)) -> float:
        """Units at main and in the store, at the end of an average period."""
        return float(self.held[of].sum() / len(self.cost_by_period))
