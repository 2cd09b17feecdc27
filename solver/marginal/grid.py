"""Laws and curves over whole units, on a grid that is coarse where the numbers are large."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, part

_MOST_POINTS = 8192  # in a mixture, beyond which its grid is coarsened


class Grid(NamedTuple):
    """values[i] belongs to origin + i × step units. In a law they are chances."""

    origin: int
    step: int
    values: np.ndarray


class Curve(NamedTuple):
    """A marginal cost: that of unit q + 1 is `low` plus the `rises` at q and below.

    For one period it is -p + (g + p) P(need ≤ q). So a curve is a weighted law, and is handled as one.
    """

    low: float
    rises: Grid


@allocating_part
def point(units: int, step: int, weight: float) -> Grid:
    values = np.empty(1)
    values[0] = weight
    return Grid(units, step, values)


@part
def last(grid: Grid) -> int:
    return grid.origin + (len(grid.values) - 1) * grid.step


@allocating_part
def shifted(grid: Grid, units: int) -> Grid:
    return Grid(grid.origin + units, grid.step, grid.values)


@part
def mass(grid: Grid) -> float:
    total = 0.0
    for each in grid.values:
        total += each
    return total


@part
def mean_above(law: Grid, units: int) -> float:
    """E max(X - units, 0)."""
    total = 0.0
    for i in range(len(law.values)):
        total += law.values[i] * max(law.origin + i * law.step - units, 0)
    return total


@part
def deposit(values: np.ndarray, place: float, weight: float) -> None:
    """Between two points a weight is shared, so that the mean stays as it is."""
    below = min(int(place), len(values) - 1)
    upper = weight * (place - below) if below + 1 < len(values) else 0.0
    values[below] += weight - upper
    if upper:
        values[below + 1] += upper


@part
def _lay(grid: Grid, weight: float, onto: Grid) -> None:
    start, stride = (grid.origin - onto.origin) / onto.step, grid.step / onto.step
    for i in range(len(grid.values)):
        deposit(onto.values, start + i * stride, weight * grid.values[i])


@allocating_part
def regridded(grid: Grid, step: int) -> Grid:
    if step == grid.step:
        return grid
    result = Grid(grid.origin, step, np.zeros(-((grid.origin - last(grid)) // step) + 1))
    _lay(grid, 1.0, result)
    return result


@allocating_part
def nothing() -> Grid:
    """What a mixture starts from."""
    return Grid(0, 1, np.empty(0))


@allocating_part
def mixed(total: Grid, grid: Grid, weight: float) -> Grid:
    """total + weight × grid."""
    known = total if len(total.values) else grid
    origin, step = min(known.origin, grid.origin), max(known.step, grid.step)
    width = max(last(known), last(grid)) - origin
    step *= width // (step * _MOST_POINTS) + 1
    result = Grid(origin, step, np.zeros(-(-width // step) + 1))
    _lay(total, 1.0, result)
    _lay(grid, weight, result)
    return result


@allocating_part
def trimmed(grid: Grid, tail: float) -> Grid:
    """Each end, as far as it weighs less than `tail`, is folded into its neighbour."""
    values, start, stop = grid.values, 0, len(grid.values)
    while stop - start > 1 and abs(values[start]) <= tail:
        values[start + 1] += values[start]
        start += 1
    while stop - start > 1 and abs(values[stop - 1]) <= tail:
        values[stop - 2] += values[stop - 1]
        stop -= 1
    return Grid(grid.origin + start * grid.step, grid.step, values[start:stop])


@allocating_part
def plus(grid: Grid, law: Grid, tail: float) -> Grid:
    """The convolution. `tail` is a share of the whole."""
    step = max(grid.step, law.step)
    left, right = regridded(grid, step).values, regridded(law, step).values
    values = np.zeros(len(left) + len(right) - 1)
    for j in range(len(right)):
        target, chance = values[j:], right[j]
        for i in range(len(left)):
            target[i] += left[i] * chance
    return trimmed(Grid(grid.origin + law.origin, step, values), tail * abs(mass(grid)))


@allocating_part
def capped(law: Grid, most: int) -> Grid:
    """The law of min(X, most)."""
    if last(law) <= most:
        return law
    if law.origin >= most:
        return point(most, law.step, mass(law))
    place = (most - law.origin) / law.step
    values = np.zeros(math.ceil(place) + 1)
    for i in range(len(law.values)):
        deposit(values, min(i, place), law.values[i])
    return Grid(law.origin, law.step, values)


@allocating_part
def held_below(curve: Curve, units: int) -> Curve:
    """The curve at max(q, units)."""
    rises = curve.rises
    start = min(max((units - rises.origin) // rises.step + 1, 0), len(rises.values))
    low = curve.low + mass(Grid(0, 1, rises.values[:start]))
    if start == len(rises.values):
        return Curve(low, point(units, rises.step, 0.0))
    return Curve(low, Grid(rises.origin + start * rises.step, rises.step, rises.values[start:]))


@allocating_part
def at_least(curve: Curve, floor: float) -> Curve:
    """max(curve, floor). If it was lower anywhere, its rises now start at the first q where it is not."""
    rises, start, value = curve.rises, 0, curve.low
    if value >= floor:
        return curve
    while start < len(rises.values) - 1 and value + rises.values[start] < floor:
        value += rises.values[start]
        start += 1
    values = rises.values[start:].copy()
    values[0] = max(value + values[0] - floor, 0.0)
    return Curve(floor, Grid(rises.origin + start * rises.step, rises.step, values))


@allocating_part
def cumulated(curve: Curve) -> Grid:
    """The curve's own values, for `value_at`. A coarse point stands for the units on both its sides."""
    rises = curve.rises
    values = np.empty(len(rises.values) + 1)
    values[0] = curve.low
    for i in range(len(rises.values)):
        values[i + 1] = values[i] + rises.values[i]
    return Grid(rises.origin - rises.step + (rises.step - 1) // 2, rises.step, values)


@part
def value_at(grid: Grid, units: float) -> float:
    """Straight between the points, and flat beyond them."""
    values = grid.values
    place = min(max((units - grid.origin) / grid.step, 0.0), len(values) - 1.0)
    below = int(place)
    return values[below] + (place - below) * (values[min(below + 1, len(values) - 1)] - values[below])


@part
def mean_over(grid: Grid, start: int, count: int) -> float:
    """The mean of `value_at` over `count` units from `start`."""
    if count == 1:  # as it mostly is
        return value_at(grid, float(start))
    total, units, stop = 0.0, start, start + count
    while units < stop:
        cell = max((units - grid.origin) // grid.step + 1, 0)
        end = min(grid.origin + cell * grid.step, stop) if cell < len(grid.values) else stop
        total += (end - units) * value_at(grid, (units + end - 1) / 2)
        units = end
    return total / count
