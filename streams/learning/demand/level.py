"""The level of demand, and how far it may be off.

Five gamma-Poisson filters follow the sales. They differ in how fast they suppose that the level drifts, and
the last supposes that it comes back. They are weighed by how well each foretold the sales.
A filter's level is `sold / seen`; drift shrinks both.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Flag, Float, Row, Table
from streams.jit import leaf
from streams.learning.demand.evidence import Evidence, periods_of

FILTERS = 5
ROWS = FILTERS + 2  # two averages follow: one scales the drift, and the level comes back to the other
STEADY, SLOW, DRIFTING, RESTLESS, RETURNING, USUAL, LONG_RUN = range(ROWS)
# By filter:
DRIFT = (0.0, 0.00015, 0.0012, 0.007, 0.004)  # variance of a day's change, over the usual level squared
ODDS = (0.2, 0.2, 0.2, 0.1, 0.3)  # before the catalogue has shown which suit it
STATED_PERIODS = (28.0, 14.0, 7.0, 2.0, 7.0)  # what the chain file's mean is worth
STATED_SALES = (8.0, 6.0, 4.0, 2.0, 4.0)  # and at the least, in sales

STATED_FADES = 200.0  # periods of evidence after which the chain file's mean has no say
FIRST_PERIODS = 7.0  # until an unknown product's level is doubted in full
LUMPY_DRIFT = 0.2  # demand that comes from a few large buyers drifts faster, by this power of its dispersion
USUAL_DAYS = 33.0  # the memory of the usual level
LONG_RUN_DAYS = 200.0  # and of the long run
RETURN_DAYS = 12.0  # in which a level that comes back does so by half
AWAY = 0.05  # the chance that a level which has left the usual one jumps back to it
TRUST = 0.7  # tempers the likelihood, as no filter is the truth
MOST_BEHIND = 10.0  # in log likelihood, so that a filter can catch up when demand changes its ways
# A run of zeros with a chance below exp(-GAP_SURPRISE) is rather a gap in supply, and hardly counts.
GAP_SURPRISE, GAP_WEIGHT = 8.0, 0.015


class Filter(Row):
    sold: Float  # units
    seen: Float  # exposure
    behind: Float  # the best filter, in log likelihood
    weight: Float  # in the end


class Level(Row):
    mean: Float  # of an ordinary period
    error: Float  # the variance of that estimate
    drift: Float  # the variance that each period adds to it
    noise: Float  # variance over mean, around the true level
    usual: Float  # the slow average of the mean
    guessed: Flag  # from its peers alone


class Pace(NamedTuple):
    days: float  # in a period
    step: float  # older periods are taken together, as many as this share of their age
    ahead: int  # periods over which the level is wanted
    stocked: bool  # the store is known to have stock now


@leaf
def begin(seen: Evidence, noise: float, stated: float, filters: Table[Filter]) -> float:
    """From the chain file's mean, or else the first sales. Gives the share of its error that is to count."""
    early_units = early = exposed = selling = 0.0
    for period in periods_of(seen):
        exposed, selling = exposed + seen.exposure[period], selling + (seen.units[period] > 0)
        if early < 14 or early_units == 0:
            early_units, early = early_units + seen.units[period], early + seen.exposure[period]
    fade = max(1 - exposed / STATED_FADES, 0.0) if selling else 1.0
    for each in range(FILTERS):
        filter = filters[each]
        if stated > 0 and fade > 0:
            filter.seen = 1 + fade * max(STATED_PERIODS[each], STATED_SALES[each] * noise / stated)
            filter.sold = filter.seen * stated
        elif selling:
            # An unknown product's first sale may be a month's: believe a third, and nearly all of a week.
            filter.sold, filter.seen = early_units / early, 1 + 4 / selling**2
    # Too little stock is put right by tomorrow's order, but too much may never sell.
    return 1.0 if stated > 0 else min(exposed / FIRST_PERIODS, 1.0)


@leaf
def borrow(mean: float, worth: float, filters: Table[Filter]) -> None:
    """Adds the belief that the level is near `mean`, as if `worth` units had been sold at it."""
    for each in range(FILTERS):
        _add(filters[each], 1.0, worth, worth / mean)


@leaf
def follow(seen: Evidence, noise: float, pace: Pace, filters: Table[Filter]) -> None:
    """Takes the filters from what was believed at first through all the evidence."""
    units, exposure, end = seen.units, seen.exposure, len(seen.units)
    filters[USUAL] = filters[DRIFTING]
    filters[LONG_RUN] = filters[DRIFTING]
    drift = _drift(noise, pace)
    zero_surprise = np.log(noise) / (noise - 1) if noise > 1.001 else 1.0  # per unit that was due
    most_surprise = _surprise_of_a_stop(seen)
    surprise = min(_mean(filters[DRIFTING]) * zero_surprise, most_surprise)
    sold = exposed = quiet = due = 0.0
    for period in periods_of(seen):
        if units[period] == 0:
            quiet += exposure[period]
            continue
        if quiet * max(surprise, 1.0) > GAP_SURPRISE - 5:
            quiet *= _belief(quiet * max(surprise, _selling_after(seen, period)))
        sold, exposed, quiet = sold + units[period], exposed + quiet + exposure[period], 0.0
        if period >= due:
            _update(filters, sold, exposed, noise, pace.days, drift)
            surprise = min(_mean(filters[DRIFTING]) * zero_surprise, most_surprise)
            sold, exposed, due = 0.0, 0.0, period + pace.step * (end - period)
    if exposed > 0:
        _update(filters, sold, exposed, noise, pace.days, drift)
    if quiet > 0:
        # Until sales return, silence at a stocked shelf is taken at its word.
        believed = 1.0 if pace.stocked else _belief(quiet * surprise)
        _update(filters, 0.0, quiet * believed, noise, pace.days, drift)


