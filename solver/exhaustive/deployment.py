"""Partial deployment (the paper's Section 3): only the first installations of the lane have readers.

Supply is instantaneous. Each period an age is drawn. Shipments that old arrive, and with them those that
share a covered installation with one. The others then follow a move, but stop short of the store.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product

import numpy as np

from solver import lanes
from solver.checks import probabilities, whole
from solver.cost import checked, store_cost
from solver.exhaustive.search import Search, lower
from solver.laws import Laws
from solver.model import Model, at
from solver.problem import Problem, State, Unsolvable

UNSEEN = -1  # the place of a shipment that is past the last reader


# Shipments are listed youngest first. Their (age, place) pairs move the same way whatever their sizes.
Places = tuple[tuple[int, int], ...]
Shipments = tuple[Places, tuple[int, ...]]
Outcome = tuple[float, int, Shipments]  # chance, units that arrive, the lane in the next period
Tables = dict[Shipments, np.ndarray]

_EMPTY: Shipments = ((), ())


def deployment_costs(problem: Problem, arrival_age: Mapping[int, float], state: State) -> list[float]:
    """V^0 .. V^(n-1): the lowest expected cost from an empty lane with 0 .. n-1 covered installations."""
    model, state = Model(problem), checked(problem, state)
    if model.supply != [(1, 1.0)]:
        raise Unsolvable("supply: partial deployment has instantaneous supply, so leave it out")
    if any(state.distribution):
        raise Unsolvable("state.distribution: partial deployment starts from an empty lane")
    ages = [whole("arrival_age", age, 1, lanes.MAX_LEAD_TIME) for age in arrival_age]
    chances = zip(ages, probabilities("arrival_age", arrival_age.values()), strict=True)
    search = _AgeSearch(model, state, {age: chance for age, chance in chances if chance > 0})
    return [float(search.table(covered)[state.on_hand, search.start]) for covered in range(search.end)]


def advance(lane: Places, shipped: bool, arriving: int, to: tuple[int, ...], covered: int) -> Places:
    """The lane in the next period. Those that arrive are always the oldest (Lemma 1)."""
    emptied = {place for age, place in lane if age >= arriving} - {UNSEEN}
    staying = [(age, place) for age, place in lane if age < arriving and place not in emptied]

    def moved(place: int) -> int:
        reached = UNSEEN if place == UNSEEN else min(to[place], len(to) - 1)
        return reached if 0 < reached <= covered else UNSEEN

    return tuple((age + 1, moved(place)) for age, place in [(0, 0)] * shipped + staying)


class _AgeSearch(Search):
    def __init__(self, model: Model, state: State, ages: dict[int, float]) -> None:
        super().__init__(model, state.on_hand, state.store)
        self._ages, self._moves = ages, lanes.moves("distribution", model.problem.distribution)
        self._transitions: dict[tuple[Places, bool, int], dict[Places, float]] = {}
        self.end = len(self._moves[0][1])
        under_way = min(max(ages), model.explicit - 1)
        placings = min(math.comb(under_way + self.end - 1, under_way), len(self._moves) ** under_way)
        self.refuse_if_large(
            math.comb(self.most + under_way, under_way) * placings,
            (self.most / (under_way + 1) + 1) * len(ages) * len(self._moves) * (self.end + 1) / 2,
        )

    def _outcomes(self, lane: Shipments, ship: int, covered: int) -> list[Outcome]:
        places, units = lane[0], (ship, *lane[1]) if ship else lane[1]
        key = places, ship > 0, covered
        if key not in self._transitions:
            chances = self._transitions[key] = defaultdict(float)
            for (age, age_chance), (move_chance, to) in product(self._ages.items(), self._moves):
                chances[advance(places, ship > 0, age, to, covered)] += age_chance * move_chance
        return [
            (chance, sum(units[len(after) :]), (after, units[: len(after)]))
            for after, chance in self._transitions[key].items()
        ]

    def _room(self, lane: Shipments) -> int:
        return self.most - sum(lane[1])

    def _reachable(self, covered: int) -> list[set[Shipments]]:
        """The lanes that each period, and the one after the last, can start with."""
        periods = [{_EMPTY}]
        for t in range(self.model.explicit):
            choices = ((lane, ship) for lane in periods[t] for ship, _ in self.shipments(t, self._room(lane)))
            periods.append({after for choice in choices for _, _, after in self._outcomes(*choice, covered)})
        return periods

    def table(self, covered: int) -> np.ndarray:
        """The lowest cost from an empty lane in period 0."""
        reachable = self._reachable(covered)
        tables = {lane: np.zeros((self._room(lane) + 1, self.columns)) for lane in reachable.pop()}
        for t in reversed(range(self.model.explicit)):
            store = store_cost(self.model, t, Laws(self.model.demand).single(t), self.positions)
            ends = {lane: self._period_end(t, table) + store for lane, table in tables.items()}
            tables = {lane: self._best_shipment(t, ends, lane, covered) for lane in reachable.pop()}
        return tables[_EMPTY]

    def _best_shipment(self, t: int, ends: Tables, lane: Shipments, covered: int) -> np.ndarray:
        best = np.full((self._room(lane) + 1, self.columns), np.inf)
        for ship, cost in self.shipments(t, len(best) - 1):
            rows = len(best) - ship
            expected = np.full((rows, self.columns), cost)  # by the stock on hand at the period's end
            # The columns that arrivals push off the table cannot be reached.
            for chance, arrived, after in self._outcomes(lane, ship, covered):
                expected[:, : self.columns - arrived] += chance * ends[after][:rows, arrived:]
            lower(best[ship:], self._best_order(t, expected))
        return best

    def _period_end(self, t: int, later: np.ndarray) -> np.ndarray:
        holding = at(self.model.prices.holding, t) * np.arange(len(later))[:, None]
        return holding + self.model.discount * self.after_demand(later, t)

    def _best_order(self, t: int, ordered: np.ndarray) -> np.ndarray:
        best = np.full(ordered.shape, np.inf)
        for order, cost in self.orders(t, len(best) - 1):
            lower(best[: len(best) - order], cost + ordered[order:])
        return best
