"""Main and its stores in closed loop, for problems that repeat every seven periods."""

from dataclasses import replace

import numpy as np

from solver import Costs, Demand, Lane, MarginalPolicy, Problem, State, solve
from tests.support.exhaustive import pmf_of
from tests.support.optima import from_period

_OPEN_DAYS = [range(7), range(7), [0], [0, 3], range(5)]
_WEEKS = [[1.0], [1.0], [0.5, 0.6, 0.7, 0.9, 1.3, 2.0, 1.0] * 9 + [1.0]]
_DELAYS = [[1.0], [1.0], [0.3, 0.35, 0.21, 0.14]]  # ever likelier to arrive, as where nothing overtakes


def random_chain(seed):
    """A problem for each store. Closed days, lots, random lead times, lost sales and express meet in them."""
    random = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[random.integers(len(choices))]

    def lane():
        closed = np.roll(~np.isin(range(7), any_of(*_OPEN_DAYS)), random.integers(7)).tolist()
        return Lane(dict(enumerate(any_of(*_DELAYS), any_of(1, 2, 4, 8, 15))), closed_cycle=closed)

    stores, mean, dispersion, shortage = any_of(1, 1, 2, 4), any_of(2, 5, 30), any_of(1, 3), any_of(0.3, 1, 5)
    costs = Costs(holding=any_of(0.005, 0.02), store_holding=0.03, shortage=shortage, express=0.3 * shortage)
    main = Problem(
        Demand(0.0),
        replace(costs, order_fixed=any_of(0, 0, 0, 20)),
        lane(),
        Lane(1),
        ship_multiple=any_of(1, 1, 1, 6),
        order_multiple=any_of(1, 1, 1, 24),
        order_minimum=any_of(0, 0, 0, 20 * mean * stores),
        unmet=any_of("lost", "lost", "backlog"),
        express=any_of(None, None, Lane(1)),
    )
    week = np.array(any_of(*_WEEKS))
    means = [mean * any_of(0.5, 1, 2) * week for _ in range(stores)]
    demands = (Demand(each.tolist(), (dispersion * each).tolist()) for each in means)
    return [replace(main, demand=demand, distribution=lane()) for demand in demands]


def over_separate_lines(problems, periods, seed=0):
    """The marginal policy's cost, over that of a main for each store, with the exact levels for a backlog."""
    separate = (
        simulated_cost([each], by_levels(each), periods, seed, first) for first, each in enumerate(problems)
    )
    return simulated_cost(problems, weekly_policy(problems), periods, seed) / sum(separate)


def weekly_policy(problems):
    policies = [MarginalPolicy(*(from_period(each, day) for each in problems)) for day in range(7)]

    def rule(t, states):
        plan = policies[t % 7].act(*states)
        return [(store.ship, store.express) for store in plan.stores], plan.order

    return rule


def by_levels(problem):
    levels = solve(replace(problem, unmet="backlog", express=None))

    def rule(t, states):
        action = levels.act(t % 7, states[0].on_hand, states[0].downstream, states[0].total)
        return [(action.ship, 0)], action.order

    return rule


def simulated_cost(problems, rule, periods, seed=0, first=0, warm_up=70):
    """A period. `rule(t, states)` gives each store's shipment and express, and the order.

    Express arrives at once. A store's luck goes by its number, and they count from `first`.
    """
    main, length, numbers = problems[0], warm_up + periods, range(first, first + len(problems))
    lucks = [np.random.default_rng([seed, 1 + number]) for number in numbers]
    demands = [_demands(each.demand, luck, length) for each, luck in zip(problems, lucks, strict=True)]
    lanes = [_Goods(each.distribution, luck) for each, luck in zip(problems, lucks, strict=True)]
    supply, on_hand, shelves, total = (
        _Goods(main.supply, np.random.default_rng([seed, 0])),
        0,
        [0] * len(lanes),
        0.0,
    )
    for t in range(length):
        states = [State(on_hand, shelves[i], supply.by_age, lane.by_age) for i, lane in enumerate(lanes)]
        sent, order = rule(t, states)
        assert sum(map(sum, sent)) <= on_hand
        on_hand += supply.moved(order) - sum(map(sum, sent))
        cost = main.costs.holding * on_hand + main.costs.order_fixed * (order > 0)
        for i, (ship, express) in enumerate(sent):
            costs, left = problems[i].costs, shelves[i] + lanes[i].moved(ship) + express - demands[i][t]
            shelves[i] = max(left, 0) if main.unmet == "lost" else left
            cost += max(costs.store_holding * left, -costs.shortage * left) + costs.express * express
        total += cost * (t >= warm_up)
    return total / periods


def _demands(demand, luck, periods):
    days = [np.cumsum(pmf_of(demand, day)) for day in range(7)]
    return [int(days[t % 7].searchsorted(draw)) for t, draw in enumerate(luck.random(periods))]


class _Goods:
    """On one lane. Each period, all that have reached a random age arrive."""

    def __init__(self, lane, luck):
        law = lane.lead_time if isinstance(lane.lead_time, dict) else {lane.lead_time: 1.0}
        chances = np.bincount([*law], [*law.values()])[1:]
        self._due, self._luck = chances / chances[::-1].cumsum()[::-1], luck
        self.by_age = [0] * (len(chances) - 1)

    def moved(self, sent):
        """Gives the units that arrive."""
        goods, age = [sent, *self.by_age], int(np.argmax(self._luck.random() < self._due))
        self.by_age = goods[:age] + [0] * (len(goods) - 1 - age)
        return sum(goods[age:])
