"""How well Slapship foresaw each product's demand over the lead time, beside simple methods."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from schemas.decisions import Decision
from slapship.backtest.scenario import Scenario
from slapship.backtest.textbook import WINDOW
from streams.arrays import Array

_MOST_AHEAD = 14  # periods, which a decision's forecast reaches
# The library fits each product anew for each forecast, which takes about a millisecond.
_MOST_ORIGINS, _FEWEST_ORIGINS, _MOST_FITS = 52, 8, 6000
_FITTED = 400  # periods

Method = Callable[[Array], Array]  # from demand by period and product, to each product's over the horizon


class Errors(NamedTuple):
    """As shares of the demand."""

    method: str
    error: float  # of each forecast, whatever its sign
    bias: float  # above 0 if it was too high


class Accuracy:
    """All methods forecast the sum of the same `horizon` periods, from the start of each of `origins`."""

    def __init__(self, scenario: Scenario) -> None:
        pairs, self._days = scenario.pairs, scenario.chain.calendar.period.days
        self._demand = pairs.summed(np.maximum(scenario.demand, 0)).astype(float)
        leads = [each.supply.mean + each.distribution.mean for each in pairs.terms]
        self.horizon = min(round(float(np.median(leads))), _MOST_AHEAD)
        first, last = max(scenario.costed.start, 1), len(self._demand) - self.horizon
        count = min(max(_MOST_FITS // len(pairs.firsts), _FEWEST_ORIGINS), _MOST_ORIGINS, last - first + 1)
        count *= scenario.chain.policy.learn
        self.origins = np.linspace(first, last, max(count, 0)).round().astype(int).tolist()
        self._ours: list[list[float]] = []

    def add(self, period: int, decisions: Sequence[Decision]) -> None:
        if period in self.origins:
            means = (each.why.sales.forecast if each.why and each.why.sales else (0,) for each in decisions)
            self._ours.append([sum((each + each[-1:] * self.horizon)[: self.horizon]) for each in means])

    @cached_property
    def errors(self) -> list[Errors]:
        """Slapship's, then the others'; none if there is nothing to judge. Ask once the backtest has run."""
        actual = np.array([self._demand[start : start + self.horizon].sum(axis=0) for start in self.origins])
        if not actual.any():
            return []

        def judged(name: str, forecasts: Any) -> Errors:
            misses = (forecasts - actual) / actual.sum()
            return Errors(name, float(np.abs(misses).sum()), float(misses.sum()))

        def tried(name: str, method: Method) -> Errors:
            return judged(name, [method(self._demand[:start]) for start in self.origins])

        library = [tried(name, method) for name, method in _library(self.horizon).items()]
        return [
            judged("Slapship", self._ours),
            tried("Seasonal naive", self._seasonal_naive),
            tried("Moving average", lambda past: past[-WINDOW:].mean(axis=0) * self.horizon),
            *sorted(library, key=lambda each: each.error)[:1],
        ]

    def _seasonal_naive(self, past: Array) -> Array:
        """Days repeat the last week, and longer periods the last year; until then, the last period."""
        season = 7 if self._days == 1 else max(round(365 / self._days), 1)
        last = past[-season:] if len(past) >= season else past[-1:]
        return last[np.arange(self.horizon) % len(last)].sum(axis=0)


def _library(horizon: int) -> dict[str, Method]:
    """The simple methods of statsforecast, if it is installed."""
    try:
        from statsforecast import models
    except ImportError:
        return {}
    names = "SimpleExponentialSmoothingOptimized", "CrostonSBA", "ADIDA"
    return {f"statsforecast {name}": partial(_by_model, getattr(models, name)(), horizon) for name in names}


def _by_model(model: Any, horizon: int, past: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):
        series = np.ascontiguousarray(past[-_FITTED:].T)
        return np.array(
            [model.forecast(y=each, h=horizon)["mean"].sum() if each.any() else 0 for each in series]
        )
