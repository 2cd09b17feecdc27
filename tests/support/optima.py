"""Exact costs with lost sales and express."""

from dataclasses import fields, replace
from functools import cache

import numpy as np

from solver import Demand, MarginalPolicy, State
from tests.support.exhaustive import FullSearch, at, pmf_of

AMPLE = 10**6


def _settled(step, values):
    """The long-run cost a period, by relative value iteration. Half steps end any cycling."""
    while True:
        gain = step(values) - values
        if np.ptp(gain) < 1e-6 * gain.max():
            return float(gain.mean())
        values = values + 0.7 * (gain - gain.min())


def _period(problem, stock):
    """By the stock that meets a period's demand: its cost, and the chance of each stock that is left."""
    pmf, costs = np.array(pmf_of(problem.demand, 0)), problem.costs
    left = stock[:, None] - np.arange(len(pmf))
    moves = np.zeros((len(stock), len(stock)))
    np.add.at(moves, (np.arange(len(stock))[:, None], (left - stock[0]).clip(0)), pmf)
    return np.maximum(costs.store_holding * left, -costs.shortage * left) @ pmf, moves


def optimal_cost(problem, most_stock, most_shipped):
    """A period in the long run, for one store behind an ample main. Express, if any, arrives at once.

    A state is the shelf with today's arrival, and the shipments behind it, the oldest first.
    """
    deepest = 0 if problem.unmet == "lost" else len(pmf_of(problem.demand, 0)) - 1
    stock, sizes = np.arange(-deepest, most_stock + 1), np.arange(most_shipped + 1)
    cost, moves = _period(problem, stock)
    behind = (len(sizes),) * (problem.distribution.lead_time - 2)
    cost, stock = (each.reshape(-1, *[1] * len(behind)) for each in (cost, stock))
    arrived = np.minimum(np.arange(len(stock))[:, None] + sizes, len(stock) - 1)

    def step(values):
        best = cost + np.tensordot(moves, values[arrived], 1).min(axis=-1)
        if problem.express is None:
            return best
        price = problem.costs.express * stock
        return np.minimum.accumulate((best + price)[::-1])[::-1] - price

    return _settled(step, np.zeros((len(stock), *behind)))


def policy_cost(problem):
    """As `optimal_cost`, under the marginal policy: from the Markov chain of the states that it reaches."""
    policy, pmf, costs = MarginalPolicy(problem), np.array(pmf_of(problem.demand, 0)), problem.costs
    states = [(0,) * (problem.distribution.lead_time - 1)]
    numbers, charges, moves = {states[0]: 0}, [], []
    for number, (shelf, *behind) in enumerate(states):
        plan = policy.act(State(AMPLE, shelf, distribution=[*behind[::-1], 0]))
        left = shelf + plan.express - np.arange(len(pmf))
        charges.append(np.maximum(costs.store_holding * left, -costs.shortage * left) @ pmf)
        charges[-1] += costs.express * plan.express
        due, *later = *behind, plan.ship
        chances = np.bincount(np.minimum(left[0] - left, left[0]), pmf) if problem.unmet == "lost" else pmf
        for units, chance in zip(left.tolist(), chances.tolist(), strict=False):
            state = units + due, *later
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
            moves.append((number, numbers[state], chance))
    source, target, chance = map(np.array, zip(*moves, strict=True))
    return _settled(
        lambda values: charges + np.bincount(source, chance * values[target]), np.zeros(len(states))
    )


def from_period(problem, t):
    """The same problem, as it stands in period `t`."""

    def later(values):
        return values[min(t, len(values) - 1) :] if isinstance(values, list) else values

    def lane(own):
        turn = t % (len(own.closed_cycle) or 1)
        cycle = [*own.closed_cycle[turn:], *own.closed_cycle[:turn]]
        return replace(own, closed={each - t for each in own.closed if each >= t}, closed_cycle=cycle)

    demand, costs = problem.demand, problem.costs
    listed = demand.pmf is not None and isinstance(demand.pmf[0], list)
    return replace(
        problem,
        demand=Demand(
            later(demand.mean), later(demand.variance), later(demand.pmf) if listed else demand.pmf
        ),
        costs=replace(costs, **{each.name: later(getattr(costs, each.name)) for each in fields(costs)}),
        supply=lane(problem.supply),
        distribution=lane(problem.distribution),
        periods=problem.periods and problem.periods - t,
    )


class LostSalesSearch(FullSearch):
    """A season of the whole chain. With `follow`, it gives the true cost of the marginal policy."""

    def __init__(self, problem, follow=False):
        super().__init__(problem)
        self.policy = follow and cache(lambda t: MarginalPolicy(from_period(problem, t)))

    def actions(self, t, supply, on_hand, lane, store):
        if not self.policy:
            return super().actions(t, supply, on_hand, lane, store)
        plan = self.policy(t).act(State(on_hand, store, supply, lane))
        return [(plan.ship, plan.order)]

    def cost_after(self, t, supply, on_hand, lane, store):
        costs, cost = self.problem.costs, at(self.problem.costs.holding, t) * on_hand
        for asked, chance in enumerate(pmf_of(self.problem.demand, t)):
            left, lost = max(store - asked, 0), max(asked - store, 0)
            later = costs.discount * self.cost(t + 1, supply, on_hand, lane, left)
            cost += chance * (at(costs.store_holding, t) * left + at(costs.shortage, t) * lost + later)
        return cost
