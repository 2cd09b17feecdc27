"""What the rules count for learning, in whole units so that partitions' tallies add up exactly.

A tally is indexed by subject, by the period in which a trip began, and by outcome. The subjects are the
lanes, then the stay at each place, then each place's portal. Snapshots and the log hold their numbers.
"""

import numpy as np

from schemas.topology import Topology
from streams.arrays import Array
from streams.jit import leaf
from streams.ledger.book import Book, is_upstream, parent_of
from streams.ledger.rows import HISTORY, NEVER, Tag

LONGEST_TRIP = 128  # periods; longer trips are tallied as this long

# A trip's outcome is BEGUN, or ENDED + the periods that it took.
BEGUN, ENDED = range(2)
# A portal's outcomes. The last two are per store count: units read since the one before, and unexplained.
PORTAL_OUTCOMES = 4
READ, MISSED, READ_BETWEEN_COUNTS, SURPLUS = range(PORTAL_OUTCOMES)


def first_stay(topology: Topology) -> int:
    return len(topology.lanes)


def first_portal(topology: Topology) -> int:
    return first_stay(topology) + len(topology.places)


def new_tally(topology: Topology) -> Array:
    subjects = first_portal(topology) + len(topology.places)
    return np.zeros((subjects, HISTORY, ENDED + LONGEST_TRIP + 1), np.int64)


@leaf
def _add(book: Book, subject: int, period: int, outcome: int, amount: int) -> None:
    chain = book.params.chain
    if chain.learn and period != NEVER and 0 <= period - chain.origin < HISTORY:
        book.tally[subject, period - chain.origin, outcome] += amount


@leaf
def begin_trip(book: Book, subject: int, begun: int, units: int) -> None:
    """Negative units take a trip out again."""
    _add(book, subject, begun, BEGUN, units)


@leaf
def end_trip(book: Book, subject: int, begun: int, units: int, timed: bool) -> None:
    """A trip whose end nobody saw is taken out again, so that it does not seem to be under way."""
    if timed:
        _add(book, subject, begun, ENDED + min(max(book.clock.period - begun, 0), LONGEST_TRIP), units)
    else:
        begin_trip(book, subject, begun, -units)


@leaf
def begin_stay(book: Book, tag: Tag) -> None:
    if not book.params.places[tag.place].is_store:
        begin_trip(book, len(book.lanes) + tag.place, tag.entered, tag.units)


@leaf
def end_stay(book: Book, tag: Tag, units: int, timed: bool) -> None:
    if not book.params.places[tag.place].is_store:
        end_trip(book, len(book.lanes) + tag.place, tag.entered, units, timed)


@leaf
def at_portal(book: Book, place: int, outcome: int, amount: int) -> None:
    _add(book, len(book.lanes) + len(book.places) + place, book.clock.period, outcome, amount)


@leaf
def missed_portals(book: Book, source: int, last: int) -> None:
    """A tag from `source` entered every place through `last` unread."""
    while is_upstream(book.params, source, last):
        if book.params.places[last].has_portal:
            at_portal(book, last, MISSED, 1)
        last = parent_of(book.params, last)
