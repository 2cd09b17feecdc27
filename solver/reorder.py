"""The ordering stage with a fixed cost K per order."""

import math

import numpy as np

from solver.kernels import fixed
from solver.kernels.workspace import BLOCK, NEEDS_ROOM, NONE, SOLVED, TOO_MUCH_WORK, Workspace
from solver.laws import most_demand
from solver.model import Model

_MAX_ROUNDS = 200


def economic_quantity(model: Model, step: int) -> int:
    """The classical order quantity in grid steps: a guess at S - s."""
    prices, mean = model.prices, max(model.demand.mean)
    holding = min(prices.holding[-1], prices.store_holding[-1]) + (1 - model.discount) * prices.order[-1]
    rate = max(holding, 1e-4 * prices.shortage[-1], 1e-12)
    quantity = math.sqrt(2 * max(prices.order_fixed) * mean / rate)
    return int((quantity if model.cycle else min(quantity, mean * model.explicit)) / step)


def solve_ordering(space: Workspace, model: Model, step: int) -> int:
    costs = [each / step for each in model.prices.order_fixed]
    status = _solve_cycle(space, model, step) if model.cycle else SOLVED
    if status or not model.explicit:
        return status
    most = most_demand(model.demand, model.explicit) // step + model.explicit
    floor, ceiling = -2 * most - 1000 - int(space.head["room"][0]), -NONE if model.cycle else most
    return fixed.solve_explicit_periods(max(costs), floor, ceiling, *space)


def _solve_cycle(space: Workspace, model: Model, step: int) -> int:
    head, cost = space.head[0], model.prices.order_fixed[-1] / step
    room = int(head["room"])
    status, weights = fixed.open_order_cycle(room // (4 * BLOCK) * BLOCK, *space)
    if status:
        return status
    rows = space.rows[model.count + model.explicit : 2 * model.count]
    base = int(rows["base"][0])
    slopes = space.memory[rows["at"][0] + base :][: model.cycle * room].reshape(model.cycle, room)
    least = int(space.laws["lo"][head["steady"] * head["slots"]])
    cycle = _Cycle(slopes, rows["cut"] != NONE, space.memory[weights : head["free"]], least)
    if not cycle.converge(cost, model.demand.mean[-1] / step):
        return TOO_MUCH_WORK
    slopes[:] = np.diff(cycle.heights)
    for row, slope, heights, start in zip(rows, slopes, cycle.heights, cycle.starts.tolist(), strict=True):
        if row["cut"] == NONE:
            slope += row["low"]
            continue
        level = int(heights.argmin())
        if not 0 < start <= level < room or heights[level:].max() < 0:
            return NEEDS_ROOM
        row["cut"], row["level"] = base + start - 1, base + level
        row["reorder"] = base + start - heights[start] / slope[start - 1]
        row["crossing"] = base + level - 0.5 + slope[level - 1] / (slope[level - 1] - slope[level])
        slope[start - 1] = heights[start]
    return SOLVED


class _Cycle:
    """Policy iteration for the periods that repeat for ever.

    Measured from the cost of ordering now, H_t(x) = λ_t + G_t(x) + γ E min(H_{t+1}(x - D), 0), with G the
    period's own terms. That is a stopping problem, which one sweep solves. The λ of each period that can
    order must make its lowest H equal -K, and Newton's method on those few numbers is policy iteration.
    """

    def __init__(self, slopes: np.ndarray, orders: np.ndarray, weights: np.ndarray, least: int) -> None:
        self._own = np.zeros((len(slopes), slopes.shape[1] + 1))
        np.cumsum(slopes, axis=1, out=self._own[:, 1:])
        self._orders, self._weights, self._least = np.flatnonzero(orders), weights, least
        self._rise = max(float(slopes[:, -1].max()), 0.0)
        self.heights, self.starts = self._own, np.zeros(len(slopes), np.int64)

    def converge(self, cost: float, mean: float) -> bool:
        orders, size = self._orders, self._own.shape[1]
        offsets = np.zeros(len(self._own))
        # Each period's lowest H must be clearly below 0, or the sweep would take it for an order above S.
        cost = max(cost, 1e-9 * (np.abs(self._own.min(axis=1)).sum() + self._rise))
        depth = min(cost, math.sqrt(2 * cost * mean * self._rise) + 1e-9 * cost)
        offsets[orders] = -self._own[orders].min(axis=1) - depth
        for _ in range(_MAX_ROUNDS):
            self.starts[orders] = size
            self.heights = -self._swept(-self._own - offsets[:, None], self.starts)
            levels = self.heights[orders].argmin(axis=1)
            misses = self.heights[orders, levels] + cost
            if not len(orders):
                return True
            change = np.linalg.lstsq(self._visits(levels), misses, rcond=1e-12)[0]
            scale = cost + np.abs(offsets).max()
            if np.abs(misses).max() <= 1e-11 * scale or np.abs(change).max() <= 1e-14 * scale:
                return True
            offsets[orders] -= change
        return False

    def _visits(self, levels: np.ndarray) -> np.ndarray:
        """[i, j]: how often the j-th ordering period is passed between an order in the i-th and the next."""
        size, visits = int(levels.max()) + 1, []
        starts = np.where(self.starts < size, self.starts, size + 1)
        for period in self._orders:
            passed = np.zeros((len(self._own), size))
            passed[period] = 1.0
            visits.append(self._swept(passed, starts)[self._orders, levels])
        return np.array(visits).T

    def _swept(self, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
        fixed.sweep_cycle(values.reshape(-1), starts, self._weights, self._least)
        return values
