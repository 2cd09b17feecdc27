"""The chance that demand exceeds a stock, for many products at once."""

import numpy as np

from solver.jit import kernel
from solver.kernels.sums import lay_series, lay_sums
from solver.kernels.workspace import Workspace


@kernel
def exceed(data: np.ndarray, answers: np.ndarray, *tables: np.ndarray) -> None:
    """Fill `answers` with Σ chance × P(demand up to a period's end > stock), by product and period.

    `data` holds for each product: its number of periods, its largest stock, each period's mean, each period's
    variance, and then for each period a number of outcomes followed by their (chance, stock) pairs.
    """
    space = Workspace(*tables)
    head, law, at, out = space.head[0], space.laws[0], 0, 0
    while at < len(data):
        periods = int(data[at])
        head.slots, head.steady, head.room = 1, periods - 1, int(data[at + 1]) + 1
        for t in range(periods):
            period = space.periods[t]
            period.mean = data[at + 2 + t]
            period.variance = max(data[at + 2 + periods + t], period.mean) if period.mean > 0 else 0.0
        at += 2 + 2 * periods
        span = lay_series(space, periods)
        free = head.free
        for t in range(periods):
            head.free, answers[out] = free, 0.0
            lay_sums(space, span, 0, 1, t + 1, 0)
            for pair in range(at + 1, at + 1 + 2 * int(data[at]), 2):
                stock = min(max(int(data[pair + 1]), law.lo - 1), law.hi)
                answers[out] += data[pair] * (1 - space.memory[law.at + stock])
            at, out = at + 1 + 2 * int(data[at]), out + 1
