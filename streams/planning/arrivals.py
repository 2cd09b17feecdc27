"""When goods that are under way will arrive."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from schemas.topology import SUPPLY, LeadTime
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


class LaneLaws:
    """`laws_by_age` of all lanes to stores, in one table."""

    def __init__(self, lead_times: Sequence[LeadTime], stores: int) -> None:
        """`lead_times` are by the topology's lanes."""
        self._lead_times, self._stores = [tuple(each.items()) for each in lead_times[1:]], stores
        self.slowest = lead_times[SUPPLY], max(lead_times[1 : 1 + stores], key=max)

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The laws; and by lane, its first row and its last."""
        distinct = {each: laws_by_age(each) for each in self._lead_times}
        sizes = [len(laws) for laws in distinct.values()]
        table, firsts = (
            np.ones((sum(sizes), max(sizes))),
            dict(zip(distinct, accumulate(sizes, initial=0), strict=False)),
        )
        for each, laws in distinct.items():
            table[firsts[each] : firsts[each] + len(laws), : len(laws)] = laws
        first = np.array([firsts[each] for each in self._lead_times], np.int32)
        return table, first, first + [len(distinct[each]) - 1 for each in self._lead_times]

    @property
    def laws(self) -> Array:
        return self._table[0]

    def rows(self, stores: Array, ages: Array | int = 0, express: Array | int = 0) -> Array:
        """In `laws`. `stores` are indices among the chain's."""
        (_, first, last), lanes = self._table, stores + self._stores * express
        return np.minimum(first[lanes] + ages, last[lanes]).astype(np.int32)
