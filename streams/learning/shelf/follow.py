"""Follows shelves through a close's periods, from its last final state to its estimate."""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Table
from streams.jit import inner, int64, kernel, leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import rows
from streams.learning.shelf.gap import Gap
from streams.learning.shelf.loss import apply_count, apply_found, apply_loss, learn_loss
from streams.learning.shelf.rows import Shelf, ShelfEstimate, StoreBelief
from streams.learning.shelf.selling import (
    apply_sales,
    apply_unreported,
    believed,
    judge_waiting,
    unmet,
    within_delay,
)
from streams.learning.shelf.step import NO_LIMIT, Moment, Settings, Step, is_ample, periods_ago, steady_loss
from streams.learning.shelf.verdict import describe
from streams.ledger.rows import HISTORY, NEVER, SLIP, SOLD_OUT, STOCKED, UNREPORTED, ShelfPeriod, StoreHistory

_UNKNOWN_STOCK = 6.0  # periods of demand that a shelf which nobody counted may hold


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


@kernel
def follow_shelves(
    shelves: Table[Shelf],
    periods: Table[ShelfPeriod],
    histories: Table[StoreHistory],
    lately: tuple[Array, Array, Array],
    backlog: Array,
    products: Array,
    count: int,
    shared: Shared,
    estimates: Table[ShelfEstimate],
) -> Array:
    """Fills `estimates`. All are by pair: `lately` is a Lately, and `products` has each one's, of `count`.

    Gives by product how much it has changed the histories' chances of having sold out, in all.
    """
    working, gap, now = shared.shelf, shared.gap, shared.now
    window, settings, (recent, usual, noise) = periods.shape[1], shared.settings, lately
    sold_out, changed = np.empty(window), np.zeros(count)
    for index in range(len(shelves)):
        settings.backlog = backlog[index]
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
        describe(step, history, estimate)
        changed[products[index]] += _record_sold_out(sold_out, periods, index, history)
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
    judge_waiting(step)
    is_slip = now.marks & SLIP > 0
    is_late = now.marks & UNREPORTED > 0 and (
        periods_ago(step) <= step.store.unreported or within_delay(step)
    )
    if is_slip:
        gap.lowest -= now.sold
        step.shelf.doubts |= rows.SLIPPED
    if step.seen.counted:
        apply_count(step, estimate.unreported_periods > 0 or is_slip or is_late)
        estimate.unreported = 0.0
    elif is_slip or is_late:
        estimate.unreported += apply_unreported(step, believed(step) * now.expected) * is_late
    estimate.unreported_periods += is_late
    step.shelf.silent = 0 if step.seen.counted or not is_late else step.shelf.silent + 1
    before = steady_loss(step)
    if not (is_slip or is_late):
        sold_out = apply_sales(step)
        estimate.lost_sales = sold_out * unmet(now)
    if step.settings.learn:
        apply_found(step)
        if not is_late or believed(step):  # or a silence of months would ask for more and more
            apply_loss(step)
        if not estimate.unreported_periods:
            learn_loss(step, steady_loss(step) - before, now.expected)
    gaps.tidy(gap, gap.lowest if is_ample(step) else step.seen.stock)
    return sold_out


@leaf
def _record_sold_out(chances: Array, periods: Table[ShelfPeriod], store: int, history: StoreHistory) -> float:
    """In hindsight: a silence is as empty at its start as at its end, and later sales show earlier stock."""
    changed, least, later = 0.0, NO_LIMIT, np.nan
    for column in range(len(chances) - 1, 0, -1):
        ago, stock, likely = len(chances) - column, periods[store, column].stock, chances[column]
        if np.isnan(likely):
            continue
        if stock == least and not np.isnan(later):
            likely = later
        elif stock > least:
            likely = 0.0
        later = likely if history.sold[-ago] == 0 and stock <= least else np.nan
        least = min(least, stock)
        if periods[store, column].counted or (likely > 0.99 and stock < 0):  # the gap was another before this
            least, later = NO_LIMIT, np.nan
        code = STOCKED + int64(likely * (SOLD_OUT - STOCKED) + 0.5)
        changed += abs(code - max(history.sold_out[-ago], STOCKED)) / (SOLD_OUT - STOCKED)
        history.sold_out[-ago] = code
    return changed