@leaf
def weigh(filters: Table[Filter], odds: Array, noise: float, pace: Pace, level: Level) -> None:
    """Fills each filter's `weight`, and `level`."""
    total = mean = error = drift = 0.0
    left = _come_back(filters, pace.days * pace.ahead / 2)
    for each in range(FILTERS):
        filters[each].weight = odds[each] * np.exp(-TRUST * filters[each].behind)
        total += filters[each].weight
    for each in range(FILTERS):
        filter = filters[each]
        filter.weight /= total
        mean += filter.weight * _mean(filter)
        error += filter.weight * _mean(filter) * noise / filter.seen
        drift += filter.weight * DRIFT[each] * _drift(noise, pace) * (left if each == RETURNING else 1.0)
    for each in range(FILTERS):
        error += filters[each].weight * (_mean(filters[each]) - mean) ** 2
    level.mean, level.noise, level.usual = mean, noise, _mean(filters[USUAL])
    level.error = error + AWAY * (level.usual - mean) ** 2
    level.drift = drift * min(level.usual, 2 * mean) ** 2


@leaf
def _come_back(filters: Table[Filter], days: float) -> float:
    """Gives the share that is left of the returning filter's distance from the long run."""
    filter, left = filters[RETURNING], RETURN_DAYS / (RETURN_DAYS + days)
    filter.sold = left * filter.sold + (1 - left) * filter.seen * _mean(filters[LONG_RUN])
    return left


@leaf
def _drift(noise: float, pace: Pace) -> float:
    return pace.days * max(noise, 1.0) ** LUMPY_DRIFT


@leaf
def _mean(filter: Filter) -> float:
    return filter.sold / filter.seen


@leaf
def _update(
    filters: Table[Filter], now: float, weight: float, noise: float, days: float, drift: float
) -> None:
    best, moved = np.inf, drift * weight * _mean(filters[USUAL]) ** 2 / noise
    _come_back(filters, days * weight)
    for each in range(FILTERS):
        filter, level = filters[each], _mean(filters[each])
        kept = level / (level + DRIFT[each] * moved * filter.seen)
        deviance = level * weight - now + (now * np.log(now / (level * weight)) if now > 0 else 0.0)
        # How much the level's error widens the forecast. Half of the drift has happened, on average.
        doubt = weight / filter.seen * (0.5 + 0.5 / kept)
        filter.behind += deviance / (noise * (1 + doubt)) + _half_log(doubt)
        best = min(best, filter.behind)
        _add(filter, kept, now, weight)
    _add(filters[USUAL], USUAL_DAYS / (USUAL_DAYS + days * weight), now, weight)
    _add(filters[LONG_RUN], LONG_RUN_DAYS / (LONG_RUN_DAYS + days * weight), now, weight)
    for each in range(FILTERS):
        filters[each].behind = min(filters[each].behind - best, MOST_BEHIND)


@leaf
def _half_log(excess: float) -> float:
    """Of 1 + `excess`."""
    return excess / (2 + excess) if excess < 0.5 else np.log1p(excess) / 2


@leaf
def _add(filter: Filter, kept: float, now: float, weight: float) -> None:
    filter.sold, filter.seen = filter.sold * kept + now, filter.seen * kept + weight


@leaf
def _surprise_of_a_stop(seen: Evidence) -> float:
    """Of a zero just after a sale. Goods sold by the case have more zeros than their variance suggests."""
    sales, stops, selling = 0, 0, False
    for period in periods_of(seen):
        offered, sold = seen.exposure[period] > 0, seen.units[period] > 0
        sales, stops = sales + (offered & selling), stops + (offered & selling & (not sold))
        selling = (offered & sold) | ((not offered) & selling)
    return np.log((sales + 2) / (stops + 1))


@leaf
def _selling_after(seen: Evidence, period: int) -> float:
    """How often the product sold in the two weeks or so after `period`, erring low."""
    selling, exposed = 0.0, 3.0
    for later in range(period + 1, min(period + 15, len(seen.units))):
        selling, exposed = selling + (seen.units[later] > 0), exposed + seen.exposure[later]
    return selling / exposed


@leaf
def _belief(surprise: float) -> float:
    if surprise < GAP_SURPRISE - 5:
        return 1.0
    return GAP_WEIGHT + (1 - GAP_WEIGHT) / (1 + np.exp(min(surprise - GAP_SURPRISE, 50.0)))
