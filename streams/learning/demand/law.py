"""From a level to the laws of the coming periods.

The solver takes periods to be independent, but an error in the level stays for a whole lead time. So the
periods' variances are widened until their sums are those of the forecast's errors over both lead times.
"""

import math
from typing import NamedTuple

import numpy as np

from streams.arrays import Array
from streams.jit import kernel, leaf

_STEADY = 0.8  # a variance-to-mean ratio below which Poisson would waste stock
_LARGEST_PMF = 5000  # units
_LEAST_MEAN, _MOST = 1e-6, 1e15  # the second is the largest number that the solver takes


class LevelEstimate(NamedTuple):
    mean: float  # of an ordinary period
    error: float  # the variance of that estimate
    drift: float  # the variance that each period adds to it
    noise: float  # variance over mean, around the true level
    usual: float  # the level's slow average


def law(
    level: LevelEstimate, exposure: Array, turn: int, to_store: int, in_all: int, may_be_pmf: bool
) -> tuple[Array, Array, list[float] | None]:
    """Means, variances and perhaps a pmf.

    `exposure` runs on for one `turn` past the periods that get a mean of their own.
    """
    mean, variance, ratio = _moments(
        level.mean, level.error, level.drift, level.noise, exposure, turn, to_store, in_all
    )
    if ratio < _STEADY and may_be_pmf and 0 < mean.min() == mean.max() < _LARGEST_PMF:
        return mean, mean * ratio, _binomial(float(mean[0]), ratio)
    return mean, variance, None


@kernel
def _moments(
    level: float,
    error: float,
    drift: float,
    noise: float,
    exposure: Array,
    turn: int,
    to_store: int,
    in_all: int,
) -> tuple[Array, Array, float]:
    """Means and variances, cut off where they stop changing; and their ratio over both lead times."""
    reach, level = len(exposure) - turn, max(level, _LEAST_MEAN)
    soon = later = 0.0
    for period in range(len(exposure)):
        soon += exposure[period] / min(in_all, reach) if period < min(in_all, reach) else 0.0
        later += exposure[period] if period >= reach else 0.0
    near = noise + soon * to_store * (error + drift * to_store / 3) / level
    whole = noise + soon * in_all * (error + drift * in_all / 3) / level
    far = (whole * in_all - near * to_store) / (in_all - to_store)
    # Rounding lets the solver reuse its answers, and moves a level by less than a tenth of a deviation.
    step = 2.0 ** np.floor(np.log2(min(0.1 * np.sqrt(whole * level / in_all), 0.04 * level)))
    level = np.rint(level / step) * step
    near, far = _rounded_ratio(near), _rounded_ratio(far)
    means, variances, last = np.zeros(reach + 1), np.zeros(reach + 1), 0
    for period in range(reach + 1):
        means[period] = min(level * (exposure[period] if period < reach else later / turn), _MOST)
        variances[period] = min(means[period] * (near if period < to_store else far), _MOST)
        if period and (means[period] != means[period - 1] or variances[period] != variances[period - 1]):
            last = period
    return means[: last + 1], variances[: last + 1], whole


@leaf
def _rounded_ratio(ratio: float) -> float:
    return 2.0 ** (np.rint(8 * np.log2(max(ratio, 1.0))) / 8)


def _binomial(mean: float, ratio: float) -> list[float]:
    """The binomial law of this mean whose variance-to-mean ratio is nearest to `ratio`, and not below it."""
    trials = math.ceil(mean / (1 - max(round(ratio, 1), 0.1)))
    chance, units = mean / trials, np.arange(trials)
    logs = np.cumsum(np.log((trials - units) / (units + 1) * chance / (1 - chance)))
    logs = np.concatenate(([0.0], logs))
    pmf = np.exp(logs - logs.max())
    return (pmf / pmf.sum()).tolist()
