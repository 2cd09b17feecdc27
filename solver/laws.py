"""Demand laws as arrays, for any demand and on any grid. kernels.sums is the quick way for the usual ones."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solver.model import Moments
from solver.problem import Unsolvable

_NEGLIGIBLE = 1e-17  # mass left in a tail
_MAX_POINTS = 10**7
_DIRECT = 400  # points in the shorter array, up to which a plain convolution beats the FFT
EXACT_DEVIATION = 512  # one period's standard deviation, up to which a law is kept unit by unit
_POINTS_PER_DEVIATION = 16


class Law(NamedTuple):
    """P(demand = lo + i) is pmf[i], in grid steps."""

    lo: int
    pmf: np.ndarray

    @property
    def hi(self) -> int:
        return self.lo + len(self.pmf) - 1


def convolve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if min(len(left), len(right)) <= _DIRECT:
        return np.convolve(left, right)
    size = len(left) + len(right) - 1
    padded = 1 << (size - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(left, padded) * np.fft.rfft(right, padded), padded)[:size]


def _trimmed(lo: int, pmf: np.ndarray, noise: float = 0.0) -> Law:
    kept = np.flatnonzero(pmf > max(noise * pmf.max(), _NEGLIGIBLE / len(pmf)))
    pmf = np.maximum(pmf[kept[0] : kept[-1] + 1], 0.0)
    return Law(lo + int(kept[0]), pmf / pmf.sum())


def plus(left: Law, right: Law) -> Law:
    if len(left.pmf) + len(right.pmf) > _MAX_POINTS:
        raise Unsolvable("demand: too widely spread to solve; count it in larger units")
    by_fft = min(len(left.pmf), len(right.pmf)) > _DIRECT
    return _trimmed(left.lo + right.lo, convolve(left.pmf, right.pmf), 1e-15 if by_fft else 0.0)


def negative_binomial(mean: float, variance: float) -> Law:
    if mean == 0:
        return Law(0, np.ones(1))
    ratio, deviation = max(variance / mean, 1.0), math.sqrt(variance)
    lo, hi = int(max(0, mean - 9 * deviation)), int(mean + 9 * deviation + 40 * ratio)
    if hi - lo > _MAX_POINTS:
        raise Unsolvable("demand: too widely spread to solve; count it in larger units")
    k = np.arange(lo, hi)
    logs = np.concatenate(([0.0], np.cumsum(np.log((mean + (ratio - 1) * k) / (ratio * (k + 1))))))
    return _trimmed(lo, np.exp(logs - logs.max()))


def _coarsened(law: Law, step: int) -> Law:
    """Each value is shared between its two neighbours on the grid, so that the mean stays as it is."""
    if step == 1:
        return law
    cell, offset = np.divmod(np.arange(law.lo % step, law.lo % step + len(law.pmf)), step)
    upper, size = law.pmf * offset / step, cell[-1] + 2
    return _trimmed(
        law.lo // step, np.bincount(cell, law.pmf - upper, size) + np.bincount(cell + 1, upper, size)
    )


def grid_step(demand: Moments) -> tuple[int, bool]:
    """The units between grid points for large demand, and whether that is fine enough for every period."""
    deviations = [math.sqrt(v) for m, v in zip(demand.mean, demand.variance, strict=True) if m > 0]
    if demand.pmfs is not None or not deviations:
        return 1, True
    fine = max(int(min(deviations) / _POINTS_PER_DEVIATION), 1)
    affordable = int(max(deviations) / EXACT_DEVIATION)
    return max(fine, affordable), fine >= affordable


class Laws:
    """One period's law for each period, and their sums."""

    def __init__(self, demand: Moments, step: int = 1) -> None:
        self._demand, self._step, self._known = demand, step, dict[object, Law]()
        self.steady = len(demand.mean) - 1

    def single(self, period: int) -> Law:
        demand, t = self._demand, min(period, self.steady)
        key = t if demand.pmfs else (demand.mean[t], demand.variance[t])
        if key not in self._known:
            law = (
                _trimmed(0, demand.pmfs[t])
                if demand.pmfs
                else negative_binomial(demand.mean[t], demand.variance[t])
            )
            self._known[key] = _coarsened(law, self._step)
        return self._known[key]

    def sums(self, first: int, longest: int) -> Iterator[Law]:
        """The demand of 1, 2, .. `longest` periods from `first`."""
        return accumulate(map(self.single, range(first, first + longest)), plus)


def most_demand(demand: Moments, periods: int) -> int:
    """What the first `periods` periods' demand exceeds with a chance below 1e-13 (Bernstein's inequality)."""
    repeats = [*[1] * min(periods, len(demand.mean)), *[0] * (len(demand.mean) - periods)]
    repeats[-1] += periods - sum(repeats)
    if demand.pmfs:
        return sum(
            count * int(np.flatnonzero(pmf)[-1]) for count, pmf in zip(repeats, demand.pmfs, strict=True)
        )
    sold = [each for each in zip(repeats, demand.mean, demand.variance, strict=True) if each[0] and each[1]]
    mean, variance = sum(count * m for count, m, _ in sold), sum(count * v for count, _, v in sold)
    return math.ceil(mean + math.sqrt(60 * variance) + 30 * max((v / m for _, m, v in sold), default=0))
