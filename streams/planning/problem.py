"""The problem that a product poses in a period."""

from datetime import date
from functools import lru_cache
from math import log2, sqrt
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

import solver
from schemas.chain import Chain
from schemas.products import ClosedDay, Product
from solver.demand import DemandKey, Series
from solver.model import Model, moments
from streams.planning.calendar import HORIZON, Closures, PlanningCalendar
from streams.planning.doubt import Doubt
from streams.planning.policy import PlanningInput

LeadTimeKey = tuple[tuple[int, float], ...]

_NO_DEMAND = DemandKey(mean=(0.0,))
_TERMS_KEPT = 4096


class CostsKey(NamedTuple):
    order: Series
    order_fixed: Series
    ship: Series
    holding: Series
    store_holding: Series
    shortage: Series


class TermsKey(msgspec.Struct, frozen=True, cache_hash=True):
    """All of a problem but its demand. Many products have the same. Period 0 is the one decided."""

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


class ProblemKey(msgspec.Struct, frozen=True, cache_hash=True, gc=False):
    """All that a solution depends on, so that equal problems can share one."""

    terms: TermsKey
    demand: DemandKey
    unseen: tuple[int, float] = 0, 0.0  # see `unseen_demand`

    def posed(self) -> DemandKey:
        return self.demand.with_more(*self.unseen) if self.unseen[0] else self.demand

    def model(self) -> Model:
        return model_of(self.terms).with_demand(moments(self.posed().demand()))


@lru_cache(maxsize=_TERMS_KEPT)
def model_of(terms: TermsKey) -> Model:
    """With no demand. Raises solver.Unsolvable."""
    problem = solver.Problem(
        solver.Demand(0.0),
        solver.Costs(**terms.costs._asdict(), discount=terms.discount, service_level=terms.service_level),
        supply=_lane(terms.supply, terms.supply_closed),
        distribution=_lane(terms.distribution, terms.distribution_closed),
        periods=terms.periods,
        ship_multiple=terms.ship_multiple,
        order_multiple=terms.order_multiple,
        order_minimum=terms.order_minimum,
    )
    model = Model(problem)
    model.require_an_optimum()
    return model


class ProductTerms:
    """What the chain file says about one product."""

    __slots__ = ("_closed", "_demand", "_terms", "_varies", "product")

    def __init__(self, chain: Chain, product: Product) -> None:
        costs, supply, distribution = chain.terms(product)
        demand, self.product = chain.demand(product), product
        self._closed = supply.closed, distribution.closed
        self._demand = (
            DemandKey(demand.mean, demand.variance, (demand.pmf,) if demand.pmf else None)
            if demand
            else _NO_DEMAND
        )
        terms = TermsKey(
            costs=CostsKey._make(getattr(costs, name) for name in CostsKey._fields),
            discount=costs.discount,
            service_level=costs.service_level,
            supply=tuple(supply.lead_time.items()),
            distribution=tuple(distribution.lead_time.items()),
            ship_multiple=product.ship_multiple,
            order_multiple=product.order_multiple,
            order_minimum=product.order_minimum,
        )
        self._terms = _shared(terms)
        listed = any(len(values) > 1 for values in terms.costs)
        self._varies = listed or any(self._closed) or product.ends is not None

    def terms(self, calendar: PlanningCalendar, given: PlanningInput) -> TermsKey | None:
        """The chain file's, with the lead times that were learned. None after the season."""
        terms = (
            _dated(self._terms, self._closed, self.product.ends, calendar) if self._varies else self._terms
        )
        if terms is None or not (given.supply or given.distribution):
            return terms
        supply = tuple(given.supply.items()) if given.supply else terms.supply
        distribution = tuple(given.distribution.items()) if given.distribution else terms.distribution
        return _with_lead_times(terms, supply, distribution)

    def key(self, calendar: PlanningCalendar, given: PlanningInput) -> ProblemKey | None:
        """The chain file, then what was learned, then the planner's forecast. None after the season."""
        if (terms := self.terms(calendar, given)) is None:
            return None
        demand = given.demand or self._written_demand(calendar.period)
        if self.product.forecast and (planned := calendar.planned(self.product.forecast)):
            demand = demand.with_means(planned)
        return (
            ProblemKey(terms, demand, unseen_demand(given.doubt))
            if given.doubt
            else ProblemKey(terms, demand)
        )

    def _written_demand(self, period: int) -> DemandKey:
        mean, variance, pmf = self._demand
        return DemandKey(mean and _from(mean, period), variance and _from(variance, period), pmf)


class ChainTerms:
    """Keep one for each chain."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._by_id = chain, dict[str, ProductTerms]()

    def of(self, product: Product) -> ProductTerms:
        terms = self._by_id.get(product.id)
        if terms is None or (terms.product is not product and terms.product != product):
            terms = self._by_id[product.id] = ProductTerms(self._chain, product)
        return terms


# Products that have equal terms get one object for them, which is quick to compare.
@lru_cache(maxsize=_TERMS_KEPT)
def _shared(terms: TermsKey) -> TermsKey:
    return terms


@lru_cache(maxsize=_TERMS_KEPT)
def _with_lead_times(terms: TermsKey, supply: LeadTimeKey, distribution: LeadTimeKey) -> TermsKey:
    return _shared(replace(terms, supply=supply, distribution=distribution))


@lru_cache(maxsize=256)
def _dated(
    terms: TermsKey, closed: tuple[tuple[ClosedDay, ...], ...], ends: date | None, calendar: PlanningCalendar
) -> TermsKey | None:
    periods = None if ends is None else calendar.starting_on(ends).stop
    if periods == 0:
        return None
    costs = CostsKey._make(_from(values, calendar.period) for values in terms.costs)
    if periods == HORIZON and costs.holding[-1] and costs.store_holding[-1]:
        periods = None  # too far off to matter, as stock costs something
    supply, distribution = map(calendar.closures, closed)
    return _shared(
        replace(terms, costs=costs, supply_closed=supply, distribution_closed=distribution, periods=periods)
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
