"""From the pooled tally to lead times, and when to write a tag off."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from schemas.chain import Chain
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Array
from streams.learning.lanes.read_rates import miss_rates
from streams.learning.lanes.trips import Trips, lead_time, overdue_after, quantile, since_last_change
from streams.ledger.params import LaneEstimate, LaneEstimates, Stay, last_portal
from streams.ledger.tally import LONGEST_TRIP, first_portal, first_stay

_USUAL_LOSS = 0.01  # until the lane has shown its own
# Orders that are delivered short look like ever longer lead times, and must still lapse in the end.
_LONGEST_EXPIRY = 4  # times the chain file's


def estimate_lanes(chain: Chain, cells: Array, written: Sequence[LeadTime], period: int) -> LaneEstimates:
    """`cells` are one group's, as they stood when the period before `period` was decided."""
    topology, last, misses = chain.topology, period - 2, miss_rates(chain, cells)
    edges = cells["subject"].searchsorted(np.arange(first_portal(topology) + 1)).tolist()
    by_subject = [cells[first:end] for first, end in pairwise(edges)]
    lanes, stays = [], {}
    for lane, path in enumerate(topology.lanes):
        longest, last_seen = max(written[lane]), last_portal(chain, lane)
        trips = Trips.of(since_last_change(by_subject[lane], last), last, longest)
        timed = chain.installations[path[-1]].readers or trips.ended.any()
        learned = lead_time(trips, written[lane]) if timed else written[lane]
        estimate = LaneEstimate(learned, 2 * min(max(*learned, longest), _LONGEST_EXPIRY * longest))
        watched_until = path[-1] if last_seen is None else last_seen
        for place in path:
            if topology.is_upstream(place, watched_until):
                trips = Trips.of(by_subject[first_stay(topology) + place], last, longest)
                missed = math.prod(misses[each] for each in topology.path(place, path[-1]))
                stays[place] = _stay(trips, last, written[lane], 0.0 if lane == SUPPLY else missed)
        if lane != SUPPLY:
            portals = [place for place in path if chain.installations[place].readers]
            missed = misses[watched_until]
            estimate = estimate._replace(missed_odds=missed / (1 - missed) if missed < 1 else 0.0)
            if portals:
                estimate = _with_unread_departures(estimate, misses[portals[0]], stays.get(portals[0]))
        lanes.append(estimate)
    return LaneEstimates(lanes, stays)


def _stay(trips: Trips, last: int, written: LeadTime, missed_by_all: float) -> Stay:
    slow = 2 * max(written) > LONGEST_TRIP
    items_gone = trips.loss(missed_by_all + _USUAL_LOSS, singly=True)
    bulk_gone = trips.loss(missed_by_all + _USUAL_LOSS)
    odds = missed_by_all / max(1 - missed_by_all, 1e-9)
    return Stay(
        usual=quantile(trips.ended, 0.5) if trips.ended.any() else min(written) - 1,
        overdue=2 * max(written) if slow else overdue_after(trips),
        overdue_stalled=2 * max(written) if slow else trips.longest_wait,
        stalled=last - np.flatnonzero(trips.stalled),
        gone=items_gone,
        unread_items=min(odds * (1 / items_gone - 1), 1.0),
        unread_bulk=min(odds * (1 / bulk_gone - 1), 1.0),
    )


def _with_unread_departures(estimate: LaneEstimate, missed: float, stay: Stay | None) -> LaneEstimate:
    """From the lane's first portal: its miss rate, and what becomes of tags after it."""
    if stay is None:
        return estimate._replace(never_read=missed, never_read_arriving=1.0)
    return estimate._replace(never_read=missed * stay.gone, never_read_arriving=stay.unread_items)
