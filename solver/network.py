"""The marginal policy for problems and states: lost sales, several stores and express."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver import lanes
from solver.checks import series, whole
from solver.levels import Level, Limit
from solver.marginal import policy, posing
from solver.marginal.bound import lower_bound
from solver.marginal.quantity import NONE
from solver.model import Model
from solver.problem import Problem, State, Unsolvable

MAX_STORES = 10_000
WORTHLESS_SALE = (
    "a lost sale costs no more than to order and ship the unit, so nothing is ordered; "
    "costs.shortage should be the whole price that is lost, not the margin"
)


class Shipment(NamedTuple):
    """To one store. The level holds for this state only, unless demand waits and there is no express."""

    ship: int
    express: int
    ship_up_to: Level


class Plan(NamedTuple):
    """What to do in period 0. `ship` and `express` are the sums over `stores`."""

    ship: int
    express: int
    order: int
    order_up_to: Level
    order_limit: Limit | None
    stores: list[Shipment]


class MarginalPolicy:
    """A near-optimal rule for what `solve` does not take. Raises Unsolvable.

    Give a problem for each store. Their demand is independent, and the first speaks for main: for its supply,
    costs and lots, and for `periods`, `discount`, `unmet` and `express`.
    """

    def __init__(self, *problems: Problem) -> None:
        whole("the number of stores", len(problems), 1, MAX_STORES)
        first = self._first = problems[0]
        if first.unmet not in ("backlog", "lost"):
            raise Unsolvable(f'unmet: {first.unmet!r} is neither "backlog" nor "lost"')
        self._models = [
            _model(first, problem, number, len(problems)) for number, problem in enumerate(problems)
        ]
        express_costs = [_express_cost(first, problem) for problem in problems]
        self._stores = posing.empty_stores(self._models, first.express, express_costs)
        self._main = posing.empty_main(self._models[0], self._stores.variance.sum(axis=0))
        self._terms = posing.terms_of(self._models[0], first.unmet == "lost", first.express)
        self.warnings = list(dict.fromkeys(each for model in self._models for each in self._warnings(model)))

    def _warnings(self, model: Model) -> list[str]:
        found, express = model.warnings(), self._first.express
        if express and min(lanes.lead_time("express", express, None))[0] >= max(model.distribution)[0]:
            found.append("express is no faster than distribution, so it is not used")
        return found + (lost_sale_warnings(model) if self._terms.lost else [])

    def act(self, *states: State) -> Plan:
        """Give a state for each store. The first holds main's `on_hand` and `supply`."""
        if len(states) != len(self._models):
            raise Unsolvable(f"state: needs one for each of the {len(self._models):,} stores")
        goods = [self._under_way(number, state) for number, state in enumerate(states)]
        law, units = np.array([pair for each in goods for pair in each], np.int64).reshape(-1, 2).T.copy()
        least = 0 if self._terms.lost else -lanes.MAX_UNITS
        stores = self._stores._replace(
            lowest=np.array([whole("state.store", state.store, least, lanes.MAX_UNITS) for state in states]),
            first_shipment=np.cumsum([0, *map(len, goods)]),
            units=units,
            law=law,
        )
        orders = np.array(lanes.goods_under_way("supply", self._first.supply, states[0].supply), np.int64)
        on_hand = whole("state.on_hand", states[0].on_hand, 0, lanes.MAX_UNITS)
        main = self._main._replace(
            available=on_hand, units=orders[orders > 0], law=np.flatnonzero(orders) + 1
        )
        sent = policy.shipments(stores, self._terms, on_hand)
        ordered, needs = policy.order(stores, main, self._terms, sent.needs), sent.needs
        levels = map(level_of, (state.downstream for state in states), needs.rise.tolist(), needs.takes_all)
        shipments = list(map(Shipment, sent.ship.tolist(), sent.express.tolist(), levels))
        total = on_hand + sum(states[0].supply) + sum(state.downstream for state in states)
        return Plan(
            sum(each.ship for each in shipments),
            sum(each.express for each in shipments),
            ordered.units,
            "none" if ordered.rise is None else total + ordered.rise,
            ordered.limit,
            shipments,
        )

    def _under_way(self, number: int, state: State) -> list[tuple[int, int]]:
        """(law, units)."""
        regular, express = self._models[number].problem.distribution, self._first.express
        goods = lanes.goods_under_way("distribution", regular, state.distribution)
        found = list(enumerate(goods, int(self._stores.regular[number]) + 1))
        if express:
            goods = lanes.goods_under_way("express", express, state.express)
            found += enumerate(goods, int(self._stores.express[0]) + 1)
        elif len(state.express):
            raise Unsolvable("state.express: the problem has no express lane")
        return [pair for pair in found if pair[1]]

    def lower_bound(self) -> float:
        """No rule costs less a period in the long run."""
        if self._terms.lost or self._first.express or self._first.periods or self._terms.discount < 1:
            raise Unsolvable("it needs an ongoing problem with a backlog, no express and no discount")
        return lower_bound(self._models)


def level_of(position: int, rise: int, takes_all: bool) -> Level:
    return "all" if takes_all else "none" if rise == NONE else position + rise


def lost_sale_warnings(model: Model) -> list[str]:
    prices = model.prices
    if model.problem.costs.service_level or prices.shortage[0] > prices.order[0] + prices.ship[0]:
        return []
    return [WORTHLESS_SALE]


def _model(first: Problem, problem: Problem, number: int, count: int) -> Model:
    """The store's own demand, lane and costs, under main's terms."""
    own = problem.costs
    costs = replace(
        first.costs,
        ship=own.ship,
        store_holding=own.store_holding,
        shortage=own.shortage,
        service_level=own.service_level,
    )
    plain = replace(
        first,
        demand=problem.demand,
        distribution=problem.distribution,
        costs=costs,
        unmet="backlog",
        express=None,
    )
    try:
        model = Model(plain)
        if any(model.ship_fixed):
            raise Unsolvable(
                "costs.ship_fixed: cannot be combined with lost sales, several stores or express"
            )
        model.require_an_optimum()
        return model
    except Unsolvable as error:
        raise Unsolvable(f"stores[{number}]: {error}") if count > 1 else error from None


def _express_cost(first: Problem, problem: Problem) -> list[float]:
    cost = series("costs.express", problem.costs.express)
    if first.express and not all(cost):
        raise Unsolvable("costs.express: must be above 0, or everything would go by express")
    return cost
