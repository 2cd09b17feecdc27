"""The benchmark's catalogue, as problems for `slapship solve`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

PERIODS = 56


def catalogue(products: int) -> Iterator[dict[str, Any]]:
    """Lognormal(1, 1.5) means up to 400, varying by 35% over the week, with 1.2 to 5 times that variance.

    Numbers are rounded as a planner's file would have them, so no two periods have quite the same ratio.
    """
    random = np.random.default_rng(1)
    for _ in range(products):
        level, phase = min(random.lognormal(1, 1.5), 400), random.uniform(0, 7)
        mean = level * (1 + 0.35 * np.sin(2 * np.pi * (np.arange(PERIODS) + phase) / 7))
        holding = random.uniform(0.03, 0.2)
        costs = {
            "order": random.uniform(3, 30),
            "ship": random.uniform(0.1, 2),
            "holding": holding,
            "store_holding": holding * random.uniform(1.2, 3),
            "shortage": random.uniform(2, 12),
        }
        yield {
            "periods": PERIODS,
            "demand": {
                "mean": mean.round(4).tolist(),
                "variance": (mean * random.uniform(1.2, 5)).round(4).tolist(),
            },
            "costs": {name: round(cost, 3) for name, cost in costs.items()},
            "supply": {"lead_time": {"5": 0.1, "6": 0.25, "7": 0.3, "8": 0.25, "9": 0.1}},
            "distribution": {"lead_time": {"2": 0.3, "3": 0.5, "4": 0.2}},
        }
