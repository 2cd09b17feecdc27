"""The model's optimal policy: ship and order up to two levels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import msgspec
import numpy as np
from msgspec.structs import replace

import solver
from schemas.chain import Chain
from schemas.decisions import Level
from solver.alike import first_levels
from solver.batch import solve_models
from solver.demand import DemandKey
from solver.levels import Action
from solver.outlook import stockout_chances
from streams.planning.cache import SolutionCache
from streams.planning.calendar import PlanningCalendar
from streams.planning.doubt import Doubt
from streams.planning.explain import Choice, Explainer, Outlook
from streams.planning.policy import PlanningInput
from streams.planning.problem import ProblemKey, TermsKey, model_of, unseen_demand
from streams.planning.structs import Decision, Position

_FEWEST_ALIKE = 8  # problems that repay setting up the arrays


class Solution(msgspec.Struct):
    levels: solver.Levels  # only those of period 0 are sure to be there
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
        later = [replace(given, distribution=given.later) for given in inputs if given.later]
        for_orders = iter(self._cache.solutions(calendar, later))

        def choice(
            given: PlanningInput, now: Solution | solver.Unsolvable | None
        ) -> Choice | solver.Unsolvable | None:
            then, available = next(for_orders) if given.later else None, explainer.available(given)
            if not isinstance(now, Solution):
                return now
            chosen = _act(now, given, available)
            return _with_order(chosen, _act(then, given, available)) if isinstance(then, Solution) else chosen

        return explainer.decisions(inputs, map(choice, inputs, self._cache.solutions(calendar, inputs)))


def _solve(keys: list[ProblemKey]) -> Iterator[Solution | solver.Unsolvable]:
    quick = _solve_alike(keys)
    rest = solve_models(key.model for key, levels in zip(keys, quick, strict=True) if not levels)
    for key, levels in zip(keys, quick, strict=True):
        answer = levels or next(rest)
        if isinstance(answer, solver.Unsolvable):
            yield answer
        else:
            yield Solution(answer, Outlook.of(key.terms, key.demand.moments()))


def _solve_alike(keys: list[ProblemKey]) -> list[solver.Levels | None]:
    """Those that have their terms and their number of periods in common, as learned demands have."""
    groups = defaultdict[tuple[TermsKey, int], dict[int, DemandKey]](dict)
    found: list[solver.Levels | None] = [None] * len(keys)
    for index, key in enumerate(keys):
        if key.demand.is_paired:
            demand = key.posed()
            groups[key.terms, len(demand.mean or ())][index] = demand
    for (terms, _), alike in groups.items():
        with suppress(solver.Unsolvable):  # each will say so by itself
            if len(alike) >= _FEWEST_ALIKE:
                mean = np.array([each.mean for each in alike.values()], float)
                variance = np.array([each.variance for each in alike.values()], float)
                for index, levels in zip(alike, first_levels(model_of(terms), mean, variance), strict=True):
                    found[index] = levels
    return found


def _act(solution: Solution, given: PlanningInput, available: int) -> Choice:
    levels, position = solution.levels, given.position
    point = levels.reorder_point[0] if levels.reorder_point else None
    unseen = unseen_demand(given.doubt)[0] if given.doubt else 0
    if given.doubt:
        action = _act_in_doubt(levels, given.doubt, position, available, unseen)
    else:
        action = levels.act(0, available, position.downstream, position.total)
    return Choice(
        action=action,
        outlook=solution.outlook,
        ship_up_to=_less(levels.ship_up_to[0], unseen),
        order_up_to=_less(levels.order_up_to[0], unseen),
        reorder_point=point - unseen if isinstance(point, int) else None,
        warnings=levels.warnings,
    )


def _with_order(choice: Choice, later: Choice) -> Choice:
    """An order is for a later shipment, which may meet the lane in another state."""
    now = choice.action
    action = later.action._replace(ship=now.ship, ship_need=now.ship_need, ship_limit=now.ship_limit)
    return replace(choice, action=action, order_up_to=later.order_up_to, reorder_point=later.reorder_point)


def _act_in_doubt(
    levels: solver.Levels, doubt: Doubt, position: Position, available: int, unseen: int
) -> Action:
    """Where only a share arrives, the position is lowered until the quantity makes up for the rest."""
    downstream, total = (each + unseen for each in doubt.echelons(position))
    needs = levels.act(0, available, round(downstream), round(total))
    if doubt.supply_share == doubt.distribution_share == 1:
        return needs
    downstream -= needs.ship_need * (1 / doubt.distribution_share - 1)
    total -= needs.order_need * (1 / (doubt.supply_share * doubt.distribution_share) - 1)
    action = levels.act(0, available, round(downstream), round(total))
    return action._replace(
        ship_need=needs.ship_need,
        order_need=needs.order_need,
        ship_limit=action.ship_limit or (None if action.ship == needs.ship_need else "short_delivery"),
        order_limit=action.order_limit or (None if action.order == needs.order_need else "short_delivery"),
    )


def _less(level: Level, units: int) -> Level:
    return level - units if isinstance(level, int) else level
