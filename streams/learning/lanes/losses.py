"""When to write tags off, and how many of them the store's door has only missed."""

from collections.abc import Mapping, Sequence

import numpy as np

from schemas.topology import LeadTime
from streams.learning.lanes.paths import Paths
from streams.learning.lanes.trips import Trips, loss, usual_and_overdue
from streams.ledger.params import LaneEstimate, Stay
from streams.ledger.tally import LONGEST_TRIP

_USUAL_LOSS = 0.01  # until the lane has shown its own


def stay_of(trips: Trips, last: int, written: Sequence[LeadTime], missed: float) -> Stay:
    """`written` are the lead times of the lanes through it. All later portals have `missed` that share."""
    (usual, overdue), longest_wait = usual_and_overdue(trips), trips.longest_wait
    if 2 * (longest := max(map(max, written))) > LONGEST_TRIP:
        overdue = longest_wait = 2 * longest
    gone, bulk_gone = (loss(trips, missed + _USUAL_LOSS, singly) for singly in (True, False))
    odds = missed / max(1 - missed, 1e-9)
    return Stay(
        usual=usual if trips.ended.any() else min(map(min, written)) - 1,
        overdue=overdue,
        overdue_stalled=longest_wait,
        stalled=last - np.flatnonzero(trips.stalled),
        gone=gone,
        unread_items=min(odds * (1 / gone - 1), 1.0),
        unread_bulk=min(odds * (1 / bulk_gone - 1), 1.0),
    )


def with_misses(
    estimate: LaneEstimate, paths: Paths, lane: int, rates: Sequence[float], stays: Mapping[int, Stay]
) -> LaneEstimate:
    """For a lane to a store: what its last portal misses, and what becomes of its first one's misses."""
    missed = rates[paths.watched_until[lane]]
    estimate = estimate._replace(missed_odds=missed / (1 - missed) if missed < 1 else 0.0)
    first = next((place for place in paths.places[lane] if paths.portals.exist[place]), None)
    if first is None:
        return estimate
    if (stay := stays.get(first)) is None:
        return estimate._replace(never_read=rates[first], never_read_arriving=1.0)
    return estimate._replace(never_read=rates[first] * stay.gone, never_read_arriving=stay.unread_items)
