"""What the stores will ask of main until today's order can be shipped, and what it costs to say no.

By then today's shelves no longer matter, so each store is priced by its position alone. As Clark and Scarf
do, it pretends that stock can be withheld wherever that costs least.
"""

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.arrays import (
    NO_LAW,
    Demand,
    Lane,
    Prices,
    Stores,
    Terms,
    at,
    between,
    demand_of,
    emptied,
    lane_of,
    prices_of,
    row,
)
from solver.marginal.cover import Cover, cover_curve, cover_of
from solver.marginal.demand import accuracy_for, demand_law
from solver.marginal.express import saved_express
from solver.marginal.grid import Curve, Grid, cumulated, mean_above, mean_over, mixed, nothing, value_at
from solver.marginal.needs import Needs
from solver.marginal.pool import Pool, Steady, add_need, add_totals, add_withheld, empty_pool
from solver.marginal.quantity import NONE, crossing
from solver.marginal.timing import arrival, draws, opening, scenario

_RARE = 1e-5  # a chance too small to divide by


@allocating_part
def pool_of(stores: Stores, terms: Terms, needs: Needs, period: int, periods: int) -> Pool:
    """Stores are priced at their last opening up to `period`, and their needs summed for `periods`."""
    pool = empty_pool(periods, stores.mean.shape[1])
    dearest, everyone = 1e-300, 1e-300
    for i in range(len(stores.shortage)):
        dearest = max(dearest, at(stores.shortage[i], period) + at(terms.holding, period))
    for i in range(len(stores.mean)):
        everyone += between(stores.mean[i], 0, periods + 1)
    for i in range(len(stores.mean)):
        demand, prices, lane = demand_of(stores, i), prices_of(stores, i), emptied(lane_of(stores, i))
        closed, edges = row(stores.closed, i), draws(lane)
        holding = at(prices.holding, period) - at(terms.holding, period)
        sent = opening(closed, _last_open(closed, period), prices.ship, holding, terms)
        cover = cover_of(demand, prices, terms, lane, edges, sent)
        if cover.latest == 0:
            continue
        steady = _steady(demand, prices, terms, lane, edges, cover, row(stores.express_cost, i)[0])
        if steady.level == NONE or (terms.lost and steady.level <= 0):
            continue
        if sent.period <= period:
            add_withheld(pool, steady, cover, terms, lane.share, dearest)
        alone = between(demand.mean, 0, periods + 1) / everyone
        add_need(pool, demand, terms, closed, steady, cover, needs, i, lane.share, alone)
        add_totals(pool, demand, prices, steady, cover, lane.share, needs.position[i] + needs.lost[i])
    return pool


@part
def _last_open(closed: np.ndarray, period: int) -> int:
    while 0 < period < len(closed) and closed[period]:
        period -= 1
    return period


@allocating_part
def _steady(
    demand: Demand,
    prices: Prices,
    terms: Terms,
    lane: Lane,
    edges: np.ndarray,
    cover: Cover,
    express_price: float,
) -> Steady:
    """Sales that are lost use no stock. So, as in Erlang's loss formula, the position is taken to have
    lasted until the shipment arrives: demand up to then is cut off at it."""
    start, stop = cover.sent.period, cover.first + cover.sent.gap
    accuracy = accuracy_for(between(demand.variance, start, stop), 1, cover.over, cover.under)
    low, rises, before, after = 0.0, nothing(), nothing(), nothing()
    for number in range(len(edges) - 1):
        case = scenario(lane, edges, number, cover.sent, terms.periods)
        if case.first < case.stop:
            curve = cover_curve(demand, prices, terms, cover, case, start, accuracy)
            low, rises = low + case.chance * curve.low, mixed(rises, curve.rises, case.chance)
            if terms.lost:
                before = mixed(before, demand_law(demand, start, case.first, accuracy), case.chance)
                after = mixed(after, demand_law(demand, start, case.stop, accuracy), case.chance)
    costs = cumulated(Curve(low, rises))
    if terms.lost:  # express saves no sale unless main has the unit, so it does not lower the order
        return _with_losses(costs, before, after, cover, terms.pack)
    ahead = cover.first if lane.express == NO_LAW else arrival(lane.arrived, lane.express, 0.5)
    if ahead < cover.first - start:
        costs = _eased(costs, saved_express(cover, express_price, ahead, terms.pack))
    return Steady(costs, crossing(costs, terms.pack), 1.0, 0.0)


@allocating_part
def _eased(costs: Grid, most: float) -> Grid:
    """Where express is at hand, running short costs no more than it does."""
    low, high = costs.values[0], costs.values[-1]
    if low < -most < high:
        for i in range(len(costs.values)):
            costs.values[i] = high - (high - costs.values[i]) * (high + most) / (high - low)
    return costs


@allocating_part
def _with_losses(costs: Grid, before: Grid, after: Grid, cover: Cover, pack: int) -> Steady:
    lasted, values = cumulated(Curve(0.0, before)), costs.values
    low, high, whole = values[0], values[-1], lasted.values[-1]
    for i in range(1, len(values)):
        chance = max(value_at(lasted, costs.origin + i * costs.step) / whole, _RARE)
        values[i] = min(max(low + (values[i] - low) / chance, values[i - 1]), high)
    level = crossing(costs, pack)
    if level == NONE:
        return Steady(costs, NONE, 0.0, 0.0)
    usual = level + (pack - 1) // 2
    chance = max(value_at(lasted, usual), _RARE * whole)
    sold = (_mean_left(before, usual, whole) - _mean_left(after, usual, whole)) / chance
    short = (high - mean_over(costs, level, pack)) / (high - low + 1e-300)
    return Steady(costs, level, min(max(sold / cover.mean, 0.0), 1.0) if cover.mean > 0 else 1.0, short)


@part
def _mean_left(law: Grid, units: int, whole: float) -> float:
    """E max(units - X, 0), of a law whose chances sum to `whole`."""
    return mean_above(law, units) - mean_above(law, law.origin) + (units - law.origin) * whole
