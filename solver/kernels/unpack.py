"""From a problem's packed numbers (see Model.packed) to the workspace's tables."""

import math

import numpy as np

from solver.jit import part
from solver.kernels.workspace import BLOCK, Workspace

_ROUNDING = 1e-13  # of the largest cost: a difference this close to zero counts as zero


@part
def _value(data: np.ndarray, series: int, period: int) -> float:
    """A series is its length and then its values; the last goes on for ever."""
    return data[series + min(period + 1, int(data[series]))]


@part
def _after(data: np.ndarray, series: int) -> int:
    return series + 1 + int(data[series])


@part
def unpack(space: Workspace, data: np.ndarray, at: int) -> None:
    head = space.head[0]
    head.explicit, head.cycle, head.discount = int(data[at]), int(data[at + 1]), data[at + 2]
    head.pack, head.lot = int(data[at + 3]), int(data[at + 4])
    head.free = head.terms = head.work = head.flat = 0
    at = _unpack_periods(space, data, at + 5)
    space.leads[0].periods = head.slots = 1
    count = head.explicit + head.cycle
    for stage in range(2):
        head.split = head.slots
        for pair in range(at + 1, _after(data, at), 2):
            lead = space.leads[head.slots]
            lead.periods, lead.weight = int(data[pair]), data[pair + 1] * head.discount ** (data[pair] - 1)
            head.slots += 1
        at = _after(data, at)
        for closed in range(at + 1, _after(data, at)):
            space.rows[stage * count + int(data[closed])].closed = 1
        at = _after(data, at)
    head.room = _likely_room(space)


@part
def _unpack_periods(space: Workspace, data: np.ndarray, mean: int) -> int:
    head = space.head[0]
    count = head.explicit + head.cycle
    variance = _after(data, mean)
    order = _after(data, variance)
    fixed = _after(data, order)
    ship = _after(data, fixed)
    holding = _after(data, ship)
    store_holding = _after(data, holding)
    shortage = _after(data, store_holding)
    head.steady = min(int(max(data[mean], data[variance])), count) - 1
    head.tolerance = 0.0
    for t in range(count):
        period, shipping, ordering = space.periods[t], space.rows[t], space.rows[count + t]
        period.mean = _value(data, mean, t)
        period.variance = max(_value(data, variance, t), period.mean) if period.mean > 0 else 0.0
        period.holding, period.store_holding = _value(data, holding, t), _value(data, store_holding, t)
        period.shortage, period.fixed = _value(data, shortage, t), _value(data, fixed, t)
        shipping.price, ordering.price = _value(data, ship, t), _value(data, order, t)
        shipping.closed = ordering.closed = 0
        costs = period.holding + period.store_holding + period.shortage + shipping.price + ordering.price
        head.tolerance = max(head.tolerance, _ROUNDING * costs)
    return _after(data, shortage)


@part
def _longest_closure(space: Workspace) -> int:
    """The longest run of closed periods of each lane, added up. A run may wrap round the cycle."""
    head = space.head[0]
    count = head.explicit + head.cycle
    both = 0
    for stage in range(2):
        run = longest = 0
        for t in range(count + head.cycle):
            run = run + 1 if space.rows[stage * count + (t if t < count else t - head.cycle)].closed else 0
            longest = max(longest, run)
        both += longest
    return both


@part
def _likely_room(space: Workspace) -> int:
    """A guess at how far a level lies above its row's base. Too small a guess costs a second try."""
    head, leads, periods = space.head[0], space.leads, space.periods
    least = leads[1].periods + leads[head.split].periods
    most = leads[head.split - 1].periods + leads[head.slots - 1].periods + _longest_closure(space)
    last = periods[head.explicit + head.cycle - 1]
    cheapest = max(min(last.holding, last.store_holding), 1e-4 * last.shortage, 1e-300)
    deviations = math.sqrt(2 * math.log(3 + last.shortage / cheapest))
    room = sure = mean = variance = 0.0
    for t in range(1 - most, head.steady + 1):  # sums over the windows that start at t
        entering = periods[min(t + most - 1, head.steady)]
        mean, variance = mean + entering.mean, variance + entering.variance
        if t + least > 0:
            sure += periods[min(t + least - 1, head.steady)].mean
        if t >= 0:
            deviation = math.sqrt(max(variance, 0.0))
            skew = min(deviations * variance / max(4 * mean, 1e-300), deviation)
            base = max(0.0, sure - periods[t].mean - 14 * deviation)
            room = max(room, mean + deviations * (deviation + max(skew, 0.0)) - base)
            mean, sure = mean - periods[t].mean, sure - periods[t].mean
            variance -= periods[t].variance
    return (int(room) + head.pack * head.lot) // BLOCK * BLOCK + BLOCK
