"""What a store's sales say about its demand.

Every period has `units` and an `exposure`: how many ordinary periods of demand it stood for. A period that
says nothing has an exposure of 0.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Table
from streams.jit import inner, leaf
from streams.learning.demand.tail import tail
from streams.ledger.rows import (
    HISTORY,
    NO_EVIDENCE,
    SHELF_UNKNOWN,
    SOLD_OUT,
    SPREAD_OVER,
    STOCKED,
    StoreHistory,
)

# No period counts for more than the third best and this many times its lead over the mean.
FREAK = 4.0  # at first
OLD_FREAK = 2.0  # once it has not come again
LUMPY_FREAK = 5.0  # up to this many times as much, where large buyers are the rule
FREAK_PERIODS = 10.0  # in which the one gives way to the other
NOISE_MEMORY = 0.998  # per period
PRESUMED_DISPERSION, PRESUMED_PERIODS = 1.5, 3.0
STATED_PERIODS = 14.0  # what the chain file's variance is worth
RUNNING_MEMORY = 0.93  # per period, of the level by which a sell-out is judged
RUNNING_DOUBT = 0.01  # the variance of that level, over its square


class Evidence(NamedTuple):
    """By period."""

    units: Array
    exposure: Array
    hidden: Array  # the variance of the demand behind `units`, where the shelf ran out
    first: int  # all three are 0 before this period


@inner
def no_evidence(length: int, first: int) -> Evidence:
    return Evidence(np.zeros(length), np.zeros(length), np.zeros(length), first)


@leaf
def periods_of(seen: Evidence) -> range:
    """The masks change nothing. They show the compiler that no index is negative, so it can vectorise."""
    return range(seen.first & 0xFFFF, len(seen.units) & 0xFFFF)


@leaf
def first_known(histories: Table[StoreHistory], latest: int) -> int:
    """No store's history says anything before this period, which is at most `latest`."""
    for store in range(len(histories)):
        history = histories[store]
        for period in range(latest):  # with no branch and no early end, so that it is vectorised
            sold, seen = history.sold[period] > 0, history.sold_out[period] != SHELF_UNKNOWN
            latest = min(
                latest, period if sold | seen | (history.marks[period] & SPREAD_OVER > 0) else HISTORY
            )
    return latest


@leaf
def chance_of_selling_out(history: StoreHistory, period: int) -> float:
    return _chance(history.sold_out[period])


@leaf
def _chance(sold_out: int) -> float:
    return max(int(sold_out) - STOCKED, 0) * (1 / (SOLD_OUT - STOCKED))


@leaf
def is_stocked(history: StoreHistory) -> bool:
    """In the last period that says anything."""
    period = HISTORY - 1
    while period > 0 and history.marks[period] & NO_EVIDENCE:
        period -= 1
    return history.sold_out[period] != SHELF_UNKNOWN and chance_of_selling_out(history, period) < 0.5


@leaf
def read(history: StoreHistory, shape: Array, into: Evidence) -> None:
    """`shape` is each period's exposure, had the shelf been stocked and its sales reported."""
    first = into.first  # until a first sale or stock, the product may not have existed
    while first < HISTORY and history.sold[first] <= 0 and history.sold_out[first] == SHELF_UNKNOWN:
        first += 1
    if first < HISTORY and history.sold[first] <= 0 and history.sold_out[first] == STOCKED:
        first += 1  # its first stock may have been counted at closing time
    for period in range(into.first, first):
        into.units[period] = into.exposure[period] = into.hidden[period] = 0
    units, exposure, hidden = into.units[first:], into.exposure[first:], into.hidden[first:]
    sales, sold_out, marks = history.sold[first:], history.sold_out[first:], history.marks[first:]
    shape, unknown, emptied = shape[first:], 0, 0
    for at in range(len(units)):
        unknown, emptied = unknown + (sold_out[at] == SHELF_UNKNOWN), emptied + (sold_out[at] == SOLD_OUT)
        counts = marks[at] & NO_EVIDENCE == 0
        sold = max(sales[at], 0) * (counts & (shape[at] > 0))
        offered = 1.0 if sold > 0 else 1 - _chance(sold_out[at])
        units[at], exposure[at], hidden[at] = sold, shape[at] * offered * counts, 0
    if unknown and emptied:
        _skip_empty_runs(history, into)


@leaf
def _skip_empty_runs(history: StoreHistory, seen: Evidence) -> None:
    """A shelf that was found empty is taken to have been so from the sale before until the sale after."""
    for emptied in periods_of(seen):
        if history.sold_out[emptied] != SOLD_OUT:
            continue
        for step in range(1, -2 if history.sold[emptied] <= 0 else 0, -2):
            period = emptied + step
            while (
                0 <= period < HISTORY
                and history.sold_out[period] == SHELF_UNKNOWN
                and history.sold[period] <= 0
            ):
                seen.exposure[period], period = 0, period + step


