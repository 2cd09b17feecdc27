"""The expected cost of the optimal rule from a state: α + V_0(r) + β + F_0(z)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver import lanes
from solver.batch import solve
from solver.checks import whole
from solver.laws import Law, Laws, convolve, most_demand
from solver.levels import Levels
from solver.model import MAX_PERIODS, Model, at
from solver.problem import Problem, State, Unsolvable

_FORGOTTEN = 1e-13  # the weight at which discounting ends an ongoing problem
_MAX_WORK = 4e8  # grid points times expectations, about a quarter of a minute
_OVERHEAD = 800  # of one expectation, in grid points


class Valuation(NamedTuple):
    """`alpha` is the part of the cost that falls at the store before today's shipment arrives."""

    expected_cost: float
    alpha: float
    ship: int
    order: int


def checked(problem: Problem, state: State) -> State:
    """`state` with a number for every position on both lanes."""
    if len(state.express):
        raise Unsolvable("state.express: the problem has no express lane")
    return State(
        whole("state.on_hand", state.on_hand, 0, lanes.MAX_UNITS),
        whole("state.store", state.store, -lanes.MAX_UNITS, lanes.MAX_UNITS),
        lanes.goods_under_way("supply", problem.supply, state.supply),
        lanes.goods_under_way("distribution", problem.distribution, state.distribution),
    )


def store_cost(model: Model, t: int, law: Law, stock: np.ndarray, step: int = 1) -> np.ndarray:
    """E ℓ_t(stock - D) = g E(stock - D)⁺ + p E(D - stock)⁺, for stock in units."""
    points = np.arange(law.lo, law.hi + 1, dtype=float) * step
    left_at = np.concatenate(([0.0], np.cumsum(np.cumsum(law.pmf)[:-1]))) * step
    short_at = np.concatenate((np.cumsum(np.cumsum(law.pmf[::-1])[:-1])[::-1], [0.0])) * step
    left = np.interp(stock, points, left_at) + np.maximum(stock - points[-1], 0)
    short = np.interp(stock, points, short_at) + np.maximum(points[0] - stock, 0)
    return at(model.prices.store_holding, t) * left + at(model.prices.shortage, t) * short


def alpha(model: Model, state: State, step: int = 1) -> float:
    periods = MAX_PERIODS if model.cycle else model.explicit
    waits = lanes.arrivals("distribution", model.problem.distribution, state.distribution, periods)
    cost = 0.0
    for t, (outcomes, law) in enumerate(
        zip(waits, Laws(model.demand, step).sums(0, len(waits)), strict=True)
    ):
        for chance, units in outcomes:
            stock = np.array(state.store + units)
            cost += chance * model.discount**t * float(store_cost(model, t, law, stock, step))
    return cost


def expected_cost(problem: Problem, state: State) -> Valuation:
    """What the optimal rule costs from `state` on, and its first action. Raises Unsolvable."""
    return value(problem, state, solve(problem))


def value(problem: Problem, state: State, levels: Levels) -> Valuation:
    if problem.has_lots:
        raise Unsolvable("with multiples or a minimum, only --exact gives the expected cost")
    if problem.periods is None and problem.costs.discount == 1:
        raise Unsolvable("an ongoing product with no discount has no finite total cost")
    model, state = Model(problem), checked(problem, state)
    if model.cycle:
        horizon = math.ceil(math.log(_FORGOTTEN) / math.log(model.discount)) + model.explicit
        if horizon > MAX_PERIODS:
            raise Unsolvable("the discount is too slight to add up the cost of an ongoing product")
        costs = replace(problem.costs, shortage=model.prices.shortage, service_level=None)
        model = Model(replace(problem, periods=horizon, costs=costs))
    values = _Values(model, state, levels)
    ship, order, *_ = levels.act(0, state.on_hand, state.downstream, state.total)
    if model.fixed_cost_rises and levels.step == 1:
        order = values.best_order(state.total)
    early = alpha(model, state, levels.step)
    return Valuation(early + values.total(state), early, ship, order)


