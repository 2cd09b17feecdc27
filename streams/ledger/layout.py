"""From a chain and what was learned of it to the rules' Params, for each shape of book."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.topology import EXPRESS, SUPPLIER, SUPPLY
from streams.arrays import Array, Table, copied
from streams.ledger import tally
from streams.ledger.journal.dedup import Grid
from streams.ledger.params import ChainParams, LaneEstimate, LaneEstimates, LaneParams, Params, PlaceParams
from streams.ledger.rows import HISTORY
from streams.ledger.shape import ABSENT, Shape, Shapes

_TRUNK = LaneEstimate({1: 1.0}, 2**30)  # its commitments lapse with those of the stores
_ESTIMATED = "expiry", "missed_odds", "never_read", "never_read_arriving"


class Layout:
    """Keep one for each chain."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._topology = chain, chain.topology
        self.shapes, self.grid = Shapes(chain.topology), Grid.of(chain)
        self.whole, self.size = self.shapes.whole, len(self.shapes.whole.places)
        topology = self._topology
        self.depth = len(topology.lanes[SUPPLY]) + max(
            len(topology.path(topology.main, end)) for end in topology.ends
        )
        self._store_rows = np.zeros(self.size, np.int64)
        self._store_rows[self.whole.stores] = np.arange(len(self.whole.stores))
        self._places = self._describe_places()
        self._lanes = self._describe_lanes()

    def params(self, first: int, period: int, starts: Sequence[int], estimates: LaneEstimates) -> Params:
        """For the whole shape. `first` is the first period decided; `starts` ends with that of `period`."""
        policy, chain = self._chain.policy, ChainParams.table(1)
        row = chain[0]
        row.main, row.branches, row.express = self._topology.main, self.whole.branches, self.whole.express
        row.learn, row.cross_read_window = policy.learn, policy.settle // MICROSECOND
        row.assumed = policy.follow == "assumed"
        row.first_period, row.origin, row.starts = first, period - HISTORY, np.array(starts)
        row.tally_slots = tally.slots(self._topology)
        places, stalled = self._with_stays(estimates, row.origin)
        lanes, arrived = self._with_lead_times(estimates.lanes)
        return Params(row, places, lanes, stalled, arrived)

    def narrowed(self, params: Params, shape: Shape, rows: Array) -> Params:
        """Those for the whole shape, as a book of this one numbers things. `rows` is from Shape.rows."""
        whole, stores = self.whole, self._store_rows[shape.stores]
        express, trunk = stores[: len(stores) * shape.express] + len(whole.stores), [whole.lane_count - 1]
        chosen = np.concatenate([[SUPPLY], 1 + stores, 1 + express, trunk[: shape.branches]]).astype(np.intp)
        lane_rows = np.full(whole.lane_count, ABSENT)
        lane_rows[chosen] = np.arange(len(chosen))
        places, lanes = params.places.take(shape.places), params.lanes.take(chosen)
        for table, name in ((places, "parent"), (places, "group"), (lanes, "end"), (lanes, "last_seen")):
            table[name] = rows[table[name]]
        places["lane"] = lane_rows[places["lane"]]
        chain: Any = np.array([params.chain])[0]
        chain["main"] = rows[params.chain.main]
        return params._replace(chain=chain, places=places, lanes=lanes)

    def _describe_places(self) -> Table[PlaceParams]:
        topology, whole, places = self._topology, self.whole, PlaceParams.table(self.size)
        installations, express = self._chain.installations, self._chain.express
        places["parent"] = [*topology.parents, topology.main, SUPPLIER]
        places["has_portal"] = [
            *(bool(each.readers) for each in installations),
            bool(express and express.readers),
            0,
        ]
        places["is_store"][whole.stores] = True
        places["in_transit"] = ~places["is_store"]
        places["in_transit"][[topology.main, SUPPLIER]] = False
        places["shared"] = whole.owners == 0
        places["shared"][[*topology.lanes[SUPPLY], SUPPLIER]] = False
        own = whole.owners != 0
        places["lane"] = own * (1 + self._store_rows[whole.owners]) + places["shared"] * (
            whole.lane_count - 1
        )
        places["lane"][EXPRESS] += whole.express and not whole.branches
        places["group"] = np.where(own, whole.owners, places["shared"] * whole.places) * whole.branches
        subjects = np.array([*topology.places, len(topology.places), 0])
        tallied = (whole.places >= 0) | ((whole.places == EXPRESS) & whole.express)
        places["stay_subject"] = np.where(tallied, tally.first_stay(topology) + subjects, tally.NO_SUBJECT)
        places["portal_subject"] = np.where(
            tallied, tally.first_portal(topology) + subjects, tally.NO_SUBJECT
        )
        return places

    def _describe_lanes(self) -> Table[LaneParams]:
        topology, whole, lanes = self._topology, self.whole, LaneParams.table(self.whole.lane_count)
        stores = whole.stores.tolist()
        paths = [topology.lanes[SUPPLY], *(topology.path(topology.main, store) for store in stores)]
        paths += [(EXPRESS, store) for store in stores if whole.express]
        portals, shared = self._places["has_portal"].tolist(), self._places["shared"].tolist()
        lanes["end"], lanes["last_seen"], lanes["subject"] = topology.main, topology.main, tally.NO_SUBJECT
        for lane, (first, *further) in enumerate(paths):
            row, seen = lanes[lane], [place for place in paths[lane] if portals[place]]
            row.end, row.is_express, row.shared = paths[lane][-1], first == EXPRESS, shared[first]
            row.infers_arrivals = not portals[row.end] and (lane != SUPPLY or bool(seen))
            start = SUPPLIER if lane == SUPPLY else topology.main
            row.last_seen = seen[-1] if seen and row.infers_arrivals else start
            row.departure_unseen = lane != SUPPLY and not (further and portals[first])
            if row.end not in topology.former:
                row.subject = (
                    topology.express_lane_to(row.end) if row.is_express else topology.lane_of(row.end)
                )
        return lanes

    def _with_stays(self, estimates: LaneEstimates, origin: int) -> tuple[Table[PlaceParams], Array]:
        places, stalled = copied(self._places), np.zeros((1 + len(estimates.stays), HISTORY), np.bool_)
        for index, (place, stay) in enumerate(estimates.stays.items(), 1):
            row = places[place]
            row.usual, row.overdue, row.overdue_stalled = stay.usual, stay.overdue, stay.overdue_stalled
            row.unread_items, row.unread_bulk, row.stay = stay.unread_items, stay.unread_bulk, index
            stalled[index, np.maximum(stay.stalled - origin, 0)] = True
        return places, stalled

    def _with_lead_times(self, estimates: Sequence[LaneEstimate]) -> tuple[Table[LaneParams], Array]:
        lanes = copied(self._lanes)
        own = [
            estimates[subject] if 0 <= subject < len(estimates) else self._as_written(lanes[lane])
            for lane, subject in enumerate(lanes["subject"].tolist())
        ]
        lead_times = [tuple(each.lead_time.items()) for each in own]
        laws = {lead_time: _arrived(lead_time) for lead_time in lead_times}
        firsts = dict(zip(laws, np.cumsum([0, *map(len, laws.values())]).tolist(), strict=False))
        lanes["law"], lanes["longest"] = zip(
            *[(firsts[each], len(laws[each]) - 1) for each in lead_times], strict=True
        )
        lanes["shortest"] = [min(each.lead_time) for each in own]
        for name in _ESTIMATED:
            lanes[name] = [getattr(each, name) for each in own]
        return lanes, np.concatenate([*laws.values()])

    def _as_written(self, lane: LaneParams) -> LaneEstimate:
        """For one that has no estimate, such as that to a former store."""
        chain = self._chain
        if lane.end == self._topology.main:
            return _TRUNK
        ways = (
            [chain.express]
            if lane.is_express
            else [chain.installations[lane.end].distribution, chain.distribution]
        )
        lead_time = next((way.lead_time for way in ways if way and way.lead_time), {1: 1.0})
        return LaneEstimates.as_written([lead_time]).lanes[0]


@lru_cache(maxsize=4096)
def _arrived(lead_time: tuple[tuple[int, float], ...]) -> Array:
    """By n: the chance that the lead time is at most n."""
    chances = np.bincount([periods for periods, _ in lead_time], [chance for _, chance in lead_time])
    return np.round(np.cumsum(chances) / chances.sum(), 12)
