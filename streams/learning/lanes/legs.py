"""The state of a leg: a stay on the way, or a whole lane as far as its stays do not explain it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from streams.arrays import Array
from streams.learning.lanes.delays import ADDED, Delays, delays
from streams.learning.lanes.shipments import CLOSED, DEAD, DURATIONS, LAST, TODAY, UNREAD, UNSEEN
from streams.learning.lanes.spells import follow
from streams.ledger.rows import HISTORY

Span = tuple[int, int]  # periods, from the first up to the end

_PERIODS = np.arange(TODAY + 3 * DURATIONS)


class LegName(NamedTuple):
    name: str
    words: str  # as the subject of a sentence
    beyond: tuple[int, ...] = ()  # the places on the way that come after it


class LegState(NamedTuple):
    """Of one that is not normal."""

    leg: LegName
    state: Literal["slow", "stopped", "closed"]
    since: int  # the period in which goods were first overdue
    until: int | None  # in which the planner has said that they will move again
    delay: float  # the periods that it is expected to add, to the first goods that wait


class Leg:
    """At one close. Periods are counted as in `shipments`, except in its state."""

    def __init__(
        self,
        name: LegName,
        cells: Array,
        period: int,
        marks: Array,
        closed: Sequence[Span],
        written: Span | None = None,
    ) -> None:
        """`written` are a lane's usual and longest time by the chain file."""
        self.name, self._origin, self._written_longest = name, period - TODAY, written[1] if written else -1
        self._closed = [(max(first - self._origin, 0), max(end - self._origin, 0)) for first, end in closed]
        for first, end in self._closed:
            marks = marks.copy()
            marks[first:end] |= CLOSED
        self._followed = follow(cells, period - 2, marks, written and written[1])
        self.facts, self.shipments = self._followed
        self._stopped = marks & CLOSED > 0
        self._met: dict[Span, tuple[Array, Array]] = {}
        if not self.facts.known:
            self.facts.usual, self.facts.due = written or (0, 0)
        self.usual, self.due = self.facts.usual, self.facts.due
        self.has_spells = self.facts.latest >= 0 or bool(closed)

    @cached_property
    def left_out(self) -> Array:
        """By the period of entry: it says nothing of how the leg normally is."""
        return self.facts.in_spell.view(np.bool_) | (_PERIODS[:HISTORY] < self.facts.normal_from)

    def met_from(self, offset: int, spread: int) -> tuple[Array, Array]:
        """By the period of setting out, for goods that enter it `offset` later or up to `spread` more.

        Whether they met a spell; and whether they may have, or else never came out. A spell may catch the
        rest of a shipment that had mostly come out before it.
        """
        if (offset, spread) not in self._met:
            met, gone = self.facts.in_spell.view(np.bool_) | self._stopped, np.zeros(HISTORY, np.bool_)
            gone[self.shipments["entered"][self.shipments["fate"] == UNSEEN]] = True
            caught = _ahead(met, offset, spread + self.due) | _ahead(gone, offset, spread)
            self._met[offset, spread] = _ahead(met, offset, spread), caught
        return self._met[offset, spread]

    @cached_property
    def adds_delay(self) -> bool:
        """Now, for goods that have passed it and may still be under way, or in spells to come."""
        facts, recently = self.facts, LAST - DURATIONS
        if not self.has_spells:
            return False
        return (
            facts.spells > 1 or (facts.latest >= 0 and facts.ended > recently) or self._closed_after(recently)
        )

    @cached_property
    def delays(self) -> Delays:
        return delays(self._followed, LAST - 2 * DURATIONS, TODAY + DURATIONS, self._reopens)

    @cached_property
    def first_waiting(self) -> int:
        """The entry of the first goods that have not come out."""
        if not self.facts.held:
            return LAST + 1 - self.usual
        return int(self.shipments["entered"][self.facts.latest + self.facts.length - self.facts.held])

    @cached_property
    def state(self) -> LegState | None:
        if not self.adds_delay:
            return None
        facts, reopens = self.facts, int(self._reopens[TODAY])
        since = int(self.shipments["entered"][facts.latest] + self.due) if facts.is_open else TODAY
        entered = self.first_waiting if facts.held or reopens == TODAY else TODAY - self.usual
        delay = round(float(self.delays.of(np.array(entered)) @ ADDED), 1)
        if reopens > TODAY:
            since = min(since, *(first for first, end in self._closed if end > TODAY))
            return LegState(self.name, "closed", self._origin + since, self._origin + reopens, delay)
        if facts.longest <= self._written_longest:  # the chain file calls it normal
            return None
        if self.delays.slow > 0.5 or facts.held:
            state: Literal["slow", "stopped"] = "slow" if self.delays.slow > 0.5 else "stopped"
            return LegState(self.name, state, self._origin + since, None, delay)
        return None

    def hold(self, open_periods: int) -> int:
        """The periods for which its goods may have been in it, and are not to be given up on.

        It outlasts the spell, as the ledger applies the open periods afresh. A lone shipment may be lost.
        """
        if not self.has_spells:
            return 0
        facts, recently = self.facts, LAST - open_periods - 2
        several = facts.length > 1 or (facts.is_open and facts.latest + 1 < len(self.shipments))
        spell = facts.longest + 2 if facts.latest >= 0 and several and facts.ended >= recently else 0
        closures = (min(end, TODAY) - first for first, end in self._closed if end >= recently)
        return int(max(spell, max(closures, default=0), 0))

    @property
    def most_added(self) -> int | None:
        """To a level's lead time, behind a stop: as much as its slow spells have. None in other states."""
        if not (self.state and self.state.state == "stopped") or self._closed_after(TODAY):
            return None
        return int(self.facts.slow_delays.nonzero()[0].max(initial=0))

    def _closed_after(self, period: int) -> bool:
        return any(end > period for _, end in self._closed)

    @cached_property
    def _reopens(self) -> Array:
        """By period: the first in which goods can come out. Those that have, disprove a stoppage."""
        reopens, left = _PERIODS.copy(), self.shipments["left"]
        moved = left[left <= LAST].max(initial=-1)
        for first, end in sorted(self._closed, reverse=True):
            if not first < moved < end:
                reopens[first:end] = reopens[min(end, len(reopens) - 1)]
        return reopens


def _ahead(flags: Array, offset: int, spread: int) -> Array:
    running = np.append(0, flags.cumsum())
    first, end = (np.minimum(_PERIODS[:HISTORY] + each, HISTORY) for each in (offset, offset + spread + 1))
    return np.asarray(running[end] > running[first])


def portal_marks(tags: Sequence[Array]) -> Array:
    """For a leg that ends at portals with these `Misses.tags`."""
    marks = np.zeros(HISTORY, np.uint8)
    if tags:
        read, missed = tags[0] if len(tags) == 1 else np.sum(tags, axis=0)
        marks[missed > 3 * read] = UNREAD
        (seen,) = (read + missed).nonzero()
        marks[seen[1:]] |= (marks[seen[1:]] & marks[seen[:-1]]) * np.uint8(DEAD // UNREAD)  # twice in a row
    return marks
