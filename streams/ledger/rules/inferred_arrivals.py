"""Rule 8: past a lane's last portal, goods arrive by their age."""

import numpy as np

from schemas.topology import EXPRESS, SUPPLY
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, is_upstream, lane_of_tag, near, store_of, tags_near, trunk_of
from streams.ledger.rows import NEVER, Tag
from streams.ledger.rules.branches import shared_source
from streams.ledger.rules.commitments import index_of, use_up
from streams.ledger.rules.stock import add_tagged, add_units, untagged_at
from streams.ledger.rules.tag_states import DUE, INFERRED, can, change


@leaf
def age_from(tag: Tag, lane: int) -> int:
    """On the supply lane, a tag is as old as its order, if that is known."""
    return tag.sent if lane == SUPPLY and tag.sent != NEVER else tag.age_from


@leaf
def _moves(book: Book, lane: int, since: int) -> int:
    """The moves that goods have had by the end of this period, up to the lane's longest lead time."""
    return min(max(book.clock.period - since + 1, 0), book.params.lanes[lane].longest)


@leaf
def _share_due(book: Book, lane: int, moves: int) -> float:
    return book.params.arrived[book.params.lanes[lane].law + moves]


@leaf
def _is_out_of_sight(book: Book, tag: Tag, lane: int) -> bool:
    params = book.params
    on_lane = can(tag, DUE) and params.places[tag.place].in_transit and lane_of_tag(book, tag) == lane
    return on_lane and not is_upstream(params, tag.place, params.lanes[lane].last_seen)


@leaf
def infer_arrivals(book: Book, lane: int) -> None:
    """Of each period's goods past the last portal, delivers the share that the lead time has due."""
    if not book.params.lanes[lane].infers_arrivals:
        return
    if lane != SUPPLY and not book.lanes[lane].has_receipts:
        _deliver_untagged(book, lane)
    if len(tags_near(book, book.params.lanes[lane].end)):
        _deliver_tags(book, lane)


@inner
def _deliver_tags(book: Book, lane: int) -> None:
    way = book.params.lanes[lane]
    sent, arrived = np.zeros(way.longest + 1, np.int64), np.zeros(way.longest + 1, np.int64)  # by age
    for number in tags_near(book, way.end):
        tag = near(book, number)
        delivered = tag.state == INFERRED and tag.place == way.end and not way.is_express
        if delivered or _is_out_of_sight(book, tag, lane):
            age = _moves(book, lane, age_from(tag, lane))
            sent[age] += tag.units
            arrived[age] += tag.units * delivered
    for number in tags_near(book, way.end):
        tag = near(book, number)
        if _is_out_of_sight(book, tag, lane):
            age = _moves(book, lane, age_from(tag, lane))
            if arrived[age] + tag.units / 2 <= sent[age] * _share_due(book, lane, age):
                arrived[age] += tag.units
                _deliver(book, tag, lane)


@leaf
def _deliver(book: Book, tag: Tag, lane: int) -> None:
    way = book.params.lanes[lane]
    add_tagged(book, tag.place, -tag.units)
    add_tagged(book, way.end, tag.units)
    tally.end_stay(book, tag, tag.units, timed=False)
    tally.end_trip(book, lane, tag.sent, tag.units, timed=False)
    change(tag, DUE)
    tag.age_from = age_from(tag, lane)  # it still tells which goods the tag came with
    tag.place, tag.by_portal, tag.sent, tag.entered = way.end, False, NEVER, NEVER
    if lane != SUPPLY:
        tag.destination = 0
        store_of(book, lane).miss_allowance += tag.units * way.missed_odds


@leaf
def _deliver_untagged(book: Book, lane: int) -> None:
    """Where no portal tells that a shipment is this store's, it is the commitment that travels."""
    params, way, totals = book.params, book.params.lanes[lane], book.lanes[lane]
    unseen = way.last_seen == params.chain.main or params.places[way.last_seen].shared
    committed, untagged = unseen and totals.open > 0, totals.untagged > 0
    untagged &= not unseen or way.shared or way.is_express
    first = min(totals.oldest_open if committed else 2**31, totals.oldest_untagged if untagged else 2**31)
    for index in range(index_of(book, first), index_of(book, book.clock.period) + 1):
        shipment = book.commitments[index, lane]
        waiting = shipment.open * committed + shipment.untagged * untagged
        share = _share_due(book, lane, _moves(book, lane, book.account.commitments_from + index))
        due = min(int64((waiting + shipment.inferred) * share + 0.5) - shipment.inferred, waiting)
        while due > 0:
            source = _source(book, lane)
            whole = (
                source == params.chain.main or params.places[source].shared
            )  # no reader says which tags go
            units = min(due, book.places[source].units if whole else untagged_at(book, source))
            if units <= 0:
                break
            _deliver_units(book, lane, index, source, units, min(units, shipment.untagged * untagged))
            due -= units


@leaf
def _source(book: Book, lane: int) -> int:
    """Where the lane's goods are on the books while no portal sees them."""
    params, way = book.params, book.params.lanes[lane]
    if way.is_express:
        source = EXPRESS if book.places[EXPRESS].units > 0 else params.chain.main
    elif way.shared and (way.last_seen == params.chain.main or params.places[way.last_seen].shared):
        source = shared_source(book, way.end)
    else:
        source = way.last_seen
    return way.last_seen if source == params.chain.main else source  # what a portal has not seen has not left


@leaf
def _deliver_units(book: Book, lane: int, index: int, source: int, units: int, untagged: int) -> None:
    """Those of them that are not `untagged` are still committed."""
    params, shipment, totals = book.params, book.commitments[index, lane], book.lanes[lane]
    shipment.untagged, totals.untagged = shipment.untagged - untagged, totals.untagged - untagged
    shipment.open, totals.open = shipment.open - (units - untagged), totals.open - (units - untagged)
    shipment.moved += units - untagged
    shipment.inferred += units
    totals.bound = max(totals.bound - untagged * params.places[source].shared, 0)
    if params.lanes[lane].shared:
        tally.end_trip(book, lane, book.account.commitments_from + index, units, timed=False)
    if source == params.chain.main and params.chain.branches:
        use_up(book, trunk_of(params), units)
    store_of(book, lane).inferred += units
    add_units(book, source, -units)
    add_units(book, params.lanes[lane].end, units)
