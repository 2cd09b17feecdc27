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
from solver.marginal.grid import Curve, Grid, cumulated, mass, mean_above, mean_over, mixed, nothing, value_at
from solver.marginal.needs import Needs
from solver.marginal.pool import Pool, Steady, add_need, add_totals, add_withheld, empty_pool
from solver.marginal.quantity import NONE, crossing
from solver.marginal.timing import Scenario, arrival, draws, is_foreseen, next_open, opening, scenario

_RARE = 1e-5  # a chance too small to divide by
_LONGEST_DELAY = 5  # periods


@allocating_part
def pool_of(stores: Stores, terms: Terms, needs: Needs, period: int, periods: int, gap: int) -> Pool:
    """Stores are priced at their last opening up to `period`, and their needs summed for `periods`.

    Main runs short at the end of an order's cover, and only the stores that it ships to then can go without.
    `gap` is the periods until the next order.
    """
    pool, latest = empty_pool(periods, stores.mean.shape[1]), 0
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
        worthless = at(prices.shortage, cover.first) <= at(prices.ship, sent.period) + terms.order_cost[0]
        if cover.latest == 0 or (terms.lost and worthless and not prices.by_service):
            continue
        steady = _steady(demand, prices, terms, lane, edges, cover, row(stores.express_cost, i)[0], gap)
        if steady.level == NONE or (terms.lost and steady.level <= 0):
            continue
        if latest < sent.period <= period:
            pool.units[:], pool.cost[:], pool.loss[:], latest = 0, 0, 0, sent.period
        if sent.period == latest:
            add_withheld(
                pool, steady, cover, terms, lane.share, next_open(closed, latest + 1) - latest, dearest
            )
        alone = between(demand.mean, 0, periods + 1) / everyone
        add_need(pool, demand, terms, closed, steady, cover, needs, i, lane.share, alone)
        add_totals(pool, demand, prices, steady, cover, lane.share, needs.position[i] + needs.lost[i])
        pool.totals[0]["bridged"] += _sooner(lane, cover) * cover.mean / sent.gap / lane.share
    for number in range(len(pool.units)):
        pool.cost[number] /= pool.gap[latest]
        pool.loss[number] /= pool.gap[latest]
    return pool


@part
def _last_open(closed: np.ndarray, period: int) -> int:
    while 0 < period < len(closed) and closed[period]:
        period -= 1
    return period


@part
def _sooner(lane: Lane, cover: Cover) -> int:
    """The periods that express gains on the store's own lane."""
    if lane.express == NO_LAW:
        return 0
    return max(cover.first - cover.sent.period - arrival(lane.arrived, lane.express, 0.5), 0)


@part
def _is_hold_up(lane: Lane, cover: Cover, case: Scenario, earliest: Scenario) -> bool:
    """A delay for which a store that loses sales asks no stock ahead: express bridges it, or it is long."""
    if case.first - earliest.first > _LONGEST_DELAY:
        return True
    return _sooner(lane, cover) > 0 and is_foreseen(lane, case, cover.sent)


@allocating_part
def _steady(
    demand: Demand,
    prices: Prices,
    terms: Terms,
    lane: Lane,
    edges: np.ndarray,
    cover: Cover,
    express_price: float,
    gap: int,
) -> Steady:
    """Sales that are lost use no stock. So, as in Erlang's loss formula, the position is taken to have
    lasted until the shipment arrives: demand up to then is cut off at it."""
    start, stop = cover.sent.period, cover.first + cover.sent.gap
    accuracy = accuracy_for(between(demand.variance, start, stop), 1, cover.over, cover.under)
    # A unit that was withheld can follow by express only if main gets more in time, and has it on any day.
    follows, most = cover.sent.gap == 1 and _sooner(lane, cover) >= 2 * gap - 1, 0.0
    if follows:
        ahead = arrival(lane.arrived, lane.express, 0.5)
        most = saved_express(cover, express_price, ahead, terms.pack) - min(cover.early, 0.0)
    low, rises, before, after = 0.0, nothing(), nothing(), nothing()
    kept = earliest = scenario(lane, edges, 0, cover.sent, terms.periods)
    for number in range(len(edges) - 1):
        case = scenario(lane, edges, number, cover.sent, terms.periods)
        if terms.lost and _is_hold_up(lane, cover, case, earliest):
            case = Scenario(case.chance, kept.draw, kept.first, kept.stop)
        kept = case
        if case.first < case.stop:
            curve = cover_curve(demand, prices, terms, cover, case, start, accuracy)
            if terms.lost:
                until = demand_law(demand, start, case.first, accuracy)
                _given_it_lasted(curve, until)
                before = mixed(before, until, case.chance)
                after = mixed(after, demand_law(demand, start, case.stop, accuracy), case.chance)
            elif follows and is_foreseen(lane, case, cover.sent):
                curve = _eased(curve, most)
            low, rises = low + case.chance * curve.low, mixed(rises, curve.rises, case.chance)
    costs = cumulated(Curve(low, rises))
    if terms.lost:  # express saves no sale unless main has the unit, so it does not lower the order
        return _with_losses(costs, before, after, cover, terms.pack)
    return Steady(costs, crossing(costs, terms.pack), 1.0, 0.0)


@allocating_part
def _eased(curve: Curve, most: float) -> Curve:
    """Where express is at hand, running short costs no more than it does, with the holding at main."""
    rise = mass(curve.rises)
    if curve.low < -most < curve.low + rise:
        return Curve(-most, mixed(nothing(), curve.rises, (curve.low + rise + most) / rise))
    return curve


@allocating_part
def _given_it_lasted(curve: Curve, before: Grid) -> None:
    """In one scenario. Over them all, a position that lasts only if goods come early would seem enough."""
    lasted, costs, rises = cumulated(Curve(0.0, before)), cumulated(curve), curve.rises.values
    values = costs.values
    low, high, whole = values[0], values[-1], lasted.values[-1]
    for i in range(1, len(values)):
        chance = max(value_at(lasted, costs.origin + i * costs.step) / whole, _RARE)
        values[i] = min(max(low + (values[i] - low) / chance, values[i - 1]), high)
        rises[i - 1] = values[i] - values[i - 1]


@allocating_part
def _with_losses(costs: Grid, before: Grid, after: Grid, cover: Cover, pack: int) -> Steady:
    lasted = cumulated(Curve(0.0, before))
    low, high, whole = costs.values[0], costs.values[-1], lasted.values[-1]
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
