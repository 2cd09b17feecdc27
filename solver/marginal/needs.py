"""What the stores ask of main, and what each part of it is worth to them."""

from typing import NamedTuple

import numpy as np

from solver.jit import part
from solver.marginal.grid import Grid, mean_over

MOST_OFFERS = 48  # of a store, for each way of sending


class Needs(NamedTuple):
    """By store. Quantities are as sent, in whole packs, and as if main had all that is asked for."""

    ship: np.ndarray
    express: np.ndarray
    rise: np.ndarray  # from the position to the level, in single units. It may be negative, or NONE.
    takes_all: np.ndarray  # as stock costs less there than at main
    position: np.ndarray  # the expected shelf, and what will arrive
    lost: np.ndarray  # the sales expected to be lost before today's shipment arrives
    flown: np.ndarray  # the express expected before today's order can be shipped


class Offers(NamedTuple):
    """What the stores need, in blocks, each with the marginal cost of its units."""

    store: np.ndarray
    units: np.ndarray
    cost: np.ndarray


@part
def offer(
    costs: Grid, extra: float, wanted: int, share: float, pack: int, i: int, offers: Offers, count: int
) -> int:
    """Blocks grow from the last unit down. Where costs are flat, stores get about equal shares."""
    top, end = wanted, count + MOST_OFFERS
    while top > 0:
        units = max(costs.step // 4, (wanted - top) // 8, wanted >> 24, pack) // pack * pack
        units = top if count == end - 1 else min(units, top)
        top -= units
        cost = mean_over(costs, int(top * share), max(int(units * share), 1)) + extra
        offers.store[count], offers.units[count] = i, units
        offers.cost[count] = cost * (1 - 1e-6 * (top + units / 2) / wanted)
        count += 1
    return count
