"""The order: a unit at main costs its holding, and saves the dearest unit that would have been withheld."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_kernel, allocating_part, borrowed, part
from solver.marginal.arrays import NO_LAW, ONGOING, Lane, Main, Stores, Terms, at, between, emptied
from solver.marginal.cover import saved_sale
from solver.marginal.demand import Accuracy, accuracy_for, law_by_moments
from solver.marginal.grid import Curve, Grid, cumulated, deposit, mixed, nothing, plus, shifted
from solver.marginal.lots import Order, quantities
from solver.marginal.needs import Needs
from solver.marginal.pool import Pool
from solver.marginal.quantity import NONE, Future
from solver.marginal.steady import pool_of
from solver.marginal.timing import Opening, arrival, draws, next_open, opening, scenario

_MOST_POINTS = 256  # for the units that may be withheld
_DEEPEST = 50  # times main's holding cost: a unit that saves more is surely ordered
# Gauss and Hermite's five points, for a mean over a normal law
_NODES = (-2.857, -1.3556, 0.0, 1.3556, 2.857)
_WEIGHTS = (0.01126, 0.22208, 0.53332, 0.22208, 0.01126)


class _Cover(NamedTuple):
    """Of today's order: from the period after its arrival, through that of the next order's."""

    lane: Lane
    edges: np.ndarray
    sent: Opening


@allocating_kernel
def find_order(stores: Stores, main: Main, terms: Terms, needs: Needs, smallest: int, lot: int) -> Order:
    """An order has at least `smallest` units, and grows by `lot`; both are whole packs."""
    stores, main, terms, needs = borrowed(stores), borrowed(main), borrowed(terms), borrowed(needs)
    lane = emptied(Lane(main.units, main.law, main.arrived, main.regular, main.following, NO_LAW, main.share))
    sent = opening(main.closed, 0, terms.order_cost, terms.holding[0], terms)
    edges = draws(lane)
    periods = min(scenario(lane, edges, len(edges) - 2, sent, terms.periods).stop + 1, terms.periods)
    earliest = scenario(lane, edges, 0, sent, terms.periods).first + 1
    usual = arrival(main.arrived, main.following, 0.5) + sent.gap
    period = min(max(usual, _next_shipping(stores, earliest)), periods - 1)
    if sent.period > 0 or period < 1:
        return Order(NONE, NONE, NONE)
    while True:
        pool = pool_of(stores, terms, needs, period, periods, sent.gap)
        if pool.totals[0]["demand"] or period <= earliest or terms.periods == ONGOING:
            break
        period -= 1  # nothing can be shipped so late in the season
    totals = pool.totals[0]
    if totals["demand"] == 0:
        return Order(NONE, NONE, NONE)
    price, later = terms.order_cost[0], at(terms.order_cost, sent.gap) * terms.discount**sent.gap
    holding = (price - later) / sent.gap + at(terms.holding, period) * terms.discount ** (period - 1)
    holding = max(
        holding + totals["cheaper"] / totals["demand"], 1e-12 * totals["under"] / totals["demand"], 1e-300
    )
    demand = _demand_of_lot(pool, period, main.order_fixed / holding)
    economic = int(math.sqrt(2 * main.order_fixed * demand / holding))
    widest = min(max(smallest, economic), 10**12)
    scale = _scale(pool, main, terms, period, holding, widest)
    costs, lost = _costs(pool, main, terms, _Cover(lane, edges, sent), period, holding, scale, widest)
    future = _future(pool, main, terms, sent, holding, lost)
    return quantities(costs, future, main, terms.pack, smallest, lot, demand, sent.gap)


@allocating_part
def _next_shipping(stores: Stores, period: int) -> int:
    """The first from `period` on in which some store is open."""
    first = ONGOING
    for i in range(len(stores.closed)):
        first = min(first, next_open(stores.closed[i], period))
    return first


@part
def _demand_of_lot(pool: Pool, period: int, fixed: float) -> float:
    """A period, while an economic lot lasts. `fixed` is an order's cost, in periods of holding a unit."""
    totals, periods = pool.totals[0], 1
    first = period + int(totals["lead"] / totals["demand"] + 0.5)
    while periods * between(pool.mean, first, first + periods) < 2 * fixed and periods < len(pool.mean):
        periods += 1 + periods // 4
    return between(pool.mean, first, first + periods) / periods


@part
def _scale(pool: Pool, main: Main, terms: Terms, period: int, holding: float, lot: int) -> float:
    """A sale that an order saves takes both lead times to make up for, where a shipment's takes one."""
    totals = pool.totals[0]
    if not terms.lost or totals["by_service"]:
        return 1.0
    mean, gap = totals["demand"], totals["gap"] / totals["demand"]
    over, under, worth = max(totals["over"] / mean, 0.0), totals["under"] / mean, totals["worth"] / mean
    cycles = min(totals["lead"] / mean + period, terms.periods - period - 1 - totals["lead"] / mean)
    variance = max(at(main.variance, period), 0.0) * gap
    saved = saved_sale(gap * (over + holding), worth, mean * gap, variance, cycles / gap, lot) / gap
    scale = (over + holding + saved) / (over + under + 1e-300)
    return scale if lot > terms.pack else min(scale, 1.0)


