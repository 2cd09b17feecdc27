"""The law of demand over several periods, without convolving.

A negative binomial with mean m and variance-to-mean ratio r has a = m / r and q = 1 - 1 / r (Poisson: q = 0).
Differentiating the generating function of a sum of them gives a recurrence of positive terms only:

    (k + 1) p(k + 1) = Σ_j u_j(k),    u_j(k) = q_j u_j(k - 1) + a_j p(k)

So a sum of l periods takes l steps per point, or one when all have the same ratio.
Each lane of a vector follows the sum that starts in another period.
"""

import math

import numpy as np

from solver.jit import part
from solver.kernels.vectors import WIDTH, add, column, load, multiply, multiply_add, splat, store
from solver.kernels.workspace import BLOCK, NEEDS_MEMORY, SOLVED, Workspace, reserve

_STEPS = 16  # points between checks
_NEGLIGIBLE = 1e-17  # mass left in a tail
_HUGE = 1e100  # p(0) underflows for a large mean, so p is kept scaled, and scaled down when it passes this

# The start of memory: one vector for each of these, then _STEPS vectors of output, then the series.
_MEAN, _VARIANCE, _LOG_SCALE, _SCALE, _RATIO, _END = range(0, 6 * WIDTH, WIDTH)
_ALL_A, _P, _CARRY, _SUM, _OUTPUT = range(6 * WIDTH, 11 * WIDTH, WIDTH)
_SERIES = _OUTPUT + _STEPS * WIDTH
# Series by period. _RUN is the first period of the run of equal ratios. Then come the sum's terms.
_A, _Q, _MEANS, _VARIANCES, _LOG_ZERO, _RUN, _TERMS = range(7)
_TERM = 3 * WIDTH  # q u, a and q


