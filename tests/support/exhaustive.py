"""Plain, slow answers to hold the solver to, and random problems to ask. Nothing here shares its code."""

import itertools
import math
from functools import cache

import numpy as np

from solver import Costs, Demand, Lane, Problem, State


def at(values, t):
    return values[min(t, len(values) - 1)] if isinstance(values, list | tuple) else values


def is_closed(lane, t):
    return t in lane.closed or bool(lane.closed_cycle and lane.closed_cycle[t % len(lane.closed_cycle)])


def pmf_of(demand, t):
    if demand.pmf is not None:
        return at(demand.pmf, t) if isinstance(demand.pmf[0], list) else demand.pmf
    mean = at(demand.mean, t)
    variance = mean if demand.variance is None else at(demand.variance, t)
    if mean == 0:
        return [1.0]
    ks = range(int(mean + 10 * variance**0.5 + 40 * variance / mean))
    if variance == mean:
        pmf = np.exp([k * math.log(mean) - mean - math.lgamma(k + 1) for k in ks])
    else:
        size, p = mean**2 / (variance - mean), mean / variance
        shapes = [math.lgamma(k + size) - math.lgamma(k + 1) + k * math.log1p(-p) for k in ks]
        pmf = np.exp(np.array(shapes) - math.lgamma(size) + size * math.log(p))
    return pmf / pmf.sum()


def moved(goods, to):
    """`goods` at positions 0 .. n-1 after a move: those still under way, and those that arrived."""
    after = [0] * (len(to) + 1)
    for position, units in enumerate(goods):
        after[to[position]] += units
    return tuple(after[1:-1]), after[-1]


def sending_cost(costs, t, ship, order):
    shipping = at(costs.ship, t) * ship + (at(costs.ship_fixed, t) if ship else 0)
    return shipping + at(costs.order, t) * order + (at(costs.order_fixed, t) if order else 0)


def keeping_cost(costs, t, on_hand, store):
    rate = at(costs.store_holding, t) if store > 0 else -at(costs.shortage, t)
    return at(costs.holding, t) * on_hand + rate * store


class FullSearch:
    """Every action in every state: (supply lane, on hand, distribution lane, store).

    With `levels`, only the action that they ask for, which gives their true cost.
    """

    def __init__(self, problem, levels=None):
        self.problem, self.levels = problem, levels
        self.cost, self.cost_after = cache(self.cost), cache(self.cost_after)

    def best(self, state):
        """The lowest cost, and the actions that attain it."""
        start = tuple(state.supply), state.on_hand, tuple(state.distribution), state.store
        costs = {action: self.cost_of(0, *start, *action) for action in self.actions(0, *start)}
        lowest = min(costs.values())
        return lowest, {action for action, cost in costs.items() if cost < lowest + 1e-9}

    def actions(self, t, supply, on_hand, lane, store):
        problem, downstream = self.problem, store + sum(lane)
        total = downstream + on_hand + sum(supply)
        if self.levels:
            return [self.levels.act(t, on_hand, downstream, total)[:2]]
        could_sell = sum(len(pmf_of(problem.demand, u)) - 1 for u in range(t, problem.periods))
        spare = problem.ship_multiple + problem.order_multiple + problem.order_minimum
        orders = range(0, max(could_sell - total, 0) + spare, problem.order_multiple)
        return itertools.product(
            [0] if is_closed(problem.distribution, t) else range(0, on_hand + 1, problem.ship_multiple),
            [0]
            if is_closed(problem.supply, t)
            else [x for x in orders if x == 0 or x >= problem.order_minimum],
        )

    def cost(self, t, *state):
        if t == self.problem.periods:
            return 0.0
        return min(self.cost_of(t, *state, *action) for action in self.actions(t, *state))

    def cost_of(self, t, supply, on_hand, lane, store, ship, order):
        cost = sending_cost(self.problem.costs, t, ship, order)
        for supply_chance, supply_to in self.problem.supply.moves:
            coming, received = moved((order, *supply), supply_to)
            for lane_chance, lane_to in self.problem.distribution.moves:
                going, delivered = moved((ship, *lane), lane_to)
                after = self.cost_after(t, coming, on_hand - ship + received, going, store + delivered)
                cost += supply_chance * lane_chance * after
        return cost

    def cost_after(self, t, supply, on_hand, lane, store):
        costs, cost = self.problem.costs, 0.0
        for sold, chance in enumerate(pmf_of(self.problem.demand, t)):
            later = self.cost(t + 1, supply, on_hand, lane, store - sold)
            cost += chance * (keeping_cost(costs, t, on_hand, store - sold) + costs.discount * later)
        return cost


