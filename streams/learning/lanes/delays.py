"""What a leg will add to the goods that enter it, by a Markov chain that is fitted to its spells.

A state is the delay of the goods that enter in a period. Behind a stop it falls by one each period, as all
of them will come out together. In a slow spell it stays the same, until the queue drains as after a stop.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Table
from streams.jit import inner, kernel, leaf
from streams.learning.lanes.shipments import DURATIONS, INSIDE, LAST, TODAY, Passing
from streams.learning.lanes.spells import Facts, Followed
from streams.learning.weights import total

ADDED = np.arange(DURATIONS)  # the delay that each column of `chances` stands for
DRAINING, SLOW = range(2)  # the normal state drains, with a delay of 0

# Before any was seen, a spell is as if so many had lasted so many periods in all.
_STOPS, _STOPPED_PERIODS = 3.0, 15.0
_SLOW_SPELLS, _SLOW_PERIODS = 1.0, 20.0
# A slow spell calls for more stock and a stop does not, so a leg must first show that it has slow spells.
_UNHEARD_OF = 0.002
_MISFIT = 1e-4  # the chance of anything that the chain does not foresee


class Delays(NamedTuple):
    first: int  # the period of the first row
    chances: Array  # by the period of entry, and by the periods added
    slow: float  # the chance that it is in a slow spell

    def of(self, entered: Array) -> Array:
        return self.chances[np.clip(entered - self.first, 0, len(self.chances) - 1)]


def delays(followed: Followed, first: int, end: int, reopens: Array) -> Delays:
    """For entries from `first` up to `end`. `reopens` is by period: the first when goods can leave."""
    chances = np.zeros((end - first, DURATIONS))
    return Delays(first, chances, _forecast(followed.facts, followed.shipments, first, reopens, chances))


@kernel
def _forecast(leg: Facts, shipments: Table[Passing], first: int, reopens: Array, chances: Array) -> float:
    onset, state, slow = _onset(leg), np.zeros((2, DURATIONS)), 0.0
    # The mean under Jeffreys' prior; but one mishap is no habit.
    starts = min((leg.spells + 0.5) / (leg.calm_periods + 1), 0.5) if leg.spells > 1 else 0.0
    ends = (leg.slow_ended + _SLOW_SPELLS) / (leg.slow_periods + _SLOW_PERIODS)
    told = reopens[TODAY] > TODAY  # the planner has said when it will end
    begins = shipments[leg.latest].entered if leg.is_open and not told else -1
    known = _known_until(leg, shipments)
    state[DRAINING, 0], index = 1.0, 0
    for entered in range(min(first, begins) if begins >= 0 else first, first + len(chances)):
        if entered > known and not (told and entered + leg.usual < reopens[TODAY]):
            _step(state, onset, starts, ends)
        elif 0 <= begins <= entered:
            _step(state, onset, 0.0, ends)
            _mix(state, onset, 1.0 if entered == begins else _MISFIT)
        while index < len(shipments) and shipments[index].entered < entered:
            index += 1
        if 0 <= begins <= entered <= known and shipments[index].entered == entered:
            _observe(state, leg, shipments[index])
        if entered == (known if leg.held else max(known, LAST - leg.due)):
            slow = total(state[SLOW])
        if entered < first:
            continue
        row = chances[entered - first]
        if index < len(shipments) and shipments[index].entered == entered and shipments[index].fate != INSIDE:
            late = shipments[index].left - entered - leg.usual
            row[max(late, 0) if leg.in_spell[entered] else 0] = 1.0
            continue
        for delay in range(DURATIONS):
            due = min(max(entered + leg.usual + delay, 0), len(reopens) - 1)
            wait = reopens[TODAY if told and leg.held and entered >= known and due < TODAY else due] - due
            row[min(delay + wait, DURATIONS - 1)] += state[DRAINING, delay] + state[SLOW, delay]
    return slow


@leaf
def _known_until(leg: Facts, shipments: Table[Passing]) -> int:
    """The last entry of which something is known: it has come out, or is the first that is held up."""
    known = -1 if len(shipments) else LAST - leg.usual
    for index in range(len(shipments)):
        each = shipments[index]
        if each.fate == INSIDE:
            return (
                each.entered
                if leg.is_open and leg.held
                else max(known, min(each.entered, LAST - leg.due) - 1)
            )
        known = each.entered
    return known


@inner
def _onset(leg: Facts) -> Array:
    """The state in which a spell begins. The longer a stop has lasted, the less likely it is to end."""
    onset, lasts = np.zeros((2, DURATIONS)), 1.0
    for delay in range(1, DURATIONS):
        ends = (_STOPS + leg.stops) / (_STOPPED_PERIODS + leg.stopped_periods + delay)
        onset[DRAINING, delay] = lasts * ends * (leg.stops + 1)
        onset[SLOW, delay] += lasts * ends * _UNHEARD_OF * (not leg.by_order)
        onset[SLOW, min(delay + leg.due - leg.usual, DURATIONS - 1)] += leg.slow_delays[delay]
        lasts *= 1 - ends
    _normalise(onset)
    return onset


@leaf
def _step(state: Array, onset: Array, starts: float, ends: float) -> None:
    normal = state[DRAINING, 0]
    for delay in range(1, DURATIONS):
        state[DRAINING, delay - 1] = state[DRAINING, delay] + ends * state[SLOW, delay]
        state[SLOW, delay] *= 1 - ends
    state[DRAINING, DURATIONS - 1] = 0.0
    normal += state[DRAINING, 0]
    state[DRAINING, 0] = normal * (1 - starts)
    for kind in range(2):
        for delay in range(1, DURATIONS):
            state[kind, delay] += normal * starts * onset[kind, delay]


@leaf
def _mix(state: Array, other: Array, share: float) -> None:
    for kind in range(2):
        for delay in range(DURATIONS):
            state[kind, delay] += share * (other[kind, delay] - state[kind, delay])


@leaf
def _observe(state: Array, leg: Facts, shipment: Passing) -> None:
    """Its time in the leg is a normal time plus the delay. For one that is inside, that is a lower bound."""
    took, seen, longer = shipment.left - shipment.entered, total(leg.normal), 0.0
    for normal in range(took + 1, DURATIONS):
        longer += leg.normal[normal]
    for delay in range(DURATIONS):
        exactly = leg.normal[took - delay] if 0 <= took - delay < DURATIONS else 0.0
        longer += exactly
        fit = (longer if shipment.fate == INSIDE else exactly) / seen + _MISFIT**3
        state[DRAINING, delay] *= fit
        state[SLOW, delay] *= fit
    _normalise(state)


@leaf
def _normalise(state: Array) -> None:
    whole = total(state[DRAINING]) + total(state[SLOW])
    for kind in range(2):
        for delay in range(DURATIONS):
            state[kind, delay] /= whole
