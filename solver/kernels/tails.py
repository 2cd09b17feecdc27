"""The chance that demand exceeds a stock, for many products at once."""

import numpy as np

from solver.jit import kernel, part
from solver.kernels.sums import lay_series, lay_sums
from solver.kernels.workspace import Workspace

_MAX_STOCK = 1e6  # a quick law has no mass this far above its lowest value
_LEAST_CHANCE = 5e-324


@kernel
def exceed(data: np.ndarray, answers: np.ndarray, *tables: np.ndarray) -> None:
    """Fill `answers` with the chance that demand up to a period's end exceeds stock, by product and period.

    `data` holds for each product: its number of periods and the share of goods that arrives; each period's
    mean; each period's variance; a number of stocks, followed by their (chance, units) pairs, the largest
    last; and a number of goods, each with its units and its chance of having arrived by each period.
    """
    space = Workspace(*tables)
    head, law, at, out = space.head[0], space.laws[0], 0, 0
    while at < len(data):
        periods, share = int(data[at]), data[at + 1]
        for t in range(periods):
            period = space.periods[t]
            period.mean = data[at + 2 + t]
            period.variance = max(data[at + 2 + periods + t], period.mean) if period.mean > 0 else 0.0
        stocks = at + 3 + 2 * periods
        goods = stocks + 2 * int(data[stocks - 1]) + 1
        at = goods + (1 + periods) * int(data[goods - 1])
        units, _ = _arrived(data, goods, at, periods, periods - 1, _LEAST_CHANCE)
        most = min(max(np.rint(share * units) + data[goods - 2], 0.0), _MAX_STOCK)
        head.slots, head.steady, head.room = 1, periods - 1, int(most) + 1
        span = lay_series(space, periods)
        free = head.free
        for t in range(periods):
            head.free, answers[out], chance = free, 0.0, 1.0
            lay_sums(space, span, 0, 1, t + 1, 0)
            while chance > 0:
                units, lower = _arrived(data, goods, at, periods, t, chance)
                for pair in range(stocks, goods - 1, 2):
                    stock = min(max(int(np.rint(share * units) + data[pair + 1]), law.lo - 1), law.hi)
                    answers[out] += (chance - lower) * data[pair] * (1 - space.memory[law.at + stock])
                chance = lower
            out += 1


@part
def _arrived(
    data: np.ndarray, first: int, end: int, periods: int, t: int, least: float
) -> tuple[float, float]:
    """The units that have arrived by period `t` with a chance of `least` or more, and the next lower one."""
    units = lower = 0.0
    for at in range(first, end, 1 + periods):
        if data[at + 1 + t] >= least:
            units += data[at]
        else:
            lower = max(lower, data[at + 1 + t])
    return units, lower
