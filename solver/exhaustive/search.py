"""What the two exhaustive searches share.

Both keep a table of costs for each way in which a lane can be filled. A table's row is the stock on hand
at main, and its column a position that demand lowers.
"""

from collections.abc import Iterator

import numpy as np

from solver.laws import Laws, most_demand
from solver.model import Model, at
from solver.problem import Unsolvable

_MAX_WORK = 2e10  # table cells visited, about a minute
_MAX_STATES = 3e7  # in one period
_OVERHEAD = 2000  # of one operation on a table, in cells


class Search:
    """`stock` units are not yet at `position`. No optimal rule ever has more than `most` of them."""

    def __init__(self, model: Model, stock: int, position: int) -> None:
        if model.cycle:
            raise Unsolvable('periods: an exhaustive search needs a season, not "ongoing"')
        problem, demand = model.problem, most_demand(model.demand, model.explicit)
        overshoot = problem.ship_multiple + problem.smallest_order - 2
        self.model, self.most = model, max(stock, demand - position) + overshoot
        self.start, self.columns = demand, demand + self.most + 1  # `start` is the column of `position`
        self._bottom, self._laws = position - demand, Laws(model.demand)

    def refuse_if_large(self, tables: int, operations: float) -> None:
        """`operations` on each of `tables`, in every period."""
        cells = (self.most + 1) * self.columns
        states = tables * cells
        if (
            states > _MAX_STATES
            or tables * operations * (cells / 3 + _OVERHEAD) * self.model.explicit > _MAX_WORK
        ):
            size = f"{states:,}" if states < 10**15 else f"about 10^{len(str(states)) - 1}"
            raise Unsolvable(
                f"too large for an exhaustive search: {size} states in each of {self.model.explicit:,} "
                "periods; shorten the season or the lanes, or count demand in larger units"
            )

    @property
    def positions(self) -> np.ndarray:
        return np.arange(self._bottom, self._bottom + self.columns)

    def after_demand(self, table: np.ndarray, t: int) -> np.ndarray:
        """E table(position - D_t). What falls off the table cannot be reached."""
        law, expected = self._laws.single(t), np.zeros(table.shape)
        padded = np.concatenate((np.repeat(table[:, :1], law.hi, axis=1), table), axis=1)
        for units, chance in enumerate(law.pmf.tolist(), law.lo):
            expected += chance * padded[:, law.hi - units : law.hi - units + self.columns]
        return expected

    def demand_points(self) -> int:
        return most_demand(self.model.demand, 1) + 1

    def orders(self, t: int, room: int) -> Iterator[tuple[int, float]]:
        """Each order of at most `room` units that is allowed, with its cost."""
        model = self.model
        price, fixed = at(model.prices.order, t), at(model.prices.order_fixed, t)
        yield 0, 0.0
        if t not in model.order_closed:
            for units in range(model.problem.smallest_order, room + 1, model.problem.order_multiple):
                yield units, fixed + price * units

    def shipments(self, t: int, room: int) -> Iterator[tuple[int, float]]:
        model, multiple = self.model, self.model.problem.ship_multiple
        price, fixed = at(model.prices.ship, t), at(model.ship_fixed, t)
        yield 0, 0.0
        if t not in model.ship_closed:
            for units in range(multiple, room + 1, multiple):
                yield units, fixed + price * units


def lower(table: np.ndarray, candidate: np.ndarray) -> None:
    np.minimum(table, candidate, out=table)
