"""The law of demand over a run of periods."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.arrays import NO_LAW, Demand, at, between
from solver.marginal.grid import Grid, deposit, plus, point, regridded, trimmed

_POINTS_PER_DEVIATION = 8


class Accuracy(NamedTuple):
    step: int
    tail: float  # a chance that is too small to matter


@part
def accuracy_for(variance: float, periods: int, holding: float, shortage: float) -> Accuracy:
    """For a sum of `periods`. Each adds step² / 6 to its variance, so a long sum gets a finer grid."""
    step = math.sqrt(variance / math.sqrt(max(periods, 1))) / _POINTS_PER_DEVIATION
    short = abs(holding) / (abs(holding) + shortage + 1e-300)  # about the best chance of running short
    return Accuracy(max(int(step), 1), min(max(1e-3 * short, 1e-13), 1e-5))


@allocating_part
def law_by_moments(mean: float, variance: float, accuracy: Accuracy) -> Grid:
    """Negative binomial, Poisson or binomial: one recurrence gives all three.

    It strides over large demand, though never near 0, where lumpy demand has a spike.
    """
    step = accuracy.step
    if mean <= 1e-12:
        return point(0, step, 1.0)
    ratio = variance / mean
    if ratio < 1 - 1e-6:  # a binomial has a whole number of trials
        ratio = max(1 - mean / math.ceil(mean / (1 - ratio) - 1e-9), 1e-9)
    deviation = math.sqrt(mean * ratio)
    low = int(max(mean - 7 * deviation - 2, 0.0))
    high = int(mean + min(8 * deviation + 30 * ratio, 40 * deviation + 30)) + 2
    values, widest = np.zeros((high - low) // step + 2), max(min(step, int(deviation / 8)), 1)
    units, density, total, width = low, 1.0, 0.0, 1
    while units < high and (units <= mean or density * max(ratio, deviation, 1.0) > accuracy.tail * total):
        stride = max(min(widest, units // 8), 1)
        weight = density * (width + stride) / 2
        deposit(values, (units - low) / step, weight)
        middle = units + (stride - 1) / 2
        growth = max(mean + (ratio - 1) * middle, 0.0) / (ratio * (middle + 1))
        density *= growth if stride == 1 else math.exp(stride * math.log(growth))
        units, total, width = units + stride, total + weight, stride
    values = values[: (units - width - low + step - 1) // step + 1]
    for i in range(len(values)):
        values[i] /= total
    return trimmed(Grid(low, step, values), accuracy.tail)


@allocating_part
def demand_law(demand: Demand, start: int, stop: int, accuracy: Accuracy) -> Grid:
    """From `start`, up to but without `stop`. Periods with no pmf are summed by their moments."""
    if demand.pmf_of[0] == NO_LAW:
        mean, variance = between(demand.mean, start, stop), between(demand.variance, start, stop)
        return law_by_moments(mean, variance, accuracy)
    law = point(0, accuracy.step, 1.0)
    for t in range(start, stop):
        pmf = Grid(0, 1, demand.pmfs[at(demand.pmf_of, t)])
        law = plus(law, regridded(pmf, accuracy.step), accuracy.tail)
    return law


@part
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@part
def chance_of_none(mean: float, variance: float) -> float:
    extra = variance / mean - 1 if mean > 0 else 0.0
    return math.exp(-mean * math.log1p(extra) / extra if extra > 1e-6 else -mean)


@part
def chance_at_most(mean: float, variance: float, units: float) -> float:
    """P(D ≤ units), quickly and roughly: exact at 0, and above it a gamma law by Wilson and Hilferty."""
    if units < 0:
        return 0.0
    none = chance_of_none(mean, variance)
    if units < 1 or mean <= 0:
        return none
    spread = variance / (9 * mean * mean) + 1e-18
    return max(normal_cdf((((units + 0.5) / mean) ** (1 / 3) - 1 + spread) / math.sqrt(spread)), none)
