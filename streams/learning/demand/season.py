"""Yearly seasons and peaks that recur.

Arrays are by week: WEEKS that have ended, the one at hand, and those to come. `year` is in weeks.
"""

import numpy as np

from streams.arrays import Array
from streams.jit import inner, leaf
from streams.learning.demand.evidence import Evidence
from streams.learning.demand.ratios import LEAST_FACTOR, Ratios, borne_out, no_ratios, settled
from streams.learning.demand.weeks import WEEKS

WEEK_NOISE = 0.015  # the variance of a week's ratio, however much is sold
MOST_RATIO = 6.0  # that one week counts for, beyond its noise
YEAR_MEMORY = 0.85
SMOOTHED = 2  # weeks to each side
NEIGHBOUR = 0.5  # what a week counts for in the next one's


@inner
def usual_levels(weeks: Evidence, year: float) -> Array:
    """Each past week's level over the year around it, or else over the nearest year."""
    sold, exposed, first = np.zeros(WEEKS + 1), np.zeros(WEEKS + 1), 0
    for week in range(WEEKS):
        sold[week + 1] = sold[week] + weeks.units[week]
        exposed[week + 1] = exposed[week] + weeks.exposure[week]
        first += sold[week + 1] == 0
    levels, length = np.zeros(WEEKS), max(round(year), 1)
    for week in range(first, WEEKS):
        start = max(min(week - length // 2, WEEKS - length), first)
        end = min(start + length, WEEKS)
        levels[week] = (sold[end] - sold[start]) / max(exposed[end] - exposed[start], 1e-9)
    return levels


@inner
def ratios_to(weeks: Evidence, levels: Array, factors: Array, noise: float) -> Ratios:
    found = no_ratios(WEEKS)
    for week in range(WEEKS):
        due = levels[week] * weeks.exposure[week] * factors[week]
        if due > 0:
            found.ratio[week] = min(weeks.units[week], MOST_RATIO * (due + noise)) / due
            found.precision[week] = due / (noise + WEEK_NOISE * due)
    return found


@inner
def season(found: Ratios, year: float, length: int, presumed: float, worth: float) -> Array:
    """For each week, a factor from the same week of other years, as far as such factors have held.

    `presumed` is the share of them that is taken to hold, until there are two years to compare, and `worth`
    is the precision of that.
    """
    others, flat = _other_years(found, year, length), np.ones(length)
    factors = settled(others, settled(_smoothed(others), flat))
    share = min(borne_out(found, factors, presumed, worth), 1.0)
    for week in range(length):
        factors[week] = 1 + share * (factors[week] - 1)
    return factors


@leaf
def load(factors: Array, share: float) -> None:
    """Keeps this share of each factor's difference from 1."""
    for week in range(len(factors)):
        factors[week] = max(1 + share * (factors[week] - 1), min(factors[week], 1.0) / 2, LEAST_FACTOR)


@inner
def _other_years(found: Ratios, year: float, length: int) -> Ratios:
    """A year is no whole number of weeks, so each of them gives the two that straddle the same days."""
    sums, others = np.zeros(length), no_ratios(length)
    for years in range(-int(WEEKS / year), int(length / year) + 1):
        back = int(np.floor(years * year))
        for lag, part in ((back, 1 - (years * year - back)), (back + 1, years * year - back)):
            part *= YEAR_MEMORY ** (abs(years) - 1)
            for week in range(max(lag, 0), min(WEEKS + lag, length) if years else 0):
                others.precision[week] += part * found.precision[week - lag]
                sums[week] += part * found.precision[week - lag] * found.ratio[week - lag]
    for week in range(length):
        if others.precision[week] > 0:
            others.ratio[week] = sums[week] / others.precision[week]
    return others


@inner
def _smoothed(found: Ratios) -> Ratios:
    length = len(found.ratio)
    smooth = no_ratios(length)
    for week in range(length):
        total = 0.0
        for near in range(max(week - SMOOTHED, 0), min(week + SMOOTHED + 1, length)):
            weight = found.precision[near] * NEIGHBOUR ** abs(near - week)
            smooth.precision[week] += weight
            total += weight * found.ratio[near]
        if smooth.precision[week] > 0:
            smooth.ratio[week] = total / smooth.precision[week]
    return smooth
