"""One run of the recursion. A problem needs one, and up to two more when it has lots."""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import reorder
from solver.kernels import recursion
from solver.kernels.workspace import (
    ALL,
    BLOCK,
    MAX_MEMORY,
    NEEDS_MEMORY,
    NEEDS_ROOM,
    NONE,
    SOLVED,
    USUAL_MEMORY,
    USUAL_PERIODS,
    USUAL_TERMS,
    Workspace,
    workspace,
)
from solver.laws import EXACT_DEVIATION, Laws, grid_step
from solver.model import Model, Moments
from solver.problem import Unsolvable

_POINTS_PER_LOT = 4096
_MEANS_AT = 6  # in Model.packed; the variances follow after their number
_MAX_TERMS = 4 * 10**6
_TOO_LARGE = "too large to solve: count demand in larger units, or use longer periods"


class Thresholds(NamedTuple):
    """By stored period; NONE and ALL stand for "none" and "all"."""

    ship: list[int]
    order: list[int]
    reorder: list[int] | None  # with a fixed cost, order only at or below it
    flat: bool  # some order could grow at no cost
    step: int = 1
    fine: bool = True  # the grid keeps to its bound


def has_quick_laws(demand: Moments, longest: int, total: int) -> bool:
    """Whether kernels.sums is the way to the laws of lead times up to `longest` that add up to `total`."""
    peak = max(demand.mean)
    return (
        demand.pmfs is None
        and max(demand.variance) < EXACT_DEVIATION**2
        and peak * longest <= 250_000
        and peak * longest * total * len(demand.mean) <= 4e9
    )