@part
def lay_series(space: Workspace, longest: int) -> int:
    """Prepare for sums of up to `longest` periods. Returns the length of each series."""
    head, memory = space.head[0], space.memory
    span = ((head.steady + longest) // WIDTH + 2) * WIDTH
    head.free = _SERIES + _TERMS * span + longest * _TERM
    ratio, run, per_unit = 1.0, 0, 1.0
    for t in range(span):
        period = space.periods[min(t, head.steady)]
        if period.mean > 0 and abs(period.variance - ratio * period.mean) > 1e-15 * period.variance:
            ratio, run = period.variance / period.mean, t
            per_unit = math.log1p(ratio - 1) / (ratio - 1) if ratio > 1 else 1.0
        at = _SERIES + t
        memory[at + _A * span], memory[at + _Q * span] = period.mean / ratio, (ratio - 1) / ratio
        memory[at + _MEANS * span], memory[at + _VARIANCES * span] = period.mean, period.variance
        memory[at + _LOG_ZERO * span], memory[at + _RUN * span] = -period.mean * per_unit, run
    return span


@part
def lay_sums(space: Workspace, span: int, first: int, lanes: int, length: int, slot: int) -> int:
    """Lay the laws of `length` periods' demand from each of the `lanes` periods that start at `first`."""
    memory, slots = space.memory, space.head[0].slots
    at, terms = _SERIES + first, _SERIES + _TERMS * span
    _gather(memory, at, span, length)
    for lane in range(lanes):
        if not _open(space, (first + lane) * slots + slot, lane, at + _Q * span + lane, length):
            return NEEDS_MEMORY
    one_ratio = memory[at + _RUN * span + lanes + length - 2] <= first
    k, unfinished = 0, lanes
    while unfinished:
        if one_ratio:
            _advance_one_ratio(memory, terms, k)
        else:
            _advance(memory, terms, length, k)
        for lane in range(lanes):
            if k < memory[_END + lane]:
                unfinished -= _keep(memory, space.laws, (first + lane) * slots + slot, lane, k)
                if memory[_SUM + lane] > _HUGE:
                    _rescale(memory, lane, terms, length)
        k += _STEPS
    return SOLVED


@part
def _gather(memory: np.ndarray, at: int, span: int, length: int) -> None:
    a = mean = variance = log_zero = zero = splat(0.0)
    for j in range(length):
        term = _SERIES + _TERMS * span + j * _TERM
        store(memory, term, zero)
        store(memory, term + WIDTH, load(memory, at + _A * span + j))
        store(memory, term + 2 * WIDTH, load(memory, at + _Q * span + j))
        a = add(a, load(memory, at + _A * span + j))
        mean = add(mean, load(memory, at + _MEANS * span + j))
        variance = add(variance, load(memory, at + _VARIANCES * span + j))
        log_zero = add(log_zero, load(memory, at + _LOG_ZERO * span + j))
    store(memory, _ALL_A, a)
    store(memory, _MEAN, mean)
    store(memory, _VARIANCE, variance)
    store(memory, _LOG_SCALE, log_zero)
    store(memory, _P, splat(1.0))
    store(memory, _CARRY, zero)
    store(memory, _SUM, zero)


@part
def _advance_one_ratio(memory: np.ndarray, terms: int, k: int) -> None:
    a, q = load(memory, _ALL_A), load(memory, terms + 2 * WIDTH)
    p, cumulative = load(memory, _P), load(memory, _SUM)
    for step in range(_STEPS):
        cumulative = add(cumulative, p)
        store(memory, _OUTPUT + step * WIDTH, cumulative)
        p = multiply(p, multiply(multiply_add(q, splat(k + step), a), splat(1.0 / (k + step + 1))))
    store(memory, _P, p)
    store(memory, _SUM, cumulative)


@part
def _advance(memory: np.ndarray, terms: int, length: int, k: int) -> None:
    """`carry` is Σ_j q_j u_j(k - 1). It gives p(k + 1) at once, so one pass serves two points."""
    all_a, p = load(memory, _ALL_A), load(memory, _P)
    carry, cumulative = load(memory, _CARRY), load(memory, _SUM)
    for step in range(0, _STEPS, 2):
        following = multiply(multiply_add(all_a, p, carry), splat(1.0 / (k + step + 1)))
        store(memory, _OUTPUT + step * WIDTH, add(cumulative, p))
        cumulative = add(add(cumulative, p), following)
        store(memory, _OUTPUT + (step + 1) * WIDTH, cumulative)
        between = carry = splat(0.0)
        for term in range(terms, terms + length * _TERM, _TERM):
            a, q = load(memory, term + WIDTH), load(memory, term + 2 * WIDTH)
            carried = multiply(q, multiply_add(a, p, load(memory, term)))
            between = add(between, carried)
            carried = multiply(q, multiply_add(a, following, carried))
            carry = add(carry, carried)
            store(memory, term, carried)
        p = multiply(multiply_add(all_a, following, between), splat(1.0 / (k + step + 2)))
    store(memory, _P, p)
    store(memory, _CARRY, carry)
    store(memory, _SUM, cumulative)


@part
def _open(space: Workspace, index: int, lane: int, q_at: int, length: int) -> bool:
    """Reserve a law's memory. Its lower tail is sub-Gaussian and its upper tail sub-gamma."""
    memory, law = space.memory, space.laws[index]
    mean, deviation, q = memory[_MEAN + lane], math.sqrt(memory[_VARIANCE + lane]), 0.0
    for j in range(length):
        q = max(q, memory[q_at + j])
    ratio = 1 / max(1 - q, 1e-16)
    law.lo = int(max(0.0, mean - 9 * deviation)) // _STEPS * _STEPS
    points = int(min(space.head[0].room, mean + 9 * deviation + 40 * ratio - law.lo))
    size = (points + _STEPS - 1) // _STEPS * _STEPS
    start = reserve(space, size + 2 * BLOCK)
    law.at = start + BLOCK - law.lo
    memory[_END + lane], memory[_RATIO + lane] = law.lo + size, ratio
    memory[_SCALE + lane] = math.exp(memory[_LOG_SCALE + lane])
    return start >= 0


@part
def _keep(memory: np.ndarray, laws: np.ndarray, index: int, lane: int, k: int) -> int:
    """Copy one lane's newest points into its law. Returns 1 when the law is finished."""
    law, scale = laws[index], memory[_SCALE + lane]
    if k < law.lo:
        return 0
    for step in range(0, _STEPS, WIDTH):
        store(
            memory, law.at + k + step, multiply(splat(scale), column(memory, _OUTPUT + step * WIDTH + lane))
        )
    law.hi = k + _STEPS
    whole = law.hi > memory[_MEAN + lane] and scale * memory[_P + lane] * memory[_RATIO + lane] < _NEGLIGIBLE
    if not whole and law.hi < memory[_END + lane]:
        return 0
    mass = memory[law.at + law.hi - 1]
    if whole and abs(mass - 1) > 1e-14:  # the rounding of a large log p(0)
        for x in range(law.at + law.lo, law.at + law.hi):
            memory[x] /= mass
    _pad(memory, law.at + law.lo, law.at + law.hi)
    memory[_END + lane] = 0
    return 1


@part
def _pad(memory: np.ndarray, start: int, stop: int) -> None:
    for offset in range(0, BLOCK, WIDTH):
        store(memory, start - BLOCK + offset, splat(0.0))
        store(memory, stop + offset, splat(1.0))


@part
def _rescale(memory: np.ndarray, lane: int, terms: int, length: int) -> None:
    for at in (_P, _CARRY, _SUM):
        memory[at + lane] /= _HUGE
    for j in range(length):
        memory[terms + j * _TERM + lane] /= _HUGE
    memory[_LOG_SCALE + lane] += math.log(_HUGE)
    memory[_SCALE + lane] = math.exp(memory[_LOG_SCALE + lane])


@part
def _starts(space: Workspace, slot: int) -> int:
    """How many periods have a law of their own in `slot`. In a season, the last ones would end too late."""
    head = space.head[0]
    if head.cycle:
        return head.steady + 1
    return min(head.steady, head.explicit - space.leads[slot].periods) + 1


@part
def lay_laws(space: Workspace) -> int:
    head, leads = space.head[0], space.leads
    span = lay_series(space, max(leads[head.split - 1].periods, leads[head.slots - 1].periods))
    for slot in range(head.slots):
        twin, starts = 0, _starts(space, slot)
        while leads[twin].periods != leads[slot].periods:
            twin += 1
        if twin < slot:
            for t in range(starts):
                space.laws[t * head.slots + slot] = space.laws[t * head.slots + twin]
            continue
        for first in range(0, starts, WIDTH):
            if lay_sums(space, span, first, min(WIDTH, starts - first), leads[slot].periods, slot):
                return NEEDS_MEMORY
    return SOLVED


@part
def spread_over_lots(space: Workspace) -> int:
    """Turn the cost of one more unit into the average over one more lot.

    Differences over a whole lot obey the same recursion as those over one unit. Averaging is the same as
    adding uniform noise to lead-time demand: 0 .. pack - 1 units for shipping, and on top of that
    0 .. lot - 1 packs for ordering. The level then marks the lot's last unit.
    """
    head, memory = space.head[0], space.memory
    for slot in range(1, head.slots):
        count, stride = (head.pack, 1) if slot < head.split else (head.lot, head.pack)
        for t in range(_starts(space, slot) if count > 1 else 0):
            law = space.laws[t * head.slots + slot]
            hi = min(law.hi + (count - 1) * stride, law.lo + head.room)
            start = reserve(space, hi - law.lo + 2 * BLOCK)
            if start < 0:
                return NEEDS_MEMORY
            at = start + BLOCK - law.lo
            for x in range(law.lo, hi):
                gone = x - count * stride
                entering = memory[law.at + min(x, law.hi)]
                leaving = memory[law.at + min(max(gone, law.lo - 1), law.hi)]
                before = memory[at + x - stride] if x - stride >= law.lo else 0.0
                memory[at + x] = before + (entering - leaving) / count
            _pad(memory, at + law.lo, at + hi)
            law.at, law.hi = at, hi
    return SOLVED
