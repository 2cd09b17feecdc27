"""The level of demand, and how far it may be off.

Three gamma-Poisson filters follow the sales. They differ in how fast they suppose that the level drifts,
and are weighed by how well each foretold the sales. A filter's level is `sold / seen`; drift shrinks both.
"""

import numpy as np

from streams.arrays import Array, Float, Row, Table, zeros
from streams.jit import kernel, leaf

FILTERS = 3
STEADY, DRIFTING, RESTLESS, USUAL = range(FILTERS + 1)  # the last is a slow average, which scales the drift
# By filter:
DRIFT = (0.0, 0.0012, 0.007)  # variance of a day's change in the level, over the usual level squared
ODDS = (0.1, 1.0, 0.7)  # before any sales are seen
STATED_PERIODS = (28.0, 7.0, 2.0)  # what the chain file's mean is worth
STATED_SALES = (8.0, 4.0, 2.0)  # and at the least, in sales

STATED_FADES = 200.0  # periods of evidence after which the chain file's mean has no say
FIRST_PERIODS = 7.0  # until an unknown product's level is doubted in full
LUMPY_DRIFT = 0.2  # demand that comes from a few large buyers drifts faster, by this power of its dispersion
USUAL_DAYS = 33.0  # the memory of the usual level
TRUST = 0.8  # tempers the likelihood, as no filter is the truth
MOST_BEHIND = 10.0  # in log likelihood, so that a filter can catch up when demand changes its ways
# A run of zeros with a chance below exp(-GAP_SURPRISE) is rather a gap in supply, and hardly counts.
GAP_SURPRISE, GAP_WEIGHT = 9.0, 0.015


class Filter(Row):
    sold: Float  # units
    seen: Float  # exposure
    behind: Float  # the best filter, in log likelihood


_FILTER = Filter.DTYPE


@kernel
def follow(
    units: Array, exposure: Array, sold_out: Array, stocked: bool, noise: float, stated: float, days: float
) -> tuple[float, float, float, float]:
    """The mean per unit of exposure, the variance of its error, each period's addition, and its average.

    `stocked`: the store is known to have stock now. `noise` is the dispersion, `stated` the chain
    file's mean or 0, and `days` a period's length. There must be a sale or a stated mean.
    """
    filters: Table[Filter] = zeros(FILTERS + 1, _FILTER)
    pace = days * max(noise, 1.0) ** LUMPY_DRIFT
    exposed = _begin(units, exposure, noise, stated, filters)
    zero_surprise = np.log(noise) / (noise - 1) if noise > 1.001 else 1.0  # per unit that was due
    most_surprise = _surprise_of_a_stop(units, exposure)
    quiet = 0.0
    for period in range(len(units)):
        now, weight = units[period], exposure[period]
        if now == 0:
            quiet += weight
            continue
        level = _mean(filters[DRIFTING])
        if quiet > 0:
            before = min(level * zero_surprise, most_surprise)
            quiet *= _belief(quiet * max(before, _selling_after(units, exposure, period)))
        if sold_out[period]:
            now += sold_out[period] * (_at_least(now, level * weight, noise) - now)
        _update(filters, now, quiet + weight, noise, days, pace)
        quiet = 0.0
    if quiet > 0:
        # Until sales return, silence at a stocked shelf is taken at its word.
        if not stocked:
            quiet *= _belief(quiet * min(_mean(filters[DRIFTING]) * zero_surprise, most_surprise))
        _update(filters, 0.0, quiet, noise, days, pace)
    total = mean = error = drift = 0.0
    for each in range(FILTERS):
        weight, level = ODDS[each] * np.exp(-TRUST * filters[each].behind), _mean(filters[each])
        total, mean = total + weight, mean + weight * level
        error += weight * level * noise / filters[each].seen
        drift += weight * DRIFT[each] * pace
    if stated == 0:  # too little stock is put right by tomorrow's order, but too much may never sell
        error *= min(exposed / FIRST_PERIODS, 1.0)
    usual = _mean(filters[USUAL])
    return mean / total, error / total, drift / total * min(usual, 2 * mean / total) ** 2, usual


