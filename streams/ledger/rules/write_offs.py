"""Rule 9: overdue tags are written off, and the store is credited with the share that its portal missed."""

import numpy as np

from schemas.topology import SUPPLY
from streams.jit import int64, leaf
from streams.ledger.book import (
    Book,
    is_trunk,
    lane_of,
    lane_of_tag,
    near,
    parent_of,
    start_of,
    store_index,
    store_of,
    tags_near,
    trunk_of,
)
from streams.ledger.params import Params
from streams.ledger.rows import HISTORY, Entry, Tag
from streams.ledger.rules.commitments import use_oldest, use_up
from streams.ledger.rules.stock import add_tagged, add_units
from streams.ledger.rules.tag_states import CREDITED, LEFT_UNREAD, MAYBE_DELIVERED, OVERDUE, can, change
from streams.records import PORTAL

# A portal misses tags one by one, so it explains about as many as it read times its odds of a miss. The
# allowance caps the credit at three times that, plus three units for chance, and fades in about a week.
_SLACK, _CHANCE_UNITS, _FADING = 3.0, 3.0, 0.85
_LONGEST_WAIT = 60  # periods for a shipment's tags to show up; commitments are kept a little longer


@leaf
def write_off(book: Book) -> None:
    """At a period's end."""
    for lane in range(SUPPLY + 1, 1 + len(book.stores)):
        book.stores[store_index(lane)].miss_allowance *= _FADING
        _write_off_unread_departures(book, lane)
    watched = 0
    for place in range(len(book.places)):
        watched += book.places[place].tagged if book.params.places[place].overdue else 0
    for index in range(len(book.tags) if watched else 0):
        tag = book.tags[index]
        if book.params.places[tag.place].overdue and can(tag, OVERDUE):
            _write_off_if_overdue(book, tag)


@leaf
def _write_off_if_overdue(book: Book, tag: Tag) -> None:
    here = book.params.places[tag.place]
    stalled = book.params.stalled[here.stay, min(max(tag.entered - book.params.chain.origin, 0), HISTORY - 1)]
    wait = here.overdue_stalled if stalled else here.overdue
    if tag.seen >= start_of(book.params, book.clock.period + 1 - wait):
        return
    change(tag, OVERDUE)
    add_tagged(book, tag.place, -tag.units)
    book.account.written_off += tag.units
    lane = lane_of_tag(book, tag)
    if lane == SUPPLY or is_trunk(book.params, lane):  # then see `credit_unread`
        return
    if _in_bulk(tag) or not stalled:
        _credit_for(book, tag, lane)
    else:  # no portal misses a whole truck's items by chance
        store_of(book, lane).portal_suspect = True


@leaf
def credit_unread(book: Book, lane: int, units: int) -> None:
    """A store has given up on units from a shared door, of which its portal may have missed a share."""
    params, way, store = book.params, book.params.lanes[lane], store_of(book, lane)
    before = params.places[parent_of(params, way.end)]
    counted = book.places[way.end].counted >= start_of(params, book.clock.period + way.longest - way.expiry)
    share = min(units * before.unread_items, _SLACK * store.miss_allowance + _CHANCE_UNITS)
    if share > 0 and before.shared and store.miss_allowance > 0 and not (store.has_checkouts or counted):
        store.miss_allowance -= share / _SLACK
        _credit(book, lane, share)


@leaf
def _write_off_unread_departures(book: Book, lane: int) -> None:
    """Units that no portal reads use up no commitment, and oldest first would carry them along for ever."""
    way, store = book.params.lanes[lane], book.stores[store_index(lane)]
    index = book.clock.period - min(way.longest, _LONGEST_WAIT) - book.account.commitments_from
    if index < 0 or way.never_read == 0 or way.shared or book.lanes[lane].has_receipts:
        return
    expected = book.commitments[index, lane].moved * way.never_read
    store.unread_departures = min(store.unread_departures, _CHANCE_UNITS) + expected
    while store.unread_departures >= 1 and book.lanes[lane].open:
        units, _ = use_oldest(book, lane, int64(store.unread_departures))
        store.unread_departures -= units
        _take_from_main(book, units)
        if book.params.chain.branches:
            use_up(book, trunk_of(book.params), units)
        book.account.written_off += units
        if not store.has_checkouts:
            _credit(book, lane, units * way.never_read_arriving)


@leaf
def _take_from_main(book: Book, units: int) -> None:
    """Where goods get their tags at main, the untagged ones are still there, waiting for theirs."""
    main = book.params.chain.main
    for number in tags_near(book, main) if book.places[main].tagged else range(0):
        tag = near(book, number)
        if tag.place == main and can(tag, LEFT_UNREAD) and not tag.by_portal and tag.units <= units:
            change(tag, LEFT_UNREAD)
            add_tagged(book, main, -tag.units)
            units -= tag.units
    add_units(book, main, -units)


@leaf
def _in_bulk(tag: Tag) -> bool:
    """A container's one missed read hides all that it holds."""
    return tag.units > 1 or tag.carried


@leaf
def _unread_units(params: Params, tag: Tag) -> float:
    here = params.places[tag.place]
    return tag.units * (here.unread_bulk if _in_bulk(tag) else here.unread_items)


@leaf
def _counted_in_store(book: Book, tag: Tag, lane: int) -> bool:
    """If this tag reached the store unread, the store's last count has seen it."""
    here = book.params.places[tag.place]
    counted = book.places[book.params.lanes[lane].end].counted
    return counted >= start_of(book.params, tag.entered + here.usual + 1) - 1


@leaf
def _credit_for(book: Book, tag: Tag, lane: int) -> None:
    """Some overdue tags are in the store, unread. We cannot tell which, so it gets their share untagged."""
    store, share = store_of(book, lane), _unread_units(book.params, tag)
    if share == 0 or store.has_checkouts or _counted_in_store(book, tag, lane):
        return
    if not _in_bulk(tag):
        if share > _SLACK * store.miss_allowance + _CHANCE_UNITS:
            return
        store.miss_allowance -= share / _SLACK
    change(tag, MAYBE_DELIVERED)
    _credit(book, lane, share)


@leaf
def _credit(book: Book, lane: int, share: float) -> None:
    store = store_of(book, lane)
    units = int64(np.floor(store.credit_remainder + share + 0.5))
    store.credit_remainder += share - units
    store.credited += units
    book.account.written_off -= units
    add_units(book, book.params.lanes[lane].end, units)


@leaf
def take_back(book: Book, tag: Tag, read: Entry) -> None:
    """A tag that was written off is read again: takes back what the store got for it."""
    was_on, is_on = lane_of_tag(book, tag), lane_of(book.params, read.place)
    passed_unread = book.params.places[read.place].is_store and read.kind != PORTAL
    if passed_unread and was_on != SUPPLY and _counted_in_store(book, tag, is_on):
        add_units(book, read.place, -tag.units)
    elif passed_unread:
        _credit(book, is_on, -float(min(tag.units, max(book.stores[store_index(is_on)].credited, 0))))
    elif tag.state == CREDITED and not _counted_in_store(book, tag, was_on):
        _credit(book, was_on, -_unread_units(book.params, tag))
    book.account.written_off -= tag.units
