"""Follows each shelf of a product through a close's periods, from its last final state to its estimate."""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Flag, Float, Int64, Row, Table
from streams.jit import inner, int64, kernel, leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import pooling, rows
from streams.learning.shelf.evidence import sell_out_odds, weigh_found, weigh_sales
from streams.learning.shelf.gap import Gap
from streams.learning.shelf.rows import Shelf, ShelfEstimate, StoreBelief
from streams.ledger.rows import HISTORY, NEVER, SLIP, SOLD_OUT, STOCKED, UNREPORTED, ShelfPeriod, StoreHistory

# Chances, for each period.
_JUMP, _JUMP_PER_LOSS = 0.0005, 0.05  # that goods go at once; more where more gets lost
_JUMP_AT_A_ROUND = 0.05  # a round can show it, so it is looked for
_ENDS = 0.0006  # that demand ends
_LOOK_AGAIN = 0.2  # that it has ended, from which an ample shelf may be empty after all

_STORE_WORTH = 150.0  # units of demand that the store's rate of loss counts as, in a shelf's own
_MEMORY = 0.997  # of that, for each period
_UNKNOWN_STOCK = 6.0  # periods of demand that a shelf which nobody counted may hold
_BELIEVED = 5.0  # periods of overdue sales that come off a shelf; after those, demand may really have ended
_SELLS_ON = 0.5  # the chance that it has not
_WAITS_FOR = 90  # periods after its own backlog in which a shelf's customers are taken to wait
_A_ROUND = 0.5  # the share of the tags to be expected that must be found; less is a sweep of some part
_NO_LIMIT = 2**60


class Settings(Row):
    period: Int64  # to be decided
    open_from: Int64
    learn: Flag
    backlog: Flag


class Moment(Row):
    """One shelf in one period."""

    period: Int64
    sold: Int64
    marks: Int64
    expected: Float  # demand
    usual: Float
    noise: Float
    coverage: Float


class Shared(NamedTuple):
    """Among all products of a close. Arrays are by place first."""

    settings: Settings
    stores: Table[StoreBelief]
    coverage: Array  # and by period
    final_sums: Array  # and by outcome
    open_sums: Array
    tag_sums: Array  # and by period, then FOUND and TAGGED
    # Room to work in. A row does not keep its array alive in compiled code, so a kernel cannot make these.
    shelf: Table[Shelf]
    gap: Gap
    now: Moment


class Step(NamedTuple):
    shelf: Shelf
    gap: Gap
    seen: ShelfPeriod
    now: Moment
    store: StoreBelief
    settings: Settings
    sums: Array  # by outcome


@kernel
def follow_shelves(
    shelves: Table[Shelf],
    periods: Table[ShelfPeriod],
    histories: Table[StoreHistory],
    recent: Array,
    usual: Array,
    noise: Array,
    backlog: bool,
    shared: Shared,
    estimates: Table[ShelfEstimate],
) -> float:
    """Fills `estimates`.

    Gives by how much it has changed the histories' chances of having sold out, in all.
    """
    working, gap, now = shared.shelf, shared.gap, shared.now
    window, settings, changed = periods.shape[1], shared.settings, 0.0
    settings.backlog, sold_out = backlog, np.empty(window)
    for index in range(len(shelves)):
        working[0] = shelves[index]
        shelf, history, estimate, place = working[0], histories[index], estimates[index], shelves[index].place
        gaps.load(gap, shelf)
        sold_out[:] = np.nan
        if shelf.since > settings.period - window + 1:  # sales may be missing from before it went live
            unreported = min(shared.stores[place].unreported * shared.stores[place].has_reported, window - 2)
            shelf.since = min(shelf.since, settings.period - unreported)
        for column in range(window):
            seen, ago = periods[index, column], window - column
            now.period, now.sold, now.marks = settings.period - ago, history.sold[-ago], history.marks[-ago]
            now.expected, now.usual, now.noise = recent[index, -ago], usual[index, -ago], noise[index]
            now.coverage = shared.coverage[place, column]
            sums = shared.final_sums if now.period < settings.open_from else shared.open_sums
            step = Step(shelf, gap, seen, now, shared.stores[place], settings, sums[place])
            if now.period < shelf.since - 1:
                continue
            if column == 0:
                _apply_late_events(step)
            elif now.period < shelf.since:
                _begin(step, history)
            else:
                sold_out[column] = _advance(step, estimate)
            shelf.books = seen.stock
            shared.tag_sums[place, column, 0] += seen.found
            shared.tag_sums[place, column, 1] += max(seen.tagged, seen.found)
            if now.period == settings.open_from - 1:
                gaps.save(gap, shelf)
                shelves[index] = shelf
        _describe(step, history, estimate)
        changed += _record_sold_out(sold_out, periods, index, history)
        shelves[index].through, shelves[index].alerted = settings.open_from - 1, estimate.doubts
    return changed


