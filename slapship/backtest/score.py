"""What a policy cost and how it served, by period and by product."""

import numpy as np

from slapship.backtest.inventory import Inventory, Shape
from slapship.simulation.costs import ByCost
from streams.arrays import Array

COSTS = ByCost._fields


class Score:
    def __init__(self, shape: Shape) -> None:
        self.costs = np.zeros((len(COSTS), *shape))
        self.demanded, self.served, self.lost = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self.held = np.zeros(shape)  # unit-periods at main and in the store
        self.cost_by_period: list[float] = []
        self.stock_by_period: list[float] = []
        self.short_by_period: list[float] = []  # backlogged or lost

    def add(self, costs: Array, in_season: Array, demand: Array, served: Array, inventory: Inventory) -> None:
        """One period, with `inventory` as it stands at its end. `demand` and `served` are by pair."""
        summed, short = inventory.pairs.summed, np.maximum(-inventory.store, 0)
        stock = (inventory.main + summed(np.maximum(inventory.store, 0))) * in_season
        self.costs += costs
        self.demanded += summed(np.maximum(demand, 0)) * in_season
        self.served += summed(served) * in_season
        self.lost += summed(short * inventory.pairs.lost) * in_season
        self.held += stock
        self.cost_by_period.append(float(costs.sum()))
        self.stock_by_period.append(float(stock.sum()))
        self.short_by_period.append(float((summed(short) * in_season).sum()))

    def cost(self, of: int | slice = slice(None)) -> float:
        return float(self.costs[:, of].sum())

    def fill_rate(self, of: int | slice = slice(None)) -> float | None:
        """The share of demand that was served from stock in its own period."""
        demanded = self.demanded[of].sum()
        return float(self.served[of].sum() / demanded) if demanded else None

    def stock(self, of: int | slice = slice(None)) -> float:
        """Units at main and in the store, at the end of an average period."""
        return float(self.held[of].sum() / len(self.cost_by_period))
