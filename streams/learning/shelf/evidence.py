"""What a period's sales, and the tags that were found in it, say about a shelf's gap."""

import math

from streams.jit import leaf
from streams.learning.demand.tail import beyond
from streams.learning.shelf.gap import Gap, cap, cell_of, normalise, reach
from streams.learning.shelf.rows import StoreBelief
from streams.ledger.rows import ShelfPeriod

_WIDER = 1.2  # the variance of demand, as its level is not known exactly
_ODD_DAY = 0.005  # the chance of a period that demand's law does not describe, such as one with a storm
_REVIVAL = 0.05  # that demand which had ended sells in a period
_FOUND_STOCK = 0.001  # that a shelf had more than was thought possible
_NORMAL = 60.0  # mean demand from which a normal law will do


@leaf
def sell_out_odds(sold: int, demand: float, noise: float) -> float:
    """How much likelier these sales are if they emptied the shelf: P(D >= sold) over P(D = sold)."""
    ratio = max(_WIDER * noise, 1.000001)
    if demand > _NORMAL or sold > 4 * _NORMAL:
        deviation = math.sqrt(demand * ratio) + 1e-9
        exactly = math.exp(-0.5 * ((sold - demand) / deviation) ** 2) / (2.5066 * deviation)
        at_least = 0.5 * math.erfc((sold - 0.5 - demand) / (1.4142 * deviation))
    else:
        exactly, at_least, _, _ = beyond(sold, demand, ratio)
    odd = _ODD_DAY / (1 + demand) if sold else _ODD_DAY
    return max((at_least + odd) / (exactly + odd), 1.0) if sold else 1 / min(exactly + odd, 1.0)


@leaf
def weigh_sales(gap: Gap, sold: int, odds: float, books: int, was_empty_at: int) -> float:
    """Nobody buys from an empty shelf, so the gap is at most the books.

    Gives the chance that it is just that.
    """
    last = cell_of(gap, books)
    if last < gap.cells:
        cap(gap, last, _FOUND_STOCK if sold > 0 else 1.0)
    for cell in range(gap.cells):
        if sold > 0:
            gap.selling[cell] += _REVIVAL * gap.ended[cell]
        gap.ended[cell] *= 0.0 if sold > 0 else odds
    empty = 0.0
    if last < gap.cells:
        exact = last == 0 or books == was_empty_at
        share = 1.0 if exact else 1 / gap.step
        below = 0.0 if exact else (books - 1 - gap.lowest - (last - 1) * gap.step) / gap.step
        empty = (gap.selling[last] * odds + gap.ended[last]) * share
        gap.selling[last] *= odds * share + below
        gap.ended[last] *= share + below
    return empty / normalise(gap)


@leaf
def weigh_found(gap: Gap, period: ShelfPeriod, store: StoreBelief, complete: float) -> None:
    """Tags were found by a round that was complete with this chance, and otherwise swept a part."""
    reach(gap, period.tagged - period.found)
    for cell in range(gap.cells):
        there = max(period.tagged - gap.lowest - gap.step * cell, 0)
        rate, found = store.read_rate, period.found
        variance = there * rate * (1 - rate) + (there * store.read_rate_error) ** 2 + gap.step**2 / 4
        whole = math.exp(-0.5 * (found - rate * there) ** 2 / variance) / math.sqrt(2 * math.pi * variance)
        part = 1.0 if found == 0 else 1 / (max(period.tagged, found) + 1)
        weight = complete * whole + (1 - complete) * part * (1.0 if there + gap.step > found else 0.01)
        gap.selling[cell] *= weight
        gap.ended[cell] *= weight
    normalise(gap)
