"""Dynamic programming for any ordering and shipping costs, on the reduced state of the paper's Theorem 2.

The state is the supply lane, the stock on hand and the downstream position. Where goods are on the
distribution lane matters only to α.
"""

import math
from collections.abc import Iterator

import numpy as np

from solver import lanes
from solver.cost import Valuation, alpha, checked, store_cost
from solver.exhaustive.search import Search, lower
from solver.laws import Laws
from solver.model import Model, at
from solver.problem import Problem, State

Goods = tuple[int, ...]  # at positions 1 .. n-1 of the supply lane
Tables = dict[Goods, np.ndarray]


def solve_exactly(problem: Problem, state: State) -> Valuation:
    """The lowest expected cost from `state`, and an action that attains it. Raises Unsolvable."""
    model, state = Model(problem), checked(problem, state)
    search = _ReducedSearch(model, state)
    later = search.tables_from(1)
    goods, on_hand, column = tuple(state.supply), state.on_hand, search.start
    ends, store = search.period_ends(0, later), search.store_costs(0)
    cost, ship, order = min(
        (
            shipping + ordering + store[column + ship] + table[on_hand - ship, column + ship],
            ship,
            order,
        )
        for order, ordering in search.orders(0, search.most - sum(goods) - on_hand)
        for table in [search.after_moves(ends, goods, order)]
        for ship, shipping in search.shipments(0, on_hand)
    )
    early = alpha(model, state)
    return Valuation(early + float(cost), early, ship, order)


def _fillings(positions: int, most: int) -> Iterator[Goods]:
    if positions == 0 or most == 0:
        yield (0,) * positions
        return
    for units in range(most + 1):
        for rest in _fillings(positions - 1, most - units):
            yield (units, *rest)


class _ReducedSearch(Search):
    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model, state.total - state.downstream, state.downstream)
        self._moves, self._positions = lanes.moves("supply", model.problem.supply), len(state.supply)
        choices = self.most / (self._positions + 1) + 1  # orders and shipments open to the average table
        self.refuse_if_large(
            math.comb(self.most + self._positions, self._positions),
            choices * (2 * len(self._moves) + 4) + 2 * self.demand_points() + self._positions,
        )

    def tables_from(self, first: int) -> Tables:
        """The lowest cost from period `first` on."""
        tables = {
            goods: np.zeros((self.most - sum(goods) + 1, self.columns))
            for goods in _fillings(self._positions, self.most)
        }
        for t in reversed(range(first, self.model.explicit)):
            ends, store = self.period_ends(t, tables), self.store_costs(t)
            tables = {
                goods: self._best_shipment(t, self._best_order(t, ends, goods) + store) for goods in ends
            }
        return tables

    def period_ends(self, t: int, later: Tables) -> Tables:
        """The cost once the lane has moved: holding, and the future after demand."""
        holding = at(self.model.prices.holding, t) * np.arange(self.most + 1)[:, None]
        return {
            goods: holding[: len(table)] + self.model.discount * self.after_demand(table, t)
            for goods, table in later.items()
        }

    def store_costs(self, t: int) -> np.ndarray:
        """What the downstream position after shipping costs in the period in which the shipment arrives."""
        model, leads, costs = self.model, dict(self.model.distribution), np.zeros(self.columns)
        for lead, law in enumerate(Laws(model.demand).sums(t, min(max(leads), model.explicit - t)), 1):
            weight = leads.get(lead, 0.0) * model.discount ** (lead - 1)
            costs += weight * store_cost(model, t + lead - 1, law, self.positions)
        return costs

    def after_moves(self, ends: Tables, goods: Goods, order: int) -> np.ndarray:
        expected = np.zeros((self.most - sum(goods) - order + 1, self.columns))
        for chance, to in self._moves:
            moved = [0] * (len(to) + 1)
            for position, units in zip(to, (order, *goods), strict=True):
                moved[position] += units
            expected += chance * ends[tuple(moved[1:-1])][moved[-1] :]
        return expected

    def _best_order(self, t: int, ends: Tables, goods: Goods) -> np.ndarray:
        best = np.full(ends[goods].shape, np.inf)
        for order, cost in self.orders(t, len(best) - 1):
            lower(best[: len(best) - order], cost + self.after_moves(ends, goods, order))
        return best

    def _best_shipment(self, t: int, shipped: np.ndarray) -> np.ndarray:
        best = np.full(shipped.shape, np.inf)
        for ship, cost in self.shipments(t, len(best) - 1):
            lower(best[ship:, : self.columns - ship], cost + shipped[: len(best) - ship, ship:])
        return best
