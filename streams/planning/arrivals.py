"""When goods that are under way will arrive."""

from functools import lru_cache

import numpy as np

from solver.outlook import Transit
from streams.arrays import Array


@lru_cache(maxsize=1024)
def laws_by_age(lead_time: tuple[tuple[int, float], ...]) -> Array:
    """By age, and by period from today: the chance of having arrived by its end.

    Older goods are as the oldest.
    """
    transit, longest = Transit(lead_time), max(periods for periods, _ in lead_time)
    laws = np.ones((longest, longest))
    for age in range(longest):
        arrived = transit.wait(age).arrived
        laws[age, : len(arrived)] = arrived
    return laws
