"""A problem, checked and in the form that every method starts from."""

import math
import operator
from array import array
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from solver import lanes
from solver.checks import probabilities, series, whole
from solver.problem import Costs, Demand, Lane, Problem, Unsolvable

MAX_PERIODS = 100_000
MAX_CYCLE = 1008
_MAX_LOT = 10**9
_MAX_COST_RATIO = 1e11  # beyond it, the best chance of a stock-out is lost in rounding

T = TypeVar("T")


class Moments(NamedTuple):
    """Demand by period, in series of one length."""

    mean: Sequence[float]
    variance: Sequence[float]
    pmfs: list[np.ndarray] | None


class Prices(NamedTuple):
    order: list[float]
    order_fixed: list[float]
    ship: list[float]
    holding: list[float]
    store_holding: list[float]
    shortage: list[float]


def at(values: Sequence[float], period: int) -> float:
    return values[min(period, len(values) - 1)]


def for_periods(values: Sequence[T], periods: int) -> list[T]:
    """Cut, or with the last value going on."""
    return [*values[:periods]] + [values[-1]] * (periods - len(values))


def moments(demand: Demand) -> Moments:
    if (demand.mean is None) == (demand.pmf is None) or not (demand.pmf is None or demand.variance is None):
        raise Unsolvable("demand: give a mean (and perhaps a variance), or a pmf")
    if demand.mean is None:
        return _moments_of(demand.pmf)
    mean = series("demand.mean", demand.mean)
    if demand.variance is None:
        return Moments(mean, mean, None)
    variance = series("demand.variance", demand.variance)
    if len(mean) != len(variance):
        periods = max(len(mean), len(variance))
        mean, variance = for_periods(mean, periods), for_periods(variance, periods)
    if any(map(operator.lt, variance, mean)):
        for own_mean, own_variance in zip(mean, variance, strict=True):
            if own_variance < own_mean * (1 - 1e-9):
                raise Unsolvable(
                    f"demand.variance: {own_variance:g} is below the mean {own_mean:g}; "
                    "leave it out for Poisson demand, or give a pmf"
                )
    return Moments(mean, variance, None)


def _moments_of(pmf: object) -> Moments:
    if not isinstance(pmf, list | tuple | np.ndarray) or not len(pmf):
        raise Unsolvable("demand.pmf: must be a list of probabilities, or one such list per period")
    pmfs = [np.array(probabilities("demand.pmf", each)) for each in (pmf if np.ndim(pmf[0]) else [pmf])]
    means = [float((each * np.arange(len(each))).sum()) for each in pmfs]
    spreads = [each * (np.arange(len(each)) - mean) ** 2 for each, mean in zip(pmfs, means, strict=True)]
    return Moments(means, [float(each.sum()) for each in spreads], pmfs)


