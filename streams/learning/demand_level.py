"""The level of demand, and how far it may be off.

Three gamma-Poisson filters follow the sales. They differ in how fast they suppose that the level drifts,
and are weighed by how well each foretold the sales. A filter's level is `sold / seen`; drift shrinks both.
"""

import numpy as np
from numba import njit

from streams.ledger.forms import Array

# For the steady, the drifting and the restless filter:
DRIFT = (0.0, 0.002, 0.011)  # variance of a day's change in the level, over the usual level squared
ODDS = (0.1, 1.0, 0.7)  # before any sales are seen
STATED_PERIODS = (28.0, 7.0, 2.0)  # what the chain file's mean is worth
STATED_SALES = (8.0, 4.0, 2.0)  # and at the least, in sales

STATED_FADES = 200.0  # periods of evidence after which the chain file's mean has no say
USUAL_DAYS = 33.0  # the memory of the usual level
TRUST = 0.8  # tempers the likelihood, as no filter is the truth
MOST_BEHIND = 12.0  # in log likelihood, so that a filter can catch up when demand changes its ways
# A run of zeros with a chance below exp(-GAP_SURPRISE) is rather a gap in supply, and hardly counts.
GAP_SURPRISE, GAP_WEIGHT = 9.0, 0.015

_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


@njit(cache=True, error_model="numpy")
def follow(
    units: Array, exposure: Array, sold_out: Array, stocked: bool, noise: float, stated: float, days: float
) -> tuple[float, float, float]:
    """The mean per unit of exposure, the variance of its error, and the variance that each period adds.

    `stocked`: the store is known to have stock now. `noise` is the dispersion, `stated` the chain
    file's mean or 0, and `days` a period's length. There must be a sale or a stated mean.
    """
    sold, seen, behind = np.empty(4), np.empty(4), np.zeros(3)  # the fourth is the usual level
    _begin(units, exposure, noise, stated, sold, seen)
    zero_surprise = np.log(noise) / (noise - 1) if noise > 1.001 else 1.0  # per unit that was due
    quiet = 0.0
    for period in range(len(units)):
        now, weight = units[period], exposure[period]
        if now == 0:
            quiet += weight
            continue
        level = sold[1] / seen[1]
        if quiet > 0:
            quiet *= _belief(quiet * max(level * zero_surprise, _selling_after(units, exposure, period)))
        if sold_out[period]:
            now = _at_least(now, level * weight, noise)
        _update(sold, seen, behind, now, quiet + weight, noise, days)
        quiet = 0.0
    if quiet > 0:
        # Until sales return, silence at a stocked shelf is taken at its word.
        quiet *= 1.0 if stocked else _belief(quiet * sold[1] / seen[1] * zero_surprise)
        _update(sold, seen, behind, 0.0, quiet, noise, days)
    total = mean = error = drift = 0.0
    for each in range(3):
        weight, level = ODDS[each] * np.exp(-TRUST * behind[each]), sold[each] / seen[each]
        total, mean = total + weight, mean + weight * level
        error += weight * level * noise / seen[each]
        drift += weight * DRIFT[each] * days
    return mean / total, error / total, drift / total * min(sold[3] / seen[3], 2 * mean / total) ** 2


@_inner
def _begin(units: Array, exposure: Array, noise: float, stated: float, sold: Array, seen: Array) -> None:
    early_units = early = exposed = selling = 0.0
    for period in range(len(units)):
        exposed, selling = exposed + exposure[period], selling + (units[period] > 0)
        if early < 14 or early_units == 0:
            early_units, early = early_units + units[period], early + exposure[period]
    fade = max(1 - exposed / STATED_FADES, 0.0) if selling else 1.0
    for each in range(3):
        if stated > 0 and fade > 0:
            seen[each] = 1 + fade * max(STATED_PERIODS[each], STATED_SALES[each] * noise / stated)
            sold[each] = seen[each] * stated
        else:
            # An unknown product's first sale may be a month's: believe half of it, and nearly all of a week.
            sold[each], seen[each] = early_units / early, 1 + 2 / selling**2
    sold[3], seen[3] = sold[1], seen[1]


@_inner
def _update(
    sold: Array, seen: Array, behind: Array, now: float, weight: float, noise: float, days: float
) -> None:
    best, usual = np.inf, sold[3] / seen[3]
    for each in range(3):
        level = sold[each] / seen[each]
        deviance = level * weight - now + (now * np.log(now / (level * weight)) if now > 0 else 0.0)
        doubt = weight / seen[each]  # how much the level's error widens the forecast
        behind[each] += deviance / (noise * (1 + doubt)) + doubt / (2 + doubt)
        best = min(best, behind[each])
        kept = noise * level / (noise * level + DRIFT[each] * days * weight * usual**2 * seen[each])
        sold[each], seen[each] = sold[each] * kept + now, seen[each] * kept + weight
    kept = USUAL_DAYS / (USUAL_DAYS + days * weight)
    sold[3], seen[3] = sold[3] * kept + now, seen[3] * kept + weight
    for each in range(3):
        behind[each] = min(behind[each] - best, MOST_BEHIND)


@_inner
def _selling_after(units: Array, exposure: Array, period: int) -> float:
    """How often the product sold in the two weeks or so after `period`, erring low."""
    selling, exposed = 0.0, 3.0
    for later in range(period + 1, min(period + 15, len(units))):
        selling, exposed = selling + (units[later] > 0), exposed + exposure[later]
    return selling / exposed


@_inner
def _belief(surprise: float) -> float:
    if surprise < GAP_SURPRISE - 5:
        return 1.0
    return GAP_WEIGHT + (1 - GAP_WEIGHT) / (1 + np.exp(min(surprise - GAP_SURPRISE, 50.0)))


@_inner
def _at_least(sold: float, due: float, noise: float) -> float:
    """The demand to expect of a period that sold out: a smooth fit to the mean of a normal law's tail."""
    if sold <= due:  # anchored to `sold`, so that a store that always sells out does not raise it for ever
        return due + 0.8 * np.sqrt(noise * sold) * (sold / due) ** 4
    return sold + (due - sold + np.sqrt((sold - due) ** 2 + 2.5 * noise * due)) / 2
