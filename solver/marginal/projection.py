"""A store's shelf, projected to a shipment's arrival.

A projection is the law of the store's need, which is demand less stock. A lost sale caps it at 0.
"""

from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part
from solver.marginal.arrays import Demand, Lane, Prices, Terms, between
from solver.marginal.cover import Cover
from solver.marginal.demand import Accuracy, demand_law
from solver.marginal.grid import Grid, capped, mean_above, plus, shifted
from solver.marginal.quantity import NONE


class Store(NamedTuple):
    demand: Demand
    prices: Prices
    lane: Lane
    edges: np.ndarray
    cover: Cover
    need: Grid  # now
    express_price: float
    most: int
    accuracy: Accuracy


class Projection(NamedTuple):
    need: Grid
    lost: float
    flown: float


@allocating_part
def projected(
    store: Store, terms: Terms, arrivals: np.ndarray, ahead: int, floors: np.ndarray, periods: int
) -> Projection:
    """The need after `periods` of demand, counting what arrives up to `ahead` periods later.

    From tomorrow on, express keeps that stock up to `floors`.
    """
    need, lost, flown = store.need, 0.0, 0.0
    for t in range(ahead):
        need = shifted(need, -arrivals[t])
    start = 0  # of the demand that is still to be added
    for k in range(periods + 1):
        if terms.lost:  # stock that cannot last until the next arrival might as well last exactly so long
            most = -int(between(store.demand.mean, k, k + ahead) + 0.5)
            lost, need = lost + mean_above(need, most), capped(need, most)
        need = shifted(need, -arrivals[k + ahead])
        if 0 < k < len(floors) and floors[k] != NONE:
            flown += mean_above(need, -floors[k]) * (k <= terms.supply_lead)
            need = capped(need, -floors[k])
        if k < periods and (terms.lost or len(floors) or k == periods - 1):
            need = plus(need, demand_law(store.demand, start, k + 1, store.accuracy), store.accuracy.tail)
            start = k + 1
    return Projection(need, lost, flown)
