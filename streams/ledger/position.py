"""What a book shows at a period's start."""

from typing import NamedTuple

import numpy as np

from schemas.topology import SUPPLY, Topology
from streams.arrays import Int64, Row, Table, zeros
from streams.jit import inner, int64, leaf
from streams.ledger.book import Book
from streams.ledger.journal.hashing import number
from streams.ledger.rows import ShelfPeriod, StoreHistory
from streams.ledger.rules.inferred_arrivals import age_from
from streams.ledger.rules.tag_states import SEEN

TAGGED, COMMITTED, UNTAGGED = range(3)

Ages = dict[int, int]  # units, by periods since they were sent


class AlertTotals(NamedTuple):
    lapsed_orders: int = 0
    lapsed_shipments: int = 0
    written_off: int = 0
    too_late: int = 0  # events; the others are units
    arrived_early: int = 0
    implausible: int = 0


class Shipment(Row):
    """Units under way that are alike."""

    kind: Int64
    lane: Int64
    place: Int64  # known only for tags
    age: Int64
    units: Int64


_SHIPMENT = Shipment.DTYPE


@leaf
def _fill(row: Shipment, kind: int, lane: int, age: int, units: int) -> None:
    row.kind, row.lane, row.age = kind, lane, age
    row.units += units


@inner
def shipments(book: Book, period: int) -> Table[Shipment]:
    """What is under way when `period` starts."""
    places, tags = book.params.places, book.tags
    keys, chosen, count = np.empty(len(tags), np.uint64), np.empty(len(tags), np.int64), 0
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state == SEEN and places[tag.place].in_transit:
            keys[count] = (period - age_from(tag, places[tag.place].lane)) * len(places) + tag.place
            chosen[count] = index
            count += 1
    numbers, filled = number(keys[:count])
    rows: Table[Shipment] = zeros(filled + 2 * len(book.commitments) * len(book.lanes), _SHIPMENT)
    for index in range(count):
        tag, row = tags[chosen[index]], rows[numbers[index]]
        row.place = tag.place
        _fill(row, TAGGED, places[tag.place].lane, int64(keys[index]) // len(places), tag.units)
    for index in range(len(book.commitments)):
        age = period - (book.account.commitments_from + index)
        for lane in range(len(book.lanes)):
            committed = book.commitments[index, lane].open
            if committed:  # a shipment that no portal would see leave is taken to have left
                left = lane == SUPPLY or book.params.lanes[lane].departure_unseen
                _fill(rows[filled], COMMITTED, lane, age * left, committed)
                filled += 1
            untagged = book.commitments[index, lane].untagged
            if untagged:
                _fill(rows[filled], UNTAGGED, lane, age, untagged)
                filled += 1
    return rows[:filled]


class StockPosition(NamedTuple):
    stock: list[int]  # by place
    committed: list[int]  # by lane: `on_order`, then each store's `to_ship`
    shipments: Table[Shipment]
    alerts: AlertTotals  # since the last close
    history: Table[StoreHistory]
    shelf: Table[ShelfPeriod]
    shares: list[float]  # by lane: of what is sent, the share that arrives
    newly_short: list[int]  # the lanes on which that has fallen below 1 at this close


def by_age(position: StockPosition, topology: Topology) -> tuple[list[Ages], dict[int, Ages]]:
    """All that is under way or committed, by lane; and the tagged units past main, by place."""
    under_way: list[Ages] = [{} for _ in topology.lanes]
    tag_ages: dict[int, Ages] = {}
    unexplained = [sum([position.stock[place] for place in path[:-1]]) for path in topology.lanes]
    for kind, lane, place, age, units in sorted(position.shipments.tolist()):
        if kind == TAGGED and lane != SUPPLY:
            tag_ages.setdefault(place, {})[age] = units
        elif kind == UNTAGGED:  # a count may have found fewer than were sent; the youngest are still there
            units = min(units, unexplained[lane])
        if units > 0:
            under_way[lane][age] = under_way[lane].get(age, 0) + units
            unexplained[lane] -= units * (kind != COMMITTED)
    for ages, units in zip(under_way, unexplained, strict=True):
        if units > 0:  # found on the way, so of no known age
            ages[1] = ages.get(1, 0) + units
    return under_way, tag_ages
