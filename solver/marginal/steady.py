"""What the stores will ask of main until today's order can be shipped, and what it costs to say no.

By then today's shelves no longer matter, so each store is priced by its position alone. As Clark and Scarf
do, it pretends that stock can be withheld wherever that costs least.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, inlined, part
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
from solver.marginal.demand import accuracy_for, demand_law, law_by_moments
from solver.marginal.express import saved_express
from solver.marginal.grid import (
    Curve,
    Grid,
    cumulated,
    mean_above,
    mean_over,
    mixed,
    nothing,
    value_at,
)
from solver.marginal.quantity import NONE, crossing
from solver.marginal.store import Needs
from solver.marginal.timing import arrival, draws, next_open, opening, scenario

_BINS, _PER_OCTAVE = 320, 8  # of the cost of a withheld unit
_RARE = 1e-5  # a chance too small to divide by

TOTALS = np.dtype(
    [
        ("stock", "f8"),  # with the sales that will be lost
        ("variance", "f8"),  # of demand until the stores' openings
        ("passed", "f8"),  # the part of it that reaches main
        ("stranded", "f8"),  # what packs and overstocked stores add to that
        ("deviation", "f8"),  # of demand from an opening to the end of its cover
        ("own_variance", "f8"),  # of the same
        ("demand", "f8"),  # a period. The rest are weighted by it.
        ("lead", "f8"),
        ("gap", "f8"),
        ("cheaper", "f8"),  # what a unit saves where the store holds it for less than main
        ("over", "f8"),
        ("under", "f8"),
        ("worth", "f8"),
        ("shortage", "f8"),
        ("price", "f8"),
        ("by_service", "f8"),
    ]
)


class Pool(NamedTuple):
    """All stores together, in units as they leave main."""

    wanted: np.ndarray  # [period]: the mean of what they ask for through it
    sold: np.ndarray  # [period]: the part of it that follows from sales
    shipping: np.ndarray  # [period]: the share of demand in stores that are open
    mean: np.ndarray  # [period] of the demand that is served
    units: np.ndarray  # [bin] that can be withheld, the cheapest first
    cost: np.ndarray  # [bin]: a period, of all of them
    loss: np.ndarray  # [bin]: the sales that this loses a period
    totals: np.ndarray  # one record of TOTALS


class Steady(NamedTuple):
    costs: Grid  # by position
    level: int  # from which no further pack pays
    fill: float  # the share of demand that is sold
    short: float  # the chance of running short in a cycle


@inlined
def pool_of(stores: Stores, terms: Terms, needs: Needs, period: int, periods: int) -> Pool:
    """Stores are priced at their last opening up to `period`, and their needs summed for `periods`."""
    pool = Pool(
        np.zeros(periods),
        np.zeros(periods),
        np.zeros(periods),
        np.zeros(stores.mean.shape[1]),
        np.zeros(_BINS),
        np.zeros(_BINS),
        np.zeros(_BINS),
        np.zeros(1, TOTALS),
    )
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
            _add_withheld(pool, steady, cover, terms, lane.share, dearest)
        alone = between(demand.mean, 0, periods + 1) / everyone
        _add_need(pool, demand, terms, closed, steady, cover, needs, i, lane.share, alone)
        _add_totals(pool, demand, prices, steady, cover, lane.share, needs.position[i] + needs.lost[i])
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
    ahead = cover.first if lane.express == NO_LAW else arrival(lane.arrived, lane.express, 0.5)
    if ahead < cover.first - start:
        costs = _eased(costs, saved_express(cover, express_price, ahead, terms.pack))
    if not terms.lost:
        return Steady(costs, crossing(costs, terms.pack), 1.0, 0.0)
    return _with_losses(costs, before, after, cover, terms.pack)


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


@part
def _add_withheld(
    pool: Pool, steady: Steady, cover: Cover, terms: Terms, share: float, dearest: float
) -> None:
    """Units that cost about the same share a bin, which saves sorting them."""
    costs, pack, gap = steady.costs, terms.pack, cover.sent.gap
    low, high, top = costs.values[0], costs.values[-1], steady.level
    bottom = 0 if terms.lost else costs.origin - pack + 1
    while top > bottom:
        units = min(max(costs.step, (steady.level - top) // 64), top - bottom)
        top -= units
        cost = mean_over(costs, top + units // 2, pack)
        each = (min(high, 0.0) - cost) / gap  # without what any stock saves by leaving main
        place = _BINS - 10 * _PER_OCTAVE + _PER_OCTAVE * math.log2(max(each, 1e-300) / dearest)
        number = int(min(max(place, 0.0), _BINS - 1.0))
        pool.units[number] += units / share
        pool.cost[number] += units * each
        pool.loss[number] += units / share * (high - cost) / (high - low + 1e-300) / gap


@allocating_part
def _add_need(
    pool: Pool,
    demand: Demand,
    terms: Terms,
    closed: np.ndarray,
    steady: Steady,
    cover: Cover,
    needs: Needs,
    i: int,
    share: float,
    alone: float,
) -> None:
    """`alone` is the store's share of all demand."""
    sent, fill = cover.sent, steady.fill
    lead, position = cover.first - sent.period, needs.position[i]
    if terms.lost:  # the level allows for the usual losses, so only those beyond them spare any stock
        position += needs.lost[i] - (1 - fill) * between(demand.mean, 0, next_open(closed, 0) + lead)
    meanwhile = fill * between(demand.mean, 0, sent.period)
    if position > steady.level or terms.pack > 1:
        variance = fill * between(demand.variance, 0, sent.period)
        stranded, change = _stranded(position - steady.level, meanwhile, variance, terms.pack)
        position -= (1 - alone) * stranded
        pool.totals[0]["stranded"] += (1 - alone) * change / share**2
    if needs.flown[i] > 0:  # express is sent however much is held up on the way
        position = min(position, steady.level + meanwhile - needs.flown[i])
    covered = fill * between(demand.mean, 0, cover.first + sent.gap)
    for t in range(next_open(closed, 0), len(pool.wanted)):
        sold = meanwhile + fill * between(demand.mean, 0, next_open(closed, t + 1) + lead) - covered
        pool.wanted[t] += (steady.level - position + sold) / share
        pool.sold[t] += max(sold, 0.0) / share
        if t + lead < terms.periods and next_open(closed, t) == t:
            pool.shipping[t] += alone + 1e-12


