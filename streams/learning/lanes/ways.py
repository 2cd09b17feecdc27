"""When the goods on a lane will arrive: its normal lead time, plus what its legs add to each shipment."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.topology import LeadTime
from streams.arrays import Array
from streams.jit import kernel, leaf
from streams.learning.lanes.delays import ADDED
from streams.learning.lanes.legs import Leg, LegState
from streams.learning.lanes.shipments import DURATIONS, TODAY
from streams.learning.lanes.trips import NEGLIGIBLE, chances_of, lead_time_of
from streams.learning.weights import quantile, total

_AGES = np.arange(-1, DURATIONS)  # from the next period's shipment on
_ALL_BUT_NEVER = 0.02


class OnTheWay(NamedTuple):
    leg: Leg
    offset: int  # the periods after which goods normally enter it


class Holdups:
    """What some legs add together. Lanes that have the same ones share it."""

    def __init__(self, legs: Sequence[OnTheWay]) -> None:
        self._legs = legs
        self.added, passages = self.adds_to(_AGES)  # by age from -1, and by periods
        self.waiting: list[tuple[LegState, Array]] = []  # for a leg that is not normal, by age: goods wait
        for (leg, _), (entered, own) in zip(legs, passages, strict=True):
            if leg.state:
                waits = (entered >= leg.first_waiting) & (own[:, 0] < 0.5) & (_AGES > 0)
                self.waiting.append((leg.state, waits[1:]))
        mosts = [leg.most_added for leg, _ in legs if leg.state]
        self.most = None if not mosts or None in mosts else sum(filter(None, mosts))
        # The age up to which goods may be under way for them, less a normal lead time.
        held = sum(leg.hold(0) or leg.facts.longest * leg.facts.is_open for leg, _ in legs)
        self.oldest = max(held, int(np.minimum(self.added.argmax(axis=1), _AGES).max()))

    def adds_to(self, ages: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """Also, for each leg: when goods of these ages enter it, and what it adds."""
        added, passages = np.eye(1, DURATIONS).repeat(len(ages), axis=0), []
        for leg, offset in self._legs:
            entered = TODAY - ages + offset + np.rint(added @ ADDED).astype(np.int64)
            passages.append((entered, own := leg.delays.of(entered)))
            added = _sums(added, own)
        return added, passages


class Way:
    """A lane at one close."""

    def __init__(
        self, normal: LeadTime, holdups: Holdups | None = None, stays: Sequence[tuple[int, Leg]] = ()
    ):
        """`stays` are the last places before its end, as far as each one's time is known for this lane."""
        self.normal, self.stays = normal, dict(stays)
        self.holdups = holdups if max(normal) < DURATIONS else None
        self._placed: dict[tuple[int, int], Array | None] = {}

    @cached_property
    def lead_time(self) -> LeadTime:
        """To set levels by: the periods in which today's shipment has come, and the next one has not.

        In a slow spell they are later. Behind a stop the two come together, so more would just queue.
        """
        return self._served(self.holdups.added) if self.holdups else self.normal

    @property
    def only_queues(self) -> bool:
        """Today's shipment would all but surely arrive together with the next."""
        return bool(
            self.holdups and _served(chances_of(self.normal), self.holdups.added).sum() <= _ALL_BUT_NEVER
        )

    def lead_time_in(self, periods: int) -> LeadTime:
        """As `lead_time`, for a shipment that will be sent so many periods from now."""
        return self._served(self.holdups.adds_to(_AGES[:2] - periods)[0]) if self.holdups else self.normal

    def _served(self, added: Array) -> LeadTime:
        chances = _served(chances_of(self.normal), added)
        if chances.sum() <= _ALL_BUT_NEVER:
            return self.normal
        if self.holdups and self.holdups.most is not None:
            # So few periods are left that a far tail would rule.
            longest = max(self.normal) - 1 + self.holdups.most
            chances = np.bincount(np.minimum(ADDED, longest), chances)
        return lead_time_of(chances)

    @property
    def laws(self) -> Array:
        """By age, and by period from today: the chance of having arrived by its end. Overdue rows are 0."""
        return self._laws[1:]

    @property
    def following(self) -> Array:
        """As a row of `laws`, for the next period's shipment and counted from then."""
        return np.asarray(self._laws[0])

    @cached_property
    def _laws(self) -> Array:
        assert self.holdups
        ages = min(max(self.normal) + self.holdups.oldest + 2, DURATIONS)
        laws, width = _laws(chances_of(self.normal), self.holdups.added[: 1 + ages])
        return laws[:, :width].copy()

    def laws_by_place(self) -> Iterator[tuple[tuple[int, int], Array]]:
        """Every `law_from` that there is."""
        for place, leg in self.stays.items():
            for waited in range(1, min(int(leg.facts.normal.nonzero()[0][-1]) + leg.hold(0) + 3, DURATIONS)):
                if (law := self.law_from(place, waited)) is not None:
                    yield (place, waited), law

    def law_from(self, place: int, waited: int) -> Array | None:
        """As a row of `laws`, for tags that entered `place` so long ago. None if their age says more."""
        if (place, waited) not in self._placed:
            self._placed[place, waited] = self._law_from(place, waited) if place in self.stays else None
        return self._placed[place, waited]

    def _law_from(self, place: int, waited: int) -> Array | None:
        legs = [*self.stays.values()][[*self.stays].index(place) :]
        chances = _time_in(legs[0], TODAY - waited)[waited:]
        if chances.sum() < NEGLIGIBLE:  # it is overdue, or has passed a portal unread
            return None
        for leg in legs[1:]:
            entered = TODAY + round(chances @ ADDED[: len(chances)] / chances.sum())
            chances = np.convolve(chances, _time_in(leg, entered))[:DURATIONS]
        arrived = chances.cumsum()
        arrived = arrived[: arrived.searchsorted((1 - NEGLIGIBLE) * arrived[-1]) + 1]
        return arrived / arrived[-1] if arrived[-1] else None


