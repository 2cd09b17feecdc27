"""Demand as a value that can be a key, and with a forecast laid over it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from solver.checks import probabilities
from solver.laws import negative_binomial
from solver.model import Moments, for_periods, moments
from solver.problem import Demand, Unsolvable

Series = tuple[float, ...]  # by period; the last goes on for ever

_MAX_PMF = 10**6  # points in all the periods of a forecast laid over a pmf


class DemandKey(NamedTuple):
    mean: Series | None = None
    variance: Series | None = None
    pmf: tuple[Series, ...] | None = None

    @classmethod
    def of_pmf(cls, pmf: Sequence[float]) -> Self:
        return cls(pmf=(tuple(probabilities("demand.pmf", pmf)),))

    def demand(self) -> Demand:
        return Demand(*self)

    @property
    def is_paired(self) -> bool:
        """It has a variance for each mean."""
        return self.variance is not None and len(self.variance) == len(self.mean or ())

    def moments(self) -> Moments:
        """Paired ones are not checked."""
        if self.is_paired:
            return Moments(self.mean or (), self.variance or (), None)
        return moments(self.demand())

    def with_more(self, mean: float, variance: float) -> "DemandKey":
        """With further demand in period 0. A pmf gives way to its moments."""
        means, variances, _ = self.moments()
        pairs = [(own, max(own, spread)) for own, spread in zip(means, variances, strict=True)]
        first = pairs[0][0] + mean, pairs[0][1] + variance
        return DemandKey(*zip(first, *pairs[1:] or pairs, strict=True))

    def with_means(self, planned: Mapping[int, float]) -> "DemandKey":
        """Each planned mean replaces that of its period, and the variance-to-mean ratio stays."""
        means, variances, pmfs = moments(self.demand())
        usual = sum(variances) / sum(means) if any(means) else 1.0
        periods = max(max(planned) + 2, len(means))
        mean, variance = for_periods(means, periods), for_periods(variances, periods)
        for t, units in planned.items():
            mean[t], variance[t] = units, units * max(variance[t] / mean[t] if mean[t] else usual, 1.0)
        if pmfs is None:
            return DemandKey(tuple(mean), tuple(variance))
        if sum(mean[t] + 9 * variance[t] ** 0.5 for t in planned) > _MAX_PMF:
            raise Unsolvable("forecast: too large to combine with a pmf; give demand a mean and a variance")
        own = for_periods([tuple(pmf.tolist()) for pmf in pmfs], periods)
        laid = (_pmf(mean[t], variance[t]) if t in planned else pmf for t, pmf in enumerate(own))
        return DemandKey(pmf=tuple(laid))


def _pmf(mean: float, variance: float) -> Series:
    law = negative_binomial(mean, variance)
    return (0.0,) * law.lo + tuple(law.pmf.tolist())
