"""The chain and what was learned of it, as the numbers that the rules read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Self

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.products import MAX_LEAD_TIME
from schemas.topology import SUPPLIER, SUPPLY, LeadTime
from streams.arrays import Array, Flag, Float, Int64, Row, Table
from streams.ledger.rows import HISTORY


class Stay(NamedTuple):
    """How long tags are at an installation on a lane, in periods, and what becomes of those that stay on."""

    usual: int
    overdue: int  # for a tag whose shipment has moved on
    overdue_stalled: int  # for one whose shipment has not
    stalled: Array  # the periods in which such shipments came
    gone: float  # the share of single tags that is never seen again
    unread_items: float  # of those, the share that reached the store unread
    unread_bulk: float  # the same for containers


class LaneEstimate(NamedTuple):
    lead_time: LeadTime
    expiry: int  # a commitment lapses once more periods than this have ended
    missed_odds: float = 0.0  # tags that reach the store unread, per tag that is read
    never_read: float = 0.0  # the share of shipped units that no portal reads
    never_read_arriving: float = 0.0  # of those, the share that reaches the store


@dataclass(frozen=True)
class LaneEstimates:
    """How goods travel. With no `stays`, nothing is written off."""

    lanes: Sequence[LaneEstimate]
    stays: Mapping[int, Stay] = field(default_factory=dict)  # by place

    @classmethod
    def as_written(cls, lead_times: Sequence[LeadTime]) -> Self:
        return cls([LaneEstimate(lead_time, 2 * max(lead_time)) for lead_time in lead_times])


class PlaceParams(Row):
    parent: Int64
    lane: Int64  # main is on the supply lane, and a store on its own
    in_transit: Flag  # it is neither main nor a store
    is_store: Flag
    has_portal: Flag
    # As in Stay. An `overdue` of 0 writes nothing off.
    usual: Int64
    overdue: Int64
    overdue_stalled: Int64
    stalled: Annotated[Array, "u1", (HISTORY,)]  # by period
    unread_items: Float
    unread_bulk: Float


class LaneParams(Row):
    end: Int64  # main, or a store
    infers_arrivals: Flag  # its end has no portal, so goods arrive by their age
    last_seen: Int64  # then its last portal; otherwise, or if it has none, where it starts
    departure_unseen: Flag  # no portal sees its goods leave main
    shortest: Int64  # lead time
    longest: Int64
    arrived: Annotated[Array, "<f8", (MAX_LEAD_TIME + 1,)]  # P(lead time <= n)
    # As in LaneEstimate.
    expiry: Int64
    missed_odds: Float
    never_read: Float
    never_read_arriving: Float


class ChainParams(Row):
    main: Int64
    learn: Flag
    first_period: Int64  # that was decided
    cross_read_window: Int64  # microseconds
    origin: Int64  # the period with which the history, the tally and `starts` begin
    starts: Annotated[Array, "<i8", (HISTORY + 1,)]  # of each period, through the one to be decided


class Params(NamedTuple):
    """For the products that have the same lanes, at one close."""

    chain: ChainParams
    places: Table[PlaceParams]
    lanes: Table[LaneParams]

    @classmethod
    def of(
        cls, chain: Chain, first: int, period: int, starts: Sequence[int], estimates: LaneEstimates
    ) -> Self:
        """`first` is the first period that was decided. `starts` ends with the start of `period`."""
        topology, whole = chain.topology, ChainParams.table(1)[0]
        whole.main, whole.learn, whole.first_period = topology.main, chain.policy.learn, first
        whole.cross_read_window = chain.policy.settle // MICROSECOND
        whole.origin, whole.starts = period - HISTORY, np.array(starts)
        places, lanes = PlaceParams.table(len(topology.places)), LaneParams.table(len(topology.lanes))
        for place in topology.places:
            row = places[place]
            row.parent, row.lane = topology.parents[place], topology.lane_of(place)
            row.is_store, row.has_portal = place in topology.stores, bool(chain.installations[place].readers)
            row.in_transit = place != topology.main and not row.is_store
            if stay := estimates.stays.get(place):
                row.usual, row.overdue, row.overdue_stalled = stay.usual, stay.overdue, stay.overdue_stalled
                row.unread_items, row.unread_bulk = stay.unread_items, stay.unread_bulk
                row.stalled[np.maximum(stay.stalled - whole.origin, 0)] = True
        for lane, estimate in enumerate(estimates.lanes):
            _describe_lane(lanes[lane], chain, lane, estimate)
        return cls(whole, places, lanes)


def _describe_lane(row: LaneParams, chain: Chain, lane: int, estimate: LaneEstimate) -> None:
    last, start = last_portal(chain, lane), SUPPLIER if lane == SUPPLY else chain.main
    row.end, row.infers_arrivals = chain.topology.lanes[lane][-1], last is not None
    row.last_seen = start if last is None else last
    first, *further = chain.topology.lanes[lane]
    row.departure_unseen = lane != SUPPLY and not (further and chain.installations[first].readers)
    row.shortest = min(estimate.lead_time)
    chances = np.bincount([*estimate.lead_time], [*estimate.lead_time.values()])
    row.arrived[: len(chances)] = np.round(np.cumsum(chances) / chances.sum(), 12)
    row.longest, row.expiry, row.missed_odds = len(chances) - 1, estimate.expiry, estimate.missed_odds
    row.never_read, row.never_read_arriving = estimate.never_read, estimate.never_read_arriving


class Cutoffs(NamedTuple):
    """The periods and times that bound one close."""

    period: int  # about to be decided
    was_open_from: int  # the first open period before this close
    open_from: int  # and after it
    ids_from: int  # the ids of events that became final before this period are forgotten
    now: int  # the start of `period`
    last_start: int  # of the period that has just ended
    final_until: int  # the start of `open_from`
    ids_until: int  # the start of `ids_from`
    retired_until: int  # finished tags that were last read before this time may be forgotten


def last_portal(chain: Chain, lane: int) -> int | None:
    """The place past which a lane's goods are known by age alone, if any. Main knows what it ships."""
    path = chain.topology.lanes[lane]
    seen = [place for place in path if chain.installations[place].readers]
    if seen:
        return None if seen[-1] == path[-1] else seen[-1]
    return None if lane == SUPPLY else chain.main