@leaf
def _begin(step: Step, history: StoreHistory) -> None:
    """On going live. Sales that were loaded as history have no stock on the books to come off."""
    shelf, seen, has_sold = step.shelf, step.seen, False
    for period in range(HISTORY - (step.settings.period - shelf.since)):
        has_sold |= history.sold[period] > 0
    gaps.make_sure(step.gap, 0)
    shelf.waited_in = NEVER
    unbooked = not (seen.known or seen.supplied) or (
        seen.stock < 0 and (step.settings.learn or not seen.known)
    )
    if has_sold and unbooked:
        shelf.doubts |= rows.UNCOUNTED
        gaps.make_even(step.gap, seen.stock - int64(_UNKNOWN_STOCK * step.now.usual) - 1, seen.stock)


@leaf
def _apply_late_events(step: Step) -> None:
    """Very late sales lower the books, but not the shelf if they were allowed for, or are history."""
    shelf, gap, late = step.shelf, step.gap, step.shelf.books - step.seen.stock
    if step.seen.counted:
        gaps.make_sure(gap, 0)
        shelf.doubts = 0
    elif late > 0:
        allowed_for = max(int64(gaps.mean(gap) + 0.5), 0)
        gap.lowest -= late if shelf.doubts & rows.UNCOUNTED else min(late, allowed_for)


@inner
def _advance(step: Step, estimate: ShelfEstimate) -> float:
    """Gives the chance that the shelf ran out, or NaN if the period's sales are not known."""
    gap, now, sold_out = step.gap, step.now, np.nan
    _judge_waiting(step)
    is_slip = now.marks & SLIP > 0
    is_late = now.marks & UNREPORTED > 0 and (_ago(step) <= step.store.unreported or _within_delay(step))
    if is_slip:
        gap.lowest -= now.sold
        step.shelf.doubts |= rows.SLIPPED
    if step.seen.counted:
        _apply_count(step, estimate.unreported_periods > 0 or is_slip or is_late)
        estimate.unreported = 0.0
    elif is_slip or is_late:
        estimate.unreported += _apply_unreported(step, _believed(step) * now.expected) * is_late
    estimate.unreported_periods += is_late
    step.shelf.silent = 0 if step.seen.counted or not is_late else step.shelf.silent + 1
    before = _steady_loss(step)
    if not (is_slip or is_late):
        sold_out = _apply_sales(step)
        estimate.lost_sales = sold_out * _unmet(now)
    if step.settings.learn:
        _apply_found(step)
        _apply_loss(step)
        if not estimate.unreported_periods:
            _learn_loss(step, _steady_loss(step) - before, now.expected)
    gaps.tidy(gap, gap.lowest if _is_ample(step) else step.seen.stock)
    return sold_out


@leaf
def _ago(step: Step) -> int:
    return step.settings.period - step.now.period


@leaf
def _steady_loss(step: Step) -> float:
    """The gap, less the small chance of a large one, which would pass for a rate of loss."""
    return gaps.trimmed_mean(step.gap, 3 + step.now.usual)


@leaf
def _is_ample(step: Step) -> bool:
    """Its cells would be too wide if they reached to an empty shelf."""
    return step.shelf.waits or step.seen.stock - step.gap.lowest > rows.CELLS * max(step.now.usual / 4, 2)


@leaf
def _within_delay(step: Step) -> bool:
    return _ago(step) <= step.store.stated_delay


@leaf
def _highest(step: Step) -> int:
    """The gap of an empty shelf, unless a backlog can take it further."""
    return _NO_LIMIT if step.shelf.waits else step.seen.stock


@leaf
def _judge_waiting(step: Step) -> None:
    """A chain file's backlog is believed once a shelf has been seen to sell what it did not have."""
    shelf, gap, now, settings = step.shelf, step.gap, step.now, step.settings
    if settings.backlog and now.sold > 0 and not (now.marks & SLIP or step.seen.counted):
        if step.seen.stock < gap.lowest:
            shelf.waited_in = now.period
            step.sums[pooling.WAITED] += 1
        elif step.seen.stock == gap.lowest:
            step.sums[pooling.STOPPED] += 1
    seen_waiting = step.store.waits or now.period - shelf.waited_in < _WAITS_FOR
    waits = settings.backlog and (seen_waiting or not settings.learn)
    if waits and not shelf.waits and not shelf.doubts & (rows.UNCOUNTED | rows.NOT_FOUND):
        for cell in range(gap.cells):  # its silences were no evidence after all
            gap.ended[cell] = 0.0
        gaps.make_sure(gap, gap.lowest if shelf.doubts & rows.SLIPPED else 0)
    shelf.waits = waits


