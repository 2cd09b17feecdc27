"""What to expect before today's shipment helps: arrivals, and the chance of a stock-out."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, islice
from typing import NamedTuple

import numpy as np

from solver import lanes
from solver.demand import DemandKey
from solver.job import has_quick_laws
from solver.kernels.tails import exceed
from solver.kernels.workspace import workspace
from solver.laws import Laws, grid_step
from solver.model import Moments, at, moments
from solver.problem import Lane

Outcomes = list[tuple[float, int]]  # (chance, units that the store will have had to meet demand with)

_MAX_STOCK = 10**6  # a quick law has no mass this far above its lowest value


class Wait(NamedTuple):
    """For goods of some age. Periods count from today, which is 0."""

    arrived: list[float]  # the chance by the end of each period, until it is 1
    likely: int  # the median
    # The shortest run of periods with a chance of 90%. Goods older than the longest lead time have none,
    # and are taken to be due today.
    earliest: int | None
    latest: int | None


def _window(arrived: list[float]) -> tuple[int, int]:
    ends = (bisect_left(arrived, before + 0.9 - 1e-9) for before in (0.0, *arrived))
    return min((run for run in enumerate(ends) if run[1] < len(arrived)), key=lambda run: run[1] - run[0])


def wait_of(mass: list[float]) -> Wait:
    """`mass` is a running sum by period. Goods that have none are overdue."""
    if not any(mass):
        return Wait([1.0], 0, None, None)
    arrived = [each / mass[-1] for each in mass]
    return Wait(arrived, bisect_left(arrived, 0.5 - 1e-9), *_window(arrived))


class Transit:
    """When goods arrive, given that they have not yet."""

    def __init__(self, lead_time: Iterable[tuple[int, float]]) -> None:
        self._leads = dict(lanes.lead_time("lane", Lane(dict(lead_time)), None))
        self._longest, self._waits = max(self._leads), dict[int, Wait]()
        # Those before today's shipment is likely to arrive, and at least today.
        self.exposed_periods = max(self.wait(0).likely, 1)

    def wait(self, age: int) -> Wait:
        if age not in self._waits:
            age = min(max(age, 0), self._longest)
        if age not in self._waits:
            mass = list(accumulate(self._leads.get(lead, 0.0) for lead in range(age + 1, self._longest + 1)))
            self._waits[age] = wait_of(mass)
        return self._waits[age]

    def outcomes(self, store: int, goods: Iterable[tuple[int, int]]) -> list[Outcomes]:
        """For each exposed period. `goods` are (age, units).

        Shipments are taken to arrive in order, the likeliest first.
        """
        waits, periods = [(self.wait(age).arrived, units) for age, units in goods if units > 0], []
        for t in range(self.exposed_periods):
            chances = [(arrived[t] if t < len(arrived) else 1.0, units) for arrived, units in waits]
            outcomes, stock, before = [], store, 1.0
            for chance, units in sorted(chances, reverse=True):
                if chance < before:
                    outcomes.append((before - chance, stock))
                stock, before = stock + units, chance
            periods.append([*outcomes, (before, stock)] if before else outcomes)
        return periods


class Exposure:
    """A product's demand over the next few periods."""

    __slots__ = ("demand", "quick")

    def __init__(self, key: DemandKey, periods: int) -> None:
        demand = moments(key.demand(periods))
        self.demand = Moments(
            [at(demand.mean, t) for t in range(periods)],
            [at(demand.variance, t) for t in range(periods)],
            demand.pmfs and [demand.pmfs[min(t, len(demand.pmfs) - 1)] for t in range(periods)],
        )
        self.quick = has_quick_laws(self.demand, periods, periods)


def stockout_chances(cases: Sequence[tuple[Exposure, list[Outcomes]]]) -> list[list[float]]:
    """The chance that each period ends with a backlog."""
    numbers: list[float] = []
    for exposure, periods in cases:
        if exposure.quick and periods:
            count, most = len(periods), max(outcomes[-1][1] for outcomes in periods)
            numbers += count, min(max(most, 0), _MAX_STOCK)
            numbers += exposure.demand.mean[:count]
            numbers += exposure.demand.variance[:count]
            for outcomes in periods:
                numbers.append(len(outcomes))
                numbers += chain.from_iterable(outcomes)
    answers = np.empty(sum(len(periods) for exposure, periods in cases if exposure.quick))
    exceed(np.frombuffer(array("d", numbers)), answers, *workspace())
    quick = iter(answers.clip(0, 1).tolist())
    return [
        list(islice(quick, len(periods))) if exposure.quick else _by_convolution(exposure.demand, periods)
        for exposure, periods in cases
    ]


def _by_convolution(demand: Moments, periods: list[Outcomes]) -> list[float]:
    step, chances = grid_step(demand)[0], []
    for law, outcomes in zip(Laws(demand, step).sums(0, len(periods)), periods, strict=True):
        weights, stocks = np.array(outcomes).T
        ends = (np.arange(law.lo - 1, law.hi + 1) + 0.5) * step - 0.5  # the last unit of each grid cell
        met = np.interp(stocks, ends, np.concatenate(([0.0], np.cumsum(law.pmf))))
        chances.append(float(np.clip((weights * (1 - met * (stocks >= 0))).sum(), 0, 1)))
    return chances
