"""All stores together, as main sees them."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.arrays import Demand, Prices, Terms, at, between
from solver.marginal.cover import Cover
from solver.marginal.demand import accuracy_for, law_by_moments
from solver.marginal.grid import Grid, mean_over
from solver.marginal.needs import Needs
from solver.marginal.timing import next_open

_BINS, _PER_OCTAVE = 320, 8  # of the cost of a withheld unit

TOTALS = np.dtype(
    [
        ("stock", "f8"),  # with the sales that will be lost
        ("variance", "f8"),  # of demand until the stores' openings
        ("passed", "f8"),  # the part of it that reaches main
        ("stranded", "f8"),  # what packs and overstocked stores add to that
        ("bridged", "f8"),  # what main can lack with no sale lost, as express makes up for it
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
    shipping: np.ndarray  # [period]: whether main ships in it
    gap: np.ndarray  # [period]: the periods until main next does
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


@allocating_part
def empty_pool(periods: int, listed: int) -> Pool:
    """`listed` periods have a mean demand of their own."""
    return Pool(
        np.zeros(periods),
        np.zeros(periods),
        np.zeros(periods, np.bool_),
        np.full(periods, np.inf),
        np.zeros(listed),
        np.zeros(_BINS),
        np.zeros(_BINS),
        np.zeros(_BINS),
        np.zeros(1, TOTALS),
    )


@part
def add_withheld(
    pool: Pool, steady: Steady, cover: Cover, terms: Terms, share: float, periods: int, dearest: float
) -> None:
    """For that many `periods`. Units that cost about the same share a bin, which saves sorting them."""
    costs, pack, gap = steady.costs, terms.pack, cover.sent.gap
    low, high, top = costs.values[0], costs.values[-1], steady.level
    bottom = 0 if terms.lost else costs.origin - pack + 1
    while top > bottom:
        units = min(max(costs.step, (steady.level - top) // 64), top - bottom)
        top -= units
        cost = mean_over(costs, top + units // 2, pack)
        each = (min(high, 0.0) - cost) / gap * periods  # without what any stock saves by leaving main
        place = _BINS - 10 * _PER_OCTAVE + _PER_OCTAVE * math.log2(max(each, 1e-300) / dearest)
        number = int(min(max(place, 0.0), _BINS - 1.0))
        pool.units[number] += units / share
        pool.cost[number] += units * each
        pool.loss[number] += units / share * (high - cost) / (high - low + 1e-300) / gap * periods


@allocating_part
def add_need(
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
        stranded, change, asks = _stranded(position - steady.level, meanwhile, variance, terms.pack)
        others = max(1 - alone, 0.0)
        others /= others + alone * asks + 1e-9  # their share of the demand that reaches main
        position -= others * stranded
        pool.totals[0]["stranded"] += others * change / share**2
    if needs.flown[i] > 0:  # express is sent however much is held up on the way
        position = min(position, steady.level + meanwhile - needs.flown[i])
    covered = fill * between(demand.mean, 0, cover.first + sent.gap)
    for t in range(next_open(closed, 0), len(pool.wanted)):
        sold = meanwhile + fill * between(demand.mean, 0, next_open(closed, t + 1) + lead) - covered
        pool.wanted[t] += (steady.level - position + sold) / share
        pool.sold[t] += max(sold, 0.0) / share
        pool.shipping[t] |= t + lead < terms.periods and next_open(closed, t) == t
    for t in range(len(pool.gap)):
        pool.gap[t] = min(pool.gap[t], next_open(closed, t + 1) - t)


@allocating_part
def _stranded(excess: float, mean: float, variance: float, pack: int) -> tuple[float, float, float]:
    """Stock above a store's level serves no other: its mean, and what it adds to the need's variance.

    Last is the chance that the store asks for anything.
    """
    law = law_by_moments(mean, variance, accuracy_for(variance, 1, 1.0, 1.0))
    first = square = asks = 0.0
    for j in range(len(law.values)):
        need = max(-((int(excess + 0.5) - law.origin - j * law.step) // pack), 0) * pack
        first += law.values[j] * need
        square += law.values[j] * need * need
        asks += law.values[j] * (need > 0)
    return int(excess + 0.5) - mean + first, square - first * first - variance, asks


@part
def add_totals(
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
