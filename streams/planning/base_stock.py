"""The model's optimal policy: ship and order up to two levels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import solver
from schemas.chain import Chain
from schemas.decisions import Decision
from solver.outlook import stockout_chances
from streams.planning.cache import SolutionCache
from streams.planning.calendar import PlanningCalendar
from streams.planning.explain import Choice, Explainer, Outlook
from streams.planning.policy import PlanningInput
from streams.planning.problem import ProblemKey


class Solution(NamedTuple):
    levels: solver.Levels
    outlook: Outlook


class BaseStockPolicy:
    def __init__(self, chain: Chain) -> None:
        self._chain, self._cache = chain, SolutionCache(chain, _solve)

    def warm_up(self) -> None:
        """Compile or load as much of the solver as this chain needs."""
        costs = [self._chain.costs, *(product.costs for product in self._chain.products if product.costs)]
        fixed = float(any(any(each.order_fixed) for each in costs))
        demand, lane = solver.Demand([1.0, 2.0]), solver.Lane(1)
        prices = solver.Costs(order_fixed=fixed, holding=1.0, store_holding=2.0, shortage=9.0)
        solver.solve(solver.Problem(demand, prices, lane, lane))
        stockout_chances([])

    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        calendar = PlanningCalendar(self._chain.calendar, period)
        explainer = Explainer(self._chain, calendar)
        choices = (
            _act(solution, given, explainer.available(given)) if isinstance(solution, Solution) else solution
            for given, solution in zip(inputs, self._cache.solutions(calendar, inputs), strict=True)
        )
        return explainer.decisions(inputs, choices)


def _solve(keys: list[ProblemKey]) -> Iterator[Solution | solver.Unsolvable]:
    for key, levels in zip(keys, solver.solve_batch(key.problem() for key in keys), strict=True):
        yield levels if isinstance(levels, solver.Unsolvable) else Solution(levels, Outlook.of(key))


def _act(solution: Solution, given: PlanningInput, available: int) -> Choice:
    levels, position = solution.levels, given.position
    point = levels.reorder_point[0] if levels.reorder_point else None
    return Choice(
        action=levels.act(0, available, position.downstream, position.total),
        outlook=solution.outlook,
        ship_up_to=levels.ship_up_to[0],
        order_up_to=levels.order_up_to[0],
        reorder_point=point if isinstance(point, int) else None,
        warnings=levels.warnings,
    )
