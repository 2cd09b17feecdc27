"""Ratios of what was sold to what was due, and how far to believe them.

They are drawn towards what was expected by as much as chance explains of the difference.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array
from streams.jit import inner, leaf

DOUBT = 1.5  # standard deviations by which ratios must differ beyond chance
ALONE = 6.0  # a ratio whose square is this many variances out needs no others to bear it out
LEAST_FACTOR = 0.05
WEEK_MEMORY = 0.6  # of the level that a pattern is judged against


class Ratios(NamedTuple):
    ratio: Array
    precision: Array  # one over its variance; 0 where nothing is known


@inner
def no_ratios(length: int) -> Ratios:
    return Ratios(np.ones(length), np.zeros(length))


@inner
def settled(found: Ratios, expected: Array) -> Array:
    excess = total = squares = 0.0
    for each in range(len(expected)):
        precision = found.precision[each]
        excess += precision * (found.ratio[each] - expected[each]) ** 2 - (precision > 0)
        total, squares = total + precision, squares + (precision > 0)
    spread = max(excess - DOUBT * np.sqrt(2 * squares), 0.0) / total if total else 0.0
    factors = np.empty(len(expected))
    for each in range(len(expected)):
        gap, precision = found.ratio[each] - expected[each], found.precision[each]
        signal = spread * precision + max(gap * gap * precision - ALONE, 0.0)
        factors[each] = max(expected[each] + gap * signal / (signal + 1), LEAST_FACTOR * expected[each])
    return factors


@leaf
def borne_out(found: Ratios, pattern: Array, presumed: float, worth: float) -> float:
    """How much of `pattern` shows in the ratios, by regression; `worth` is the precision of `presumed`.

    Both are taken against their running means, as a forecast would have followed those without it.
    """
    crossed, squares = presumed * worth, worth
    ratio = factor = total = 0.0
    for week in range(len(found.ratio)):
        precision = found.precision[week]
        if precision > 0 and total > 0:
            change, weight = pattern[week] - factor / total, precision / (total + precision)
            crossed += weight * change * (found.ratio[week] * total - ratio)
            squares += weight * change * change * total
        ratio = WEEK_MEMORY * ratio + precision * found.ratio[week]
        factor, total = WEEK_MEMORY * factor + precision * pattern[week], WEEK_MEMORY * total + precision
    return max(crossed / squares, 0.0)
