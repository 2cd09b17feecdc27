"""What the two approximations cost, as shares of the optimal cost."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from solver import Costs, Demand, Lane, Problem, solve, solve_exactly
from tests.support.exhaustive import FullSearch, small_problem
from tests.support.walk import LongRun

LOTS = {
    "an order multiple": lambda draw: ({"order_multiple": draw()}, 0.0),
    "a minimum order": lambda draw: ({"order_minimum": draw() + 1}, 0.0),
    "a ship multiple": lambda draw: ({"ship_multiple": draw()}, 0.0),
    "all three": lambda draw: (
        {"ship_multiple": draw(), "order_multiple": draw(), "order_minimum": draw() + 1},
        0.0,
    ),
    "all three and a fixed cost": lambda draw: (LOTS["all three"](draw)[0], 2.0),
}


def lot_gaps(kind: str, problems: int) -> Iterator[float]:
    """The true cost of following the rule for lots, over that of the exact search."""
    for seed in range(problems):
        random = np.random.default_rng(seed)
        lots, fixed = LOTS[kind](lambda random=random: int(random.integers(2, 5)))
        problem, state = small_problem(seed, periods=12, longest=2, lots=lots, order_fixed=fixed)
        followed, _ = FullSearch(problem, solve(problem)).best(state)
        yield followed / solve_exactly(problem, state).expected_cost - 1


def grid_gaps() -> Iterator[float]:
    """The long-run cost of levels from a coarse grid, over that of the best levels unit by unit."""
    for mean, ratio, lead, shortage in product(
        (1e3, 1e4, 1e5), (1, 30, 300), (1, 10, 120), (0.3, 4.0, 200.0)
    ):
        costs = Costs(holding=0.1, store_holding=0.25, shortage=shortage)
        problem = Problem(Demand(mean, mean * ratio), costs, Lane(lead), Lane(lead))
        levels = solve(problem)
        if levels.step > 1:
            exact = LongRun(problem)
            yield exact.cost(*levels.ship_up_to, *levels.order_up_to) / exact.cost(*exact.best()) - 1
