"""A store's shelf, which may be known only as a law."""

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.demand import Accuracy
from solver.marginal.grid import Grid, capped, deposit, last, mass, point, trimmed


@part
def spread(shelf: Grid) -> float:
    """Its variance."""
    mean = square = 0.0
    for i in range(len(shelf.values)):
        mean += shelf.values[i] * i
        square += shelf.values[i] * i * i
    return max(square - mean * mean, 0.0) * shelf.step * shelf.step


@allocating_part
def shelf_need(shelf: Grid, lost: bool, accuracy: Accuracy) -> Grid:
    """The law of minus the shelf. Where sales are lost, no shelf holds less than nothing."""
    count = len(shelf.values)
    while count > 1 and shelf.values[count - 1] == 0:
        count -= 1
    shelf = Grid(shelf.origin, shelf.step, shelf.values[:count])
    need = point(-shelf.origin, accuracy.step, 1.0)
    if count > 1:
        values, total = np.zeros((count - 1) * shelf.step // accuracy.step + 2), mass(shelf)
        for i in range(count):
            deposit(values, (count - 1 - i) * shelf.step / accuracy.step, shelf.values[i] / total)
        need = trimmed(Grid(-last(shelf), accuracy.step, values), accuracy.tail)
    return capped(need, 0) if lost else need
