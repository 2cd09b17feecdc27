"""The distribution of a shelf's gap, and what moves it. The true stock is the books less the gap.

After DeHoratius, Mersereau and Schrage (2008), with a second layer for demand that has ended. Cell 0 is
exactly `lowest`. Each further cell stands for the `step` values up to its own, so that a fast mover costs
no more than a slow one.
"""

from typing import Annotated

import numpy as np

from streams.arrays import Array, Int64, Row
from streams.jit import int64, leaf
from streams.learning.shelf.rows import CELLS, Shelf
from streams.learning.weights import total

_NEGLIGIBLE = 1e-7
_FULL = 65_535


class Gap(Row):
    lowest: Int64
    step: Int64
    cells: Int64  # in use
    selling: Annotated[Array, "<f8", (CELLS,)]
    ended: Annotated[Array, "<f8", (CELLS,)]
    spare: Annotated[Array, "<f8", (CELLS,)]


@leaf
def load(gap: Gap, shelf: Shelf) -> None:
    gap.lowest, gap.step, gap.cells = shelf.lowest, shelf.step, 1
    for cell in range(CELLS):
        gap.selling[cell] = (shelf.selling[cell] / _FULL) ** 8 if shelf.selling[cell] else 0.0
        gap.ended[cell] = (shelf.ended[cell] / _FULL) ** 8 if shelf.ended[cell] else 0.0
        if shelf.selling[cell] or shelf.ended[cell]:
            gap.cells = cell + 1


@leaf
def save(gap: Gap, shelf: Shelf) -> None:
    shelf.lowest, shelf.step = gap.lowest, gap.step
    for cell in range(CELLS):
        shelf.selling[cell] = _root(gap.selling[cell]) if cell < gap.cells else 0
        shelf.ended[cell] = _root(gap.ended[cell]) if cell < gap.cells else 0


@leaf
def _root(chance: float) -> int:
    return int64(np.sqrt(np.sqrt(np.sqrt(chance))) * _FULL + 0.5)


@leaf
def chance(gap: Gap, cell: int) -> float:
    return gap.selling[cell] + gap.ended[cell]


@leaf
def mean(gap: Gap) -> float:
    cells = 0.0
    for cell in range(1, gap.cells):
        cells += cell * chance(gap, cell)
    return gap.lowest + gap.step * cells


@leaf
def median(gap: Gap) -> int:
    cell, below = 0, chance(gap, 0)
    while below < 0.5 and cell + 1 < gap.cells:
        cell += 1
        below += chance(gap, cell)
    return gap.lowest + gap.step * cell


@leaf
def trimmed_mean(gap: Gap, beyond: float) -> float:
    """With nothing counted as more than `beyond` above the median."""
    most, units = median(gap) + beyond, 0.0
    for cell in range(gap.cells):
        units += chance(gap, cell) * min(gap.lowest + gap.step * cell, most)
    return units


@leaf
def ended(gap: Gap) -> float:
    return total(gap.ended[: gap.cells])


@leaf
def make_sure(gap: Gap, units: int) -> None:
    """The chance that demand has ended stays."""
    has_ended = ended(gap)
    for cell in range(gap.cells):
        gap.selling[cell] = gap.ended[cell] = 0.0
    gap.lowest, gap.step, gap.cells = units, 1, 1
    gap.selling[0], gap.ended[0] = max(1 - has_ended, 0.0), has_ended


@leaf
def make_even(gap: Gap, lowest: int, highest: int) -> None:
    make_sure(gap, lowest)
    last = reach(gap, highest)
    for cell in range(last + 1):
        gap.selling[cell], gap.ended[cell] = 1 / (last + 1), 0.0