def _grid(model: Model, state: State, levels: Levels) -> np.ndarray:
    """In units. No position passes the top, and below the bottom all is a straight line or out of reach."""
    most, step = most_demand(model.demand, model.explicit), levels.step
    points = [each for each in levels.order_up_to + (levels.reorder_point or []) if isinstance(each, int)]
    if model.fixed_cost_rises:
        points += most, state.total - most
    bottom = min(0, state.downstream, max(min(points, default=0), state.total - most)) // step - 3
    top = max(0, state.total, *points) // step + 3
    if (top - bottom + _OVERHEAD) * model.explicit * (
        len(model.supply) + len(model.distribution) + 2
    ) > _MAX_WORK:
        raise Unsolvable(f"{top - bottom:,} positions for {model.explicit:,} periods are too many to add up")
    return np.arange(bottom, top + 1, dtype=float) * step


def _lowest_from(values: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(values[::-1])[::-1]


class _Values:
    """V, θ and F on a grid, worked backwards to period 0."""

    def __init__(self, model: Model, state: State, levels: Levels) -> None:
        self._model, self._step, self._x = model, levels.step, _grid(model, state, levels)
        self._laws = Laws(model.demand, levels.step)
        self._closed = set(model.ship_closed), set(model.order_closed)
        self._v = self._f = self._h = np.zeros(len(self._x))
        self._theta: dict[int, np.ndarray] = {}
        reach = min(max(model.supply[-1][0], model.distribution[-1][0]), model.explicit)
        self._sums: list[Law] = []
        for t in reversed(range(model.explicit)):
            if t < self._laws.steady or not self._sums:
                self._sums = list(self._laws.sums(t, reach))
            self._ship(t)
            self._order(t)
            self._theta.pop(t + reach + 1, None)

    def _after(self, values: np.ndarray, law: Law) -> np.ndarray:
        """E f(x - D)."""
        index = np.arange(-law.hi, len(values) - law.lo)
        window = values[np.maximum(index, 0)] + np.minimum(index, 0) * (values[1] - values[0])
        return convolve(window, law.pmf)[len(law.pmf) - 1 : len(window)]

    def _ship(self, t: int) -> None:
        model, x, price = self._model, self._x, at(self._model.prices.ship, t)
        j = (price - at(model.prices.holding, t)) * x + model.discount * self._after(self._v, self._sums[0])
        for lead, chance in model.distribution:
            if t + lead <= model.explicit:
                cost = store_cost(model, t + lead - 1, self._sums[lead - 1], x, self._step)
                j += chance * model.discount ** (lead - 1) * cost
        best = j if t in self._closed[0] else _lowest_from(j)
        self._v, self._theta[t] = best - price * x, j - best

    def _at_main(self, t: int, u: int) -> np.ndarray:
        """U_{t,u}: what a position at t costs in holding at u, and in shipments held back at u + 1."""
        model = self._model
        sold = sum(at(model.demand.mean, each) for each in range(t, u))
        cost = at(model.prices.holding, u) * (self._x - sold)
        if u + 1 < model.explicit:
            cost += model.discount * self._after(self._theta[u + 1], self._sums[u - t])
        return cost

    def _order(self, t: int) -> None:
        model, price = self._model, at(self._model.prices.order, t)
        h = price * self._x + model.discount * self._after(self._f, self._sums[0])
        for lead, chance in model.supply:
            if t + lead <= model.explicit:
                h += chance * model.discount ** (lead - 1) * self._at_main(t, t + lead - 1)
        best = h if t in self._closed[1] else np.minimum(h, at(model.prices.order_fixed, t) + _lowest_from(h))
        self._f, self._h = best - price * self._x, h

    def _at(self, values: np.ndarray, position: int) -> float:
        return float(np.interp(position, self._x, values))

    def best_order(self, total: int) -> int:
        costs = self._h[total - int(self._x[0]) :]
        pays = 0 not in self._closed[1] and costs.min() + self._model.prices.order_fixed[0] < costs[0]
        return int(costs.argmin()) if pays else 0

    def total(self, state: State) -> float:
        """V_0(r) + β + F_0(z)."""
        model, echelon = self._model, state.downstream + state.on_hand
        beta = self._at(self._theta[0], echelon)
        for t, outcomes in enumerate(
            lanes.arrivals("supply", model.problem.supply, state.supply, model.explicit)
        ):
            cost = model.discount**t * self._at_main(0, t)
            beta += sum(chance * self._at(cost, echelon + units) for chance, units in outcomes)
        return self._at(self._v, state.downstream) + beta + self._at(self._f, state.total)
