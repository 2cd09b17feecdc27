"""Rule 2: a tag is at the installation of its latest passage."""

from schemas.topology import EXPRESS, SUPPLY
from streams.jit import hot, int64, leaf
from streams.ledger import tally
from streams.ledger.book import (
    Book,
    is_past_main,
    is_trunk,
    is_upstream,
    lane_at,
    lane_of,
    lane_of_tag,
    parent_of,
    shelf_now,
    start_of,
    store_index,
)
from streams.ledger.rows import (
    ADRIFT,
    CARRIED,
    IF_NEW,
    LONG_AGO,
    MOST_UNITS,
    NEVER,
    REPLACES_CASE,
    Entry,
    Tag,
)
from streams.ledger.rules.commitments import send_untagged
from streams.ledger.rules.forgetting import was_forgotten
from streams.ledger.rules.sales import record_sold
from streams.ledger.rules.stock import (
    STRAYED,
    Goods,
    add_tagged,
    add_units,
    claim_inferred,
    cross_lanes,
    draw,
    lane_into,
)
from streams.ledger.rules.tag_states import (
    CHECKED_OUT,
    CREDITED,
    DISCARDED,
    EMPTIED,
    PASSED_ON,
    READ,
    SOLD,
    UNKNOWN,
    WRITTEN_OFF,
    can,
    change,
    in_stock,
)
from streams.ledger.rules.write_offs import take_back
from streams.records import CHECKOUT, INSIDE, OPEN_CASE, PORTAL, SELLABLE


@hot
def apply_read(book: Book, tag: Tag, read: Entry) -> None:
    carried, was_here = read.marks & CARRIED != 0, tag.place == read.place and in_stock(tag)
    last_found = tag.seen if was_here and not tag.by_portal else LONG_AGO
    if tag.state == UNKNOWN:
        if read.time <= book.account.forgot_tags_until:
            return  # an old feed, sent again
        _admit(book, tag, read)
    elif read.marks & IF_NEW:
        _bind(book, tag, read.destination)
        return
    elif _stays_out(book, tag, read):
        tag.seen = max(tag.seen, read.until)
        return
    else:
        if tag.state == SOLD and book.params.places[read.place].is_store:  # a customer's return
            record_sold(book, read.place, -tag.units)
        _judge_portals(book, tag, read)
        if read.place != tag.place or not in_stock(tag):
            _move(book, tag, read)
        if read.destination:  # most reads are spared the call
            _bind(book, tag, read.destination)
    change(tag, READ)
    tag.seen, tag.carried = max(tag.seen, read.until), carried
    if read.kind == INSIDE and book.params.places[read.place].is_store:
        _record_found(book, tag, last_found)
    if read.kind == CHECKOUT:
        change(tag, CHECKED_OUT)
        add_tagged(book, read.place, -tag.units)
        record_sold(book, read.place, tag.units)
        book.stores[store_index(lane_of(book.params, read.place))].has_checkouts = True


@leaf
def _stays_out(book: Book, tag: Tag, read: Entry) -> bool:
    sellable = read.kind in (PORTAL, INSIDE) and read.marks & SELLABLE != 0
    if tag.state == DISCARDED:
        return tag.units == 0 or not (sellable or (read.kind == CHECKOUT and not read.marks & CARRIED))
    in_a_store = book.params.places[read.place].is_store
    return tag.state == SOLD and (read.marks & CARRIED != 0 or (in_a_store and not sellable))


@leaf
def _record_found(book: Book, tag: Tag, last_found: int) -> None:
    """Evidence of the shelf, and of how many tags its readers miss. A tag counts once in a period."""
    period, lane, stock = book.clock.period, lane_of(book.params, tag.place), book.places[tag.place]
    if last_found >= start_of(book.params, period):
        return
    store, shelf = book.stores[store_index(lane)], shelf_now(book, lane)
    if store.last_swept < period:
        store.swept_before, store.last_swept = store.last_swept, period
    shelf.found += tag.units
    shelf.tagged = min(stock.units, stock.tagged, MOST_UNITS)
    if store.swept_before != NEVER and last_found >= start_of(book.params, store.swept_before):
        shelf.found_again += tag.units
    elif tag.entered < store.swept_before:
        shelf.missed_before += tag.units


