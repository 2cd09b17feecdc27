"""Demand per product, from its sales. docs/demand.md explains the method.

A forecast rests on one product's past and the chain alone, so it is the same on any partition.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import solver
from schemas.chain import Chain
from schemas.products import Demand, Product
from schemas.topology import LeadTime
from solver.model import moments
from streams.arrays import Array, Table
from streams.learning.demand.calendar import Timeline
from streams.learning.demand.evidence import dispersion, observe, trim_freaks
from streams.learning.demand.law import LevelEstimate, law
from streams.learning.demand.level import follow
from streams.learning.demand.pattern import apply_pattern, clear_closed
from streams.learning.demand.prior import Prior, prior_of
from streams.ledger.rows import HISTORY, StoreHistory

_LONGEST_PATTERN = 200  # periods ahead; from there on, the average stands for it
_LONGEST_LIST = 3660  # periods ahead
_SHORTEST_PERIOD = 1 / 8  # days; in shorter ones the level may drift as fast as in this


class Past(NamedTuple):
    """The last HISTORY periods of a product, up to the one that has just ended."""

    product: Product
    history: Table[StoreHistory]  # by store
    lead_times: tuple[LeadTime, LeadTime]  # supply, distribution


class Forecast(NamedTuple):
    """A product's demand. Rows are its stores, as in its Past."""

    # By period from the one being decided; the last goes on for ever.
    mean: Array
    variance: Array  # widened, so that sums over the lead times have the spread of the forecast's errors
    total_variance: Array  # of all stores together
    pmf: Sequence[float] | None  # in place of the negative binomial law, for one store
    learned: bool  # otherwise it is the chain file's
    # By period, for the last few up to the one that has just ended.
    recent: Array  # the demand to expect, by all that is known now
    usual: Array  # the same, had their own sales not been known
    noise: Array  # by store: one period's variance over its mean

    def demand(self) -> solver.Demand:
        """Of the first store."""
        return solver.Demand(pmf=self.pmf) if self.pmf else solver.Demand(self.mean[0], self.variance[0])


def forecast(chain: Chain, period: int, pasts: Sequence[Past], recent: int) -> list[Forecast]:
    """Each product's demand from `period` on, and in the `recent` periods before it."""
    if not chain.policy.learn:
        return [_as_written(past.product, period, recent) for past in pasts]
    timelines: dict[int, Timeline] = {}
    turn = Timeline(chain.calendar, period, 0).turn
    forecasts, lanes, to_store, in_all = [], None, 1, 2
    for past in pasts:
        if past.lead_times is not lanes:
            supply, distribution = lanes = past.lead_times
            to_store = _typical(distribution)
            in_all = _typical(supply) + to_store
        reach = _reach(past.product, period, in_all)
        if reach not in timelines:
            timelines[reach] = Timeline(chain.calendar, period, reach + turn)
        learned = _learned(past, timelines[reach], to_store, in_all, recent)
        forecasts.append(learned or _as_written(past.product, period, recent))
    return forecasts


def _as_written(product: Product, period: int, recent: int) -> Forecast:
    listed = product.demand and max(len(product.demand.mean or ()), len(product.demand.variance or ())) > 1
    return _written(product.demand, period if listed else 0, recent)


@lru_cache(maxsize=16_384)
def _written(demand: Demand | None, period: int, recent: int) -> Forecast:
    law = solver.Demand(demand.mean, demand.variance, demand.pmf) if demand else solver.Demand(0.0)
    means, variances, _ = moments(law)
    periods = np.arange(period - recent, min(max(len(means), period + 1), period + _LONGEST_LIST))
    mean, variance = np.array([means, variances])[:, None, periods.clip(0, len(means) - 1)]
    past, noise = mean[:, :recent].copy(), np.array([variance.sum() / mean.sum() if mean.any() else 1.0])
    mean, variance = mean[:, recent:].copy(), variance[:, recent:].copy()
    return Forecast(mean, variance, variance[0], demand.pmf if demand else None, False, past, past, noise)


def _typical(lead_time: LeadTime) -> int:
    return max(round(sum(periods * chance for periods, chance in lead_time.items())), 1)


def _reach(product: Product, period: int, in_all: int) -> int:
    """The periods ahead that get their own mean: a little past both lead times, and all that are listed."""
    listed = len(product.demand.mean or ()) if product.demand else 0
    return max(min(in_all + math.ceil(in_all / 4), _LONGEST_PATTERN), min(listed - period, _LONGEST_LIST))


def _learned(past: Past, timeline: Timeline, to_store: int, in_all: int, recent: int) -> Forecast | None:
    history = past.history[0]
    prior = prior_of(past.product, history.sold, timeline)
    due = prior.exposure[HISTORY - recent : HISTORY].copy()
    level = _level(history, prior, timeline, due)
    if level is None or _pmf_holds(past.product, prior, level):
        return None
    exposure = prior.exposure[HISTORY:]
    mean, variance, pmf = law(level, exposure, timeline.turn, to_store, in_all, not past.product.forecast)
    now, usual = due[None] * level.mean, due[None] * max(level.mean, level.usual)
    return Forecast(mean[None], variance[None], variance, pmf, True, now, usual, np.array([level.noise]))


def _level(history: StoreHistory, prior: Prior, timeline: Timeline, due: Array) -> LevelEstimate | None:
    """Leaves the patterns in `prior.exposure`, and those of the last periods, evidence or not, in `due`."""
    units, sold_out, exposure = np.empty(HISTORY), np.zeros(HISTORY), prior.exposure
    has_evidence, selling, stocked = observe(history, exposure, units, sold_out)
    if not (selling or (has_evidence and prior.mean)):
        return None
    trim_freaks(units, exposure, prior.mean + 2 * math.sqrt(prior.mean * prior.dispersion))
    for slots, count, turn, caution, may_close in timeline.cycles:
        if may_close:
            clear_closed(units, exposure, slots, count, turn)
        apply_pattern(units, exposure, slots, count, turn, caution)
    turn, ahead = timeline.turn, exposure[HISTORY:]
    due *= ahead[np.arange(-len(due), 0) % turn] / max(ahead[:turn].mean(), 1e-9)
    noise = dispersion(units, exposure, prior.dispersion)
    days = max(timeline.days_per_period, _SHORTEST_PERIOD)
    mean, error, drift, usual = follow(units, exposure, sold_out, stocked, noise, prior.mean, days)
    return LevelEstimate(mean, error, drift, noise, usual)


def _pmf_holds(product: Product, prior: Prior, level: LevelEstimate) -> bool:
    """A pmf has a shape that we cannot learn, so it stands until the sales speak against it."""
    return (
        product.demand is not None
        and product.demand.pmf is not None
        and abs(level.mean - prior.mean) <= 1.5 * math.sqrt(level.error)
        and prior.dispersion / 1.5 <= level.noise <= 1.5 * max(prior.dispersion, 1)
        and bool((prior.exposure[HISTORY:] == 1).all())
    )
