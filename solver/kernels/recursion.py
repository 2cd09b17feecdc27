"""The backward recursion, for one problem or for a batch."""

import numpy as np

from solver.jit import inlined, kernel, part
from solver.kernels.cycle import close_cycle, open_cycle
from solver.kernels.rows import classify, compute, link, mark_level
from solver.kernels.sums import lay_laws, spread_over_lots
from solver.kernels.unpack import unpack
from solver.kernels.workspace import BLOCK, NEEDS_MEMORY, NEEDS_ROOM, NONE, SHIP, SOLVED, Workspace, reserve

# Steps of `run`, to be or-ed together.
UNPACK, LAWS, SHIPPING, ORDERING = 1, 2, 4, 8
EVERYTHING = UNPACK | LAWS | SHIPPING | ORDERING


@part
def open_row(space: Workspace, stage: int, t: int) -> int:
    head = space.head[0]
    row = space.rows[stage * (head.explicit + head.cycle) + t]
    link(space, stage, t)
    start = reserve(space, head.room)
    row.at, row.done, row.end = start - row.base, row.base, row.base + head.room
    return NEEDS_MEMORY if start < 0 else SOLVED


@part
def _find_level(space: Workspace, stage: int, index: int, guess: int) -> int:
    """Gallop from `guess`, then bisect, to the first block that ends at or above zero."""
    row, memory = space.rows[index], space.memory
    # Where more stock costs nothing, stop once it no longer gains anything that rounding could not explain.
    zero = -space.head[0].tolerance * (1e3 if row.high <= 0 else 1.0)
    lo, hi, stride = row.base, row.end, BLOCK  # that block starts in lo..hi
    z = min(max(guess // BLOCK * BLOCK, lo), hi - BLOCK)
    while lo < hi:
        status = compute(space, index, z, z + BLOCK)
        if status:
            return status
        if memory[row.at + z + BLOCK - 1] < zero:
            lo, z = z + BLOCK, z + stride
        elif memory[row.at + z] < zero:
            lo = hi = z
        else:
            hi, z = z, z - stride
        if stage != SHIP:  # Δθ needs every block below the level anyway
            stride *= 2
        if not lo <= z < hi:
            z = lo + (hi - lo) // (2 * BLOCK) * BLOCK
    if lo == row.end:
        return NEEDS_ROOM
    row.done = lo + BLOCK
    while memory[row.at + lo] < zero:
        lo += 1
    mark_level(space, index, lo)
    return SOLVED


@inlined
def _solve_stage(space: Workspace, stage: int) -> int:
    head = space.head[0]
    first, guess = stage * (head.explicit + head.cycle), NONE
    status = (open_cycle(space, stage, 0) or close_cycle(space, stage)) if head.cycle else SOLVED
    for t in range(head.explicit - 1, -1, -1):
        status = status or open_row(space, stage, t)
        if status:
            break
        if classify(space, stage, first + t):
            status = _find_level(space, stage, first + t, guess)
            guess = NONE if stage == SHIP else space.rows[first + t].level
    return status


@inlined
def _run(space: Workspace, data: np.ndarray, at: int, steps: int) -> int:
    status, growth = NEEDS_ROOM, 1
    while status == NEEDS_ROOM and (growth == 1 or steps == EVERYTHING):
        if steps & UNPACK:
            unpack(space, data, at)
            space.head[0].room *= growth
        status = lay_laws(space) if steps & LAWS else SOLVED
        if steps & SHIPPING:
            status = status or spread_over_lots(space)
        for stage in range(2):
            if steps & (SHIPPING << stage):
                status = status or _solve_stage(space, stage)
        growth *= 2
    return status


@kernel
def run(steps: int, data: np.ndarray, offsets: np.ndarray, answers: np.ndarray, *tables: np.ndarray) -> None:
    """Take `steps` for each problem that starts at one of `offsets` in `data`.

    With EVERYTHING, `answers` gets for each its status, whether it is flat, and its rows' levels.
    With other steps it gets the status alone.
    """
    space = Workspace(*tables)
    head, out = space.head[0], 0
    for at in offsets:
        answers[out] = _run(space, data, at, steps)
        if steps == EVERYTHING:
            count = 2 * (head.explicit + head.cycle)
            answers[out + 1] = head.flat
            for index in range(count):
                answers[out + 2 + index] = space.rows[index].level
            out += 2 + count
