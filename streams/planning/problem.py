"""What to ask the solver about a product in a period."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import solver
from schemas.chain import Chain
from schemas.products import Product
from solver.laws import negative_binomial
from solver.model import at, moments
from solver.problem import ByPeriod
from streams.planning.calendar import HORIZON, Closures, PlanningCalendar

Series = tuple[float, ...]
LeadTime = tuple[tuple[int, float], ...]

_COSTS = ("order", "order_fixed", "ship", "holding", "store_holding", "shortage")
_MAX_PMF = 10**6  # points in all the periods of a forecast laid over a pmf


class Sales(NamedTuple):
    mean: Series | None = None
    variance: Series | None = None
    pmf: tuple[Series, ...] | None = None


class Question(NamedTuple):
    """Everything that an answer depends on, so equal questions can share one."""

    sales: Sales
    costs: tuple[Series, ...]
    discount: float
    service_level: float | None
    supply: LeadTime
    distribution: LeadTime
    closures: tuple[Closures, Closures]
    periods: int | None
    lots: tuple[int, int, int]

    def problem(self) -> solver.Problem:
        order, order_fixed, ship, holding, store_holding, shortage = self.costs
        return solver.Problem(
            solver.Demand(*self.sales),
            solver.Costs(
                order,
                order_fixed,
                ship,
                0.0,
                holding,
                store_holding,
                shortage,
                self.discount,
                self.service_level,
            ),
            solver.Lane(dict(self.supply), None, *self.closures[0]),
            solver.Lane(dict(self.distribution), None, *self.closures[1]),
            self.periods,
            *self.lots,
        )


class Brief:
    """What the chain file says about one product."""

    __slots__ = ("_closed", "_first", "_varies", "product")

    def __init__(self, chain: Chain, product: Product) -> None:
        costs, supply, distribution = chain.terms(product)
        demand, self.product = product.demand, product
        self._closed = supply.closed, distribution.closed
        self._first = first = Question(
            Sales(demand.mean, demand.variance, (demand.pmf,) if demand.pmf else None)
            if demand
            else Sales((0.0,)),
            tuple(getattr(costs, name) for name in _COSTS),
            costs.discount,
            costs.service_level,
            tuple(supply.lead_time.items()),
            tuple(distribution.lead_time.items()),
            (Closures(), Closures()),
            None,
            (product.ship_multiple, product.order_multiple, product.order_minimum),
        )
        listed = any(values and len(values) > 1 for values in (*first.sales, *first.costs))
        self._varies = listed or any(self._closed) or product.ends is not None

    def question(
        self,
        ahead: PlanningCalendar,
        learned: solver.Demand | None,
        supply: Mapping[int, float] | None,
        distribution: Mapping[int, float] | None,
    ) -> Question | None:
        """None once the season has ended."""
        question = self._dated(ahead) if self._varies else self._first
        if question is None or not (learned or supply or distribution or self.product.forecast):
            return question
        sales = _sales(learned) if learned else question.sales
        return Question(
            self._with_forecast(sales, ahead) if self.product.forecast else sales,
            *question[1:4],
            tuple(supply.items()) if supply else question.supply,
            tuple(distribution.items()) if distribution else question.distribution,
            *question[6:],
        )

    def _dated(self, ahead: PlanningCalendar) -> Question | None:
        first, ends, period = self._first, self.product.ends, ahead.period
        periods = None if ends is None else ahead.starting_on(ends).stop
        if periods == 0:
            return None
        costs = tuple(_from(values, period) for values in first.costs)
        if (
            periods == HORIZON and costs[3][-1] and costs[4][-1]
        ):  # too far off to matter, as stock costs something
            periods = None
        mean, variance, pmf = first.sales
        return first._replace(
            sales=Sales(mean and _from(mean, period), variance and _from(variance, period), pmf),
            costs=costs,
            closures=(ahead.closures(self._closed[0]), ahead.closures(self._closed[1])),
            periods=periods,
        )

    def _with_forecast(self, sales: Sales, ahead: PlanningCalendar) -> Sales:
        """The planner's mean replaces the expected one, and the variance-to-mean ratio stays."""
        planned = {t: mean for day, mean in self.product.forecast.items() for t in ahead.starting_on(day)}
        if not planned:
            return sales
        means, variances, pmfs = moments(solver.Demand(*sales))
        usual = sum(variances) / sum(means) if any(means) else 1.0
        periods = range(max(max(planned) + 2, len(means)))
        mean, variance = [at(means, t) for t in periods], [at(variances, t) for t in periods]
        for t, units in planned.items():
            mean[t], variance[t] = units, units * max(variance[t] / mean[t] if mean[t] else usual, 1.0)
        if pmfs is None:
            return Sales(tuple(mean), tuple(variance))
        if sum(mean[t] + 9 * variance[t] ** 0.5 for t in planned) > _MAX_PMF:
            raise solver.Unsolvable(
                "forecast: too large to combine with a pmf; give demand a mean and a variance"
            )
        own = [tuple(pmf.tolist()) for pmf in pmfs]
        return Sales(
            pmf=tuple(
                _pmf(mean[t], variance[t]) if t in planned else own[min(t, len(own) - 1)] for t in periods
            )
        )

    def unused_forecasts(self, ahead: PlanningCalendar) -> list[str]:
        """The coming dates on which no period starts, as can happen with weekly periods."""
        spans = ((day, ahead.starting_on(day)) for day in self.product.forecast if day > ahead.today)
        return [day.isoformat() for day, span in spans if not span and span.start < HORIZON]


def _from(values: Series, period: int) -> Series:
    first = min(max(period, 0), len(values) - 1)
    return values[first : first + HORIZON]


def _series(values: ByPeriod | None) -> Series | None:
    if values is None:
        return None
    return tuple(values if isinstance(values, list | tuple) else np.ravel(values).tolist())


def _sales(demand: solver.Demand) -> Sales:
    if demand.pmf is None:
        return Sales(_series(demand.mean), _series(demand.variance))
    return Sales(pmf=tuple(tuple(pmf.tolist()) for pmf in moments(demand).pmfs or ()))


def _pmf(mean: float, variance: float) -> Series:
    law = negative_binomial(mean, variance)
    return (0.0,) * law.lo + tuple(law.pmf.tolist())
