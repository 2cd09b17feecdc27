"""What products learn from each other.

Each adds its figures to those of its group, in whole numbers, so the sums do not depend on the order. The
catalogue's sums give patterns, and a group's amend them as far as they differ beyond chance.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Int64, Row, Table
from streams.jit import inner, kernel, leaf
from streams.learning.demand.calendar import WEEKS_AHEAD
from streams.learning.demand.level import FILTERS, ODDS
from streams.learning.demand.ratios import Ratios, no_ratios, settled
from streams.learning.demand.season import season
from streams.learning.demand.weeks import WEEKS

UNIT = 1024  # whole numbers count in parts of this many
FEWEST = 4  # products whose differences can tell chance from a pattern
RECURRING = 0.7  # the share of what products did together that is presumed to come again each year
RECURRING_WORTH = 40.0  # the precision of that
SHARED_MEMORY = 0.7  # per week, of the level that they have lately shared
ODDS_WORTH = 2.0  # in products, of the odds that the filters start from
LEAST_DOUBT = 0.25  # the variance of the logarithm of a new product's level, however alike its peers are

# The rows of a table of figures. It ends with the slots of the calendar's cycles.
FIRST_WEEK, FIRST_ODDS, LEVELS, FIRST_SLOT = 0, WEEKS, WEEKS + 2 * FILTERS, WEEKS + 2 * FILTERS + 1
OF_PRODUCTS, OF_STORES = 0, 1  # whose filters the odds are for


class Figure(Row):
    """Sums over products, for a weighted mean of their values and for its error."""

    count: Int64
    weight: Int64
    weighed: Int64
    squared: Int64  # of weight times value


class Peers(NamedTuple):
    weeks: Array  # factors: what they did in the past weeks, and are expected to do in the others
    error: float  # the variance of such an expectation, over its square
    slots: Array  # factors, for all cycles in turn
    odds: Array  # of the filters, OF_PRODUCTS and OF_STORES
    level: float  # a cautious guess for a new product, in one store; 0 if there are too few peers
    worth: float  # of that guess, in sales


@leaf
def add(figure: Figure, value: float, weight: float) -> None:
    figure.count += 1
    figure.weight += round(UNIT * weight)
    figure.weighed += round(UNIT * weight * value)
    figure.squared += round(UNIT * (weight * value) ** 2)


def no_peers(slots: int) -> Peers:
    return Peers(np.ones(WEEKS + WEEKS_AHEAD), 0.0, np.ones(slots), np.array([ODDS, ODDS]), 0.0, 0.0)


@kernel
def peers_of(figures: Table[Figure], wider: Peers, cycle_ends: Array, year: float) -> Peers:
    """Amends what holds for a `wider` set of products. `cycle_ends` divides the slots into their cycles."""
    weeks, error = _weeks(_ratios(figures[FIRST_WEEK:FIRST_ODDS]), wider.weeks, year)
    slots, start = np.empty(len(wider.slots)), 0
    for end in cycle_ends:
        factors = settled(_ratios(figures[FIRST_SLOT + start : FIRST_SLOT + end]), wider.slots[start:end])
        for slot in range(start, end):
            slots[slot] = factors[slot - start]
        start = end
    odds = np.empty((2, FILTERS))
    for row in range(2 * FILTERS):
        figure, at = figures[FIRST_ODDS + row], divmod(row, FILTERS)
        weighed = figure.weighed / UNIT + ODDS_WORTH * wider.odds[at]
        odds[at] = 0.96 * weighed / (figure.count + ODDS_WORTH) + 0.04 * ODDS[at[1]]  # none is ruled out
    level, worth = (
        _newcomer(figures[LEVELS]) if figures[LEVELS].count >= FEWEST else (wider.level, wider.worth)
    )
    return Peers(weeks, max(error, wider.error), slots, odds, level, worth)


@leaf
def _newcomer(logs: Figure) -> tuple[float, float]:
    """One deviation below their median: too little stock is put right sooner than too much."""
    mean = logs.weighed / logs.weight
    variance = max(logs.squared / logs.weight - mean**2, 0.0)
    return np.exp(mean - np.sqrt(variance)), 1 / max(variance, LEAST_DOUBT)


@inner
def _ratios(figures: Table[Figure]) -> Ratios:
    """Their values are ratios less 1. Chance is judged by how the products differ among themselves."""
    found, scatter = no_ratios(len(figures)), np.zeros(len(figures))
    typical = rows = 0.0
    for row in range(len(figures)):
        figure = figures[row]
        if figure.count >= FEWEST and figure.weight > 0:
            found.ratio[row] = 1 + figure.weighed / figure.weight
            squares = max(figure.squared - figure.weighed**2.0 / UNIT / figure.count, 1.0)
            scatter[row] = squares / figure.weight * figure.count / (figure.count - 1)
            typical, rows = typical + scatter[row], rows + 1
    for row in range(len(figures)):
        if scatter[row] > 0:
            found.precision[row] = figures[row].weight / UNIT / max(scatter[row], typical / rows)
    return found


@inner
def _weeks(found: Ratios, wider: Array, year: float) -> tuple[Array, float]:
    """Where nothing is known, a week gets its season times the level that the products have lately shared."""
    for week in range(WEEKS):
        found.ratio[week] /= wider[week]
        found.precision[week] *= wider[week] ** 2
    past = settled(found, np.ones(WEEKS))
    factors = season(found, year, len(wider), RECURRING, RECURRING_WORTH)
    happened = due = 1e-9
    misses = counted = 0.0
    for week in range(len(wider)):
        seasonal = factors[week]
        factors[week] = seasonal * happened / due
        if week < WEEKS and found.precision[week] > 0:
            misses = 0.98 * misses + (past[week] - factors[week]) ** 2
            counted = 0.98 * counted + past[week] ** 2
            happened, due = SHARED_MEMORY * happened + past[week], SHARED_MEMORY * due + seasonal
            factors[week] = past[week]
        factors[week] *= wider[week]
    return factors, misses / counted if counted else 0.0