@leaf
def _came_from(book: Book, read: Entry) -> int:
    """Where a tag was just before this read: outside a portal's installation, or inside another reader's."""
    return parent_of(book.params, read.place) if read.kind == PORTAL else int64(read.place)


@leaf
def _admit(book: Book, tag: Tag, read: Entry) -> None:
    """A tag that is new takes its units from untagged stock (rule 3)."""
    place, timed, here = read.place, read.kind == PORTAL, book.params.places[read.place]
    tag.units, tag.seen, tag.age_from, tag.sent = max(read.quantity, 1), read.until, book.clock.period, NEVER
    wanted = int64(0 if read.marks & REPLACES_CASE else tag.units)
    if here.is_store and was_forgotten(book.account, tag):
        add_units(book, place, -wanted)  # it is on the books already, as an untagged unit
        wanted = 0
    while wanted > 0:
        drawn = draw(book, place, _came_from(book, read), lane_at(book, place, read.destination), wanted)
        goods = Goods(drawn.units, drawn.source, drawn.lane, drawn.sent, drawn.traced, book.clock.period)
        lane = lane_into(book, goods, place, read.destination)
        sent = _cross_lanes(book, goods, place, lane, timed)
        if wanted == tag.units:
            tag.sent = sent
        elif here.in_transit:  # a case that holds parts of two commitments travels as one
            tally.begin_trip(book, lane, sent, -goods.units)
            tally.begin_trip(book, lane, tag.sent, goods.units)
        wanted -= goods.units
        if wanted == 0 and timed and goods.traced and not book.params.lanes[lane].is_express:
            tally.missed_portals(book, goods.source, here.parent)
    _enter(book, tag, read, read.destination)


@leaf
def _goods_of(book: Book, tag: Tag, units: int) -> Goods:
    lane = lane_of_tag(book, tag)
    left = STRAYED if tag.destination == ADRIFT else tag.age_from if lane != SUPPLY else book.clock.period
    return Goods(units, int64(tag.place), lane, int64(tag.sent), True, int64(left))


@leaf
def _destination(book: Book, tag: Tag, read: Entry) -> int:
    """A tag keeps its destination until it is on a branch, or back at main."""
    was, here = book.params.places[tag.place], book.params.places[read.place]
    if read.destination:
        return read.destination
    if here.lane == SUPPLY:
        return tag.destination * (was.lane == SUPPLY)
    return tag.destination if was.lane == SUPPLY or was.shared else ADRIFT


@leaf
def _move(book: Book, tag: Tag, read: Entry) -> None:
    """A known tag is read somewhere else, or comes back into stock."""
    params, source, place, units = book.params, int64(tag.place), read.place, int64(tag.units)
    here, was_on, destination = params.places[place], lane_of_tag(book, tag), _destination(book, tag, read)
    taken = in_stock(tag) or tag.state == PASSED_ON
    if in_stock(tag):
        add_tagged(book, source, -units)
    elif tag.state == PASSED_ON:  # if it is no store's by age, the tag that is will stand in for it
        add_units(book, source, -units)
    elif tag.state in (WRITTEN_OFF, CREDITED):
        take_back(book, tag, read)
    if source == place:
        add_tagged(book, place, units)
        return
    # A tag that passed the store's portal unread stays on the tally as never seen again: that share is
    # what tells misses from loss. Checkout readers see them all in the end, so there it is just loss.
    if not (here.is_store and here.has_portal and read.kind == INSIDE) and tag.state != PASSED_ON:
        onward = is_upstream(params, source, place) or (source == EXPRESS and here.is_store)
        tally.end_stay(book, tag, units, timed=onward)
    if here.lane != SUPPLY and (was_on == SUPPLY or is_trunk(params, was_on)):
        claimed = claim_inferred(book, place, units)
        if claimed and (was_on == SUPPLY or taken):  # these have crossed the lane already
            add_units(book, params.lanes[here.lane].last_seen if was_on == SUPPLY else source, claimed)
        units -= claimed
    if here.lane != SUPPLY and was_on == SUPPLY:
        tag.age_from = book.clock.period
    goods = _goods_of(book, tag, units)
    tag.sent = _cross_lanes(
        book, goods, place, lane_into(book, goods, place, destination), read.kind == PORTAL
    )
    _enter(book, tag, read, destination)


