"""The plain twin of solver/marginal, for ongoing products with fixed lead times and no lots.

It works on whole laws and one unit at a time, with no grid, blocks or bins.
"""

import math
from functools import reduce
from statistics import NormalDist

import numpy as np

from tests.support.exhaustive import pmf_of


def _demand(problem, start, stop):
    return reduce(np.convolve, (pmf_of(problem.demand, t) for t in range(start, stop)), np.ones(1))


def _at_most(law, units):
    return law[: max(units + 1, 0)].sum()


def projected_shelf(problem, state):
    """{units: chance} when today's shipment arrives, without it."""
    shelf, lead = {state.store: 1.0}, problem.distribution.lead_time
    for t, due in enumerate([*state.distribution[::-1], 0]):
        before, shelf = shelf, {}
        for units, chance in before.items():
            for asked, likely in enumerate(pmf_of(problem.demand, t) if t < lead - 1 else [1.0]):
                left = max(units + due - asked, 0) if problem.unmet == "lost" else units + due - asked
                shelf[left] = shelf.get(left, 0.0) + chance * likely
    return shelf


def _gain(over, under, law, cycles):
    """Of saving a sale: it is kept only if the shelf does not run empty again in the next `cycles`."""
    if not cycles:
        return under
    drift = math.log(under / (over * (cycles + 1))) / 1.7 / math.sqrt(cycles + 1)
    met, never_empty = [], [1.0]
    for k in range(1, cycles + 1):
        met.append(max(NormalDist().cdf(drift * math.sqrt(k)), law[0] ** k))
        never_empty.append(np.dot(met, never_empty[::-1]) / k)
    return min(over * sum(never_empty[1:]) + under * never_empty[-1], under)


def marginal_costs(problem, state, count):
    """Of the first `count` units, if they are sent today and not tomorrow."""
    costs, lead = problem.costs, problem.distribution.lead_time
    law, shelf = _demand(problem, lead - 1, lead), projected_shelf(problem, state)
    over, under = costs.store_holding - costs.holding, costs.shortage + costs.holding
    if problem.unmet == "lost":
        under = _gain(over, under - costs.order - costs.ship, law, lead - 1)
    unsold = (sum(chance * _at_most(law, units + q) for units, chance in shelf.items()) for q in range(count))
    return [over * chance - under * (1 - chance) for chance in unsold]


def shipments(problems, states, most=100):
    """Main's units go one by one to the store in which they save most."""
    costs = [marginal_costs(problem, state, most) for problem, state in zip(problems, states, strict=True)]
    sent = [0] * len(problems)
    for _ in range(states[0].on_hand):
        cost, store = min(
            (own[units], store) for store, (own, units) in enumerate(zip(costs, sent, strict=True))
        )
        sent[store] += cost < 0
    return sent


def order_up_to(problems, deepest=200):
    """With a backlog: where a unit's holding at main outweighs the shortage that it saves the stores."""
    main, levels, withheld = problems[0], 0, []
    for problem in problems:
        costs, law = problem.costs, _demand(problem, 0, problem.distribution.lead_time)
        enough = np.array([_at_most(law, units) for units in range(-deepest, len(law))])
        marginal = (costs.store_holding + costs.shortage) * enough - costs.shortage - main.costs.holding
        levels += int((marginal < 0).sum()) - deepest
        withheld += list(-marginal[marginal < 0])
    saved = np.array([0.0, *sorted(withheld)])
    demand = reduce(np.convolve, (_demand(problem, 0, main.supply.lead_time) for problem in problems))
    lacking = np.arange(len(demand)) + levels
    return next(
        z for z in range(10**6) if demand @ saved[(lacking - z).clip(0, deepest)] <= main.costs.holding
    )
