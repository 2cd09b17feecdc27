"""Many products' forecasts in one kernel, as a call from Python costs more than a store's forecast."""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Flag, Float, Int64, Row, Table, zeros
from streams.jit import kernel, leaf
from streams.learning.demand.calendar import Frame
from streams.learning.demand.evidence import first_known
from streams.learning.demand.law import Horizon, fill_laws, ratio_over
from streams.learning.demand.level import Level
from streams.learning.demand.peers import Figure, Peers
from streams.learning.demand.product import Sales, Stated, foresee
from streams.learning.demand.weeks import OldWeeks
from streams.ledger.rows import HISTORY, StoreHistory


class Batch(NamedTuple):
    """See Sales and Prior."""

    # By product, and within it by store.
    history: Table[StoreHistory]
    stated: Table[Stated]
    # By product.
    stores: Array
    old: Table[OldWeeks]
    may_guess: Array
    # For all.
    shape: Array
    counts: Array
    seasonal: bool


class Summary(Row):
    first: Int64  # of its rows
    periods: Int64  # of its means and variances that are in use; 0 if there is nothing to go by
    ratio: Float  # variance over mean, for all stores and both lead times
    guessed: Flag
    flat: Flag  # it has no pattern


class Foreseen(NamedTuple):
    products: Table[Summary]
    # Each product has a row for each store, and then one for their sum. See Forecast.
    levels: Table[Level]
    means: Array
    variances: Array
    recent: Array
    usual: Array
    noise: Array


_SUMMARY, _LEVEL = Summary.DTYPE, Level.DTYPE


@kernel
def foresee_all(
    batch: Batch, frame: Frame, peers: Peers, figures: Table[Figure], horizon: Horizon
) -> Foreseen:
    rows, periods = len(batch.history) + len(batch.stores), len(batch.shape) - HISTORY - horizon.turn + 1
    found = Foreseen(
        zeros(len(batch.stores), _SUMMARY),
        zeros(rows, _LEVEL),
        np.zeros((rows, periods)),
        np.zeros((rows, periods)),
        np.zeros((rows, horizon.recent)),
        np.zeros((rows, horizon.recent)),
        np.zeros(rows),
    )
    end = 0
    for index in range(len(batch.stores)):
        start, end, shape = end, end + batch.stores[index], batch.shape.copy()
        history, stated, old = batch.history[start:end], batch.stated[start:end], batch.old[index]
        known = first_known(history, max(HISTORY - horizon.recent, 0))
        sales = Sales(
            history, old, stated, batch.counts, batch.seasonal, batch.may_guess[index], horizon.in_all, known
        )
        summary, first, last = found.products[index], start + index, end + index
        levels, summary.first = found.levels[first : last + 1], first
        if foresee(sales, shape, frame, peers, figures, levels):
            means, variances = found.means[first : last + 1], found.variances[first : last + 1]
            summary.periods = fill_laws(levels, shape[HISTORY:], horizon, means, variances)
            _sum_up(found, summary, last, shape, horizon)
    return found


@leaf
def _sum_up(found: Foreseen, summary: Summary, last: int, shape: Array, horizon: Horizon) -> None:
    for row in range(summary.first, last):
        level, found.noise[row] = found.levels[row], found.levels[row].noise
        for period in range(horizon.recent):
            due = shape[HISTORY - horizon.recent + period]
            found.recent[row, period] = due * level.mean
            found.usual[row, period] = due * max(level.mean, level.usual)
    summary.ratio = ratio_over(found.levels[last], shape[HISTORY], horizon.in_all)
    summary.guessed, summary.flat = found.levels[last].guessed, True
    for period in range(HISTORY, len(shape)):
        summary.flat &= shape[period] == 1
