"""Ordering rows with a fixed cost per order, where the rule is (s, S). Compiled only when one is met."""

import numpy as np

from solver.jit import kernel, part
from solver.kernels.cycle import lay_weights, open_cycle, sweep
from solver.kernels.recursion import open_row
from solver.kernels.rows import classify, compute, mark_level
from solver.kernels.workspace import BLOCK, NEEDS_MEMORY, NONE, ORDER, SOLVED, Workspace, reserve


@part
def _scan(space: Workspace, index: int, largest: float, ceiling: int) -> int:
    """Find the minimum of H. As H is K-convex, it cannot fall that low again once it is K higher."""
    row, memory, tolerance = space.rows[index], space.memory, space.head[0].tolerance
    height = lowest = 0.0
    level = z = row.base
    while z <= level or (height <= lowest + largest and z <= ceiling):
        status = compute(space, index, z, z + BLOCK)
        if status:
            return status
        for x in range(z, z + BLOCK):
            height += memory[row.at + x]
            if height < lowest - tolerance:
                lowest, level = height, x + 1
        z += BLOCK
    mark_level(space, index, level)
    return SOLVED


@part
def _place_reorder_point(space: Workspace, index: int, fixed: float, floor: int) -> int:
    """Find s, and make the row hold ΔF + c from there on."""
    row, memory = space.rows[index], space.memory
    x, saving = row.level, 0.0  # H(x) - H(S)
    while x > row.base and saving - memory[row.at + x - 1] <= fixed:
        x -= 1
        saving -= memory[row.at + x]
    slope = memory[row.at + x - 1] if x > row.base else row.low
    if x == row.base:  # H is a straight line from here down
        further = int(min((fixed - saving) / -slope, 1e15))
        x, saving = x - further, saving - further * slope
    row.cut, row.reorder = x - 1, x - (fixed - saving) / -slope
    if row.cut < floor:
        row.cut = NONE  # no position that can be reached is that low
        return SOLVED
    if row.cut < row.base:
        base = row.cut // BLOCK * BLOCK
        start = reserve(space, row.end - base)
        if start < 0:
            return NEEDS_MEMORY
        for y in range(base, row.done):
            memory[start - base + y] = row.low if y < row.base else memory[row.at + y]
        row.at, row.base = start - base, base
    memory[row.at + row.cut] = saving - fixed
    return SOLVED


@kernel
def solve_explicit_periods(largest: float, floor: int, ceiling: int, *tables: np.ndarray) -> int:
    """`largest` is the largest fixed cost. No position is below `floor`, and no level above `ceiling`."""
    space = Workspace(*tables)
    head = space.head[0]
    for t in range(head.explicit - 1, -1, -1):
        index = head.explicit + head.cycle + t
        status = open_row(space, ORDER, t)
        if not status and classify(space, ORDER, index):
            status = _scan(space, index, largest, ceiling)
            status = status or _place_reorder_point(space, index, space.periods[t].fixed, floor)
        if status:
            return status
    return SOLVED


@kernel
def open_order_cycle(depth: int, *tables: np.ndarray) -> tuple[int, int]:
    """Returns a status, and where the weights for `sweep_cycle` start; they end at the free memory."""
    space = Workspace(*tables)
    status = open_cycle(space, ORDER, depth)
    weights = lay_weights(space)
    return status or (NEEDS_MEMORY if weights < 0 else SOLVED), weights


@kernel
def sweep_cycle(values: np.ndarray, starts: np.ndarray, weights: np.ndarray, least: int) -> None:
    sweep(values, starts, weights, least, 0.0, False)