@part
def _withheld(pool: Pool, sums: np.ndarray, units: float) -> tuple[float, float]:
    """What `sums` adds up to over the cheapest `units`, and its rate there."""
    total = rate = 0.0
    for number in range(len(sums)):
        if units <= 0:
            break
        if pool.units[number] > 0:
            rate, taken = sums[number] / pool.units[number], min(units, pool.units[number])
            total, units = total + rate * taken, units - taken
    return total + rate * max(units, 0.0), rate


@allocating_part
def _shortfall(pool: Pool, main: Main, terms: Terms, cover: _Cover, accuracy: Accuracy) -> tuple[Grid, float]:
    """The law of what main lacks without today's order, mixed over the days of its cover on which main ships.

    Where sales are lost, what main lacks before the order comes loses some, and those are never asked for
    again. It also gives their number.
    """
    totals, law = pool.totals[0], nothing()
    passed = totals["passed"] / totals["variance"] if totals["variance"] > 0 else 1.0
    stock, spared, before, variance, whole, now = float(main.available), 0.0, 0.0, 0.0, 0.0, 0
    for units in main.units:
        stock += units * main.share
    for number in range(len(cover.edges) - 1):
        case = scenario(cover.lane, cover.edges, number, cover.sent, terms.periods)
        while now <= min(case.first, len(pool.wanted) - 1):
            if terms.lost:
                lacking, kept = pool.wanted[now] - _arrived_by(main, now) - spared - totals["bridged"], 1.0
                for j in range(len(_NODES)):
                    loss, rate = _withheld(pool, pool.loss, lacking + _NODES[j] * math.sqrt(variance))
                    spared, kept = spared + _WEIGHTS[j] * loss, kept - _WEIGHTS[j] * rate
                variance *= kept * kept
            variance, now = variance + passed * at(main.variance, now), now + 1
        for t in range(now, min(case.stop + 1, len(pool.wanted))):
            if pool.shipping[t]:
                weight, mean = case.chance * pool.gap[t], pool.wanted[t] - stock - spared
                origin = math.floor(mean - pool.sold[t] + 0.5)
                spread = max(variance + passed * between(main.variance, now, t) + totals["stranded"], 0.0)
                lacks = shifted(law_by_moments(max(mean - origin, 0.0), spread, accuracy), origin)
                law, before, whole = mixed(law, lacks, weight), before + weight * spared, whole + weight
    return (mixed(nothing(), law, 1 / whole), before / whole) if whole else (law, 0.0)


@part
def _arrived_by(main: Main, t: int) -> float:
    """What can have been shipped through period `t`, on average."""
    stock = float(main.available)
    for k in range(len(main.units) * (t > 0)):
        chance = main.arrived[main.law[k], t - 1] if t <= main.arrived.shape[1] else 1.0
        stock += main.units[k] * main.share * chance
    return stock


@allocating_part
def _costs(
    pool: Pool,
    main: Main,
    terms: Terms,
    cover: _Cover,
    period: int,
    holding: float,
    scale: float,
    lot: int,
) -> tuple[Grid, float]:
    """The marginal cost of the order, a period; and the sales that main's shortage loses before it comes."""
    depth = dear = 0.0
    for number in range(len(pool.units)):
        depth += pool.units[number]
        dear += pool.units[number] * (scale * pool.cost[number] > _DEEPEST * holding * pool.units[number])
    depth -= max(dear - lot - 1, 0.0)
    under = pool.totals[0]["under"] / pool.totals[0]["demand"]
    step, tail = accuracy_for(between(main.variance, 0, period), 1, holding, under)
    accuracy = Accuracy(max(step, int(depth / _MOST_POINTS)), tail)
    count = int(depth / accuracy.step) + 1
    # With k units lacking, one more saves the k-th cheapest to withhold.
    rises, saved = np.zeros(count + 1), 0.0
    reached, number, rate = 0.0, 0, 0.0
    while number < len(pool.units) and reached <= depth:
        if pool.units[number] > 0:
            rate = scale * pool.cost[number] / pool.units[number]
            deposit(rises, count - min(reached / accuracy.step, float(count)), rate - saved)
            reached, saved = reached + pool.units[number], rate
        number += 1
    shortfall, lost = _shortfall(pool, main, terms, cover, accuracy)
    if not len(shortfall.values):  # main ships nothing while today's order is the last
        return Grid(0, 1, np.zeros(1)), 0.0
    curve = plus(Grid(-count * accuracy.step, accuracy.step, rises), shortfall, tail)
    return cumulated(Curve(holding - saved, curve)), lost


@allocating_part
def _future(pool: Pool, main: Main, terms: Terms, sent: Opening, holding: float, lost: float) -> Future:
    totals = pool.totals[0]
    mean, stock = totals["demand"], totals["stock"] + main.available + lost
    for units in main.units:
        stock += units * main.share
    first = arrival(main.arrived, main.regular, 0.5) + 1 + int(totals["lead"] / mean + 0.5)
    first, money = min(first, terms.periods - 1), terms.discount**first
    shortage, gap = totals["shortage"] / mean * money, sent.gap + int(totals["gap"] / mean + 0.5) - 1
    return Future(
        pool.mean,
        main.variance,
        max(totals["deviation"] ** 2 - totals["own_variance"], 0.0),
        stock,
        first,
        gap,
        terms.periods,
        terms.discount,
        terms.order_cost[0] + totals["price"] / mean,
        holding,
        0.0 if terms.lost else shortage,
        shortage if terms.lost else 0.0,
        gap,
    )
