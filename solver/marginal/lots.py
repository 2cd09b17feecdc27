"""From the order's marginal costs to its quantity: with multiples, a minimum and a fixed cost."""

from typing import NamedTuple

from solver.jit import part
from solver.marginal.arrays import ONGOING, Main, between
from solver.marginal.grid import Grid, mean_over
from solver.marginal.quantity import NONE, Future, against_never, best_quantity, crossing, pays

# Of the demand between two openings. For a smaller lot each opening orders, and only to the level (Ehrhardt).
_EVERY_OPENING = 1.5


class Order(NamedTuple):
    """In units that arrive, counted from the total position. Each may be negative, or NONE."""

    rise: int  # to the level, in single units
    target: int  # to where an order should go, with lots and the fixed cost
    trigger: int  # an order pays if this is above 0


@part
def quantities(
    costs: Grid, future: Future, main: Main, pack: int, smallest: int, lot: int, demand: float, gap: int
) -> Order:
    """Stores' costs are those of whole packs already, so a lot is weighed over its packs' first units."""
    rise = best_quantity(costs, future, 1)
    if rise == NONE:
        return Order(NONE, NONE, NONE)
    target = min(crossing(costs, lot - pack + 1), rise)
    trigger = min(crossing(costs, smallest - pack + 1), rise)
    if main.order_fixed > 0:
        trigger, target = _reorder(costs, main.order_fixed, demand, gap, trigger, target, smallest)
        target = _cut_back(future, rise, target)
    if trigger > 0 and not _worthwhile(costs, future, max(target, smallest), main.order_fixed, smallest):
        trigger = 0
    return Order(rise, target, trigger)


@part
def _area(costs: Grid, lot: int) -> float:
    """How much cheaper, in all, the best `lot` positions in a row are than the best of their neighbours."""
    start, count, total = crossing(costs, lot), min(lot, 16), 0.0
    for j in range(count):
        units = int((j + 0.5) * lot / count)
        total -= units * mean_over(costs, start, units) if units else 0.0
    neighbour = min(-mean_over(costs, start - 1, 1), lot * mean_over(costs, start, lot))
    return (total / count + neighbour) * lot


@part
def _reorder(
    costs: Grid, fixed: float, demand: float, gap: int, trigger: int, target: int, smallest: int
) -> tuple[int, int]:
    """The (s, S) rule. The best lot spans the cheapest positions, until they save the fixed cost a cycle."""
    small, large = smallest - 1, smallest
    while _area(costs, large) < fixed * demand and large < 10**12:
        small, large = large, 2 * large
    while large - small > max(large // 200, 1):
        middle = (small + large) // 2
        enough = _area(costs, middle) >= fixed * demand
        small, large = (small, middle) if enough else (middle, large)
    level, start = crossing(costs, 1), crossing(costs, large)
    # Wherever one period's saving repays the fixed cost, there is no reason to wait.
    low, high = start, level
    while high - low > 1:
        middle = (low + high) // 2
        repays = -gap * (level - middle) * mean_over(costs, middle, level - middle) > fixed
        low, high = (middle, high) if repays else (low, middle)
    if large > _EVERY_OPENING * demand * gap:
        target = max(start + large - 1 - int(demand * gap / 2), target)
    return min(max(start, low + (low > start)), trigger), target


@part
def _cut_back(future: Future, rise: int, target: int) -> int:
    """A large order must not outlast the demand that is left."""
    left = between(future.mean, 0, min(future.periods, len(future.mean)))
    if future.periods == ONGOING and future.mean[-1] > 0:
        return target
    if future.periods == ONGOING:
        return max(min(target, int(left - future.stock)), rise)
    enough = rise
    while target - enough > 1:
        middle = (enough + target) // 2
        enough, target = (middle, target) if against_never(future, 0, middle - 1, 1) < 0 else (enough, middle)
    return target if against_never(future, 0, target - 1, 1) < 0 else enough


@part
def _worthwhile(costs: Grid, future: Future, units: int, fixed: float, smallest: int) -> bool:
    """Whether the order repays its minimum and its fixed cost before demand ends."""
    if future.periods < ONGOING and (fixed > 0 or smallest > 1):
        return units * against_never(future, 0, 0, units) + fixed < 0
    return smallest == 1 or future.mean[-1] > 0 or pays(costs, future, crossing(costs, 1), 0, smallest)
