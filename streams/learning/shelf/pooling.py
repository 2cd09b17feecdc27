"""What shelves count for each other, and what each store's sums say. Stores borrow from the whole chain."""

import numpy as np

from streams.arrays import Array, Table
from streams.learning.lanes.pool import by_outcome, cells_of, named_group
from streams.learning.shelf.rows import StoreBelief

GROUP = named_group("shelves")  # in the tally; its subjects are places
PARTS = 16  # of a unit, in which the first four outcomes are counted

OUTCOMES = 8
LOST, EXPOSED, COUNTED_LOST, COUNTED_EXPOSED, WAITED, STOPPED, FOUND_AGAIN, MISSED_BEFORE = range(OUTCOMES)
FOUND, TAGGED = OUTCOMES, OUTCOMES + 1  # by period, and only while that is open

_STRETCH = 32  # final periods that share a cell, to keep the tally small
_USUAL_LOSS, _USUAL_LOSS_WORTH = 0.003, 200.0  # before any evidence; and in units of demand
_CHAIN_WORTH = 1000.0  # units of demand that the chain's rate counts as, in a store's
MOST_LOSS = 0.25
_USUAL_READ_RATE, _READ_RATE_WORTH = 0.92, 8.0  # tags


def as_cells(sums: Array, period: int, first_outcome: int = 0) -> Array:
    """`sums` are by place and outcome."""
    places, outcomes = np.nonzero(sums)
    return cells_of(GROUP, period, places, first_outcome + outcomes, sums[places, outcomes])


def stretch_of(period: int) -> int:
    return period // _STRETCH * _STRETCH


def store_beliefs(cells: Array, places: int) -> Table[StoreBelief]:
    """By place."""
    own = by_outcome(cells.compress(cells["outcome"] < OUTCOMES), 0, places, OUTCOMES).T
    own[:WAITED] /= PARTS
    chain, stores = own.sum(axis=1), StoreBelief.table(places)
    loss = (max(chain[LOST], 0) + _USUAL_LOSS * _USUAL_LOSS_WORTH) / (chain[EXPOSED] + _USUAL_LOSS_WORTH)
    stores["loss"] = _rate(own[LOST], own[EXPOSED], loss, _CHAIN_WORTH).clip(loss / 4, MOST_LOSS)
    # With nothing but counts to put it right, a rate that is only chance would pile up stock until the next.
    counted = max(chain[COUNTED_LOST] - 2, 0) / (chain[COUNTED_EXPOSED] + _USUAL_LOSS_WORTH / 3)
    counted = _rate(own[COUNTED_LOST], own[COUNTED_EXPOSED], counted, _CHAIN_WORTH) * (counted > 0)
    stores["counted_loss"] = counted.clip(0, MOST_LOSS)
    share = (chain[WAITED] - 1) / (chain[WAITED] + chain[STOPPED] + 1)
    stores["waits"] = _rate(own[WAITED], own[WAITED] + own[STOPPED], share, 20.0) > 0.05
    tags = chain[FOUND_AGAIN] + chain[MISSED_BEFORE]
    rate = _rate(chain[FOUND_AGAIN], tags, _USUAL_READ_RATE, _READ_RATE_WORTH)
    tags = own[FOUND_AGAIN] + own[MISSED_BEFORE]
    stores["read_rate"] = rate = _rate(own[FOUND_AGAIN], tags, rate, _READ_RATE_WORTH).clip(0.2, 0.99)
    stores["read_rate_error"] = 0.02 + np.sqrt(rate * (1 - rate) / (tags + _READ_RATE_WORTH))
    return stores


def _rate(part: Array, whole: Array, prior: Array | float, worth: float) -> Array:
    return (part + prior * worth) / (whole + worth)


def coverage(cells: Array, places: int, period: int, window: int) -> Array:
    """By place, for the `window` periods before `period`: the share of its tags that were found, or NaN."""
    cells = cells.compress((cells["outcome"] >= FOUND) & (cells["period"] >= period - window))
    sums = np.zeros((2, places, window))
    sums[cells["outcome"] - FOUND, cells["subject"], cells["period"] - period] = cells["units"]
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
