"""Rule 8: past a lane's last portal, goods arrive by their age."""

import numpy as np

from schemas.topology import SUPPLY
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, is_upstream, store_index
from streams.ledger.params import Params
from streams.ledger.rows import NEVER, Tag
from streams.ledger.rules.commitments import index_of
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
def _is_out_of_sight(params: Params, tag: Tag, lane: int) -> bool:
    here = params.places[tag.place]
    on_lane = can(tag, DUE) and here.lane == lane and here.in_transit
    return on_lane and not is_upstream(params, tag.place, params.lanes[lane].last_seen)


@inner
def infer_arrivals(book: Book, lane: int) -> None:
    """Of each period's goods past the last portal, delivers the share that the lead time has due."""
    way = book.params.lanes[lane]
    if not way.infers_arrivals:
        return
    if lane != SUPPLY and not book.lanes[lane].has_receipts:
        _deliver_untagged(book, lane)
    sent, arrived = np.zeros(way.longest + 1, np.int64), np.zeros(way.longest + 1, np.int64)  # by age
    for index in range(len(book.tags)):
        tag = book.tags[index]
        delivered = tag.state == INFERRED and tag.place == way.end
        if delivered or _is_out_of_sight(book.params, tag, lane):
            age = _moves(book, lane, age_from(tag, lane))
            sent[age] += tag.units
            arrived[age] += tag.units * delivered
    for index in range(len(book.tags)):
        tag = book.tags[index]
        if _is_out_of_sight(book.params, tag, lane):
            age = _moves(book, lane, age_from(tag, lane))
            if arrived[age] + tag.units / 2 <= sent[age] * way.arrived[age]:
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
        book.stores[store_index(lane)].miss_allowance += tag.units * way.missed_odds


@leaf
def _deliver_untagged(book: Book, lane: int) -> None:
    """With no portal after main, nothing sees a shipment leave, so it is the commitment that travels."""
    way, totals = book.params.lanes[lane], book.lanes[lane]
    source = way.last_seen
    from_main = source == book.params.chain.main
    for index in range(index_of(book, book.clock.period) + 1):
        shipment = book.commitments[index, lane]
        whole = (shipment.open if from_main else shipment.untagged) + shipment.inferred
        share = way.arrived[_moves(book, lane, book.account.commitments_from + index)]
        there = book.places[source].units if from_main else untagged_at(book, source)
        units = min(int64(whole * share + 0.5) - shipment.inferred, there)
        if units <= 0:
            continue
        if from_main:
            shipment.open -= units
            shipment.moved += units
            totals.open -= units
        else:
            shipment.untagged -= units
            totals.untagged -= units
        shipment.inferred += units
        book.stores[store_index(lane)].inferred += units
        add_units(book, source, -units)
        add_units(book, way.end, units)