@leaf
def _mean(filter: Filter) -> float:
    return filter.sold / filter.seen


@leaf
def _begin(units: Array, exposure: Array, noise: float, stated: float, filters: Table[Filter]) -> float:
    """Fills `filters` with what is believed before the first period. Gives the total exposure."""
    early_units = early = exposed = selling = 0.0
    for period in range(len(units)):
        exposed, selling = exposed + exposure[period], selling + (units[period] > 0)
        if early < 14 or early_units == 0:
            early_units, early = early_units + units[period], early + exposure[period]
    fade = max(1 - exposed / STATED_FADES, 0.0) if selling else 1.0
    for each in range(FILTERS):
        filter = filters[each]
        if stated > 0 and fade > 0:
            filter.seen = 1 + fade * max(STATED_PERIODS[each], STATED_SALES[each] * noise / stated)
            filter.sold = filter.seen * stated
        else:
            # An unknown product's first sale may be a month's: believe a third, and nearly all of a week.
            filter.sold, filter.seen = early_units / early, 1 + 4 / selling**2
    filters[USUAL] = filters[DRIFTING]
    return exposed


@leaf
def _update(
    filters: Table[Filter], now: float, weight: float, noise: float, days: float, pace: float
) -> None:
    best, usual = np.inf, _mean(filters[USUAL])
    for each in range(FILTERS):
        filter, level = filters[each], _mean(filters[each])
        deviance = level * weight - now + (now * np.log(now / (level * weight)) if now > 0 else 0.0)
        doubt = weight / filter.seen  # how much the level's error widens the forecast
        filter.behind += deviance / (noise * (1 + doubt)) + doubt / (2 + doubt)
        best = min(best, filter.behind)
        kept = noise * level / (noise * level + DRIFT[each] * pace * weight * usual**2 * filter.seen)
        _add(filter, kept, now, weight)
    _add(filters[USUAL], USUAL_DAYS / (USUAL_DAYS + days * weight), now, weight)
    for each in range(FILTERS):
        filters[each].behind = min(filters[each].behind - best, MOST_BEHIND)


@leaf
def _add(filter: Filter, kept: float, now: float, weight: float) -> None:
    filter.sold, filter.seen = filter.sold * kept + now, filter.seen * kept + weight


@leaf
def _surprise_of_a_stop(units: Array, exposure: Array) -> float:
    """Of a zero just after a sale. Goods sold by the case have more zeros than their variance suggests."""
    sales, stops, selling = 0.0, 0.0, False
    for period in range(len(units)):
        if exposure[period] > 0:
            sales, stops = sales + selling, stops + (selling and units[period] == 0)
            selling = units[period] > 0
    return np.log((sales + 2) / (stops + 1))


@leaf
def _selling_after(units: Array, exposure: Array, period: int) -> float:
    """How often the product sold in the two weeks or so after `period`, erring low."""
    selling, exposed = 0.0, 3.0
    for later in range(period + 1, min(period + 15, len(units))):
        selling, exposed = selling + (units[later] > 0), exposed + exposure[later]
    return selling / exposed


@leaf
def _belief(surprise: float) -> float:
    if surprise < GAP_SURPRISE - 5:
        return 1.0
    return GAP_WEIGHT + (1 - GAP_WEIGHT) / (1 + np.exp(min(surprise - GAP_SURPRISE, 50.0)))


@leaf
def _at_least(sold: float, due: float, noise: float) -> float:
    """The demand to expect of a period that sold out: a smooth fit to the mean of a normal law's tail."""
    if sold <= due:  # anchored to `sold`, so that a store that always sells out does not raise it for ever
        return max(due, sold + 0.8 * np.sqrt(noise * sold))
    return sold + (due - sold + np.sqrt((sold - due) ** 2 + 2.5 * noise * due)) / 2
