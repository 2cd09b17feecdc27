"""From levels to the laws of the coming periods.

The solver takes periods to be independent, but an error in the level stays for a whole lead time. So the
periods' variances are widened until their sums are those of the forecast's errors over both lead times.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.checks import LARGEST
from streams.arrays import Array, Table
from streams.jit import inner, leaf
from streams.learning.demand.level import Level
from streams.learning.weights import total

STEADY = 0.8  # a variance-to-mean ratio below which Poisson would waste stock
_FLAT = 0.03  # of the mean
_LARGEST_PMF = 5000  # units
_LEAST_MEAN = 1e-6


class Horizon(NamedTuple):
    """In periods."""

    to_store: int  # the distribution lead time
    in_all: int  # both lead times
    turn: int  # after which the cycles repeat
    recent: int  # past periods whose demand is asked for


@inner
def fill_laws(levels: Table[Level], shape: Array, horizon: Horizon, means: Array, variances: Array) -> int:
    """By level and period. Gives the periods after which they stop changing.

    `shape` runs on for one turn past the periods that get a mean of their own.
    """
    reach, to_store, in_all = len(shape) - horizon.turn, horizon.to_store, horizon.in_all
    own, soon, later = np.empty(reach + 1), _mean(shape[: min(in_all, reach)]), _mean(shape[reach:])
    length = reach + 1
    for period in range(reach + 1):
        own[period] = shape[period] if period < reach else later
    height = _flatten(own, soon) if len(levels) <= 2 else 1.0
    for index in range(len(levels)):
        level, mean = levels[index], max(levels[index].mean * height, _LEAST_MEAN)
        near, whole = ratio_over(level, soon, to_store), ratio_over(level, soon, in_all)
        far = (whole * in_all - near * to_store) / (in_all - to_store)
        if len(levels) <= 2:
            # Rounding lets the solver reuse its answers, and moves a level by under a tenth of a deviation.
            step = 2.0 ** np.floor(np.log2(min(0.1 * np.sqrt(whole * mean / in_all), 0.04 * mean)))
            mean, near, far = np.rint(mean / step) * step, _rounded_ratio(near), _rounded_ratio(far)
        for period in range(length):
            means[index, period] = min(mean * own[period], LARGEST)
            ratio = max(near if period < to_store else far, 1.0)
            variances[index, period] = min(means[index, period] * ratio, LARGEST)
    while length > 1 and _is_repeated(means, length - 1) and _is_repeated(variances, length - 1):
        length -= 1
    return length


@leaf
def _flatten(shape: Array, typical: float) -> float:
    """Sets a shape that is all but flat to 1, and then gives its height. Flat laws are quick to solve."""
    for value in shape:
        if abs(value - typical) >= _FLAT * typical:
            return 1.0
    for period in range(len(shape)):
        shape[period] = 1.0
    return typical


@leaf
def _is_repeated(values: Array, column: int) -> bool:
    row = 0
    while row < len(values) and values[row, column] == values[row, column - 1]:
        row += 1
    return row == len(values)


@leaf
def ratio_over(level: Level, shape: float, periods: int) -> float:
    """Variance over mean, of the error in the sum of so many periods."""
    unknown = level.error + level.drift * periods / 3
    return level.noise + shape * periods * unknown / max(level.mean, _LEAST_MEAN)


@leaf
def _mean(values: Array) -> float:
    return total(values) / len(values)


@leaf
def _rounded_ratio(ratio: float) -> float:
    return 2.0 ** (np.rint(8 * np.log2(max(ratio, 1.0))) / 8)


def binomial(means: Array, ratio: float) -> list[float] | None:
    """For a `ratio` below STEADY; None unless demand is alike in all periods.

    It is the binomial law whose variance-to-mean ratio is nearest to `ratio`, and not below it.
    """
    if not 0 < means.min() == means.max() < _LARGEST_PMF:
        return None
    trials = math.ceil(means[0] / (1 - max(round(ratio, 1), 0.1)))
    chance, units = means[0] / trials, np.arange(trials)
    logs = np.cumsum(np.log((trials - units) / (units + 1) * chance / (1 - chance)))
    logs = np.concatenate(([0.0], logs))
    pmf = np.exp(logs - logs.max())
    return (pmf / pmf.sum()).tolist()
