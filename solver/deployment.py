"""Partial deployment (the paper's Section 3): only the first installations of the lane have readers.

Supply is instantaneous. Each period an age is drawn. Shipments that old arrive, and with them those that
share a covered installation with one. The others then follow a move, but stop short of the store.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver import lanes
from solver.checks import probabilities, whole
from solver.cost import checked, store_cost
from solver.laws import Laws
from solver.model import Model, at
from solver.problem import Problem, State, Unsolvable
from solver.search import Search, lower

UNSEEN = -1  # the place of a shipment that is past the last reader


class Shipment(NamedTuple):
    age: int
    units: int
    place: int


Shipments = tuple[Shipment, ...]  # the youngest first
Tables = dict[Shipments, np.ndarray]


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


def advance(lane: Shipments, ship: int, age: int, to: tuple[int, ...], covered: int) -> tuple[int, Shipments]:
    """The units that arrive, and the lane in the next period."""
    emptied = {each.place for each in lane if each.age >= age} - {UNSEEN}
    staying = [each for each in lane if each.age < age and each.place not in emptied]

    def moved(place: int) -> int:
        reached = UNSEEN if place == UNSEEN else min(to[place], len(to) - 1)
        return reached if 0 < reached <= covered else UNSEEN

    going_on = [Shipment(0, ship, 0), *staying] if ship else staying
    arrived = sum(each.units for each in lane) - sum(each.units for each in staying)
    return arrived, tuple(Shipment(each.age + 1, each.units, moved(each.place)) for each in going_on)


class _AgeSearch(Search):
    def __init__(self, model: Model, state: State, ages: dict[int, float]) -> None:
        super().__init__(model, state.on_hand, state.store)
        self._ages, self._moves = ages, lanes.moves("distribution", model.problem.distribution)
        self.end = len(self._moves[0][1])
        under_way = min(max(ages), model.explicit - 1)
        placings = min(math.comb(under_way + self.end - 1, under_way), len(self._moves) ** under_way)
        self.refuse_if_large(
            math.comb(self.most + under_way, under_way) * placings,
            (self.most / (under_way + 1) + 1) * len(ages) * len(self._moves) * (self.end + 1) / 2,
        )

    def _outcomes(self, lane: Shipments, ship: int, covered: int) -> dict[tuple[int, Shipments], float]:
        outcomes: dict[tuple[int, Shipments], float] = defaultdict(float)
        for age, age_chance in self._ages.items():
            for move_chance, to in self._moves:
                outcomes[advance(lane, ship, age, to, covered)] += age_chance * move_chance
        return outcomes

    def _room(self, lane: Shipments) -> int:
        return self.most - sum(each.units for each in lane)

    def table(self, covered: int) -> np.ndarray:
        """The lowest cost from an empty lane in period 0."""
        last, reachable = self.model.explicit - 1, [{Shipments()}]
        outcomes: dict[tuple[Shipments, int], dict[tuple[int, Shipments], float]] = {}
        for t in range(last + 1):
            choices = [
                (lane, ship) for lane in reachable[t] for ship, _ in self.shipments(t, self._room(lane))
            ]
            outcomes |= {
                choice: self._outcomes(*choice, covered) for choice in choices if choice not in outcomes
            }
            reachable.append({lane for choice in choices for _, lane in outcomes[choice]})
        tables = {lane: np.zeros((self._room(lane) + 1, self.columns)) for lane in reachable.pop()}
        for t in reversed(range(last + 1)):
            store = store_cost(self.model, t, Laws(self.model.demand).single(t), self.positions)
            ends = {lane: self._period_end(t, table) + store for lane, table in tables.items()}
            tables = {}
            for lane in reachable.pop():
                best = tables[lane] = np.full((self._room(lane) + 1, self.columns), np.inf)
                for ship, cost in self.shipments(t, len(best) - 1):
                    expected = self._expected(ends, outcomes[lane, ship], len(best) - ship)
                    lower(best[ship:], cost + self._best_order(t, expected))
        return tables[()]

    def _period_end(self, t: int, later: np.ndarray) -> np.ndarray:
        holding = at(self.model.prices.holding, t) * np.arange(len(later))[:, None]
        return holding + self.model.discount * self.after_demand(later, t)

    def _expected(self, ends: Tables, outcomes: dict[tuple[int, Shipments], float], rows: int) -> np.ndarray:
        """By the stock on hand at the period's end. What arrivals push off the table cannot be reached."""
        expected = np.zeros((rows, self.columns))
        for (arrived, lane), chance in outcomes.items():
            expected[:, : self.columns - arrived] += chance * ends[lane][:rows, arrived:]
        return expected

    def _best_order(self, t: int, ordered: np.ndarray) -> np.ndarray:
        best = np.full(ordered.shape, np.inf)
        for order, cost in self.orders(t, len(best) - 1):
            lower(best[: len(best) - order], cost + ordered[order:])
        return best
