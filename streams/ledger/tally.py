"""What the rules count for learning, in whole units so that partitions' tallies add up exactly.

A count has a subject, the period in which a trip began, and an outcome. The subjects are the lanes,
then the stay at each place, then each place's portal; in a chain with express, EXPRESS follows the places.
Snapshots and the log hold their numbers.
"""

import numpy as np

from schemas.topology import EXPRESS, Topology
from streams.arrays import Array, Int64, Row, Table, empty, joined
from streams.jit import leaf
from streams.ledger.book import Book, is_upstream, parent_of
from streams.ledger.rows import HISTORY, NEVER, Tag

LONGEST_TRIP = 128  # periods; longer trips are tallied as this long
NO_SUBJECT = -1

# A trip's outcome is BEGUN, or ENDED + the periods that it took.
BEGUN, ENDED = range(2)
# A portal's outcomes. The last two are per store count: units read since the one before, and unexplained.
PORTAL_OUTCOMES = 4
READ, MISSED, READ_BETWEEN_COUNTS, SURPLUS = range(PORTAL_OUTCOMES)

_OUTCOMES = 256
_LEAST_ROOM = 2**17  # counts; enough for many small books, so that few need to look at what is left
_PERIOD_SLOTS, _OUTCOME_SLOTS = (
    32,
    8,
)  # of each subject: enough that a close's counts seldom want the same one


def place_count(topology: Topology) -> int:
    return len(topology.places) + topology.has_express


def first_stay(topology: Topology) -> int:
    return topology.lane_count


def first_portal(topology: Topology) -> int:
    return first_stay(topology) + place_count(topology)


def slots(topology: Topology) -> int:
    return (first_portal(topology) + place_count(topology)) * _PERIOD_SLOTS * _OUTCOME_SLOTS


def renumbering(old: Topology, new: Topology) -> Array:
    """By subject of `old`: its number in `new`, or NO_SUBJECT. Places are the same in both."""
    numbers = {subject: number for number, subject in enumerate(_subjects(new))}
    return np.array([numbers.get(subject, NO_SUBJECT) for subject in _subjects(old)])


def _subjects(topology: Topology) -> list[tuple[str, int]]:
    places, express = (
        [*topology.places, *[EXPRESS] * topology.has_express],
        topology.stores * topology.has_express,
    )
    kinds = {"lane": [topology.main, *topology.stores], "express": express, "stay": places, "portal": places}
    return [(kind, place) for kind, each in kinds.items() for place in each]


class Count(Row):
    key: Int64  # its subject, period and outcome
    units: Int64


class Tally:
    """Few of the possible counts are not zero, so each has a slot that it shares with some others.

    In `table` the slots are followed by the number of counts that had to give up theirs, and then by those.
    """

    def __init__(self, topology: Topology) -> None:
        self._slots, self._set_aside = slots(topology), list[Table[Count]]()
        self.table = Count.table(self._slots + 1)
        self._room = self._promised = 0  # the latter is at least as many as are displaced

    def make_room(self, counts: int) -> None:
        """For that many more. Room that is never used takes no memory."""
        self._promised += counts
        if self._promised <= self._room:
            return
        self._promised = int(self.table["units"][self._slots]) + counts
        if self._promised > self._room:
            self._set_aside.append(_summed(self._displaced()))
            self._promised = counts
            if 2 * counts > self._room:
                table, self._room = self.table, max(4 * counts, _LEAST_ROOM)
                self.table = empty(self._slots + 1 + self._room, Count.DTYPE)
                self.table[: self._slots + 1] = table[: self._slots + 1]

    def drain(self) -> tuple[Array, Array, Array, Array]:
        """Subjects, periods from the origin, outcomes and units, perhaps with repeats. It is left blank."""
        filled = np.flatnonzero(self.table["units"][: self._slots] != 0)
        counts = joined(self.table.take(filled), self._displaced(), *self._set_aside)
        self.table["units"][filled], self._set_aside = 0, []
        trips, outcomes = np.divmod(counts["key"], _OUTCOMES)
        return *np.divmod(trips, HISTORY), outcomes, counts["units"]

    def _displaced(self) -> Table[Count]:
        count, self.table["units"][self._slots] = self.table["units"][self._slots], 0
        return self.table[self._slots + 1 : self._slots + 1 + count]


def _summed(counts: Table[Count]) -> Table[Count]:
    keys, which = np.unique(counts["key"], return_inverse=True)
    sums = Count.table(len(keys))
    sums["key"] = keys
    np.add.at(sums["units"], which, counts["units"])
    return sums


@leaf
def _add(book: Book, subject: int, period: int, outcome: int, amount: int) -> None:
    chain, index = book.params.chain, period - book.params.chain.origin
    if not (chain.learn and amount and subject != NO_SUBJECT and period != NEVER and 0 <= index < HISTORY):
        return
    key = (subject * HISTORY + index) * _OUTCOMES + outcome
    # The subjects of one period are neighbours, as the rules go through them in turn.
    first = index % _PERIOD_SLOTS * (chain.tally_slots // _PERIOD_SLOTS)
    slot = first + subject * _OUTCOME_SLOTS + outcome % _OUTCOME_SLOTS
    count, displaced = book.tally[slot], book.tally[chain.tally_slots]
    if count.key != key:
        if count.units:
            displaced.units += 1
            assert chain.tally_slots + displaced.units < len(book.tally), (
                "the tally was given too little room"
            )
            book.tally[chain.tally_slots + displaced.units] = count
        count.key, count.units = key, 0
    count.units += amount


@leaf
def _outcome(book: Book, begun: int) -> int:
    return ENDED + min(max(book.clock.period - begun, 0), LONGEST_TRIP)


@leaf
def _subject(book: Book, lane: int, begun: int) -> int:
    index = begun - book.account.commitments_from
    untimed = 0 <= index < len(book.commitments) and book.commitments[index, lane].untimed
    return NO_SUBJECT if untimed else book.params.lanes[lane].subject


@leaf
def begin_trip(book: Book, lane: int, begun: int, units: int) -> None:
    """Negative units take a trip out again."""
    _add(book, _subject(book, lane, begun), begun, BEGUN, units)


@leaf
def _end(book: Book, subject: int, begun: int, units: int, timed: bool) -> None:
    """A trip whose end nobody saw is taken out again, so that it does not seem to be under way."""
    _add(book, subject, begun, _outcome(book, begun) if timed else BEGUN, units if timed else -units)


@leaf
def end_trip(book: Book, lane: int, begun: int, units: int, timed: bool) -> None:
    _end(book, _subject(book, lane, begun), begun, units, timed and not book.lanes[lane].untimed)


@leaf
def begin_stay(book: Book, tag: Tag) -> None:
    if not book.params.places[tag.place].is_store:
        _add(book, book.params.places[tag.place].stay_subject, tag.entered, BEGUN, tag.units)


@leaf
def end_stay(book: Book, tag: Tag, units: int, timed: bool) -> None:
    if not book.params.places[tag.place].is_store:
        _end(book, book.params.places[tag.place].stay_subject, tag.entered, units, timed)


@leaf
def at_portal(book: Book, place: int, outcome: int, amount: int) -> None:
    _add(book, book.params.places[place].portal_subject, book.clock.period, outcome, amount)


@leaf
def missed_portals(book: Book, source: int, last: int) -> None:
    """A tag from `source` entered every place through `last` unread."""
    while is_upstream(book.params, source, last):
        if book.params.places[last].has_portal:
            at_portal(book, last, MISSED, 1)
        last = parent_of(book.params, last)
