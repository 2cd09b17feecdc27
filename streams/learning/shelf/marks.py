"""Which periods of a history are evidence of demand, as far as the books alone can tell."""

from streams.arrays import Array, Table
from streams.jit import kernel, leaf
from streams.learning.shelf.rows import Shelf, StoreBelief
from streams.ledger.rows import (
    HISTORY,
    ONE_OFF_SALES,
    SLIP,
    SOLD_OUT,
    STOCKED,
    UNREPORTED,
    ShelfPeriod,
    StoreHistory,
)
from streams.ledger.sales_reports import REPORTED_PERIODS

# A period's sales are a slip above this many units plus this many times the best period before. Wholesale
# buyers make real jumps of a thousand times the usual, but seldom of so many units.
_SLIP_UNITS, _SLIP_TIMES = 5000, 50
_SLIP_UNITS_IF_NEW, _FEW_SALES = 500_000, 5  # for a product of which little is known


@kernel
def mark_periods(
    histories: Table[StoreHistory],
    periods: Table[ShelfPeriod],
    shelves: Table[Shelf],
    stores: Table[StoreBelief],
    unreported: Array,
    period: int,
    stated: Array,
    backlog: Array,
) -> None:
    """`period` is the one to be decided. By pair, `stated` is the most that the chain file expects of one."""
    window = periods.shape[1]
    for index in range(len(shelves)):
        history, shelf, store = histories[index], shelves[index], stores[shelves[index].place]
        _mark_unreported(history.marks[-REPORTED_PERIODS:], unreported[shelf.place])
        _mark_own_delay(history, store.stated_delay)
        for ago in range(window - 1, 0, -1):
            seen = periods[index, window - ago]
            if _is_slip(history, HISTORY - ago, seen.stock, stated[index]):
                history.marks[-ago] |= SLIP
            # Loaded history often has sales and counts but no deliveries, and its books then mean nothing.
            loaded = period - ago < shelf.since
            if seen.stock > 0 and (seen.known or seen.supplied):
                history.sold_out[-ago] = history.sold_out[-ago] if loaded and seen.counted else STOCKED
            elif seen.supplied or (seen.known and not loaded):
                waiting = backlog[index] and (seen.stock < 0 or store.waits)
                history.sold_out[-ago] = STOCKED if waiting else SOLD_OUT


@leaf
def _mark_unreported(marks: Array, unreported: Array) -> None:
    for period in range(len(marks)):
        marks[period] = marks[period] & (255 - UNREPORTED) | UNREPORTED * unreported[period]


@leaf
def _mark_own_delay(history: StoreHistory, delay: int) -> None:
    """Within the stated delay, a product that sells nearly every period may lag behind its store's others."""
    silent = selling = 0
    while silent < min(delay, REPORTED_PERIODS) and history.sold[-1 - silent] == 0:
        silent += 1
    for ago in range(silent + 1, silent + 15 if silent else 0):
        selling += history.sold[-ago] > 0
    for ago in range(1, silent + 1 if selling > 11 else 0):
        history.marks[-ago] |= UNREPORTED


@leaf
def _is_slip(history: StoreHistory, period: int, stock: int, stated: float) -> bool:
    units = abs(history.sold[period])
    if (
        units <= _SLIP_UNITS
        or history.marks[period] & ONE_OFF_SALES
        or (history.sold[period] > 0 and stock >= 0)
    ):
        return False
    best, sales = stated, 0
    for earlier in range(period):
        if history.sold[earlier] > 0 and not history.marks[earlier] & SLIP:
            best, sales = max(best, history.sold[earlier]), sales + 1
    return units > (_SLIP_UNITS if stated or sales >= _FEW_SALES else _SLIP_UNITS_IF_NEW) + _SLIP_TIMES * best
