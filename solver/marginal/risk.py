"""What may run short before today's shipment arrives."""

import numpy as np

from solver.jit import allocating_kernel, borrowed
from solver.marginal.arrays import NO_LAW, Stores, Terms, at, between, demand_of, lane_of, row
from solver.marginal.demand import accuracy_for, demand_law
from solver.marginal.grid import Curve, Grid, capped, cumulated, mean_above, plus, shifted, value_at
from solver.marginal.shelf import shelf_need, spread
from solver.marginal.timing import arrival, coming, draws


@allocating_kernel
def find_risks(
    stores: Stores, terms: Terms, ship: np.ndarray, express: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By store: the exposed periods, the chance of running short in each, and the sales lost in all.

    Exposed are today, and the periods before today's shipment has more likely than not arrived.
    """
    stores, count, longest = borrowed(stores), len(stores.mean), 1
    exposed, lost = np.empty(count, np.int64), np.zeros(count)
    for i in range(count):
        exposed[i] = min(max(arrival(stores.arrived, at(stores.regular, i), 0.5 - 1e-9), 1), terms.periods)
        longest = max(longest, exposed[i])
    chances = np.zeros((count, longest))
    for i in range(count):
        demand, lane, periods = demand_of(stores, i), lane_of(stores, i), exposed[i]
        shelf = Grid(at(stores.lowest, i), at(stores.shelf_step, i), row(stores.chances, i))
        accuracy = accuracy_for(between(demand.variance, 0, periods) + spread(shelf), periods, 1.0, 1.0)
        edges, start = draws(lane), shelf_need(shelf, terms.lost, accuracy)
        for number in range(len(edges) - 1):
            weight, draw = edges[number + 1] - edges[number], (edges[number] + edges[number + 1]) / 2
            need, arrivals = start, coming(lane, draw, periods + 1, periods)
            arrivals[min(arrival(lane.arrived, lane.regular, draw), periods)] += int(
                ship[i] * lane.share + 0.5
            )
            if lane.express != NO_LAW:
                due = min(arrival(lane.arrived, lane.express, draw), periods)
                arrivals[due] += int(express[i] * lane.share + 0.5)
            for t in range(periods):
                need = plus(
                    shifted(need, -arrivals[t]), demand_law(demand, t, t + 1, accuracy), accuracy.tail
                )
                chances[i, t] += weight * max(1 - value_at(cumulated(Curve(0.0, need)), 0.0), 0.0)
                if terms.lost:
                    lost[i] += weight * mean_above(need, 0)
                    need = capped(need, 0)
    return exposed, chances, lost
