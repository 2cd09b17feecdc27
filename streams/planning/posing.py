"""From a product's input to the arrays that the marginal policy takes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

import solver
from schemas.chain import Chain, Route
from schemas.products import Product
from solver.marginal import arrays, posing
from solver.network import WORTHLESS_SALE, lost_sale_warnings
from streams.arrays import Array
from streams.assortment import Assortment, Carriers
from streams.learning.shelf.rows import OVERSOLD
from streams.planning.arrivals import OwnTransit, laws_by_age
from streams.planning.calendar import Closures, PlanningCalendar
from streams.planning.explain import Outlook
from streams.planning.policy import PlanningInput, Stores
from streams.planning.problem import LeadTimeKey, TermsKey, model_of

_NO_LAW = np.array([arrays.NO_LAW])
_NO_PMF = np.array([[arrays.NO_LAW]]), np.zeros((0, 0))
_SURE, _UNLIMITED = np.ones((1, 1)), np.array([arrays.UNLIMITED])
_UNSOLD_FOR = 100  # periods for which a unit is taken to lie once demand has ended


class Costs(NamedTuple):
    """As in `arrays.Stores`."""

    ship_cost: Array
    express_cost: Array
    store_holding: Array
    shortage: Array
    by_service: Array


class Basis(NamedTuple):
    """What follows from the chain file and the lead times, and is the same for many products and periods."""

    terms: arrays.Terms
    main: arrays.Main
    costs: Costs  # if there is one store
    reach: int  # periods for which closed days matter
    outlook: Outlook
    warnings: list[str]


class Posed(NamedTuple):
    stores: arrays.Stores
    main: arrays.Main
    basis: Basis


class Poser:
    """For one chain. Raises solver.Unsolvable."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self.assortment = chain, Assortment(chain)
        self._several = len(chain.topology.stores) > 1

    def pose(
        self,
        calendar: PlanningCalendar,
        key: TermsKey,
        given: PlanningInput,
        stores: Stores,
        available: int,
    ) -> Posed:
        product, carriers = given.product, self.assortment.of(given.product)
        basis = _basis(key, self._chain.unmet(product) == "lost", self._several)
        costs = self._costs(product, calendar.period, basis)
        if self._several and basis.terms.lost and _is_worthless(costs, basis.terms):
            basis = basis._replace(warnings=[WORTHLESS_SALE])
        if self._chain.express and self._chain.express.closed:
            closed = _flags((calendar.closures(self._chain.express.closed),), posing.EXPRESS_REACH)[0]
            basis = basis._replace(terms=basis.terms._replace(express_closed=closed))
        mean, variance, total = _demand(calendar, product, stores)
        pmf = None if product.forecast else stores.forecast.pmf
        pmf_of, pmfs = (np.zeros((1, 1), np.int64), np.array([pmf], float)) if pmf else _NO_PMF
        laws, express = self._with_express(stores.laws, carriers)
        shelves, under_way, law = stores.shelves, stores.under_way, stores.law.astype(np.int64)
        posed = arrays.Stores(
            mean,
            variance,
            pmf_of,
            pmfs,
            shelves["lowest"].copy(),
            np.maximum(shelves["step"], 1),
            _chances(stores),
            under_way["store"].searchsorted(np.arange(len(mean) + 1)),
            _still_to_come(stores, carriers) if basis.terms.lost else under_way["units"].copy(),
            under_way["law"].astype(np.int64),
            laws,
            law,
            stores.following.astype(np.int64),
            express,
            _closed(calendar, carriers, basis.reach),
            np.ascontiguousarray(stores.share, float),
            costs.ship_cost,
            costs.express_cost,
            costs.store_holding,
            costs.shortage,
            costs.by_service,
            _most(stores, mean, costs),
        )
        return Posed(posed, _main(basis.main, given, available, total), basis)

    def _costs(self, product: Product, period: int, basis: Basis) -> Costs:
        """Several stores are planned at today's costs."""
        if not self._several and not self._chain.express:
            return basis.costs
        ship, holding, shortage, express, level = self.assortment.costs(product, period)
        if not self._several:
            return basis.costs._replace(express_cost=express[:, None])
        if basis.terms.periods == arrays.ONGOING and basis.terms.discount == 1 and not holding.all():
            raise solver.Unsolvable(
                "costs.store_holding: must be above 0 in every store of an ongoing product"
            )
        shortage = np.where(level > 0, holding * level / (1 - level), shortage)
        return Costs(ship[:, None], express[:, None], holding[:, None], shortage[:, None], level > 0)

    def _with_express(self, laws: Array, carriers: Carriers) -> tuple[Array, Array]:
        """The laws, with express's as a further row; and that row, for the stores that it is of use to."""
        laws = np.ascontiguousarray(laws, float)
        if not self._chain.express:
            return laws, _NO_LAW
        own = laws_by_age(tuple(Route.of(self._chain.express).lead_time.items()))[0]
        both = np.ones((len(laws) + 1, max(laws.shape[1], len(own))))
        both[:-1, : laws.shape[1]], both[-1, : len(own)] = laws, own
        faster = np.array([self._chain.express_beside(route) is not None for route in carriers.routes])
        return both, np.where(faster[carriers.route], len(laws), arrays.NO_LAW)


