"""The problem that a product poses in a period."""

from math import log2, sqrt
from typing import NamedTuple

import solver
from schemas.chain import Chain
from schemas.products import Product
from solver.demand import DemandKey, Series
from streams.planning.calendar import HORIZON, Closures, PlanningCalendar
from streams.planning.doubt import Doubt
from streams.planning.policy import PlanningInput

LeadTimeKey = tuple[tuple[int, float], ...]


class CostsKey(NamedTuple):
    order: Series
    order_fixed: Series
    ship: Series
    holding: Series
    store_holding: Series
    shortage: Series


class ProblemKey(NamedTuple):
    """All that a solution depends on, so that equal problems can share one. Period 0 is the one decided."""

    demand: DemandKey
    costs: CostsKey
    discount: float
    service_level: float | None
    supply: LeadTimeKey
    distribution: LeadTimeKey
    ship_multiple: int
    order_multiple: int
    order_minimum: int
    supply_closed: Closures = Closures()
    distribution_closed: Closures = Closures()
    periods: int | None = None  # left in the season
    unseen: tuple[int, float] = 0, 0.0  # see `unseen_demand`

    def problem(self) -> solver.Problem:
        return solver.Problem(
            self.demand.with_more(*self.unseen).demand() if self.unseen[0] else self.demand.demand(),
            solver.Costs(**self.costs._asdict(), discount=self.discount, service_level=self.service_level),
            supply=_lane(self.supply, self.supply_closed),
            distribution=_lane(self.distribution, self.distribution_closed),
            periods=self.periods,
            ship_multiple=self.ship_multiple,
            order_multiple=self.order_multiple,
            order_minimum=self.order_minimum,
        )


class ProductTerms:
    """What the chain file says about one product."""

    __slots__ = ("_closed", "_varies", "_written", "product")

    def __init__(self, chain: Chain, product: Product) -> None:
        costs, supply, distribution = chain.terms(product)
        demand, self.product = product.demand, product
        self._closed = supply.closed, distribution.closed
        self._written = written = ProblemKey(
            demand=DemandKey(demand.mean, demand.variance, (demand.pmf,) if demand.pmf else None)
            if demand
            else DemandKey(mean=(0.0,)),
            costs=CostsKey._make(getattr(costs, name) for name in CostsKey._fields),
            discount=costs.discount,
            service_level=costs.service_level,
            supply=tuple(supply.lead_time.items()),
            distribution=tuple(distribution.lead_time.items()),
            ship_multiple=product.ship_multiple,
            order_multiple=product.order_multiple,
            order_minimum=product.order_minimum,
        )
        listed = any(values and len(values) > 1 for values in (*written.demand, *written.costs))
        self._varies = listed or any(self._closed) or product.ends is not None

    def written(self, calendar: PlanningCalendar) -> ProblemKey | None:
        """By the chain file alone. None after the season."""
        return self._dated(calendar) if self._varies else self._written

    def key(self, calendar: PlanningCalendar, given: PlanningInput) -> ProblemKey | None:
        """The chain file, then what was learned, then the planner's forecast. None after the season."""
        key = self.written(calendar)
        forecast = self.product.forecast
        if key and given.doubt and not given.stores:
            key = key._replace(unseen=unseen_demand(given.doubt))
        if key is None or not (given.demand or given.supply or given.distribution or forecast):
            return key
        demand = DemandKey.of(given.demand) if given.demand else key.demand
        planned = {t: mean for day, mean in forecast.items() for t in calendar.starting_on(day)}
        return key._replace(
            demand=demand.with_means(planned) if planned else demand,
            supply=tuple(given.supply.items()) if given.supply else key.supply,
            distribution=tuple(given.distribution.items()) if given.distribution else key.distribution,
        )

    def _dated(self, calendar: PlanningCalendar) -> ProblemKey | None:
        written, ends, period = self._written, self.product.ends, calendar.period
        periods = None if ends is None else calendar.starting_on(ends).stop
        if periods == 0:
            return None
        costs = CostsKey._make(_from(values, period) for values in written.costs)
        if periods == HORIZON and costs.holding[-1] and costs.store_holding[-1]:
            periods = None  # too far off to matter, as stock costs something
        mean, variance, pmf = written.demand
        supply_closed, distribution_closed = map(calendar.closures, self._closed)
        return written._replace(
            demand=DemandKey(mean and _from(mean, period), variance and _from(variance, period), pmf),
            costs=costs,
            supply_closed=supply_closed,
            distribution_closed=distribution_closed,
            periods=periods,
        )


def unseen_demand(doubt: Doubt) -> tuple[int, float]:
    """To the exact solver, doubt about the shelf is demand that has already come: its mean and variance.

    The position is raised by that mean, which only shapes the law. Rounding lets the solver reuse its
    answers.
    """
    shelf = doubt.shelves[0]
    variance = 2 ** (round(4 * log2(shelf.variance)) / 4) if shelf.variance >= 1 else 0.0
    return int(min(variance, shelf.unreported + 2 * sqrt(variance))), variance


def _lane(lead_time: LeadTimeKey, closures: Closures) -> solver.Lane:
    return solver.Lane(dict(lead_time), closed=closures.periods, closed_cycle=closures.cycle)


def _from(values: Series, period: int) -> Series:
    first = min(max(period, 0), len(values) - 1)
    return values[first : first + HORIZON]
