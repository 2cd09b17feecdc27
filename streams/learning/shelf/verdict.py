"""From a shelf's gap after its last period to its estimate, and its doubts."""

from streams.jit import leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import rows
from streams.learning.shelf.rows import ShelfEstimate
from streams.learning.shelf.step import BELIEVED, Step
from streams.ledger.rows import StoreHistory

_MARKED_LOSS = 0.01  # of demand; a store is taken to lose less than this until it shows otherwise
_SELLS_ON = 0.5  # the chance that a store goes on selling while its feed is silent


@leaf
def describe(step: Step, history: StoreHistory, estimate: ShelfEstimate) -> None:
    gap, books, last = step.gap, step.seen.stock, step.gap.cells - 1
    estimate.books, estimate.step, estimate.cells = books, gap.step, gap.cells
    estimate.lowest = books - gap.lowest - last * gap.step
    if not step.shelf.waits:
        estimate.lowest = max(estimate.lowest, 0)
    cells = squares = 0.0
    for cell in range(gap.cells):
        likely = estimate.chances[cell] = gaps.chance(gap, last - cell)
        cells, squares = cells + likely * cell, squares + likely * cell**2
    estimate.mean, estimate.ended = estimate.lowest + gap.step * cells, gaps.ended(gap)
    estimate.variance = gap.step**2 * max(squares - cells**2, 0.0)
    estimate.emptied_unseen = _emptied_unseen(step, estimate.mean)
    estimate.doubts = step.shelf.doubts | _passing_doubts(step, history, estimate)
    estimate.new_doubts = estimate.doubts & (255 - step.shelf.alerted)
    as_booked = gaps.chance(gap, 0) if gap.lowest == 0 else 0.0
    differs = as_booked < 0.9 and max(abs(books - estimate.mean), estimate.variance) >= 0.5
    estimate.doubted = differs or estimate.doubts > 0


@leaf
def _has_stopped(step: Step) -> bool:
    """A store may have opened long after its chain went live."""
    return step.store.stopped and step.settings.period - step.shelf.since > step.store.patience


@leaf
def _emptied_unseen(step: Step, stock: float) -> float:
    store = step.store
    periods = min(store.unreported - store.usually_unreported, step.shelf.silent) - BELIEVED
    return _SELLS_ON * min(max(periods, 0) * step.now.usual / max(stock, 1.0), 1.0) * _has_stopped(step)


@leaf
def _passing_doubts(step: Step, history: StoreHistory, estimate: ShelfEstimate) -> int:
    """One that was raised stays until it has clearly passed, so that it raises one alert."""
    alerted, doubts = step.shelf.alerted, 0
    if not (step.seen.known or step.seen.supplied):  # with no sales before, it is taken to have started empty
        doubts |= rows.UNCOUNTED
    could_sell = estimate.books > 0 or step.shelf.waits
    doubts |= rows.SALES_LATE * (estimate.unreported >= 0.5)
    doubts |= rows.SALES_STOPPED * (_has_stopped(step) and could_sell)
    empty = estimate.chances[0] if estimate.lowest <= 0 and not step.shelf.waits else 0.0
    silent = history.sold[-1 - estimate.unreported_periods] <= 0 and estimate.books > 0
    explained = estimate.unreported_periods or step.shelf.doubts & rows.STOCK_LOST
    if silent and estimate.ended + empty * (not explained) > (0.3 if alerted & rows.NOT_SELLING else 0.8):
        doubts |= rows.NOT_SELLING
    loses = step.store.counted_loss > 0 if step.shelf.waits else step.store.loss > _MARKED_LOSS
    if loses and not step.shelf.doubts:
        lost = gaps.median(step.gap) - estimate.unreported
        doubts |= rows.STOCK_LOST * (lost >= (1 if alerted & rows.STOCK_LOST else 3 + step.now.usual))
    return doubts