class Job:
    """With `pack` or `lot`, its levels are where one more pack, or one more `lot` of packs, stops paying."""

    def __init__(self, model: Model, pack: int = 1, lot: int = 1) -> None:
        self.model, self._pack, self._lot = model, pack, lot
        self._fixed = pack * lot == 1 and any(model.prices.order_fixed)
        leads = [lead for lead, _ in model.distribution + model.supply]
        self._terms = model.count * (len(leads) + 2)
        self._quick_laws = pack * lot < 2 * _POINTS_PER_LOT and has_quick_laws(
            model.demand, max(leads), sum(leads)
        )
        # Whether it can go through the kernel in a batch.
        self.plain = (
            self._quick_laws
            and not self._fixed
            and model.count <= USUAL_PERIODS
            and self._terms <= USUAL_TERMS
        )
        size = 60 + max(model.demand.mean) * max(leads) + pack * lot
        self.effort = self._terms * size * (1 + size / 1000) * (1 if self.plain else 20)  # about nanoseconds

    def packed(self) -> array:
        return self.model.packed(self._pack, self._lot)

    def thresholds(self, flat: int, ship: list[int], order: list[int]) -> Thresholds:
        if self._pack * self._lot > 1:
            ship, order = _lowered(ship, self._pack - 1), _lowered(order, self._pack * self._lot - 1)
        return Thresholds(ship, order, None, bool(flat))

    def run_alike(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """A plain job, for each row of demand. Gives its status, if it is flat, and period 0's levels."""
        (problems, listed), count = mean.shape, self.model.count
        data, answers = np.tile(self.packed(), (problems, 1)), np.empty((problems, 2 + 2 * count), np.int64)
        data[:, _MEANS_AT : _MEANS_AT + listed] = mean
        data[:, _MEANS_AT + listed + 1 : _MEANS_AT + 2 * listed + 1] = variance
        offsets = np.arange(problems) * data.shape[1]
        recursion.run(recursion.EVERYTHING, data.ravel(), offsets, answers.ravel(), *workspace())
        return answers[:, [0, 1, 2, 2 + count]]

    def run_alone(self) -> Thresholds:
        model, memory, growth = self.model, USUAL_MEMORY, 1
        step, fine = (1, True) if self._quick_laws else grid_step(model.demand)
        step = max(step, self._pack * self._lot // _POINTS_PER_LOT)
        pack = max(round(self._pack / step), 1)
        lot = max(round(self._pack * self._lot / step / pack), 1) if self._lot > 1 else 1
        data, laws = np.frombuffer(model.packed(pack, lot, step)), Laws(model.demand, step)
        while memory <= MAX_MEMORY and self._terms <= _MAX_TERMS:
            space = workspace(memory, model.count, self._terms)
            status = self._attempt(space, data, laws, step, growth)
            if status == SOLVED:
                return self._read(space, step, pack, lot)._replace(fine=fine)
            if status not in (NEEDS_ROOM, NEEDS_MEMORY):
                break
            memory, growth = (memory, 2 * growth) if status == NEEDS_ROOM else (8 * memory, growth)
        raise Unsolvable(_TOO_LARGE)

    def _attempt(self, space: Workspace, data: np.ndarray, laws: Laws, step: int, growth: int) -> int:
        def take(steps: int) -> int:
            answer = np.zeros(1, np.int64)
            recursion.run(steps, data, np.zeros(1, np.int64), answer, *space)
            return int(answer[0])

        take(recursion.UNPACK)
        extra = (
            3 * reorder.economic_quantity(self.model, step) // BLOCK * BLOCK + 2 * BLOCK if self._fixed else 0
        )
        room = (int(space.head["room"][0]) + extra) * growth
        if not 0 < room <= len(space.memory):
            return NEEDS_MEMORY
        space.head["room"] = room
        status = take(recursion.LAWS) if self._quick_laws else _lay_laws(space, laws)
        if not self._fixed:
            return status or take(recursion.SHIPPING | recursion.ORDERING)
        return status or take(recursion.SHIPPING) or reorder.solve_ordering(space, self.model, step)

    def _read(self, space: Workspace, step: int, pack: int, lot: int) -> Thresholds:
        count = self.model.count
        rows = space.rows[: 2 * count]
        levels = rows["level"].tolist()
        if step > 1:
            # Take off the noise's mean on the coarse grid, and then half a lot.
            widths = [(pack, self._pack)] * count + [(pack * lot, self._pack * self._lot)] * count
            levels = [
                level
                if level in (NONE, ALL)
                else round((crossing * bool(level) - (points - 1) / 2) * step - (units - 1) / 2)
                for level, crossing, (points, units) in zip(
                    levels, rows["crossing"].tolist(), widths, strict=True
                )
            ]
            found = Thresholds(levels[:count], levels[count:], None, bool(space.head["flat"][0]), step)
        else:
            found = self.thresholds(space.head["flat"][0], levels[:count], levels[count:])
        if not self._fixed:
            return found
        points = zip(found.order, rows["reorder"][count:].tolist(), strict=True)
        return found._replace(
            reorder=[
                NONE if level == NONE else min(math.ceil(point * step), level) - 1 for level, point in points
            ]
        )


def _lowered(levels: list[int], units: int) -> list[int]:
    return [level if level in (NONE, ALL) else level - units for level in levels]


def _lay_laws(space: Workspace, laws: Laws) -> int:
    head = space.head[0]
    slots, free = int(head["slots"]), 0
    leads = space.leads["periods"][:slots].tolist()
    for t in range(head["steady"] + 1):
        longest = max(leads) if head["cycle"] else min(max(leads), int(head["explicit"]) - t)
        placed = {}
        for length, law in enumerate(laws.sums(t, longest), 1):
            if length in leads:
                end = free + len(law.pmf) + 2 * BLOCK
                if end > len(space.memory):
                    return NEEDS_MEMORY
                cumulative = np.cumsum(law.pmf)
                space.memory[free:end] = np.concatenate(
                    (np.zeros(BLOCK), cumulative / cumulative[-1], np.ones(BLOCK))
                )
                placed[length], free = (free + BLOCK - law.lo, law.lo, law.hi + 1), end
        space.laws[t * slots : (t + 1) * slots] = [placed.get(lead, (0, 0, 0)) for lead in leads]
    head["free"] = free
    return SOLVED


def run_together(jobs: Sequence[Job]) -> list[Thresholds | None]:
    """Run plain jobs in one call that leaves the GIL free. None stands for a job that must run alone."""
    data, offsets = array("d"), []
    for job in jobs:
        offsets.append(len(data))
        data += job.packed()
    answers = np.empty(sum(2 + 2 * job.model.count for job in jobs), np.int64)
    recursion.run(
        recursion.EVERYTHING, np.frombuffer(data), np.array(offsets, np.int64), answers, *workspace()
    )
    numbers, start, found = answers.tolist(), 0, []
    for job in jobs:
        middle, stop = start + 2 + job.model.count, start + 2 + 2 * job.model.count
        levels = numbers[start + 2 : middle], numbers[middle:stop]
        found.append(job.thresholds(numbers[start + 1], *levels) if numbers[start] == SOLVED else None)
        start = stop
    return found