def plain_levels(problem, periods, bottom, top):
    """(ship up to, order up to, order at or below) by period, from first differences on one wide grid."""
    costs, discount, x = problem.costs, problem.costs.discount, np.arange(bottom, top)
    pmf = cache(lambda t: np.array(pmf_of(problem.demand, t)))
    steady = max(
        len(each) for each in (problem.demand.mean, problem.demand.pmf, [0]) if isinstance(each, list)
    )

    def stage(lane, on_arrival, price, own, fixed):
        leads = lane.lead_time if isinstance(lane.lead_time, dict) else {lane.lead_time: 1.0}
        pipe, future, slopes = [0.0 * x] * (max(leads) + 1), 0.0 * x, []
        for t in reversed(range(periods)):
            due = [leads.get(k + 1, 0) * on_arrival(t) + discount * pipe[k + 1] for k in range(max(leads))]
            due[0] = due[0] + discount * future
            pipe = [f[0] + np.convolve(f - f[0], pmf(min(t, steady)))[: len(x)] for f in due] + pipe[-1:]
            slope = pipe[0] + at(price, t) + own(t)
            slopes.append(slope)
            future = (slope if is_closed(lane, t) else np.diff(_best(slope, at(fixed, t)))) - at(price, t)
        return slopes[::-1]

    def loss(t):
        return np.where(x >= 0, at(costs.store_holding, t), -at(costs.shortage, t))

    def held(t):
        shipping = t + 1 < periods and not is_closed(problem.distribution, t + 1)
        return at(costs.holding, t) + (discount * np.minimum(ship[t + 1], 0) if shipping else 0.0 * x)

    def levels(lane, slope, fixed, t):
        if is_closed(lane, t) or slope[0] >= -1e-12:
            return "none", "none"
        heights = np.concatenate(([0.0], np.cumsum(slope)))
        if slope[-1] < 1e-12:
            return "all", "all"
        lowest = heights.min()
        return bottom + int(heights.argmin()), bottom + int(np.argmax(heights <= lowest + fixed)) - 1

    ship = stage(problem.distribution, loss, costs.ship, lambda t: -at(costs.holding, t), 0.0)
    order = stage(problem.supply, held, costs.order, lambda t: 0.0, costs.order_fixed)
    return [
        (
            levels(problem.distribution, ship[t], 0.0, t)[0],
            *levels(problem.supply, order[t], at(costs.order_fixed, t), t),
        )
        for t in range(periods)
    ]


def _best(slope, fixed):
    heights = np.concatenate(([0.0], np.cumsum(slope)))
    return np.minimum(heights, fixed + np.minimum.accumulate(heights[::-1])[::-1])


def chances(random, count):
    return random.dirichlet(np.full(count, 2.0)).tolist()


def random_moves(random, end):
    def move():
        to = np.maximum(np.arange(end) + random.integers(0, 3, end), 1)
        return np.maximum.accumulate(np.minimum(to, end)).tolist()

    onwards = list(range(1, end + 1))
    return list(zip(chances(random, 2), (onwards, move()), strict=True))


def small_problem(seed, periods=4, longest=3, closures=False, lots=None, **own_costs):
    """A season with changing costs, and a state, that a full search gets through in a moment."""
    random = np.random.default_rng(seed)

    def listed(low, high):
        return random.uniform(low, high, periods).round(2).tolist()

    def lane(end):
        closed = {t for t in range(periods) if closures and random.random() < 0.3}
        return Lane(moves=random_moves(random, end), closed=closed), random.integers(0, 2, end - 1).tolist()

    costs = {
        "order": listed(0.3, 1.5),
        "ship": listed(0, 2),
        "holding": listed(0.1, 0.6),
        "store_holding": listed(0.2, 2) if random.random() < 0.7 else 0.0,
        "shortage": listed(4, 12),
        "discount": float(random.choice([1, 0.9])),
    }
    ends = random.permutation([random.integers(1, 3), random.integers(1, longest + 1)]).tolist()
    (supply, coming), (distribution, going) = map(lane, ends)
    demand = Demand(pmf=[chances(random, 3) for _ in range(periods)])
    problem = Problem(demand, Costs(**costs | own_costs), supply, distribution, periods, **lots or {})
    return problem, State(int(random.integers(0, 5)), int(random.integers(-2, 3)), coming, going)


def planning_problem(seed, periods=None, fixed=False, closures=False):
    """Changing negative binomial demand and random lead times, for a season or for ever."""
    random = np.random.default_rng(seed)

    def lane():
        shortest, count = int(random.integers(1, 4)), int(random.integers(1, 4))
        week = [bool(flag) for flag in random.permutation([0, 0, 0, 0, 0, 1, 1])]
        return Lane(
            dict(zip(range(shortest, shortest + count), chances(random, count), strict=True)),
            closed={int(random.integers(0, 12))} if closures and random.random() < 0.5 else (),
            closed_cycle=week if closures and random.random() < 0.7 else (),
        )

    length, level = int(random.choice([1, 5, 11])), random.choice([0.3, 2, 6])
    mean = level * random.uniform(0.5, 1.5, length)
    ratio = random.choice([np.ones(length), np.full(length, 2.5), random.uniform(1, 4, length)])
    holding = random.uniform(0.05, 0.3)
    costs = Costs(
        order=random.uniform(1, 2, random.choice([1, 4])).tolist(),
        order_fixed=random.uniform(0.5, 20) if fixed else 0.0,
        ship=random.uniform(0.5, 1, random.choice([1, 4])).tolist(),
        holding=holding,
        store_holding=holding * random.uniform(0.7, 3),
        shortage=random.uniform(1, 9),
        discount=float(random.choice([1, 1, 0.98])),
    )
    return Problem(Demand(mean.tolist(), (mean * ratio).tolist()), costs, lane(), lane(), periods)
