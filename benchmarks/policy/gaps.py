"""Each function yields the marginal policy's cost over a reference's, for one problem after another."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from solver import Costs, Demand, Lane, MarginalPolicy, Problem
from tests.support.closed_loop import (
    by_levels,
    over_separate_lines,
    random_chain,
    simulated_cost,
    weekly_policy,
)
from tests.support.exhaustive import small_problem
from tests.support.optima import LostSalesSearch, optimal_cost, policy_cost

_FREE = 1e-6  # holding at main, so that only the store counts
_TWO_DAYS_A_WEEK = False, True, True, False, True, True, True


def _alone(demand: Demand, lead: int, holding: float, shortage: float, express: float = 0.0) -> Problem:
    costs = Costs(holding=_FREE, store_holding=holding, shortage=shortage, express=express)
    return Problem(demand, costs, Lane(1), Lane(lead), express=Lane(1) if express else None)


def lost_sales() -> Iterator[float]:
    """Zipkin's problems (Operations Research 56(5), 2008), but for the four largest."""
    for variance, lead, shortage in product((5, 30), (2, 3, 4, 5), (4, 9, 19, 39)):
        if variance == 5 or lead < 5:
            problem = replace(_alone(Demand(5, variance), lead, 1, shortage), unmet="lost")
            yield policy_cost(problem) / optimal_cost(problem, *((40, 12) if variance == 5 else (60, 24)))


def express(unmet: Any) -> Iterator[float]:
    for most, lead, shortage, price in product((4, 8), (3, 4, 5), (95, 495), (5, 10, 20)):
        if most == 4 or lead < 5:
            demand = Demand(pmf=[1 / (most + 1)] * (most + 1))
            problem = replace(_alone(demand, lead, 5, shortage, price), unmet=unmet)
            yield policy_cost(problem) / optimal_cost(problem, 5 * most, most)


def seasons() -> Iterator[float]:
    """Main and a store, for seven periods: changing demand, random lead times, and closed days or packs."""
    for seed in range(100, 124):
        random = np.random.default_rng(seed)
        order, ship, store_holding, shortage = random.uniform((0.3, 0, 0.15, 5), (3, 0.5, 0.6, 12))
        costs = {"order": order, "ship": ship, "store_holding": store_holding, "shortage": shortage}
        lots = {"ship_multiple": 1 + (seed % 3 == 2)}
        problem, state = small_problem(seed, 7, 2, seed % 3 == 1, lots, holding=0.1, **costs)
        problem, state = replace(problem, unmet="lost"), replace(state, store=abs(state.store))
        yield LostSalesSearch(problem, follow=True).best(state)[0] / LostSalesSearch(problem).best(state)[0]


def stores(count: int, periods: int) -> Iterator[float]:
    """Over the lower bound."""
    for seed in range(3):
        random, costs = np.random.default_rng(seed), Costs(holding=0.01, store_holding=0.03, shortage=0.6)
        drawn = zip(random.uniform(0.3, 6, count), random.integers(2, 6, count).tolist(), strict=True)
        problems = [Problem(Demand(mean, 2 * mean), costs, Lane(9), Lane(lead)) for mean, lead in drawn]
        cost = simulated_cost(problems, weekly_policy(problems), periods, seed)
        yield cost / MarginalPolicy(*problems).lower_bound()


def terms() -> Iterator[float]:
    """Over the exact solver, on one store with a backlog and the same demand."""
    costs = Costs(holding=0.02, store_holding=0.04, shortage=0.8)
    changes: list[dict[str, Any]] = [
        {"distribution": Lane(3, closed_cycle=_TWO_DAYS_A_WEEK)},
        {"supply": Lane(5, closed_cycle=[False, *[True] * 6])},
        {"ship_multiple": 6, "order_multiple": 24},
        {"order_minimum": 40},
        {"costs": replace(costs, order_fixed=5.0)},
    ]
    for change, mean in product(changes, (0.5, 5)):
        problem = replace(Problem(Demand(mean, 2 * mean), costs, Lane(5), Lane(3)), **change)
        rules = weekly_policy([problem]), by_levels(problem)
        ours, exact = (simulated_cost([problem], rule, 5000) for rule in rules)
        yield ours / exact


def mixed(count: int) -> Iterator[float]:
    """Over a line for each store, in random chains. The tests have the seeds below 1,000."""
    for seed in range(1000, 1000 + count):
        yield over_separate_lines(random_chain(seed), 1000, seed)