@leaf
def _bind(book: Book, tag: Tag, destination: int) -> None:
    """A tag that stays where it is learns which store it is meant for."""
    here = book.params.places[tag.place]
    if not destination or destination == tag.destination or not in_stock(tag):
        return
    if here.shared:
        lane = lane_at(book, tag.place, destination)
        tag.sent = cross_lanes(book, _goods_of(book, tag, int64(tag.units)), tag.place, lane, False)
    if here.shared or here.lane == SUPPLY:
        tag.destination = destination


@hot
def _cross_lanes(book: Book, goods: Goods, place: int, lane: int, timed: bool) -> int:
    """A tag that the portals after main missed cannot be timed: later ones have used up its commitment."""
    missed, passed = False, parent_of(book.params, place)
    if book.params.lanes[lane].is_express and place != EXPRESS:
        passed = int64(EXPRESS)
    while is_past_main(book.params, passed) and not is_past_main(book.params, goods.source):
        missed |= book.params.places[passed].has_portal
        passed = parent_of(book.params, passed)
    sent = cross_lanes(book, goods, place, lane, timed and not missed)
    if not missed:
        return sent
    tally.begin_trip(book, lane, sent, -goods.units)
    return NEVER


@hot
def _enter(book: Book, tag: Tag, read: Entry, destination: int) -> None:
    here = book.params.places[read.place]
    tag.place, tag.entered, tag.by_portal = read.place, book.clock.period, read.kind == PORTAL
    tag.destination = destination if here.shared or here.lane == SUPPLY else 0
    add_tagged(book, tag.place, tag.units)
    tally.begin_stay(book, tag)
    if here.is_store and tag.by_portal:
        store = book.stores[store_index(here.lane)]
        store.portal_units += tag.units
        store.miss_allowance += tag.units * book.params.lanes[here.lane].missed_odds


@leaf
def _judge_portals(book: Book, tag: Tag, read: Entry) -> None:
    """A portal is judged only by tags that show up later, so that lost goods do not count against it."""
    last = _came_from(book, read)
    by_express = tag.place == EXPRESS and book.params.places[read.place].is_store
    if tag.place == last or by_express or is_upstream(book.params, tag.place, last):
        if tag.by_portal:
            tally.at_portal(book, tag.place, tally.READ, 1)
        tag.by_portal = False
        tally.missed_portals(book, tag.place, last)


@leaf
def take_out(book: Book, tag: Tag, entry: Entry) -> None:
    """Units come out of a lot and stay where they are, or a case's give way to its contents (rule 7)."""
    if not can(tag, EMPTIED):
        return
    here = book.params.places[tag.place]
    units = tag.units if entry.kind == OPEN_CASE else min(entry.quantity, tag.units)
    if in_stock(tag):
        add_tagged(book, tag.place, -units)
        if entry.kind != OPEN_CASE:
            add_units(book, tag.place, units)
            if here.in_transit:
                send_untagged(book, lane_of_tag(book, tag), tag.place, tag.sent, units)
    tally.end_stay(book, tag, units, timed=False)
    tag.units -= units
    if tag.units == 0:
        change(tag, EMPTIED)
