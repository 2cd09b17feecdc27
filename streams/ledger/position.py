"""What a book shows at a period's start."""

from typing import NamedTuple

import numpy as np

from schemas.topology import EXPRESS, SUPPLY
from streams.arrays import Array, Flag, Float, Int32, Int64, Row, Table, zeros
from streams.jit import inner, int64, leaf
from streams.ledger.book import Book, lane_of, lane_of_tag, store_lanes
from streams.ledger.journal.hashing import number
from streams.ledger.rows import NEVER, UNTAGGED_ON_THE_WAY, ShelfPeriod, StoreHistory
from streams.ledger.rules.commitments import index_of
from streams.ledger.rules.inferred_arrivals import age_from
from streams.ledger.rules.tag_states import SEEN
from streams.ledger.shape import ABSENT, Shape

TAGGED, COMMITTED, UNTAGGED, FOUND = range(4)  # the last were found on the way, so they are of no known age


class AlertTotals(NamedTuple):
    lapsed_orders: int = 0
    lapsed_shipments: int = 0
    written_off: int = 0
    too_late: int = 0  # events; the others are units
    arrived_early: int = 0
    implausible: int = 0
    unmatched_retractions: int = 0  # events
    cases_beside_items: int = 0


class Shipment(Row):
    """Units under way that are alike. Tags at a shared place are on the trunk, unless they are bound."""

    kind: Int32
    lane: Int32  # as the book's Shape numbers them
    place: Int32  # likewise; ABSENT but for tags
    age: Int32
    units: Int64
    waited: Int32  # the periods since the last of its tags entered their place, or since it was committed


class Standing(Row):
    """A lane at a period's start."""

    committed: Int64  # `on_order`, `to_ship`, or what a store is owed
    downstream: Int64  # on a store's regular lane: its echelon, with what comes by express
    share: Float  # of what is sent, the share that arrives
    newly_short: Flag  # that has fallen below 1 at this close
    newly_mismatched: Flag


_SHIPMENT, _STANDING = Shipment.DTYPE, Standing.DTYPE


@leaf
def _put(rows: Table[Shipment], filled: int, kind: int, lane: int, age: int, units: int) -> int:
    if units > 0:
        row = rows[filled]
        row.kind, row.lane, row.place, row.age, row.units = kind, lane, ABSENT, age, units
    return filled + (units > 0)


@inner
def _tagged(book: Book, period: int, room: int) -> tuple[Table[Shipment], int]:
    places, tags = book.params.places, book.tags
    keys, chosen, count = np.empty(len(tags), np.uint64), np.empty(len(tags), np.int64), 0
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state == SEEN and places[tag.place].in_transit:
            lane = lane_of_tag(book, tag)
            keys[count] = ((period - age_from(tag, lane)) << 32) + (lane << 16) + tag.place - EXPRESS
            chosen[count], count = index, count + 1
    numbers, filled = number(keys[:count])
    rows: Table[Shipment] = zeros(filled + room, _SHIPMENT)
    for index in range(count):
        tag, row = tags[chosen[index]], rows[numbers[index]]
        row.kind, row.lane, row.place, row.age = (
            TAGGED,
            lane_of_tag(book, tag),
            tag.place,
            int64(keys[index]) >> 32,
        )
        waited = period - tag.entered if tag.entered != NEVER else 0
        row.waited, row.units = min(row.waited, waited) if row.units else waited, row.units + tag.units
    return rows, filled


@leaf
def _oldest(book: Book, lane: int) -> int:
    totals, none = book.lanes[lane], len(book.commitments)
    committed = index_of(book, totals.oldest_open) if totals.open else none
    return min(committed, index_of(book, totals.oldest_untagged) if totals.untagged else none)


@leaf
def _passes_unseen(book: Book, lane: int) -> bool:
    """Its goods have no tags, and have been delivered with no sign of them on the way."""
    moved, seen = False, len(book.tags) > 0
    for index in range(0 if seen else len(book.commitments)):
        commitment = book.commitments[index, lane]
        moved, seen = moved or commitment.moved > 0, seen or commitment.begun[UNTAGGED_ON_THE_WAY] > 0
    return moved and not seen


@inner
def under_way(book: Book, period: int) -> tuple[Table[Shipment], Table[Standing]]:
    """When `period` starts."""
    params, lanes, room = book.params, 1 + store_lanes(book), 0
    standings: Table[Standing] = zeros(len(book.lanes), _STANDING)
    untagged = np.zeros(len(book.lanes), np.int64)  # by lane: on its way, and not yet in a row
    for lane in range(len(book.lanes)):
        room += 2 * (len(book.commitments) - _oldest(book, lane)) + 1
        standings[lane].committed, untagged[lane] = book.lanes[lane].open, book.lanes[lane].bound
    for place in range(len(book.places)):
        if params.places[place].in_transit:
            untagged[lane_of(params, place)] += book.places[place].units
    for lane in range(SUPPLY + 1, lanes):
        end = params.lanes[lane].end
        in_store = 0 if params.lanes[lane].is_express else book.places[end].units
        standings[lane_of(params, end)].downstream += book.lanes[lane].open + untagged[lane] + in_store
    rows, filled = _tagged(book, period, room)
    for index in range(filled):
        row = rows[index]
        if not params.places[row.place].shared:
            untagged[row.lane] -= row.units
        elif row.lane < lanes:
            standings[lane_of(params, params.lanes[row.lane].end)].downstream += row.units
    for lane in range(lanes):
        # A shipment that no portal would tell apart as it leaves is taken to have left.
        left = lane == SUPPLY or params.lanes[lane].departure_unseen or params.lanes[lane].shared
        left = left or _passes_unseen(book, lane)
        for index in range(len(book.commitments) - 1, _oldest(book, lane) - 1, -1):
            commitment, age = book.commitments[index, lane], period - (book.account.commitments_from + index)
            rows[filled].waited = age * (commitment.open > 0)
            filled = _put(rows, filled, COMMITTED, lane, age * left, commitment.open)
            # A count may have found fewer than were sent; the youngest are still there.
            units = max(min(commitment.untagged, untagged[lane]), 0)
            filled, untagged[lane] = _put(rows, filled, UNTAGGED, lane, age, units), untagged[lane] - units
        filled = _put(rows, filled, FOUND, lane, 1, untagged[lane])
    return rows[:filled], standings


class StockPosition(NamedTuple):
    shape: Shape  # what the rows of all these stand for. The stores that carry the product come first.
    stock: Array  # by place
    lanes: Table[Standing]
    shipments: Table[Shipment]
    alerts: AlertTotals  # since the last close
    history: Table[StoreHistory]  # by store that carries it
    shelf: Table[ShelfPeriod]  # likewise, and by period

    @property
    def stores(self) -> Table[Standing]:
        """The regular lanes of the stores that carry it."""
        return self.lanes[1 : 1 + self.shape.carried]

    def take_commitments_as_sent(self) -> None:
        """When they were decided, though no portal saw them leave: it may be dead.

        The marginal policy goes by when goods arrive, and would send too little if it took them all for late.
        """
        sent = self.shipments
        np.copyto(sent["age"], sent["waited"], where=sent["kind"] == COMMITTED)