@leaf
def cell_of(gap: Gap, units: int) -> int:
    return -((gap.lowest - units) // gap.step)


@leaf
def reach(gap: Gap, units: int) -> int:
    """Widens the steps until a cell in use stands for `units`, and gives that cell."""
    while cell_of(gap, units) >= CELLS:
        _widen(gap.selling, gap.cells)
        _widen(gap.ended, gap.cells)
        gap.step, gap.cells = 2 * gap.step, gap.cells // 2 + 1
    last = max(cell_of(gap, units), 0)
    gap.cells = max(gap.cells, last + 1)
    return last


@leaf
def _widen(chances: Array, cells: int) -> None:
    """To twice the step. This and `_narrow` keep the mean."""
    for cell in range(1, cells):
        half, chances[cell] = chances[cell] / 2, 0.0
        chances[cell // 2] += half
        chances[(cell + 1) // 2] += half


@leaf
def _narrow(chances: Array, cells: int) -> None:
    for cell in range(cells - 1, 0, -1):
        quarter, chances[cell] = chances[cell] / 4, 0.0
        chances[2 * cell - 1] += quarter
        chances[2 * cell] += 2 * quarter
        chances[2 * cell + 1] += quarter


@leaf
def cap(gap: Gap, last: int, weight: float) -> None:
    """Moves what lies past a cell into it, with this weight."""
    for cell in range(last + 1, gap.cells):
        gap.selling[last] += weight * gap.selling[cell]
        gap.ended[last] += weight * gap.ended[cell]
        gap.selling[cell] = gap.ended[cell] = 0.0
    gap.cells = min(gap.cells, last + 1)


@leaf
def normalise(gap: Gap) -> float:
    """Gives what the chances summed to."""
    whole = 0.0
    for cell in range(gap.cells):
        whole += chance(gap, cell)
    for cell in range(gap.cells):
        gap.selling[cell] /= whole
        gap.ended[cell] /= whole
    return whole


@leaf
def tidy(gap: Gap, highest: int) -> None:
    """Drops the cells at both ends with no chance to speak of, and narrows the steps if there is room."""
    while gap.cells > 1 and chance(gap, gap.cells - 1) < _NEGLIGIBLE:
        cap(gap, gap.cells - 2, 1.0)
    first = 0
    while first + 2 < gap.cells and chance(gap, first) + chance(gap, first + 1) < 1000 * _NEGLIGIBLE:
        first += 1
    for cell in range(gap.cells if first else 0):
        kept = cell + first < gap.cells
        gap.selling[cell] = gap.selling[cell + first] if kept else 0.0
        gap.ended[cell] = gap.ended[cell + first] if kept else 0.0
    gap.lowest, gap.cells = gap.lowest + first * gap.step, gap.cells - first
    if gap.step > 1 and 3 * max(gap.cells, cell_of(gap, highest)) < CELLS:
        _narrow(gap.selling, gap.cells)
        _narrow(gap.ended, gap.cells)
        gap.step, gap.cells = gap.step // 2, 2 * gap.cells


@leaf
def drift(gap: Gap, units: float, more: float, highest: int) -> None:
    """Loses `units` on average, and `more` for each unit by which the gap is above its mean.

    A shelf that has lost more is one that loses faster, so its own rate is learned with its gap.
    """
    centre, top = mean(gap), gap.lowest + gap.step * (gap.cells - 1)
    passes = min(int64(4 * units / gap.step) + 1, CELLS)
    last = reach(gap, min(top + passes * gap.step, highest))
    for _ in range(passes):
        for cell in range(last - 1, -1, -1):
            own = max(units + more * (gap.lowest + gap.step * cell - centre), units / 5)
            moved = gap.selling[cell] * min(own / (passes * gap.step), 0.9)
            gap.selling[cell] -= moved
            gap.selling[cell + 1] += moved


@leaf
def jump(gap: Gap, odds: float, books: int) -> None:
    """With this chance, goods go at once: all that the books have, or as likely any part of it."""
    last, spread = reach(gap, books), 0.0
    for cell in range(last):
        moved = gap.selling[cell] * odds
        gap.selling[cell] += spread - moved
        gap.selling[last] += moved / 2
        spread += moved / 2 / (last - cell)
    gap.selling[last] += spread


@leaf
def sell_unseen(gap: Gap, units: float, variance: float, highest: int) -> None:
    """Adds demand of a negative binomial law, as far as the gap `highest`."""
    top = gap.lowest + gap.step * (gap.cells - 1) + int64(units + 6 * np.sqrt(variance)) + 3
    reach(gap, min(top, highest))
    last, cells, spread = gap.cells - 1, units / gap.step, variance / gap.step**2
    sure = max(int64(cells - spread), 0)  # on wide steps, a law of whole cells would spread too far
    cells -= sure
    ratio = max(spread / cells, 1.000001) if cells > 0 else 2.0
    size = cells / (ratio - 1)
    for cell in range(gap.cells):
        gap.spare[cell], gap.selling[cell] = gap.selling[cell], 0.0
    sold, rest, likely = 0, 1.0, ratio**-size
    while rest > 0:
        if sure + sold >= last or rest < _NEGLIGIBLE:
            likely = rest
        for cell in range(gap.cells):
            gap.selling[min(cell + sure + sold, last)] += likely * gap.spare[cell]
        rest -= likely
        likely *= (size + sold) / (sold + 1) * (1 - 1 / ratio)
        sold += 1
