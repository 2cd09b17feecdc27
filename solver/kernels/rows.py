"""One period's first difference, ΔJ or ΔH, computed only where something asks for it.

solver/reference.py has the equations.
Δθ is ΔJ below the level and 0 above it. ΔV + s and ΔF + c are 0 below the level, and ΔJ and ΔH above it.
So ΔH is needed only from its level up to the highest position that an earlier period can leave behind,
which is usually a block or two.
"""

from solver.jit import part
from solver.kernels.vectors import WIDTH, add, load, multiply_add, splat, store
from solver.kernels.workspace import (
    ALL,
    BLOCK,
    MAX_WORK,
    NEEDS_ROOM,
    NONE,
    SHIP,
    SOLVED,
    TOO_MUCH_WORK,
    Workspace,
)


@part
def _folded(space: Workspace, t: int) -> int:
    """The stored period that stands for t, or -1 after a season's end."""
    head = space.head[0]
    if t < head.explicit:
        return t
    return head.explicit + (t - head.explicit) % head.cycle if head.cycle else -1


@part
def _add_term(
    space: Workspace, index: int, law: int, weight: float, source: int, lo: int, hi: int, below: float
) -> None:
    head, row, demand = space.head[0], space.rows[index], space.laws[law]
    row.low += weight * below
    if source >= 0 and space.rows[source].uniform:
        row.constant += weight * below
        return
    term = space.terms[head.terms]
    term.weight, term.source, term.lo, term.hi, term.below = weight, source, lo, hi, below
    term.at = space.rows[source].at if source >= 0 else 0
    term.law_at, term.law_lo, term.law_hi = demand.at, demand.lo, demand.hi
    head.terms += 1
    row.base = min(row.base, lo + demand.lo)


@part
def link(space: Workspace, stage: int, t: int) -> None:
    """List a row's terms, and find its limits. In the cycle the next period's term is left out."""
    head, rows = space.head[0], space.rows
    count, discount = head.explicit + head.cycle, head.discount
    index, laws = stage * count + t, min(t, head.steady) * head.slots
    row = rows[index]
    row.first, row.base = head.terms, ALL
    row.constant = row.low = row.high = 0.0
    constant = row.price - (space.periods[t].holding if stage == SHIP else 0.0)
    for slot in range(1 if stage == SHIP else head.split, head.split if stage == SHIP else head.slots):
        lead = space.leads[slot]
        arrival, shippable = _folded(space, t + lead.periods - 1), _folded(space, t + lead.periods)
        if arrival < 0:
            break
        costs = space.periods[arrival]
        constant += lead.weight * (costs.store_holding if stage == SHIP else costs.holding)
        if stage == SHIP:
            step = costs.store_holding + costs.shortage
            _add_term(space, index, laws + slot, lead.weight, -1, 0, 0, -step)
        elif shippable >= 0 and rows[shippable].cut != NONE:
            shipping, weight = rows[shippable], lead.weight * discount
            _add_term(space, index, laws + slot, weight, shippable, shipping.base, shipping.cut, shipping.low)
            row.high += weight * shipping.high if shipping.cut == ALL else 0.0
    following = _folded(space, t + 1)
    if following >= 0:
        future = rows[stage * count + following]
        constant -= discount * future.price
        if t < head.explicit and future.cut != ALL:
            lo, below = (future.base, future.low) if future.cut == NONE else (future.cut, 0.0)
            _add_term(space, index, laws, discount, stage * count + following, lo, ALL, below)
            row.high += discount * future.high
    row.last, row.constant = head.terms, row.constant + constant
    row.uniform = row.first == row.last and t < head.explicit
    row.base = 0 if row.base == ALL else row.base // BLOCK * BLOCK
    row.low, row.high = row.low + constant, row.high + constant
    # Costs that cancel must cancel exactly: the sign of a limit decides between a level, "all" and "none".
    row.low = 0.0 if abs(row.low) <= head.tolerance else row.low
    own = row.price + space.periods[t].holding + space.periods[t].store_holding
    row.high = 0.0 if abs(row.high) <= 1e-13 * own else row.high


@part
def _compute_block(space: Workspace, index: int) -> None:
    """Summing by parts, E f(z - D) = f(first - 1) + Σ_x (f(x) - f(x - 1)) P(D <= z - x)."""
    memory, row = space.memory, space.rows[index]
    z, constant, work = row.done, row.constant, 0
    sum0 = sum1 = sum2 = sum3 = splat(0.0)
    for each in range(row.first, row.last):
        term = space.terms[each]
        at, hi, weight = term.at, term.hi, term.weight
        first, stop = max(term.lo, z - term.law_hi + 1), min(hi + 1, z + BLOCK - term.law_lo)
        if first > hi:
            continue
        previous = term.below if first == term.lo else memory[at + first - 1]
        constant += weight * previous
        law = term.law_at + z
        for x in range(first, stop):
            value = memory[at + x] if x < hi else 0.0
            rise, previous = splat(weight * (value - previous)), value
            sum0 = multiply_add(rise, load(memory, law - x), sum0)
            sum1 = multiply_add(rise, load(memory, law - x + WIDTH), sum1)
            sum2 = multiply_add(rise, load(memory, law - x + 2 * WIDTH), sum2)
            sum3 = multiply_add(rise, load(memory, law - x + 3 * WIDTH), sum3)
        work += max(stop - first, 1)
    store(memory, row.at + z, add(sum0, splat(constant)))
    store(memory, row.at + z + WIDTH, add(sum1, splat(constant)))
    store(memory, row.at + z + 2 * WIDTH, add(sum2, splat(constant)))
    store(memory, row.at + z + 3 * WIDTH, add(sum3, splat(constant)))
    row.done += BLOCK
    space.head[0].work += work


@part
def compute(space: Workspace, index: int, start: int, stop: int) -> int:
    """Compute a row from `start` to `stop`, having first extended the later rows that it rests on."""
    rows = space.rows
    rows[index].done, rows[index].wanted, rows[index].asker = start, stop, -1
    while index >= 0:
        row, lacking = rows[index], -1
        if row.wanted > row.end:
            return NEEDS_ROOM
        for each in range(row.first, row.last):
            term = space.terms[each]
            needed = min(term.hi, row.wanted - term.law_lo)
            if term.source >= 0 and needed > max(term.lo, rows[term.source].done):
                lacking = term.source
                rows[lacking].wanted, rows[lacking].asker = (needed + BLOCK - 1) // BLOCK * BLOCK, index
                break
        if lacking >= 0:
            index = lacking
            continue
        while row.done < row.wanted:
            _compute_block(space, index)
            if space.head[0].work > MAX_WORK:
                return TOO_MUCH_WORK
        index = row.asker
    return SOLVED


@part
def classify(space: Workspace, stage: int, index: int) -> bool:
    """Settle a level that its row's limits decide. Returns whether a search is needed."""
    row = space.rows[index]
    row.cut = 0
    if row.closed or row.low >= 0:
        row.cut = NONE
    elif row.high <= 0 and stage == SHIP:
        row.cut = ALL
    elif row.high <= 0:
        space.head[0].flat = 1
    row.level = row.cut
    return row.cut == 0


@part
def mark_level(space: Workspace, index: int, level: int) -> None:
    row = space.rows[index]
    before = space.memory[row.at + level - 1] if level > row.base else row.low
    rise = space.memory[row.at + level] - before
    row.cut = row.level = level
    row.reorder = row.crossing = level - 0.5 + (min(max(-before / rise, 0.0), 1.0) if rise > 0 else 0.5)