@leaf
def _apply_count(step: Step, unreported: bool) -> None:
    shelf, shortfall = step.shelf, step.seen.shortfall
    # More than this is a mishap or a delivery that nobody booked, and no steady loss.
    steady = abs(shortfall) <= shelf.unchecked / 2 + 3
    if step.seen.supplied and steady and not (unreported or shelf.doubts & (rows.UNCOUNTED | rows.SLIPPED)):
        step.sums[pooling.COUNTED_LOST] += pooling.PARTS * shortfall
        step.sums[pooling.COUNTED_EXPOSED] += int64(pooling.PARTS * shelf.unchecked)
        _learn_loss(step, shortfall - _steady_loss(step), 0.0)
    gaps.make_sure(step.gap, 0)
    shelf.doubts, shelf.unchecked = 0, 0.0


@leaf
def _apply_sales(step: Step) -> float:
    shelf, gap, now, books = step.shelf, step.gap, step.now, step.seen.stock
    shelf.unchecked += max(now.sold, 0)
    if shelf.waits:
        return 0.0
    if books < gap.lowest:
        shelf.doubts |= rows.OVERSOLD if now.sold > 0 else 0
        gaps.make_sure(gap, books)
        if now.sold > 0 and step.settings.learn:  # where these came from, there may be more
            gaps.make_even(gap, books - int64(now.usual) - 1, books)
    odds = sell_out_odds(max(now.sold, 0), now.usual, now.noise) if gap.cells > 1 or gap.ended[0] else 1.0
    sold_out = weigh_sales(gap, now.sold, odds, books, shelf.empty_at)
    if sold_out > 0.7 and books > 2 and now.sold > 0:
        shelf.doubts |= rows.STOCK_LOST
    elif books <= 0:
        shelf.doubts &= 255 - rows.STOCK_LOST
    if sold_out > 0.9:  # as good as a count
        shelf.doubts &= 255 - rows.UNCOUNTED
    if sold_out > 0.5 or books < shelf.empty_at or gaps.cell_of(gap, shelf.empty_at) >= gap.cells:
        shelf.empty_at = books if sold_out > 0.5 or now.sold <= 0 else _NO_LIMIT
    return sold_out


@leaf
def _unmet(now: Moment) -> float:
    """The demand to expect beyond sales that emptied the shelf: a smooth fit to a normal law's tail."""
    beyond = now.expected - max(now.sold, 0)
    return (
        now.expected if now.sold <= 0 else (beyond + np.sqrt(beyond**2 + 1.5 * now.noise * now.expected)) / 2
    )


@leaf
def _believed(step: Step) -> float:
    """The share of an unreported period's demand that comes off the shelf."""
    store = step.store
    if not store.has_reported:
        return 1.0 * _within_delay(step)
    nth = store.unreported - _ago(step)  # of the silent periods, from 0
    return 1.0 if step.now.marks & SLIP else min(max(store.usually_unreported + _BELIEVED - nth, 0.0), 1.0)


@leaf
def _apply_unreported(step: Step, units: float) -> float:
    """Gives the sales that are to be expected of that demand."""
    now, before = step.now, gaps.mean(step.gap)
    if _highest(step) < step.gap.lowest:
        gaps.make_sure(step.gap, step.seen.stock)
    elif not step.shelf.waits:
        gaps.cap(step.gap, gaps.reach(step.gap, step.seen.stock), 1.0)
    if units > 0:
        gaps.sell_unseen(step.gap, units, units * now.noise, _highest(step))
    return max(gaps.mean(step.gap) - before, 0.0)


@leaf
def _apply_found(step: Step) -> None:
    shelf, seen, rate = step.shelf, step.seen, step.store.read_rate
    step.sums[pooling.FOUND_AGAIN] += seen.found_again
    step.sums[pooling.MISSED_BEFORE] += seen.missed_before
    shelf.swept |= seen.found > 0
    if seen.tagged <= 0 or seen.counted or not shelf.swept:
        return
    # Other products' reads are known a close later.
    share = seen.found / seen.tagged if np.isnan(step.now.coverage) else step.now.coverage
    complete = min(share / rate, 0.95) if share / rate >= _A_ROUND else 0.0
    if not seen.found:  # it may lie in the part that was left out
        complete = max(4 * complete - 3, 0.0)
    if complete or seen.found:
        before = gaps.mean(step.gap)
        gaps.jump(step.gap, _JUMP_AT_A_ROUND * (complete > 0), seen.tagged)
        weigh_found(step.gap, seen, step.store, complete)
        if gaps.median(step.gap) > max(before, 0) + 1 or (complete and gaps.median(step.gap) > 1):
            shelf.doubts |= rows.NOT_FOUND
        elif gaps.median(step.gap) <= 0:
            shelf.doubts &= 255 - rows.NOT_FOUND