@allocating_part
def _stranded(excess: float, mean: float, variance: float, pack: int) -> tuple[float, float]:
    """Stock above a store's level serves no other: its mean, and what it adds to the need's variance."""
    law = law_by_moments(mean, variance, accuracy_for(variance, 1, 1.0, 1.0))
    first = square = 0.0
    for j in range(len(law.values)):
        need = max(-((int(excess + 0.5) - law.origin - j * law.step) // pack), 0) * pack
        first += law.values[j] * need
        square += law.values[j] * need * need
    return int(excess + 0.5) - mean + first, square - first * first - variance


@part
def _add_totals(
    pool: Pool, demand: Demand, prices: Prices, steady: Steady, cover: Cover, share: float, stock: float
) -> None:
    totals, sent = pool.totals[0], cover.sent
    window = between(demand.variance, sent.period, cover.first + sent.gap) / share**2
    # A rise in demand is passed on to main only if it is sold.
    passed = steady.fill * (1 - steady.short) ** math.sqrt(cover.cycles + 1)
    totals["stock"] += stock / share
    totals["variance"] += between(demand.variance, 0, sent.period)
    totals["passed"] += passed * between(demand.variance, 0, sent.period) / share**2
    totals["deviation"] += math.sqrt(window)
    totals["own_variance"] += window
    weight = cover.mean / sent.gap + 1e-12
    totals["demand"] += weight
    totals["lead"] += weight * (cover.first - sent.period)
    totals["cheaper"] += weight * min(steady.costs.values[-1] / sent.gap, 0.0)
    totals["over"] += weight * cover.over
    totals["under"] += weight * -steady.costs.values[0] / sent.gap * share
    totals["worth"] += weight * cover.worth * share
    totals["shortage"] += weight * at(prices.shortage, cover.first) * share
    totals["price"] += weight * at(prices.ship, sent.period)
    totals["by_service"] += weight * prices.by_service
    totals["gap"] += weight * sent.gap
    for t in range(len(pool.mean)):
        pool.mean[t] += demand.mean[t] / share