class Model:
    """`explicit` periods, followed by a `cycle` of periods that repeats for ever (none in a season)."""

    def __init__(self, problem: Problem) -> None:
        costs, self.problem = problem.costs, problem
        if problem.unmet != "backlog" or problem.express:
            key = "express" if problem.express else "unmet"
            raise Unsolvable(f"{key}: no levels are optimal with lost sales or express; use MarginalPolicy")
        season = None if problem.periods is None else whole("periods", problem.periods, 1, MAX_PERIODS)
        if not (isinstance(costs.discount, int | float) and 0 < costs.discount <= 1):
            raise Unsolvable("discount: must be above 0 and at most 1")
        whole("ship_multiple", problem.ship_multiple, 1, _MAX_LOT)
        whole("order_multiple", problem.order_multiple, 1, _MAX_LOT)
        whole("order_minimum", problem.order_minimum, 0, _MAX_LOT)
        self.discount = float(costs.discount)
        self.demand = moments(problem.demand)
        self.distribution = lanes.lead_time("distribution", problem.distribution, season)
        self.supply = lanes.lead_time("supply", problem.supply, season)
        self.ship_fixed = series("costs.ship_fixed", costs.ship_fixed)
        self.prices = _prices(costs)
        if costs.service_level is not None:
            self.prices = self.prices._replace(shortage=self._shortage_for(costs.service_level, season))
        self._lay_out_periods()

    def with_demand(self, demand: Moments) -> "Model":
        """It spares checking the rest again. Its `problem` keeps the old demand."""
        model = object.__new__(Model)
        model.__dict__ = self.__dict__ | {"demand": demand}
        model._lay_out_periods()
        return model

    def _lay_out_periods(self) -> None:
        problem = self.problem
        self.explicit, self.cycle = (int(problem.periods), 0) if problem.periods else self._extent()
        self.count = self.explicit + self.cycle
        self.ship_closed = self._closed("distribution", problem.distribution)
        self.order_closed = self._closed("supply", problem.supply)

    def _extent(self) -> tuple[int, int]:
        supply, distribution = self.problem.supply, self.problem.distribution
        explicit = max(len(self.demand.mean), *map(len, self.prices)) - 1
        explicit = max(explicit, max((*supply.closed, *distribution.closed), default=-1) + 1)
        cycle = math.lcm(len(supply.closed_cycle) or 1, len(distribution.closed_cycle) or 1)
        if explicit > MAX_PERIODS or cycle > MAX_CYCLE:
            raise Unsolvable(
                f"lists may cover at most {MAX_PERIODS:,} periods, and a closed_cycle {MAX_CYCLE:,}"
            )
        return explicit, cycle

    def _closed(self, name: str, lane: Lane) -> list[int]:
        flags = lane.closed_cycle
        if not len(flags) and not len(lane.closed):
            return []
        if len(flags) and all(flags):
            raise Unsolvable(f"{name}.closed_cycle: every period is closed")
        single = {whole(f"{name}.closed", period, 0, MAX_PERIODS) for period in lane.closed}
        return [t for t in range(self.count) if t in single or (len(flags) and flags[t % len(flags)])]

    def _shortage_for(self, level: float, season: int | None) -> list[float]:
        """At the optimum a period ends without a backlog with probability (p - k) / (p + g).

        k is what it costs to have a unit one period sooner: interest, or at a season's end its whole price.
        """
        prices, discount = self.prices, self.discount
        if not (isinstance(level, float) and 0 < level < 1):
            raise Unsolvable("costs.service_level: must be above 0 and below 1")
        if any(prices.shortage):
            raise Unsolvable("costs: give shortage or service_level, not both")
        if not any(prices.store_holding):
            raise Unsolvable(
                "costs.store_holding: must be above 0 for a service_level to be weighed against it"
            )
        supplied = max(sum(chance * discount**lead for lead, chance in self.supply), 1e-9)
        shipped = max(sum(chance * discount ** (lead - 1) for lead, chance in self.distribution), 1e-9)

        def shortage(t: int, kept: float) -> float:
            price = at(prices.order, t) / supplied + at(prices.holding, t) / discount + at(prices.ship, t)
            return (level * at(prices.store_holding, t) + (1 - kept) * price / shipped) / (1 - level)

        listed = [shortage(t, discount) for t in range(max(map(len, prices)))]
        return [*for_periods(listed, season - 1), shortage(season - 1, 0.0)] if season else listed

    def require_an_optimum(self) -> None:
        """For levels. An exhaustive search needs none of this."""
        order, _, _, holding, store_holding, shortage = (values[-1] for values in self.prices)
        if any(self.ship_fixed):
            raise Unsolvable("costs.ship_fixed: with a cost per shipment no levels are optimal; use --exact")
        if not self.cycle:
            return
        for name, cost in (("store_holding", store_holding), ("holding", holding)):
            if cost == 0 and (self.discount == 1 or (name == "holding" and order == 0)):
                raise Unsolvable(
                    f"costs.{name}: must be above 0 for an ongoing product, "
                    "or more stock is always better and no level is optimal"
                )
            if 0 < cost < shortage / _MAX_COST_RATIO:
                raise Unsolvable(f"costs.shortage: must be at most {_MAX_COST_RATIO:g} times costs.{name}")

    def warnings(self) -> list[str]:
        prices, found = self.prices, []
        if not any(prices.store_holding):
            found.append(
                "costs.store_holding is 0, so stock at the store is free and the levels can be far too high"
            )
        if self.cycle and self.demand.mean[-1] == 0 and any(self.demand.mean):
            found.append(
                "demand stops but the product is ongoing, so leftovers cost for ever; give it a season"
            )
        if self.fixed_cost_rises:
            found.append("costs.order_fixed rises over time, so the (s, S) rule may not be the best of all")
        return found

    @property
    def fixed_cost_rises(self) -> bool:
        fixed = self.prices.order_fixed
        return any(fixed[t - 1] < self.discount * fixed[t] for t in range(1, min(len(fixed), self.count)))

    def packed(self, pack: int = 1, lot: int = 1, step: int = 1) -> array:
        """For kernels.unpack, on a grid of `step` units."""
        mean, variance, prices = self.demand.mean, self.demand.variance, self.prices
        if step > 1:
            mean, variance = [each / step for each in mean], [each / step**2 for each in variance]
            prices = prices._replace(order_fixed=[each / step for each in prices.order_fixed])
        numbers: list[float] = [self.explicit, self.cycle, self.discount, pack, lot]
        for values in (mean, variance, *prices):
            numbers.append(len(values))
            numbers += values
        for leads, closed in ((self.distribution, self.ship_closed), (self.supply, self.order_closed)):
            numbers.append(2 * len(leads))
            for pair in leads:
                numbers += pair
            numbers.append(len(closed))
            numbers += closed
        return array("d", numbers)


def _prices(costs: Costs) -> Prices:
    return Prices(
        series("costs.order", costs.order),
        series("costs.order_fixed", costs.order_fixed),
        series("costs.ship", costs.ship),
        series("costs.holding", costs.holding),
        series("costs.store_holding", costs.store_holding),
        series("costs.shortage", costs.shortage),
    )
