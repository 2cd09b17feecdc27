"""From the pooled tally to every lane's way, its legs' states, and when to give up on goods."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.topology import LeadTime
from streams.arrays import Array
from streams.learning.lanes.estimates import Evidence, Lanes, Side
from streams.learning.lanes.legs import Span
from streams.learning.lanes.paths import Paths
from streams.learning.lanes.pool import TallyPool, added, no_cells
from streams.learning.lanes.read_rates import portal_cells
from streams.learning.lanes.ways import Way
from streams.ledger.params import LaneEstimates
from streams.ledger.tally import first_portal


class WrittenLanes(NamedTuple):
    """Of one group."""

    lead_times: Sequence[LeadTime]  # by lane
    # Under these keys it tallies its supply lane, and its lanes to the stores. A partition knows only its own
    # groups, so groups can pool a lane only by sharing its key.
    sides: tuple[int, int]


class LaneLearner:
    """Keep one for each chain."""

    def __init__(self, chain: Chain, groups: Mapping[int, WrittenLanes]) -> None:
        self._paths, self._groups, self._learns = Paths(chain), groups, chain.policy.learn
        self._lanes = range(1), range(1, chain.topology.lane_count)  # by side
        self._side_of = np.ones(first_portal(chain.topology) + 1, np.intp)  # by subject
        supply = chain.topology.lanes[0][:-1]
        self._side_of[[0, *map(self._paths.stay_subject, supply)]] = 0

    def keyed(self, cells: Array, group: int) -> Array:
        """A group's cells, put under the keys of their sides."""
        if group:
            cells["group"] = np.array(self._groups[group].sides, np.uint64)[self._sides_of(cells)]
        return cells

    def learn(self, pool: TallyPool, stoppages: Mapping[int, list[Span]], period: int) -> dict[int, Lanes]:
        """By group. `stoppages` are by place; those of a lane's end are the lane's."""
        if not (self._learns or stoppages):
            return {
                group: Lanes(LaneEstimates.as_written(written), [*map(Way, written)])
                for group, (written, _) in self._groups.items()
            }
        pool = pool if self._learns else TallyPool([])
        misses = self._paths.portals.judge(portal_cells(self._paths.topology, pool), period - 2)
        learned: dict[tuple[int, int, int], Lanes] = {}

        def side_of(group: int, side: int) -> Lanes:
            written, keys = self._groups[group]
            earlier = self._earlier(pool, group, side)
            if (key := (side, keys[side], group if len(earlier) else 0)) not in learned:
                cells, earlier["group"] = pool.of_group(keys[side]), keys[side]
                evidence = Evidence(
                    added(cells, earlier) if len(earlier) else cells, misses, stoppages, period
                )
                learned[key] = Side(self._paths, written, evidence).learn(self._lanes[side])
            return learned[key]

        return {group: side_of(group, 0).followed_by(side_of(group, 1)) for group in self._groups}

    def _earlier(self, pool: TallyPool, group: int, side: int) -> Array:
        """Release 0.1 tallied both sides under the group's own key."""
        if group == self._groups[group].sides[side]:
            return no_cells()
        cells = pool.of_group(group)
        return cells.compress(self._sides_of(cells) == side)

    def _sides_of(self, cells: Array) -> Array:
        return self._side_of.take(cells["subject"], mode="clip")