@leaf
def add_lost_sales(history: StoreHistory, seen: Evidence, stated: float) -> None:
    """Raises each period that sold out to the demand to expect of it. `stated` is a dispersion, or 0."""
    units, exposure, parts, periods = seen.units, seen.exposure, 0, 0
    for period in periods_of(seen):  # whole numbers, so that the sum can be vectorised
        parts += max(int(history.sold_out[period]) - STOCKED, 0) * (units[period] > 0)
        periods += exposure[period] > 0
    sold_out = parts / (SOLD_OUT - STOCKED)
    if sold_out < 0.01 * periods and sold_out < 0.5:
        return
    # One huge sale would make every sell-out seem as large, and they would then vouch for it.
    best, excess = _excess_of_the_best(units)
    units[best] -= excess
    noise = dispersion(seen, stated) * (1 + sold_out / periods)  # as the sales hide some of it
    sold = exposed = 0.0
    for period in periods_of(seen):
        if exposure[period] == 0:
            continue
        sold, exposed = sold * RUNNING_MEMORY + units[period], exposed * RUNNING_MEMORY + exposure[period]
        chance = chance_of_selling_out(history, period)
        if chance > 0.02 and units[period] > 0 and not history.marks[period] & SPREAD_OVER:
            due = (sold - units[period] + min(units[period], 1.0)) / max(exposed - exposure[period], 1.0)
            due = max(due, sold / exposed) * exposure[period]
            mean, variance = tail(units[period], due, max(noise, 1.0) + RUNNING_DOUBT * due)
            lost = chance * (mean - units[period])
            units[period], sold, seen.hidden[period] = units[period] + lost, sold + lost, chance * variance
    units[best] += excess


@leaf
def _excess_of_the_best(units: Array) -> tuple[int, float]:
    """The period with the most, and what it has beyond twice the next."""
    best, second = 0, 0.0
    for period in range(1, len(units)):
        second = max(second, min(units[period], units[best]))
        best = period if units[period] > units[best] else best
    return best, max(units[best] - 2 * second, 0.0) if second else 0.0


@leaf
def gather_totals(history: StoreHistory, seen: Evidence, week: int) -> None:
    """Shares of a total vary too little, so each `week` of them becomes one long period, in its middle."""
    marks = 0
    for period in periods_of(seen):
        marks |= int(history.marks[period])
    end = HISTORY if marks & SPREAD_OVER else 0
    while end > 0:
        start = end
        while start > max(end - week, 0) and history.marks[start - 1] & SPREAD_OVER:
            start -= 1
        units = exposure = 0.0
        for period in range(start, end):
            units += max(history.sold[period], 0) * (history.marks[period] & NO_EVIDENCE == 0)
            exposure += seen.exposure[period]
            seen.units[period] = seen.exposure[period] = 0
        if exposure > 0:
            seen.units[(start + end) // 2], seen.exposure[(start + end) // 2] = units, exposure
        end = min(start, end - 1)


@leaf
def trim_freaks(seen: Evidence, stated: float) -> None:
    """One huge sale must not set the levels. Sales that are as high three times are believed.

    `stated` is the most that the chain file lets one expect, or 0.
    """
    units, exposure = seen.units, seen.exposure
    best = second = third = sold = exposed = 0.0
    for period in periods_of(seen):
        sold, exposed = sold + units[period], exposed + exposure[period]
        if units[period] > third * max(exposure[period], 0.5):
            rate = units[period] / max(exposure[period], 0.5)
            third = max(third, min(second, rate))
            second = max(second, min(best, rate))
            best = max(best, rate)
    usual = max(third or 2 * second, stated)
    mean = max(sold - best - second, 0.0) / (exposed + 10)
    lead = max(usual - mean, 0.2 * usual) + 1
    lead *= min(max(lead / (2 * mean + 4), 1.0), LUMPY_FREAK)
    if usual == 0 or best <= usual + OLD_FREAK * lead:
        return
    for period in periods_of(seen):
        weight = max(exposure[period], 0.5)
        if units[period] > (usual + OLD_FREAK * lead) * weight:
            young = np.exp((period + 1 - len(units)) / FREAK_PERIODS)
            ceiling = (usual + (OLD_FREAK + young * (FREAK - OLD_FREAK)) * lead) * weight
            # The further it is past the ceiling, the surer that it is another kind of sale.
            trimmed = max(2 * ceiling - units[period], usual * weight + young * (ceiling - usual * weight))
            units[period] = min(units[period], trimmed)
            seen.hidden[period] = min(seen.hidden[period], (lead * weight) ** 2)


@leaf
def dispersion(seen: Evidence, stated: float) -> float:
    """The noise's variance over its mean. It is judged from neighbours, so a moving level is not noise.

    `stated` is the chain file's, or 0.
    """
    squares = total = pairs = 0.0
    units, exposure, hidden, last = seen.units, seen.exposure, seen.hidden, -1
    for period in periods_of(seen):
        if exposure[period] == 0:
            continue
        squares, total, pairs = squares * NOISE_MEMORY, total * NOISE_MEMORY, pairs * NOISE_MEMORY
        if last >= 0:
            # Two periods split their sum in the ratio of their exposures. The second term keeps one
            # sale in a period that was expected to be dead from passing for wild noise.
            now, before, both = exposure[period], exposure[last], units[period] + units[last]
            scale = 0.9 * now * before + 0.025 * (now + before) ** 2
            unseen = hidden[period] * before**2 + hidden[last] * now**2
            squares += ((units[period] * before - units[last] * now) ** 2 + unseen) / scale
            total, pairs = total + both, pairs + (both > 0)
        last = period
    guess, worth = (stated, STATED_PERIODS) if stated > 0 else (PRESUMED_DISPERSION, PRESUMED_PERIODS)
    if pairs == 0:
        return guess
    ratio = (pairs * squares / total + worth * guess) / (pairs + worth)
    # Steadier than Poisson is rare, and costly to believe in error: take the top of the estimate's range.
    return max(ratio, min(ratio * (1 + 3 * np.sqrt(3 / (pairs + worth))), 1.0))
