"""Rule 3: where new stock comes from, and what goods that move do to the lanes that they cross."""

from typing import NamedTuple

from schemas.topology import SUPPLIER, SUPPLY
from streams.jit import int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, is_past_main, is_upstream, lane_of, parent_of, store_index
from streams.ledger.rows import NEVER, UNTAGGED_ON_THE_WAY, Transaction
from streams.ledger.rules.commitments import (
    add_unmatched,
    end_stage,
    index_of,
    send_untagged,
    take_untagged,
    use_oldest,
)


class Goods(NamedTuple):
    """Units that are on their way to a place."""

    units: int
    source: int
    sent: int  # the period from which their lane's lead time counts, or NEVER
    traced: bool  # `source` is known; otherwise they are found stock, and cross no lane


@leaf
def untagged_at(book: Book, place: int) -> int:
    return book.places[place].units - book.places[place].tagged


@leaf
def add_units(book: Book, place: int, units: int) -> None:
    """What is timed before an installation's last count does not alter its stock (rule 5)."""
    stock = book.places[place]
    if book.clock.time > stock.counted:
        stock.units += units
        stock.touched = max(stock.touched, book.clock.time)


@leaf
def add_tagged(book: Book, place: int, units: int) -> None:
    book.places[place].tagged += units
    add_units(book, place, units)


@leaf
def claim_inferred(book: Book, place: int, wanted: int) -> int:
    """Units that were put in the store by their age are the ones that an event now shows on their way."""
    lane = lane_of(book.params, place)
    if lane == SUPPLY or not is_upstream(book.params, book.params.lanes[lane].last_seen, place):
        return int64(0)
    store = book.stores[store_index(lane)]
    units = min(wanted, store.inferred)
    if store.inferred:
        store.inferred -= units
        add_units(book, book.params.lanes[lane].end, -units)
    return units


@leaf
def _sooner_than_sent(book: Book, place: int, wanted: int) -> int:
    """Of units that reach a lane's end just after going live, those that must have set out before it."""
    params, lane = book.params, lane_of(book.params, place)
    first, now = params.chain.first_period, book.clock.period
    if not first <= now < first + params.lanes[lane].shortest - 1 or place != params.lanes[lane].end:
        return 0
    known, passed = book.lanes[lane].open, parent_of(params, place)
    while passed != SUPPLIER and params.places[passed].in_transit:
        known, passed = known + untagged_at(book, passed), parent_of(params, passed)
    since = 0
    for index in range(index_of(book, first), index_of(book, now) + 1):
        units = book.commitments[index, lane].open + book.commitments[index, lane].untagged
        if units == wanted:  # it is that very shipment, and the lead time is shorter than was thought
            return 0
        since += units
    drawn_from_nowhere = not since and (lane == SUPPLY or untagged_at(book, params.chain.main) <= 0)
    return 0 if known > since or drawn_from_nowhere else wanted


@leaf
def draw(book: Book, place: int, nearest: int, wanted: int) -> Goods:
    """Takes some of the units for new stock at `place`, looking upstream from `nearest`."""
    units = claim_inferred(book, place, wanted)
    if units:
        return Goods(units, int64(SUPPLIER), int64(NEVER), False)
    early = _sooner_than_sent(book, place, wanted) if nearest != place else 0
    book.account.arrived_early += early
    if early and book.params.chain.learn:
        return Goods(early, int64(SUPPLIER), int64(NEVER), False)
    source = nearest
    while source != SUPPLIER and untagged_at(book, source) <= 0:
        source = parent_of(book.params, source)
    if source != SUPPLIER:
        units, sent = min(wanted, untagged_at(book, source)), int64(NEVER)
        if book.params.places[source].in_transit:
            units, sent = take_untagged(book, lane_of(book.params, source), units)
            if not book.params.places[place].in_transit:
                end_stage(book, lane_of(book.params, source), UNTAGGED_ON_THE_WAY, units)
        add_units(book, source, -units)
        return Goods(units, source, sent, True)
    units, sent = use_oldest(book, SUPPLY, wanted)
    if not units and not is_past_main(book.params, place):
        add_unmatched(book, SUPPLY, wanted)
    return Goods(units or wanted, source, sent, units > 0)


@leaf
def cross_lanes(book: Book, goods: Goods, place: int, timed: bool) -> int:
    """Books the way of `goods` to `place`; `timed` if this is when they got there. Gives their new `sent`."""
    if not goods.traced:
        return NEVER
    params, sent = book.params, goods.sent
    main, was_on, is_on = params.chain.main, lane_of(params, goods.source), lane_of(params, place)
    if is_upstream(params, goods.source, main) and not is_upstream(params, place, main):
        tally.end_trip(book, SUPPLY, sent, goods.units, timed and place == main)
        sent = NEVER
    if was_on == SUPPLY and is_on != SUPPLY:
        sent = _leave_main(book, place, goods.units, timed)
        tally.begin_trip(book, is_on, sent, goods.units)
    elif was_on != SUPPLY and is_on == SUPPLY:  # a return
        tally.end_trip(book, was_on, sent, goods.units, timed=False)
        sent = NEVER
    if params.places[place].is_store:
        tally.end_trip(book, is_on, sent, goods.units, timed)
        sent = NEVER
    return sent


@leaf
def _leave_main(book: Book, place: int, units: int, timed: bool) -> int:
    """Lowers `to_ship`. Gives the period in which the units count as sent."""
    target = book.params.places[place]
    taken, decided_in = use_oldest(book, target.lane, units)
    while taken < units and book.lanes[target.lane].open:
        more, _ = use_oldest(book, target.lane, units - taken)
        taken += more
    add_unmatched(book, target.lane, units - taken)
    # Units that were not seen leaving can be timed only from the decision that sent them.
    seen_leaving = timed and target.parent == book.params.chain.main and target.in_transit
    return book.clock.period if seen_leaving else decided_in


@leaf
def apply_receipt(book: Book, receipt: Transaction) -> None:
    place, lane, wanted = receipt.place, lane_of(book.params, receipt.place), int64(receipt.quantity)
    if wanted < 0:  # a return leaves the chain, and says nothing of how goods arrive
        add_units(book, place, wanted)
        return
    if is_upstream(book.params, book.params.lanes[lane].last_seen, place):
        book.lanes[lane].has_receipts = True
    if book.params.places[place].is_store:
        book.stores[store_index(lane)].stocked = True
    while wanted > 0:
        goods = draw(book, place, parent_of(book.params, place), wanted)
        send_untagged(book, lane, cross_lanes(book, goods, place, timed=True), goods.units)
        wanted -= goods.units
    add_units(book, place, receipt.quantity)
