"""Rule 3: where new stock comes from, and what goods that move do to the lanes that they cross."""

from typing import NamedTuple

from schemas.topology import EXPRESS, SUPPLIER, SUPPLY
from streams.jit import hot, int64, leaf
from streams.ledger import tally
from streams.ledger.book import (
    Book,
    express_lane,
    is_past_main,
    is_trunk,
    is_upstream,
    lane_at,
    lane_of,
    parent_of,
    store_of,
    trunk_of,
)
from streams.ledger.rows import LONG_AGO, NEVER, UNTAGGED_ON_THE_WAY, Transaction
from streams.ledger.rules.branches import serve
from streams.ledger.rules.commitments import (
    add_unmatched,
    due_by_express,
    end_stage,
    index_of,
    send_untagged,
    take_untagged,
    use_oldest,
    use_up,
)

STRAYED = NEVER + 1  # in place of `left`, for a tag that is ADRIFT


class Goods(NamedTuple):
    """Units that are on their way to a place."""

    units: int
    source: int
    lane: int  # that they were on there
    sent: int  # the period from which their lane's lead time counts, or NEVER
    traced: bool  # `source` is known; otherwise they are found stock, and cross no lane
    left: int  # for tags, the period in which they left main, or this one; otherwise NEVER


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
    if (
        lane == SUPPLY
        or book.params.places[place].shared
        or not is_upstream(book.params, book.params.lanes[lane].last_seen, place)
    ):
        return int64(0)
    store = store_of(book, lane)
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
def _found(units: int) -> Goods:
    return Goods(units, int64(SUPPLIER), int64(SUPPLY), int64(NEVER), False, int64(NEVER))


@hot
def draw(book: Book, place: int, nearest: int, lane: int, wanted: int) -> Goods:
    """Takes some of the units for new stock at `place` on `lane`, looking upstream from `nearest`."""
    clock = book.clock
    if clock.used and clock.used_at == clock.time and clock.used_in == place:
        units = min(wanted, clock.used)
        clock.used -= units
        return _found(units)
    units = claim_inferred(book, place, wanted)
    if units:
        return _found(units)
    source = nearest
    while source != SUPPLIER and untagged_at(book, source) <= 0:
        source = parent_of(book.params, source)
    if book.params.chain.express and book.params.places[place].is_store and source != place:
        source, units = _express_source(book, place, source, wanted)
        if units:
            return _take(book, source, place, express_lane(book, place), units)
    early = _sooner_than_sent(book, place, wanted) if nearest != place else 0
    book.account.arrived_early += early
    if early and book.params.chain.learn:
        return _found(early)
    if source != SUPPLIER:
        return _take(book, source, place, lane, wanted)
    units, sent = use_oldest(book, SUPPLY, wanted)
    if not units and not is_past_main(book.params, place):
        add_unmatched(book, SUPPLY, wanted)
    return Goods(units or wanted, source, int64(SUPPLY), sent, units > 0, int64(NEVER))


@leaf
def _express_source(book: Book, store: int, source: int, wanted: int) -> tuple[int, int]:
    """Of units that enter a store, those due by express come first. Gives from where, and how many."""
    params, main, totals = book.params, book.params.chain.main, book.lanes[express_lane(book, store)]
    committed, untagged = due_by_express(book, store)
    nothing_else = not is_past_main(params, source)
    if untagged_at(book, EXPRESS) > 0:
        shared = params.places[EXPRESS].shared
        due = wanted if nothing_else and not shared else untagged + committed * shared
        if nothing_else and not due and not book.lanes[lane_of(params, store)].open:
            due = totals.untagged + totals.open  # they are early
        if due:
            return int64(EXPRESS), min(due, wanted)
    unwatched = not params.places[EXPRESS].has_portal and book.places[EXPRESS].touched == LONG_AGO
    if committed and (unwatched or nothing_else) and untagged_at(book, main) > 0:
        return main, min(committed, wanted)
    return source, int64(0)


