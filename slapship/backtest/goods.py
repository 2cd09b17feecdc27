"""The physical chain of the model, for all products at once. Both policies run on one of these."""

from collections import defaultdict

import numpy as np

from streams.arrays import Array


class Lane:
    def __init__(self, products: int) -> None:
        self.units = np.zeros(products, np.int64)
        self._due: dict[int, Array] = defaultdict(lambda: np.zeros(products, np.int64))

    def move(self, period: int, sent: Array, lead_times: Array) -> Array:
        """Gives what arrives in `period`. With a lead time of 1, that includes what was just sent."""
        for lead_time in np.unique(lead_times).tolist():
            self._due[period + lead_time - 1] += sent * (lead_times == lead_time)
        arrived = self._due[period]
        del self._due[period]
        self.units += sent - arrived
        return arrived


class Goods:
    """Starts empty."""

    def __init__(self, products: int) -> None:
        self.supply, self.distribution = Lane(products), Lane(products)
        self.main = np.zeros(products, np.int64)
        self.store = np.zeros(products, np.int64)  # net of its backlog

    @property
    def downstream(self) -> Array:
        return self.distribution.units + self.store

    @property
    def total(self) -> Array:
        return self.supply.units + self.main + self.downstream

    def move(
        self, period: int, ship: Array, order: Array, lead_times: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Gives what reaches main and the store, ahead of the period's demand."""
        at_main = self.supply.move(period, order, lead_times[0])
        at_store = self.distribution.move(period, ship, lead_times[1])
        self.main += at_main - ship
        self.store += at_store
        return at_main, at_store

    def sell(self, demand: Array) -> Array:
        """Gives the units that were served at once. The rest is backlogged."""
        served = np.maximum(np.minimum(demand, self.store), 0)
        self.store -= demand
        return served
