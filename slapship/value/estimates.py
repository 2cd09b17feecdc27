"""Means of independent runs, with their confidence intervals."""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, runs: Array) -> "Estimate":
        mean = float(runs.mean()) + 0.0  # never -0.0
        half = student(len(runs) - 1) * float(runs.std(ddof=1)) / len(runs) ** 0.5
        return cls(mean, mean - half, mean + half)

    @classmethod
    def of_ratio(cls, above: Array, below: Array) -> "Estimate":
        """Of the two means, by the delta method."""
        ratio = above.mean() / below.mean()
        return cls.of(ratio + (above - ratio * below) / below.mean())


def student(freedom: int) -> float:
    """Student's two-sided quantile. With t = tan(angle) * sqrt(freedom), the density is a cosine's power."""
    edges = np.linspace(0, np.pi / 2, 20_001)
    within = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1))
    return float(np.tan(np.interp(CONFIDENCE * within[-1], within, edges[1:])) * freedom**0.5)