@lru_cache(maxsize=4096)
def _basis(key: TermsKey, lost: bool, several: bool) -> Basis:
    """With several stores, the costs of a store in `key` may be nobody's."""
    any_store = replace(key, service_level=None, costs=key.costs._replace(store_holding=(1.0,)))
    model = model_of(any_store if several else key)
    prices, terms = model.prices, posing.terms_of(model, lost)
    rows = (posing.table([each]) for each in (prices.ship, [0.0], prices.store_holding, prices.shortage))
    ship, express, holding, shortage = rows
    main = posing.empty_main(model, np.zeros(1))._replace(arrived=laws_by_age(key.supply))
    return Basis(
        terms,
        main,
        Costs(ship, express, holding, shortage, np.array([key.service_level is not None])),
        _longest(key.supply) + len(main.closed) + 1,
        Outlook.of(key, model.demand),
        [] if several else model.warnings() + (lost_sale_warnings(model) if lost else []),
    )


def _is_worthless(costs: Costs, terms: arrays.Terms) -> bool:
    """Whether a sale is worth no more than its goods, in every store."""
    return not costs.by_service.any() and bool(
        (costs.shortage <= costs.ship_cost + terms.order_cost[0]).all()
    )


def _longest(lead_time: LeadTimeKey) -> int:
    return max(periods for periods, _ in lead_time)


def _main(empty: arrays.Main, given: PlanningInput, available: int, variance: Array) -> arrays.Main:
    if isinstance(given.to_main, OwnTransit) and (laws := given.to_main.laws_before_stop) is not None:
        empty = empty._replace(arrived=laws, following=0, regular=1)
    orders, oldest = given.orders or {0: given.position.on_order}, len(empty.arrived) - 1
    return empty._replace(
        available=available,
        units=np.array([*orders.values()], np.int64),
        law=np.array([min(empty.regular + max(age, 0), oldest) for age in orders], np.int64),
        share=float(given.doubt.supply_share) if given.doubt else 1.0,
        variance=variance,
    )


def _demand(calendar: PlanningCalendar, product: Product, stores: Stores) -> tuple[Array, Array, Array]:
    """Means, variances and the sum's variance. A planner's forecast is for all stores together."""
    forecast = stores.forecast
    mean, variance, total = map(
        np.ascontiguousarray, (forecast.mean, forecast.variance, forecast.total_variance)
    )
    if not (planned := calendar.planned(product.forecast)):
        return mean, variance, total
    periods = np.minimum(np.arange(max(max(planned) + 2, mean.shape[1])), mean.shape[1] - 1)
    usual = mean.sum(axis=1) + 1e-12
    ratio, joint = np.maximum(variance.sum(axis=1) / usual, 1), max(total.sum() / usual.sum(), 1)
    mean, variance, total = mean.take(periods, axis=1), variance.take(periods, axis=1), total[periods]
    for t, units in planned.items():
        mean[:, t] = units * usual / usual.sum()
        variance[:, t], total[t] = mean[:, t] * ratio, units * joint
    return mean, variance, total


def _chances(stores: Stores) -> Array:
    cells = stores.shelves["cells"]
    if (most := int(cells.max())) <= 1:
        return _SURE
    return stores.shelves["chances"][:, :most] * (np.arange(most) < cells[:, None]).astype(float)


def _still_to_come(stores: Stores, carriers: Carriers) -> Array:
    """Of the units under way. Where shoppers leave, sales beyond the books show that overdue goods have come.

    Otherwise a dead door would stop its store's shipments for good, as none would show that the way is open.
    """
    shelves, goods = stores.shelves, stores.under_way
    if not np.count_nonzero(oversold := shelves["doubts"] & OVERSOLD):
        return np.array(goods["units"])
    longest = np.array([max(route.lead_time) for route in carriers.routes])[carriers.route]
    unbooked, store = np.where(oversold, np.maximum(-shelves["books"], 0), 0), goods["store"]
    overdue = goods["units"] * (goods["age"] >= longest[store])
    before = overdue.cumsum() - overdue
    older = before - before[store.searchsorted(store)]
    return np.asarray(goods["units"] - np.clip(unbooked[store] - older, 0, overdue))


def _closed(calendar: PlanningCalendar, carriers: Carriers, reach: int) -> Array:
    flags = _flags(tuple(calendar.closures(route.closed) for route in carriers.routes), reach)
    return flags if len(flags) == 1 else flags[carriers.route]


@lru_cache(maxsize=256)
def _flags(closures: tuple[Closures, ...], reach: int) -> Array:
    return posing.closed_table([posing.closed_flags(each.periods, each.cycle, reach) for each in closures])


def _most(stores: Stores, mean: Array, costs: Costs) -> Array:
    """Where demand may well have ended, no more is kept under way than it takes to find out."""
    ended = stores.shelves["ended"]
    if not np.count_nonzero(ended):
        return _UNLIMITED
    risky = ended * costs.store_holding[:, 0] * _UNSOLD_FOR > (1 - ended) * costs.shortage[:, 0]
    if not np.count_nonzero(risky):
        return _UNLIMITED
    under_way = stores.downstream - stores.shelves["books"]
    return np.where(risky, np.ceil(mean.mean(axis=1)).astype(np.int64) - under_way, arrays.UNLIMITED)
