"""Sums over weights, for kernels. They add in order, so plain Python gives the same bits."""

from streams.arrays import Array
from streams.jit import leaf


@leaf
def total(weights: Array) -> float:
    running = 0.0
    for index in range(len(weights)):
        running += weights[index]
    return running


@leaf
def quantile(weights: Array, share: float) -> int:
    wanted, running = share * total(weights) * (1 - 1e-12), 0.0
    for index in range(len(weights)):
        running += weights[index]
        if running >= wanted:
            return index
    return len(weights) - 1