def _time_in(leg: Leg, entered: int) -> Array:
    normal = leg.facts.normal / leg.facts.normal.sum()
    if not leg.adds_delay:
        return normal
    return np.convolve(normal[: normal.nonzero()[0][-1] + 1], leg.delays.of(np.array(entered)))[:DURATIONS]


@leaf
def _add_up(first: Array, second: Array, both: Array) -> None:
    """The law of the sum of two times. The last stands for any that is longer."""
    for one in range(len(first)):
        for other in range(len(second) if first[one] else 0):
            both[min(one + other, len(both) - 1)] += first[one] * second[other]


@kernel
def _sums(first: Array, second: Array) -> Array:
    both = np.zeros(first.shape)
    for row in range(len(both)):
        _add_up(first[row], second[row], both[row])
    return both


@kernel
def _served(normal: Array, added: Array) -> Array:
    following, today, lead = np.zeros(DURATIONS), np.zeros(DURATIONS), 0.0
    _add_up(normal, added[0], following)
    _add_up(normal, added[1], today)
    for duration in range(DURATIONS):
        lead += today[duration] - (following[duration - 1] if duration else 0.0)
        today[duration] = max(lead, 0.0) if duration < DURATIONS - 1 else 0.0
    return today


@kernel
def _laws(normal: Array, added: Array) -> tuple[Array, int]:
    laws, chances, width = np.zeros((len(added), DURATIONS)), np.zeros((len(added), DURATIONS)), 1
    for row in range(len(added)):
        _add_up(normal, added[row], chances[row])
        to_come, arrived = chances[row, max(row - 1, 0) :], 0.0
        if total(to_come) >= NEGLIGIBLE:
            periods = quantile(to_come, 1 - NEGLIGIBLE) + 1
            whole, width = total(to_come[:periods]), max(width, periods)
            for period in range(DURATIONS):
                arrived += to_come[period] if period < periods else 0.0
                laws[row, period] = arrived / whole
    return laws, width
