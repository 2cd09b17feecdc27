"""From marginal costs to a quantity in whole lots, with an eye on what follows the periods covered."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import part
from solver.marginal.arrays import ONGOING, between
from solver.marginal.demand import chance_at_most
from solver.marginal.grid import Grid, last, mean_over

NONE = -(2**62)  # in place of a quantity: no unit pays, however low the stock

_ROUNDING = 1e-12  # of the highest cost
_FALL = 0.8  # of today's demand: above this, later shipments absorb any leftover soon enough
_FURTHEST = 4000  # periods
_STRATA = 8


class Future(NamedTuple):
    """What a unit meets if no later shipment can absorb it."""

    mean: np.ndarray  # [period] of demand
    variance: np.ndarray
    apart: float  # further variance, as stock in one store cannot serve another
    stock: float  # before the quantity; lost sales count as stock, as they use none
    first: int  # the period of arrival
    gap: int
    periods: int
    discount: float
    price: float  # of the unit, which is saved if it is never sent
    over: float  # a period
    backlog: float  # a period; 0 if sales are lost
    sale: float  # once; 0 with a backlog
    span: int  # the marginal costs are those of one in so many periods of the gap


@part
def crossing(costs: Grid, lot: int) -> int:
    """The lowest q from which one more lot does not pay. If all do, the end of the curve."""
    zero = -_ROUNDING * abs(costs.values[0])
    if costs.values[0] >= zero:
        return NONE
    pays, enough = costs.origin - lot + 1, last(costs)
    while enough - pays > 1:
        middle = (pays + enough) // 2
        pays, enough = (middle, enough) if mean_over(costs, middle, lot) < zero else (pays, middle)
    return enough


@part
def _unabsorbed(future: Future, level: float, q: int, lot: int) -> float:
    """Where demand falls, a unit costs for as long as the position stays above the lower levels to come."""
    window, units = future.first + future.gap, future.stock + q
    now, total, k = between(future.mean, 0, window), 0.0, future.gap
    end = min(future.periods - future.first, _FURTHEST)
    while k < end and now > 0 and len(future.mean) > 1:
        width, mean = min(1 + k // 4, end - k), between(future.mean, 0, k)
        later = between(future.mean, k, k + window) / now
        if later < _FALL:
            kept = math.ceil(now * later + max(level - now, 0.0) * math.sqrt(later) + (lot - 1) * later)
            above = min(max(units + lot - kept, 0.0), lot)  # of the lot
            chance = chance_at_most(
                mean, between(future.variance, 0, k), units + lot - kept - (above + 1) / 2
            )
            total += width * chance * above / lot * future.discount**k
        if mean > 8 * (units + lot) + 20 or (k > len(future.mean) and later >= _FALL):
            break
        k += width
    return total * max(future.over, 0.0)


@part
def _left_after(future: Future, start: int, t: int, q: int, lot: int) -> float:
    """The share of a lot that is not sold from period `start` to the end of `t`."""
    mean = between(future.mean, start, t + 1)
    variance = between(future.variance, start, t + 1) + future.apart
    count, total = min(lot, _STRATA), 0.0
    for j in range(count):
        total += chance_at_most(mean, variance, math.floor(future.stock + q + (j + 0.5) * lot / count))
    return total / count


@part
def against_never(future: Future, start: int, q: int, lot: int) -> float:
    """What a unit of a lot that is sent in period `start` costs until the season's end, against never."""
    first, total = future.first + start, future.price * future.discount**start
    left = future.periods - first
    if left <= 0:
        return total
    total -= future.sale * (1 - _left_after(future, start, future.periods - 1, q, lot))
    count = min(left, _STRATA)
    for j in range(count):
        wait = int((j + 0.5) * left / count)
        unsold = _left_after(future, start, first + wait, q, lot)
        total += left / count * future.discount**wait * (future.over * unsold - future.backlog * (1 - unsold))
    return total


@part
def _regret(future: Future, q: int, lot: int) -> float:
    """What waiting is worth in a season: if little sells until the next opening, the lot is never sent."""
    mean, variance = between(future.mean, 0, future.gap), between(future.variance, 0, future.gap)
    deviation = math.sqrt(variance)
    sold, stride, reached, total = max(int(mean - 3 * deviation), 0), int(deviation / 2) + 1, 0.0, 0.0
    while reached < 1:
        cost = against_never(future, future.gap, q - sold - stride // 2, lot)
        if cost <= 0:
            break
        sold += stride
        chance = 1.0 if sold > mean + 3 * deviation else chance_at_most(mean, variance, sold - 1)
        total, reached = total + (chance - reached) * cost, chance
    return total


@part
def pays(costs: Grid, future: Future, level: int, q: int, lot: int) -> bool:
    """Whether to send a lot on top of `q`. `level` is the crossing for single units."""
    cost = mean_over(costs, q, lot) * future.span + _unabsorbed(future, future.stock + level, q, lot)
    if cost >= 0 or future.periods == ONGOING:
        return cost < 0
    return cost + _regret(future, q, lot) < 0 and against_never(future, 0, q, lot) < 0


@part
def best_quantity(costs: Grid, future: Future, lot: int) -> int:
    """A multiple of `lot`. It is negative where there is more than enough, and may be NONE."""
    level = crossing(costs, 1)
    if level == NONE:
        return NONE
    enough = -(-(level if lot == 1 else crossing(costs, lot)) // lot)
    if len(future.mean) == 1 and future.periods == ONGOING:
        return enough * lot
    fewest = min(costs.origin, -math.ceil(future.stock), 0) // lot - 1
    fall = 1
    while not pays(costs, future, level, (enough - fall) * lot, lot):
        if enough - fall <= fewest:
            return NONE
        enough, fall = enough - fall, 2 * fall
    worthwhile = enough - fall
    while enough - worthwhile > 1:
        middle = (worthwhile + enough) // 2
        worthwhile, enough = (
            (middle, enough) if pays(costs, future, level, middle * lot, lot) else (worthwhile, middle)
        )
    return enough * lot
