"""From the pooled tally to every lane's way, its legs' states, and when to give up on goods."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from schemas.chain import Chain
from schemas.topology import LeadTime
from streams.arrays import Array, joined
from streams.learning.lanes.estimates import Evidence, Lanes, Side
from streams.learning.lanes.legs import Span
from streams.learning.lanes.paths import Paths
from streams.learning.lanes.pool import TallyPool, added, no_cells
from streams.learning.lanes.read_rates import portal_cells
from streams.learning.lanes.ways import Way
from streams.ledger.params import LaneEstimates
from streams.ledger.tally import first_portal


class LaneLearner:
    """Keep one for each chain. Groups with the same supply lane pool it, and likewise the other lanes."""

    def __init__(self, chain: Chain, written: Mapping[int, Sequence[LeadTime]]) -> None:
        """`written` are each group's lead times, by lane."""
        self._paths, self._written, self._learns = Paths(chain), written, chain.policy.learn
        sides: dict[tuple[range, str], list[int]] = defaultdict(list)
        for lanes in (range(1), range(1, chain.topology.lane_count)):
            for group, lead_times in written.items():
                sides[lanes, repr(lead_times[lanes.start : lanes.stop])].append(group)
        self._sides = [(lanes, groups) for (lanes, _), groups in sides.items()]

    def learn(self, pool: TallyPool, stoppages: Mapping[int, list[Span]], period: int) -> dict[int, Lanes]:
        """By group. `stoppages` are by place; those of a lane's end are the lane's."""
        if not (self._learns or stoppages):
            return {
                group: Lanes(LaneEstimates.as_written(written), [*map(Way, written)])
                for group, written in self._written.items()
            }
        cells = {group: pool.of_group(group) if self._learns else no_cells() for group in self._written}
        misses = self._paths.portals.judge(portal_cells(self._paths.topology, cells.values()), period - 2)
        found = {group: Lanes(LaneEstimates([]), []) for group in self._written}
        for lanes, groups in self._sides:
            pooled = self._pooled([cells[group] for group in groups], lanes)
            evidence = Evidence(pooled, misses, stoppages, period)
            side = Side(self._paths, self._written[groups[0]], evidence).learn(lanes)
            found |= {group: found[group].followed_by(side) for group in groups}
        return found

    def _pooled(self, groups: list[Array], lanes: range) -> Array:
        if len(groups) == 1:
            return groups[0]
        end = first_portal(self._paths.topology)
        wanted = np.zeros(end, np.bool_)
        wanted[lanes.start : lanes.stop] = True
        for place, through in self._paths.lanes_through.items():
            wanted[self._paths.stay_subject(place)] = through[0] in lanes
        cells = joined(no_cells(), *(each[: bisect_left(each["subject"], end)] for each in groups))
        cells = cells.compress(wanted[cells["subject"]])
        cells["group"] = 0
        return added(cells)
