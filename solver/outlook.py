"""What to expect before today's shipment helps: arrivals, and the chance of a stock-out."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from solver import lanes
from solver.job import has_quick_laws
from solver.kernels.tails import exceed
from solver.kernels.workspace import workspace
from solver.laws import Laws, grid_step
from solver.model import Moments, at, for_periods
from solver.problem import Lane

Outcomes = list[tuple[float, int]]  # (chance, units that the store will have had to meet demand with)
Goods = list[tuple[int, int]]  # (age, units above 0)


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


class Exposure:
    """A product's demand over the next few periods."""

    __slots__ = ("demand", "quick")

    def __init__(self, demand: Moments, periods: int) -> None:
        mean, variance, pmfs = demand
        mean, variance = for_periods(mean, periods), for_periods(variance, periods)
        self.demand = Moments(mean, variance, pmfs and for_periods(pmfs, periods))
        self.quick = has_quick_laws(self.demand, periods, periods)


class Shelf(NamedTuple):
    """A store's stock, and what is on its way there. Shipments arrive in order, the likeliest first."""

    exposure: Exposure
    periods: int  # that are asked about
    stock: Outcomes  # the largest last
    goods: Goods
    transit: Transit
    share: float = 1.0  # of the goods, which arrives


def stockout_chances(shelves: Sequence[Shelf]) -> list[list[float]]:
    """The chance that each period ends with a backlog."""
    numbers: list[float] = []
    for shelf in shelves:
        if shelf.exposure.quick:
            periods, (mean, variance, _), wait = shelf.periods, shelf.exposure.demand, shelf.transit.wait
            numbers += periods, shelf.share, *mean[:periods], *variance[:periods], len(shelf.stock)
            for outcome in shelf.stock:
                numbers += outcome
            numbers.append(len(shelf.goods))
            for age, units in shelf.goods:
                numbers.append(units)
                numbers += for_periods(wait(age).arrived, periods)
    answers = np.empty(sum(shelf.periods for shelf in shelves if shelf.exposure.quick))
    exceed(np.frombuffer(array("d", numbers)), answers, *workspace())
    quick = iter(answers.clip(0, 1).tolist())
    return [
        list(islice(quick, each.periods)) if each.exposure.quick else by_convolution(each) for each in shelves
    ]


def _outcomes(shelf: Shelf, t: int) -> Outcomes:
    """By the end of period `t`."""
    chances = [(at(shelf.transit.wait(age).arrived, t), units) for age, units in shelf.goods]
    arrivals, arrived, before = [], 0, 1.0
    for chance, units in [*sorted(chances, reverse=True), (0.0, 0)]:
        if chance < before:
            arrivals.append((before - chance, round(shelf.share * arrived)))
        arrived, before = arrived + units, chance
    return [(first * second, units + stock) for first, units in arrivals for second, stock in shelf.stock]


def by_convolution(shelf: Shelf) -> list[float]:
    """As `stockout_chances`, for any demand."""
    demand = shelf.exposure.demand
    step, chances = grid_step(demand)[0], []
    for t, law in enumerate(Laws(demand, step).sums(0, shelf.periods)):
        weights, stocks = np.array(_outcomes(shelf, t)).T
        ends = (np.arange(law.lo - 1, law.hi + 1) + 0.5) * step - 0.5  # the last unit of each grid cell
        met = np.interp(stocks, ends, np.concatenate(([0.0], np.cumsum(law.pmf))))
        chances.append(float(np.clip((weights * (1 - met * (stocks >= 0))).sum(), 0, 1)))
    return chances
