"""Patterns that repeat, such as the weekdays, and the slots in them when the store is closed.

`slots` names each period's slot, of `count`. One turn of the cycle is `turn` periods. `shape` is each
period's demand in ordinary periods, and runs on past the history. Patterns scale it and the exposures alike.
"""

import numpy as np

from streams.arrays import Array, Float, Int64, Row, Table, zeros
from streams.jit import inner, leaf
from streams.learning.demand.evidence import Evidence, periods_of

PATTERN_MEMORY = 0.97  # per turn
CLOSED_SURPRISE = 7.0  # a slot is closed if its run of zeros has a chance below exp(-this)
DOUBT = 1.25  # standard deviations by which the slots must differ beyond chance


class Sums(Row):
    """A slot's, over the units that were sold and those that were due with no pattern."""

    sold: Float
    due: Float
    sold_squared: Float
    crossed: Float
    due_squared: Float
    sold_now: Float  # in the turn at hand
    due_now: Float


class Silence(Row):
    """A slot's. Periods are counted from 1, so that 0 is none."""

    sold: Float
    quiet: Float  # the surprise of its last run of zeros
    opening: Float  # and of its first
    first_sale: Int64
    last_sale: Int64
    judged: Int64  # the last period that added to `quiet`


_SUMS, _SILENCE = Sums.DTYPE, Silence.DTYPE


@inner
def clear_closed(seen: Evidence, shape: Array, slots: Array, count: int, turn: int) -> None:
    """Clears a slot from when it stopped selling, or until it began, while others sold."""
    units, exposure = seen.units, seen.exposure
    silences: Table[Silence] = zeros(count, _SILENCE)
    for period in periods_of(seen):
        silences[slots[period]].sold += units[period]
    for end in range(seen.first + (len(units) - seen.first) % turn, len(units) + 1, turn):
        start, selling, offered = max(end - turn, 0), 0, 0
        for period in range(start, end):
            selling += units[period] > 0
            offered += exposure[period] > 0 and silences[slots[period]].sold > 0
        # A turn that was mostly silent tells of a gap in supply, not of opening hours.
        surprise = -np.log(1 - selling / (offered + 0.5)) if 4 * selling > offered else 0.0
        for period in range(start, end):
            slot = silences[slots[period]]
            if units[period] > 0:
                if slot.first_sale == 0:
                    slot.first_sale, slot.opening = period + 1, slot.quiet
                slot.last_sale, slot.quiet = period + 1, 0
            elif exposure[period] > 0 and slot.judged <= start:
                slot.quiet, slot.judged = slot.quiet + surprise, period + 1
    for period in range(seen.first, len(shape)):
        slot = silences[slots[period]]
        stopped = slot.quiet > CLOSED_SURPRISE and period >= slot.last_sale
        if stopped or (slot.opening > CLOSED_SURPRISE and period + 1 < slot.first_sale):
            _scale(seen, shape, period, 0.0)


@inner
def apply_pattern(seen: Evidence, shape: Array, slots: Array, count: int, turn: int, caution: float) -> None:
    """Scales each period by its slot's share of sales, drawn towards 1 as far as chance explains it.

    A slot is half believed once it has seen `caution` sales, or more if the slots hardly differ.
    """
    sums: Table[Sums] = zeros(count, _SUMS)
    cells, turns, thinning = _sum_turns(seen, slots, turn, sums)
    between = within = due = used = 0.0
    for slot in range(count):
        own = sums[slot]
        if own.due > 0:
            ratio = own.sold / own.due
            between += own.due * (ratio - 1) ** 2
            within += own.sold_squared + ratio * (ratio * own.due_squared - 2 * own.crossed)
            due, used = due + own.due, used + 1
    spare = cells - turns - (used - 1)  # degrees of freedom, as in an analysis of variance
    if used < 2 or spare < used - 1:
        return
    noise = max(within / due * cells / spare, 1.0) * thinning
    excess = between / noise - (used - 1)
    if excess <= DOUBT * np.sqrt(2 * (used - 1) * (1 + (used - 1) / spare)):
        return
    prior = max(due / used * (used - 1) / excess, caution * noise)  # in units; James and Stein's estimate
    factors, total = np.zeros(count), 0.0
    for slot in range(count):
        factors[slot] = (sums[slot].sold + prior) / (sums[slot].due + prior)
        total += factors[slot] * sums[slot].due
    for slot in range(count):
        factors[slot] *= due / total
    apply_factors(seen, shape, slots, factors)


@leaf
def apply_factors(seen: Evidence, shape: Array, slots: Array, factors: Array) -> None:
    for period in range(seen.first, len(shape)):
        _scale(seen, shape, period, factors[slots[period]])


@leaf
def _scale(seen: Evidence, shape: Array, period: int, factor: float) -> None:
    shape[period] *= factor
    if period < len(seen.exposure):
        seen.exposure[period] *= factor


@leaf
def _sum_turns(seen: Evidence, slots: Array, turn: int, sums: Table[Sums]) -> tuple[int, int, float]:
    """Compares each slot with its own turn, so that a moving level is no pattern.

    Gives the slots in all turns, the turns, and how far their weights thin out the noise in the sums.
    """
    units, exposure = seen.units, seen.exposure
    all_units = all_exposure = weighed = weighed_twice = 0.0
    for period in periods_of(seen):
        all_units, all_exposure = all_units + units[period], all_exposure + exposure[period]
    recency, cells, turns = 1.0, 0, 0
    for end in range(len(units), max(turn - 1, seen.first), -turn):
        total = exposed = 0.0
        for period in range(end - turn, end):
            total, exposed = total + units[period], exposed + exposure[period]
        recency *= PATTERN_MEMORY
        if total == 0:
            continue
        for period in range(end - turn, end):
            sums[slots[period]].sold_now += units[period]
            sums[slots[period]].due_now += exposure[period] * total / exposed
        # No one rush may set the pattern.
        weight = recency / max(total / exposed * all_exposure / all_units, 1)
        for slot in range(len(sums)):
            sold, due = sums[slot].sold_now, sums[slot].due_now
            sums[slot].sold_now = sums[slot].due_now = 0
            sums[slot].sold += weight * sold
            sums[slot].due += weight * due
            sums[slot].sold_squared += weight * sold * sold
            sums[slot].crossed += weight * sold * due
            sums[slot].due_squared += weight * due * due
            cells += due > 0
        weighed, weighed_twice = weighed + weight * total, weighed_twice + weight * weight * total
        turns += 1
    return cells, turns, weighed_twice / weighed if turns else 1.0
