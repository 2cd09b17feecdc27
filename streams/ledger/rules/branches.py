"""Rule 12: where a chain branches, goods leave main before anybody knows whose they are.

So a shipment is owed twice: on the trunk until it leaves main, and on its store's lane until it is seen to be
that store's. Goods that a destination ties to a store are bound, and count as on its lane wherever they are.
"""

import numpy as np

from schemas.topology import SUPPLIER, SUPPLY
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, lane_of_tag, near, parent_of, tags_near, trunk_of
from streams.ledger.rows import NEVER
from streams.ledger.rules.commitments import add_unmatched, drop_oldest, index_of, use
from streams.ledger.rules.forgetting import longest_unseen_first
from streams.ledger.rules.tag_states import SEEN, STOOD_IN, change


@leaf
def serve_tags(book: Book, lane: int, wanted: int, sent: int, left: int) -> tuple[int, int]:
    """Tags serve the shipment that they left with, and none that was decided after they `left`.

    Takes from one commitment alone, as `use_oldest`. What a store never got thus stays old, and lapses.
    """
    oldest, last = index_of(book, book.lanes[lane].oldest_open), index_of(book, left)
    first = max(index_of(book, sent), oldest)
    for index in range(first, last + 1):
        if book.commitments[index, lane].open:
            return use(book, lane, index, wanted)
    for index in range(oldest, min(first, last + 1)):
        if book.commitments[index, lane].open:
            return use(book, lane, index, wanted)
    return int64(0), int64(NEVER)


@leaf
def serve_untagged(book: Book, lane: int, wanted: int, newest: int) -> tuple[int, int]:
    """The oldest commitment, unless it came short and these are just the next. `newest` bounds the others."""
    found = int64(-1)
    for index in range(index_of(book, book.lanes[lane].oldest_open), index_of(book, book.clock.period) + 1):
        commitment = book.commitments[index, lane]
        if commitment.open == wanted:
            return use(book, lane, index, wanted)
        if commitment.open and found < 0 and index <= index_of(book, newest):
            found = index
            if not commitment.moved:
                break
        elif commitment.open:
            break
    return use(book, lane, found, wanted) if found >= 0 else (int64(0), int64(NEVER))


@leaf
def serve(book: Book, lane: int, units: int, since: tuple[int, int], arrival: tuple[bool, bool]) -> int:
    """Goods turn out to be for a lane that starts at a shared door, whose trips begin with their decisions.

    `since` is when they were sent and when they left, or NEVER for untagged ones. `arrival` is whether they
    are at the lane's end, and whether they have just got there. Gives the period of their first commitment.
    """
    (sent, left), (arrived, timed), now = since, arrival, book.clock.period
    first, newest, due = int64(NEVER), now, now + 1 - book.params.lanes[lane].shortest
    while units and book.lanes[lane].open:
        if left == NEVER:
            taken, period = serve_untagged(book, lane, units, newest)
        else:
            taken, period = serve_tags(book, lane, units, sent, left)
        if not taken:
            break
        first, units = period if first == NEVER else first, units - taken
        if arrived:
            tally.end_trip(book, lane, period, taken, timed)
            newest = due if period <= due else newest  # a surplus is no early delivery of the next
        else:  # they travel on as one
            tally.begin_trip(book, lane, period, -taken)
            tally.begin_trip(book, lane, first, taken)
    add_unmatched(book, lane, units)
    if not arrived:
        tally.begin_trip(book, lane, first, units)
    return NEVER if arrived else first


@leaf
def shared_source(book: Book, store: int) -> int:
    """The nearest shared installation on the way to it that has stock, or else main."""
    place = parent_of(book.params, store)
    while place != book.params.chain.main:
        if book.params.places[place].shared and book.places[place].units > 0:
            break
        place = parent_of(book.params, place)
    return place


@leaf
def settle_trunk(book: Book, given_up: int) -> None:
    """At a period's end. What stores have `given_up` on, and never left main, comes off `to_ship`."""
    trunk, owed, unbound = trunk_of(book.params), int64(0), int64(0)
    for lane in range(SUPPLY + 1, trunk):
        owed, unbound = owed + book.lanes[lane].open, unbound - book.lanes[lane].bound
    for place in range(SUPPLIER - 1, len(book.places) + SUPPLIER - 1):
        if book.params.places[place].shared:
            if book.places[place].tagged > max(book.places[place].units, 0):
                _pass_on_tags(book, place)
            unbound += _unbound_at(book, place) if given_up else 0
    at_main = book.lanes[trunk].open
    drop_oldest(book, trunk, max(min(given_up, at_main + max(unbound, 0) - owed), at_main - owed))


@leaf
def _unbound_at(book: Book, place: int) -> int:
    units, trunk = book.places[place].units, trunk_of(book.params)
    for number in tags_near(book, place):
        tag = near(book, number)
        if tag.place == place and tag.state == SEEN and lane_of_tag(book, tag) != trunk:
            units -= tag.units
    return units


@inner
def _pass_on_tags(book: Book, place: int) -> None:
    """Stores with no portal get their goods by age, and nothing says which tags. The oldest stand in."""
    stock, trunk = book.places[place], trunk_of(book.params)
    chosen, count = np.empty(len(tags_near(book, place)), np.int64), 0
    for number in tags_near(book, place):
        tag = near(book, number)
        if tag.place == place and tag.state == SEEN and lane_of_tag(book, tag) == trunk:
            chosen[count], count = book.groups.members[number], count + 1
    for index in longest_unseen_first(book.tags, chosen[:count]):
        tag = book.tags[index]
        if 2 * (stock.tagged - stock.units) >= tag.units:
            change(tag, STOOD_IN)
            stock.tagged -= tag.units
            tally.end_stay(book, tag, tag.units, timed=False)
