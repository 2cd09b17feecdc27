"""A lower bound on the cost of serving several stores from one main, where demand waits.

It is the optimum of an easier problem, in which stock can also be taken back from a store at no cost: Clark
and Scarf's balance assumption. Lots, closed days and fixed costs are left out, as they only add to the cost.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate

import numpy as np

from solver.lanes import Leads
from solver.laws import Law, Laws, plus
from solver.model import Model, Moments
from solver.problem import Unsolvable

_MAX_POINTS = 2 * 10**7


def lower_bound(models: Sequence[Model]) -> float:
    """The long-run cost a period, once every list by period has reached its last value."""
    holding, supply = models[0].prices.holding[-1], models[0].supply
    singles = [_lasting(model.demand) for model in models]
    cost, level, cheapest, withheld = 0.0, 0, np.inf, []
    for model, single in zip(models, singles, strict=True):
        prices, law = model.prices, _over(single, model.distribution)
        store_holding, shortage = prices.store_holding[-1], prices.shortage[-1]
        if store_holding <= holding:
            raise Unsolvable("it needs store_holding above holding in every store")
        marginal = (store_holding + shortage) * law.pmf.cumsum() - holding - shortage
        own = int((marginal < 0).sum())
        left = own - np.arange(len(law.pmf))
        cost += law.pmf @ np.maximum(store_holding * left, -shortage * left) - holding * (law.lo + own)
        cost += (prices.ship[-1] + prices.order[-1]) * model.demand.mean[-1]
        level, cheapest = level + law.lo + own, min(cheapest, holding + shortage)
        withheld.append(-marginal[:own])
    demand = _over(reduce(plus, singles), supply)
    # The cost of the k-th unit that main lacks. One store's backlog can take any number.
    costs = np.minimum(np.sort(np.concatenate(withheld)), cheapest)
    costs = np.concatenate(([0.0], costs, np.full(len(demand.pmf) + 1, cheapest)))
    points = np.arange(len(demand.pmf))

    def expected(values: np.ndarray, spare: int) -> float:
        return float(demand.pmf @ values[np.maximum(points - spare, 0)])

    low, high = len(demand.pmf) - len(costs), len(demand.pmf)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if expected(costs, middle) > holding else (low, middle)
    under_way = sum(model.demand.mean[-1] for model in models) * sum((lead - 1) * p for lead, p in supply)
    return float(cost + holding * (level + demand.lo + high - under_way) + expected(costs.cumsum(), high))


def _lasting(demand: Moments) -> Law:
    return Laws(demand).single(len(demand.mean) - 1)


def _over(single: Law, leads: Leads) -> Law:
    """Demand over a lead time."""
    longest, chances = leads[-1][0], dict(leads)
    lowest = single.lo * leads[0][0]
    if single.hi * longest - lowest > _MAX_POINTS:
        raise Unsolvable("demand is too large")
    pmf = np.zeros(single.hi * longest - lowest + 1)
    for lead, law in enumerate(accumulate([single] * longest, plus), 1):
        if lead in chances:
            pmf[law.lo - lowest : law.hi - lowest + 1] += chances[lead] * law.pmf
    return Law(lowest, np.trim_zeros(pmf, "b"))
