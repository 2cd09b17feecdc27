"""A chain walked through by simulation, and the exact long-run cost of a pair of levels."""

from bisect import bisect_left

import numpy as np

from tests.support.exhaustive import at, is_closed, pmf_of


def _move(random, lane, goods, sent):
    """Many lanes at once. Returns the goods still under way, and those that arrived."""
    goods, after = np.column_stack((sent, goods)), np.zeros((len(sent), goods.shape[1] + 2), int)
    drawn = random.choice(len(lane.moves), len(sent), p=[chance for chance, _ in lane.moves])
    targets = np.array([to for _, to in lane.moves])[drawn]
    np.add.at(after, (np.arange(len(sent))[:, None], targets), goods)
    return after[:, 1:-1], after[:, -1]


def walk(problem, levels, state, periods, runs, seed=0):
    """Each run's discounted cost, and the share of runs that end each period without a backlog."""
    random, costs = np.random.default_rng(seed), problem.costs
    supply, lane = (np.tile(np.array(goods, int), (runs, 1)) for goods in (state.supply, state.distribution))
    on_hand, store, total, served = (
        np.full(runs, state.on_hand),
        np.full(runs, state.store),
        np.zeros(runs),
        [],
    )
    for t in range(periods):
        downstream = store + lane.sum(axis=1)
        positions = np.column_stack((on_hand, downstream, downstream + on_hand + supply.sum(axis=1)))
        ship, order = np.array([levels.act(t, *each)[:2] for each in positions.tolist()]).T
        assert not (is_closed(problem.supply, t) and order.any())
        assert not (is_closed(problem.distribution, t) and ship.any())
        supply, received = _move(random, problem.supply, supply, order)
        lane, delivered = _move(random, problem.distribution, lane, ship)
        pmf = pmf_of(problem.demand, t)
        on_hand, store = on_hand - ship + received, store + delivered - random.choice(len(pmf), runs, p=pmf)
        total += costs.discount**t * (
            at(costs.order, t) * order
            + at(costs.order_fixed, t) * (order > 0)
            + at(costs.ship, t) * ship
            + at(costs.holding, t) * on_hand
            + np.where(store > 0, at(costs.store_holding, t), -at(costs.shortage, t)) * store
        )
        served.append((store >= 0).mean())
    return total, np.array(served)


def _law(demand, periods):
    mean, ratio = demand.mean * periods, demand.variance / demand.mean
    reach = 7 * (mean * ratio) ** 0.5
    k = np.arange(int(max(mean - reach, 0)), int(mean + reach + 40 * ratio))
    logs = np.cumsum(np.log((mean + (ratio - 1) * k) / (ratio * (k + 1))))
    pmf = np.exp(np.concatenate(([0], logs[:-1])) - logs.max())
    return k, pmf / pmf.sum()


class LongRun:
    """Clark and Scarf's cost per period, unit by unit, for constant data and fixed lead times."""

    def __init__(self, problem):
        self._costs, self._mean = problem.costs, problem.demand.mean * problem.distribution.lead_time
        self._sold, pmf = _law(problem.demand, problem.distribution.lead_time)
        self._met = np.cumsum(pmf)
        self._left = np.cumsum(self._met) - self._met
        self._drawn, self._chances = _law(problem.demand, problem.supply.lead_time)

    def cost(self, ship_up_to, order_up_to):
        """Leaving out what no level can change: every unit's first period at main."""
        costs, echelon = self._costs, order_up_to - self._drawn
        y = np.minimum(echelon, ship_up_to)
        left = self._left.take(y - self._sold[0], mode="clip") + np.maximum(y - self._sold[-1], 0)
        short = left - (y - self._mean)
        each = costs.holding * (echelon - y) + costs.store_holding * left + costs.shortage * short
        return (self._chances * each).sum()

    def best(self):
        costs = self._costs
        ratio = (costs.shortage + costs.holding) / (costs.shortage + costs.store_holding)
        ship = int(self._sold[np.argmax(self._met >= ratio)])

        def rises(order):
            met = self._met.take(order - self._drawn - self._sold[0], mode="clip") * (order >= self._drawn)
            gain = (costs.shortage + costs.store_holding) * np.maximum(ratio - met, 0)
            return (self._chances * gain).sum() <= costs.holding

        return ship, bisect_left(range(ship + self._drawn[-1]), True, key=rises)
