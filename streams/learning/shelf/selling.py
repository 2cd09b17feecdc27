"""What a period's sales do to a shelf's gap, reported or not."""

import numpy as np

from streams.jit import int64, leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import pooling, rows
from streams.learning.shelf.evidence import sell_out_odds, weigh_sales
from streams.learning.shelf.step import BELIEVED, NO_LIMIT, Moment, Step, highest, periods_ago
from streams.ledger.rows import SLIP

_WAITS_FOR = 90  # periods after its own backlog in which a shelf's customers are taken to wait


@leaf
def judge_waiting(step: Step) -> None:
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
def apply_sales(step: Step) -> float:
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
        shelf.empty_at = books if sold_out > 0.5 or now.sold <= 0 else NO_LIMIT
    return sold_out


@leaf
def unmet(now: Moment) -> float:
    """The demand to expect beyond sales that emptied the shelf: a smooth fit to a normal law's tail."""
    beyond = now.expected - max(now.sold, 0)
    return (
        now.expected if now.sold <= 0 else (beyond + np.sqrt(beyond**2 + 1.5 * now.noise * now.expected)) / 2
    )


@leaf
def within_delay(step: Step) -> bool:
    return periods_ago(step) <= step.store.stated_delay


@leaf
def believed(step: Step) -> float:
    """The share of an unreported period's demand that comes off the shelf."""
    store = step.store
    if not store.has_reported:
        return 1.0 * within_delay(step)
    nth = store.unreported - periods_ago(step)  # of the silent periods, from 0
    return 1.0 if step.now.marks & SLIP else min(max(store.usually_unreported + BELIEVED - nth, 0.0), 1.0)


@leaf
def apply_unreported(step: Step, units: float) -> float:
    """Gives the sales that are to be expected of that demand."""
    now, before = step.now, gaps.mean(step.gap)
    if highest(step) < step.gap.lowest:
        gaps.make_sure(step.gap, step.seen.stock)
    elif not step.shelf.waits:
        gaps.cap(step.gap, gaps.reach(step.gap, step.seen.stock), 1.0)
    if units > 0:
        gaps.sell_unseen(step.gap, units, units * now.noise, highest(step))
    return max(gaps.mean(step.gap) - before, 0.0)