@leaf
def _apply_loss(step: Step) -> None:
    shelf, gap, store, demand = step.shelf, step.gap, step.store, step.now.expected
    if shelf.waits:
        if store.counted_loss:
            gaps.drift(
                gap, store.counted_loss * demand, demand / (3 * _STORE_WORTH + shelf.unchecked), _NO_LIMIT
            )
        return
    worth = _STORE_WORTH + shelf.exposed
    rate = min((store.loss * _STORE_WORTH + max(shelf.lost, 0.0)) / worth, pooling.MOST_LOSS)
    gaps.drift(gap, rate * demand, demand / worth, step.seen.stock)
    jumps = (_JUMP + _JUMP_PER_LOSS * store.loss) * (demand > 0)
    if not _is_ample(step):
        gaps.jump(gap, jumps, step.seen.stock)
    elif gaps.ended(gap) > _LOOK_AGAIN and gaps.cell_of(gap, step.seen.stock) >= gap.cells:
        # The silence that speaks for an end of demand speaks as much for the jump that was left out.
        empty = gaps.reach(gap, step.seen.stock)
        gap.selling[empty] += gaps.ended(gap) * jumps / (2 * _ENDS)
        shelf.empty_at = step.seen.stock
        gaps.normalise(gap)
    for cell in range(gap.cells):
        gap.ended[cell] += _ENDS * gap.selling[cell]
        gap.selling[cell] *= 1 - _ENDS


@leaf
def _learn_loss(step: Step, lost: float, demand: float) -> None:
    shelf = step.shelf
    if not (shelf.waits or shelf.doubts & (rows.UNCOUNTED | rows.OVERSOLD)):
        shelf.lost, shelf.exposed = _MEMORY * shelf.lost + lost, _MEMORY * shelf.exposed + demand
        step.sums[pooling.LOST] += int64(np.floor(pooling.PARTS * lost + 0.5))
        step.sums[pooling.EXPOSED] += int64(pooling.PARTS * demand + 0.5)


@leaf
def _describe(step: Step, history: StoreHistory, estimate: ShelfEstimate) -> None:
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
def _emptied_unseen(step: Step, stock: float) -> float:
    store = step.store
    periods = min(store.unreported - store.usually_unreported, step.shelf.silent) - _BELIEVED
    return _SELLS_ON * min(max(periods, 0) * step.now.usual / max(stock, 1.0), 1.0) * store.stopped


@leaf
def _passing_doubts(step: Step, history: StoreHistory, estimate: ShelfEstimate) -> int:
    """One that was raised stays until it has clearly passed, so that it raises one alert."""
    alerted, doubts = step.shelf.alerted, 0
    if not (step.seen.known or step.seen.supplied):  # with no sales before, it is taken to have started empty
        doubts |= rows.UNCOUNTED
    could_sell = estimate.books > 0 or step.shelf.waits
    doubts |= rows.SALES_LATE * (estimate.unreported >= 0.5)
    doubts |= rows.SALES_STOPPED * (step.store.stopped and could_sell)
    empty = estimate.chances[0] if estimate.lowest <= 0 and not step.shelf.waits else 0.0
    silent = history.sold[-1 - estimate.unreported_periods] <= 0 and estimate.books > 0
    explained = estimate.unreported_periods or step.shelf.doubts & rows.STOCK_LOST
    if silent and estimate.ended + empty * (not explained) > (0.3 if alerted & rows.NOT_SELLING else 0.8):
        doubts |= rows.NOT_SELLING
    if step.shelf.waits and step.store.counted_loss and not step.shelf.doubts:
        lost = gaps.median(step.gap) - estimate.unreported
        doubts |= rows.STOCK_LOST * (lost >= (1 if alerted & rows.STOCK_LOST else 3 + step.now.usual))
    return doubts


@leaf
def _record_sold_out(chances: Array, periods: Table[ShelfPeriod], store: int, history: StoreHistory) -> float:
    """In hindsight: a silence is as empty at its start as at its end, and later sales show earlier stock."""
    changed, least, later = 0.0, _NO_LIMIT, np.nan
    for column in range(len(chances) - 1, 0, -1):
        ago, stock, likely = len(chances) - column, periods[store, column].stock, chances[column]
        if np.isnan(likely):
            continue
        if stock == least and not np.isnan(later):
            likely = later
        elif stock > least:
            likely = 0.0
        later = likely if history.sold[-ago] == 0 else np.nan
        least = min(least, stock)
        if periods[store, column].counted or (likely > 0.99 and stock < 0):  # the gap was another before this
            least, later = _NO_LIMIT, np.nan
        code = STOCKED + int64(likely * (SOLD_OUT - STOCKED) + 0.5)
        changed += abs(code - max(history.sold_out[-ago], STOCKED)) / (SOLD_OUT - STOCKED)
        history.sold_out[-ago] = code
    return changed
