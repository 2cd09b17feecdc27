"""The model's chain as quantities with no tags, for all products at once. Each policy runs on one."""

from collections import defaultdict

import numpy as np

from slapship.simulation.pairs import Pairs
from streams.arrays import Array

Shape = tuple[int, ...]  # an axis before the products or pairs runs several policies side by side


class Pipeline:
    """The goods on a lane."""

    def __init__(self, shape: Shape) -> None:
        self.units = np.zeros(shape, np.int64)
        self._due: dict[int, Array] = defaultdict(lambda: np.zeros(shape, np.int64))

    def move(self, period: int, sent: Array, lead_times: Array) -> Array:
        """Gives what arrives in `period`. With a lead time of 1, that includes what was just sent."""
        for lead_time in np.unique(lead_times).tolist():
            self._due[period + lead_time - 1] += sent * (lead_times == lead_time)
        arrived = self._due[period]
        del self._due[period]
        self.units += sent - arrived
        return arrived


class Inventory:
    """Starts empty. Main and the supply lane are by product, and the rest by pair."""

    def __init__(self, pairs: Pairs, policies: Shape = ()) -> None:
        self.pairs, by_product, by_pair = pairs, (*policies, len(pairs.firsts)), (*policies, len(pairs))
        self.supply, self.distribution = Pipeline(by_product), Pipeline(by_pair)
        self.main = np.zeros(by_product, np.int64)
        self.store = np.zeros(by_pair, np.int64)  # net of its backlog, or of this period's lost sales

    @property
    def downstream(self) -> Array:
        return self.distribution.units + self.store

    @property
    def total(self) -> Array:
        return self.supply.units + self.main + self.pairs.summed(self.downstream)

    def move(self, period: int, ship: Array, order: Array, lead_times: list[Array]) -> tuple[Array, Array]:
        """Gives what reaches main and the stores, ahead of the period's demand."""
        to_main, to_store = lead_times
        at_main = self.supply.move(period, order, to_main)
        at_store = self.distribution.move(period, ship, to_store)
        self.main += at_main - self.pairs.summed(ship)
        self.store += at_store
        return at_main, at_store

    def let_shoppers_leave(self) -> Array:
        """Gives the sales that are lost."""
        lost = np.maximum(-self.store, 0) * self.pairs.lost
        self.store += lost
        return lost