@leaf
def _take(book: Book, source: int, place: int, lane: int, wanted: int) -> Goods:
    """From the untagged stock of `source`. At a shared one, those that are bound for `lane` go first."""
    there, was_on = book.params.places[source], lane_of(book.params, source)
    units, sent = min(wanted, untagged_at(book, source)), int64(NEVER)
    if there.shared and book.lanes[lane].bound and book.lanes[lane].untagged:
        was_on, units = lane, min(units, book.lanes[lane].bound)
    if there.in_transit and not is_trunk(book.params, was_on):
        units, sent = take_untagged(book, was_on, units)
        book.lanes[was_on].bound -= units * there.shared
        if not book.params.places[place].in_transit:
            end_stage(book, was_on, UNTAGGED_ON_THE_WAY, units)
    add_units(book, source, -units)
    return Goods(units, source, was_on, sent, True, int64(NEVER))


@leaf
def lane_into(book: Book, goods: Goods, place: int, destination: int) -> int:
    """The lane by which they get there. Only a store has two."""
    params = book.params
    if not (params.chain.express and params.places[place].is_store):
        return lane_at(book, place, destination)
    committed, _ = due_by_express(book, place) if goods.lane == SUPPLY else (int64(0), int64(0))
    return express_lane(book, place) if goods.source == EXPRESS or committed else lane_of(params, place)


@hot
def cross_lanes(book: Book, goods: Goods, place: int, lane: int, timed: bool) -> int:
    """Books the way of `goods` to `place` by `lane`; `timed` if this is when they got there.

    Gives their new `sent`.
    """
    if not goods.traced:
        return NEVER
    params, sent, was_on = book.params, goods.sent, goods.lane
    main = params.chain.main
    if is_upstream(params, goods.source, main) and not is_upstream(params, place, main):
        tally.end_trip(book, SUPPLY, sent, goods.units, timed and place == main)
        sent = NEVER
    if was_on != lane:
        sent = _change_lanes(book, goods, place, lane, timed)
    if params.places[place].is_store:
        tally.end_trip(book, lane, sent, goods.units, timed)
        sent = NEVER
    return sent


@leaf
def _change_lanes(book: Book, goods: Goods, place: int, lane: int, timed: bool) -> int:
    """Lowers what the lanes are owed. Gives the period in which the units count as sent on the new one."""
    params, was_on, units = book.params, goods.lane, goods.units
    if was_on != SUPPLY:
        tally.end_trip(book, was_on, goods.sent, units, timed=False)
    unbound = is_trunk(params, was_on) and goods.left != STRAYED
    switched = params.lanes[lane].is_express and params.lanes[was_on].end == params.lanes[lane].end
    if lane == SUPPLY or not (
        was_on == SUPPLY or unbound or (switched and params.places[goods.source].in_transit)
    ):
        return NEVER  # a return, a transfer or a wrong delivery: no shipment is the nearer for it
    if was_on == SUPPLY and params.chain.branches:
        decided_in = use_up(book, trunk_of(params), units)
        if is_trunk(params, lane):
            return decided_in
    target = params.places[place]
    if params.lanes[lane].shared:
        return serve(
            book, lane, units, (goods.sent if unbound else int64(NEVER), goods.left), (target.is_store, timed)
        )
    decided_in = use_up(book, lane, units)
    # Units that were not seen leaving can be timed only from the decision that sent them.
    seen_leaving = timed and target.parent == params.chain.main and target.in_transit
    sent = book.clock.period if seen_leaving else decided_in
    tally.begin_trip(book, lane, sent, units)
    return sent


@leaf
def apply_receipt(book: Book, receipt: Transaction) -> None:
    params, place, wanted = book.params, receipt.place, int64(receipt.quantity)
    if wanted < 0:  # a return leaves the chain, and says nothing of how goods arrive
        add_units(book, place, wanted)
        return
    lane = lane_at(book, place, receipt.destination)
    if not params.places[place].shared and is_upstream(params, params.lanes[lane].last_seen, place):
        book.lanes[lane].has_receipts |= place != EXPRESS
    if params.places[place].is_store:
        store_of(book, lane).stocked = True
        book.lanes[express_lane(book, place)].has_receipts |= book.lanes[lane].has_receipts
    while wanted > 0:
        goods = draw(book, place, parent_of(params, place), lane, wanted)
        by = lane_into(book, goods, place, receipt.destination)
        sent = cross_lanes(book, goods, place, by, timed=True)
        if goods.traced or params.places[place].shared:
            send_untagged(book, by, place, sent, goods.units)
        wanted -= goods.units
    add_units(book, place, receipt.quantity)
