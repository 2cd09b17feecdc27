"""How goods vanish from a shelf, and what counts and rounds show of that."""

import numpy as np

from streams.jit import int64, leaf
from streams.learning.shelf import gap as gaps
from streams.learning.shelf import pooling, rows
from streams.learning.shelf.evidence import weigh_found
from streams.learning.shelf.step import NO_LIMIT, Step, is_ample, steady_loss

# Chances, for each period.
_JUMP, _JUMP_PER_LOSS = 0.0005, 0.05  # that goods go at once; more where more gets lost
_JUMP_AT_A_ROUND = 0.05  # a round can show it, so it is looked for
_ENDS = 0.0006  # that demand ends
_LOOK_AGAIN = 0.2  # that it has ended, from which an ample shelf may be empty after all

_STORE_WORTH = 150.0  # units of demand that the store's rate of loss counts as, in a shelf's own
_MEMORY = 0.997  # of that, for each period
_A_ROUND = 0.5  # the share of the tags to be expected that must be found; less is a sweep of some part


@leaf
def apply_loss(step: Step) -> None:
    shelf, gap, store, demand = step.shelf, step.gap, step.store, step.now.expected
    if shelf.waits:
        if store.counted_loss:
            gaps.drift(
                gap, store.counted_loss * demand, demand / (3 * _STORE_WORTH + shelf.unchecked), NO_LIMIT
            )
        return
    worth = _STORE_WORTH + shelf.exposed
    rate = min((store.loss * _STORE_WORTH + max(shelf.lost, 0.0)) / worth, pooling.MOST_LOSS)
    gaps.drift(gap, rate * demand, demand / worth, step.seen.stock)
    jumps = (_JUMP + _JUMP_PER_LOSS * store.loss) * (demand > 0)
    if not is_ample(step):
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
def learn_loss(step: Step, lost: float, demand: float) -> None:
    shelf = step.shelf
    if not (shelf.waits or shelf.doubts & (rows.UNCOUNTED | rows.OVERSOLD)):
        shelf.lost, shelf.exposed = _MEMORY * shelf.lost + lost, _MEMORY * shelf.exposed + demand
        step.sums[pooling.LOST] += int64(np.floor(pooling.PARTS * lost + 0.5))
        step.sums[pooling.EXPOSED] += int64(pooling.PARTS * demand + 0.5)


@leaf
def apply_count(step: Step, unreported: bool) -> None:
    shelf, shortfall = step.shelf, step.seen.shortfall
    # More than this is a mishap or a delivery that nobody booked, and no steady loss.
    steady = abs(shortfall) <= shelf.unchecked / 2 + 3
    if step.seen.supplied and steady and not (unreported or shelf.doubts & (rows.UNCOUNTED | rows.SLIPPED)):
        step.sums[pooling.COUNTED_LOST] += pooling.PARTS * shortfall
        step.sums[pooling.COUNTED_EXPOSED] += int64(pooling.PARTS * shelf.unchecked)
        learn_loss(step, shortfall - steady_loss(step), 0.0)
    gaps.make_sure(step.gap, 0)
    shelf.doubts, shelf.unchecked = 0, 0.0


@leaf
def apply_found(step: Step) -> None:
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
