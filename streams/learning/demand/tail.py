"""The demand of a period that sold out."""

import math

import numpy as np

from streams.jit import leaf

_MOST_SUMMED = 60  # units; past them, a normal law stands in for the negative binomial


@leaf
def tail(sold: float, due: float, noise: float) -> tuple[float, float]:
    """The mean and variance of a demand of at least `sold`, where `due` was expected. `noise` is above 1."""
    if sold > _MOST_SUMMED:
        return _normal_tail(sold, due, due * noise)
    _, rest, first, second = beyond(int(sold), due, noise)
    if rest < 1e-6:  # so far out, the tail is geometric
        return sold + noise - 1, noise * (noise - 1)
    return max(first / rest, sold), max(second / rest - (first / rest) ** 2, 0.0)


@leaf
def beyond(sold: int, due: float, noise: float) -> tuple[float, float, float, float]:
    """Of a negative binomial demand D: P(D = sold), P(D ≥ sold), and that tail's part of E D and of E D²."""
    size, odds = due / (noise - 1), 1 - 1 / noise
    chance, rest, first, second = noise**-size, 1.0, due, due * (noise + due)
    for units in range(sold):
        rest, first, second = rest - chance, first - units * chance, second - units * units * chance
        chance *= (size + units) / (units + 1) * odds
    return chance, rest, first, second


@leaf
def _normal_tail(sold: float, due: float, variance: float) -> tuple[float, float]:
    z = min((sold - 0.5 - due) / np.sqrt(variance), 5.0)
    hazard = np.sqrt(2 / np.pi) * np.exp(-z * z / 2) / math.erfc(z / np.sqrt(2))
    return sold + max((hazard - z) * np.sqrt(variance) - 0.5, 0.0), variance * (1 - hazard * (hazard - z))
