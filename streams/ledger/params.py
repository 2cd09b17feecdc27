"""The chain and what was learned of it, as the numbers that the rules read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Self

from schemas.topology import LeadTime
from streams.arrays import Array, Flag, Float, Int32, Int64, Row, Table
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
    """Places and lanes are numbered as in the book's Shape."""

    parent: Int32
    lane: Int32  # main is on the supply lane, a store on its regular one, and a shared place on the trunk
    group: Int32  # the place under which `Book.groups` has its tags
    stay_subject: Int32  # in the tally
    portal_subject: Int32
    in_transit: Flag  # it is neither main nor a store
    is_store: Flag
    shared: Flag  # it leads to several stores
    has_portal: Flag
    # As in Stay. An `overdue` of 0 writes nothing off.
    usual: Int32
    overdue: Int32
    overdue_stalled: Int32
    stay: Int32  # its row in `Params.stalled`
    unread_items: Float
    unread_bulk: Float


class LaneParams(Row):
    end: Int32  # main, or a store
    subject: Int32  # in the tally
    last_seen: Int32  # if it infers arrivals, its last portal; otherwise, or if it has none, where it starts
    infers_arrivals: Flag  # its end has no portal, so goods arrive by their age
    departure_unseen: Flag  # no portal sees its goods leave main
    shared: Flag  # its first place is
    is_express: Flag
    shortest: Int32  # lead time
    longest: Int32
    law: Int32  # where its part of `Params.arrived` starts
    # As in LaneEstimate.
    expiry: Int32
    missed_odds: Float
    never_read: Float
    never_read_arriving: Float


class ChainParams(Row):
    main: Int64
    branches: Flag  # as in Shape
    express: Flag
    learn: Flag
    assumed: Flag  # decisions count as carried out
    tally_slots: Int64
    first_period: Int64  # that was decided
    cross_read_window: Int64  # microseconds
    origin: Int64  # the period with which the history, the tally and `starts` begin
    starts: Annotated[Array, "<i8", (HISTORY + 1,)]  # of each period, through the one to be decided


class Params(NamedTuple):
    """For the products that have the same lanes, at one close."""

    chain: ChainParams
    places: Table[PlaceParams]
    lanes: Table[LaneParams]
    stalled: Array  # by stay and period: a shipment that came then has not moved on
    arrived: Array  # for each lane, by n: P(lead time <= n)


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
    first_store: int  # the place of the store that the chain has had longest
