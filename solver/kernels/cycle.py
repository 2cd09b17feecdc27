"""The periods that repeat for ever: the recursion's limit, found directly.

Demand only lowers a position. So the fixed point at x rests on the fixed point below x, and, when demand is
zero, on x itself in the next period. One sweep upwards solves it, however slowly the product sells.
"""

import numpy as np

from solver.jit import part
from solver.kernels.rows import classify, compute, link, mark_level
from solver.kernels.vectors import WIDTH, load, multiply_add, splat, total
from solver.kernels.workspace import ALL, NEEDS_MEMORY, NEEDS_ROOM, NONE, SOLVED, Workspace, reserve

_FOREVER = 1e9  # cycles for which stock that never sells is held


@part
def sweep(
    values: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    least: int,
    tolerance: float,
    hurry: bool,
) -> None:
    """Solve v_t(x) = values_t(x) + Σ_d weight(d) v_{t+1}(x - d) in place, with v_t as 0 below starts[t].

    `values` has one row of n positions per period. A start of n is searched for: it becomes the first
    position where v_t is not negative. A start above n never comes. `weights` runs from the largest demand
    down to `least`. In a `hurry` the sweep ends once all rows have started.
    """
    cycle, most = len(starts), least + len(weights) - 1
    size = len(values) // cycle
    stay = max(weights[most] if least == 0 else 0.0, 1e-300)
    leave = max(1 - stay**cycle, 1 / _FOREVER)
    for x in range(size):
        # Round the cycle at x, v_0 = max(free + stay^cycle v_0, floor).
        free, floor = 0.0, -np.inf
        for t in range(cycle - 1, -1, -1):
            following = t + 1 if t + 1 < cycle else 0
            y, stop, at = max(starts[following], x - most), x + 1 - max(least, 1), following * size
            vector, own = splat(0.0), values[t * size + x]
            while y + WIDTH < stop:
                vector = multiply_add(load(values, at + y), load(weights, most - x + y), vector)
                y += WIDTH
            while y < stop:
                own += values[at + y] * weights[most - x + y]
                y += 1
            values[t * size + x] = own = own + total(vector)
            free, floor = own + stay * free, own + stay * floor
            if starts[t] == size:
                floor = max(floor, 0.0)
            elif starts[t] > x:
                free, floor = -np.inf, 0.0
        after, waiting = max(free / leave, floor), False
        for t in range(cycle - 1, -1, -1):
            values[t * size + x] += stay * after
            if starts[t] == size and values[t * size + x] >= -tolerance:
                starts[t] = x
            after = values[t * size + x] if starts[t] <= x else 0.0
            waiting |= starts[t] > x
        if hurry and not waiting:
            return


@part
def open_cycle(space: Workspace, stage: int, depth: int) -> int:
    """Fill the cycle's rows with their own terms, from `depth` below their base, ready for a sweep.

    A row that sends nothing at any position holds only its rise above `low`, until close_cycle.
    """
    head, rows, memory = space.head[0], space.rows, space.memory
    cycle, first = head.cycle, stage * (head.explicit + head.cycle) + head.explicit
    scratch, at = reserve(space, 2 * cycle + 1), reserve(space, cycle * head.room)
    if min(scratch, at) < 0:
        return NEEDS_MEMORY
    base = ALL
    for t in range(cycle):
        link(space, stage, head.explicit + t)
        base = min(base, rows[first + t].base - depth)
        memory[scratch + t], memory[scratch + cycle + t] = rows[first + t].low, rows[first + t].high
    memory[scratch + 2 * cycle] = head.discount
    for limits in (scratch, scratch + cycle):  # far from the level, it is as if nothing were sold
        for t in range(cycle):
            space.starts[t] = 0 if rows[first + t].closed else 1
        discount = memory[scratch + 2 * cycle : scratch + 2 * cycle + 1]
        sweep(memory[limits : limits + cycle], space.starts[:cycle], discount, 0, 0.0, False)
    for t in range(cycle):
        row = rows[first + t]
        row.base, row.end, row.at = base, base + head.room, at + t * head.room - base
        own_low, row.low, row.high = row.low, memory[scratch + t], memory[scratch + cycle + t]
        classify(space, stage, first + t)
        row.constant += -own_low if row.cut == NONE else row.low - own_low
        space.starts[t] = 0 if row.cut == NONE else head.room + (row.cut == ALL)
        status = compute(space, first + t, base, row.end)
        if status:
            return status
    return SOLVED


@part
def lay_weights(space: Workspace) -> int:
    """Lay one period's discounted probabilities for `sweep`. Returns where they start, or -1."""
    head, memory = space.head[0], space.memory
    law = space.laws[head.steady * head.slots]
    at = reserve(space, law.hi - law.lo)
    for x in range(law.lo, law.hi if at >= 0 else law.lo):
        memory[at + law.hi - 1 - x] = head.discount * (memory[law.at + x] - memory[law.at + x - 1])
    return at


@part
def close_cycle(space: Workspace, stage: int) -> int:
    head, memory = space.head[0], space.memory
    first, law = stage * (head.explicit + head.cycle) + head.explicit, space.laws[head.steady * head.slots]
    weights, at = lay_weights(space), space.rows[first].at + space.rows[first].base
    if weights < 0:
        return NEEDS_MEMORY
    values, starts = memory[at : at + head.cycle * head.room], space.starts[: head.cycle]
    sweep(values, starts, memory[weights : head.free], law.lo, head.tolerance, head.explicit == 0)
    for t in range(head.cycle):
        row = space.rows[first + t]
        if starts[t] == head.room:
            return NEEDS_ROOM
        if row.cut == NONE:
            for x in range(row.base, row.end):
                memory[row.at + x] += row.low
        elif row.cut != ALL:
            mark_level(space, first + t, row.base + starts[t])
    return SOLVED
