"""Demand per product and store, from sales. docs/demand.md explains the method.

A forecast rests on the product's past, the chain and the tally alone, so it is the same on any partition.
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
from streams.jit import kernel
from streams.learning.demand.calendar import Frame, Timeline
from streams.learning.demand.law import Horizon, binomial, laws, ratio_over
from streams.learning.demand.level import Level
from streams.learning.demand.peers import Figure, Peers
from streams.learning.demand.pooling import Pooled
from streams.learning.demand.prior import Moments, Written, moments_of, prior_of
from streams.learning.demand.product import Sales, foresee
from streams.learning.lanes.pool import TallyPool
from streams.ledger.rows import HISTORY, StoreHistory
from streams.ledger.weeks import WEEKS

_LONGEST_PATTERN = 200  # periods ahead; from there on, the average stands for it
_LONGEST_LIST = 3660  # periods ahead


class Past(NamedTuple):
    """A product, up to the period that has just ended."""

    product: Product
    history: Table[StoreHistory]  # by store
    lead_times: tuple[LeadTime, LeadTime]  # supply, distribution
    old_weeks: Array = np.zeros((2, WEEKS), np.int32)  # see ledger/weeks.py
    in_chain: bool = False  # some of it is in stock
    written: Written | None = None  # unless each store has the product's `demand`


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
    guessed: bool = False  # it has sold nothing yet, and this is what its peers suggest

    def demand(self) -> solver.Demand:
        """Of the first store."""
        return solver.Demand(pmf=self.pmf) if self.pmf else solver.Demand(self.mean[0], self.variance[0])


class Forecaster:
    """For one close. It gives demand from `period` on, and in the `recent` periods before it."""

    def __init__(self, chain: Chain, period: int, recent: int, pool: TallyPool) -> None:
        self._chain, self._period, self._recent = chain, period, recent
        self._timelines: dict[int, Timeline] = {}
        self._lead_times: tuple[LeadTime, LeadTime] | None = None  # that `_horizon` is for
        if chain.policy.learn:
            timeline = Timeline(chain.calendar, period, 0)
            self._horizon, self._pooled = Horizon(1, 2, timeline.turn, recent), Pooled(pool, timeline.frame)

    def forecast(self, past: Past, again: bool = False) -> Forecast:
        """The first for each product is what it tells its peers."""
        written = past.written or Written((past.product.demand,), (0,) * len(past.history))
        learned = self._learned(past, moments_of(written), again) if self._chain.policy.learn else None
        return learned or as_written(written, self._period if _is_listed(written) else 0, self._recent)

    def cells(self) -> Array:
        """What the products have told, for the tally."""
        return self._pooled.cells(self._period + 1)

    def _learned(self, past: Past, stated: Moments, again: bool) -> Forecast | None:
        product, horizon = past.product, self._horizon_of(past.lead_times)
        timeline = self._timeline(horizon, len(stated.listed))
        prior = prior_of(product, stated, past.history, timeline)
        may_guess = product.demand is None and (past.in_chain or product.group is not None)
        sales = Sales(past.history, past.old_weeks, stated.stated, prior.counts, prior.seasonal, may_guess)
        figures = self._pooled.blank() if again else self._pooled.figures(product.group)
        levels, mean, variance, past_means, noise, ratio, guessed = _forecast(
            sales, prior.shape, timeline.frame, self._pooled.peers(product.group), figures, horizon
        )
        if not len(levels) or _pmf_holds(past, stated, levels, prior.shape):
            return None
        if prior.planned is not None:
            _follow_plans(past_means, prior.planned[HISTORY - self._recent :], levels["mean"])
        pmf = binomial(mean[0], ratio) if len(past.history) == 1 and not product.forecast else None
        variance = mean * ratio if pmf else variance
        return Forecast(
            mean[:-1], variance[:-1], variance[-1], pmf, True, past_means[0], past_means[1], noise, guessed
        )

    def _horizon_of(self, lead_times: tuple[LeadTime, LeadTime]) -> Horizon:
        if lead_times is not self._lead_times:
            supply, to_store = map(_typical, lead_times)
            self._horizon = self._horizon._replace(to_store=to_store, in_all=supply + to_store)
            self._lead_times = lead_times
        return self._horizon

    def _timeline(self, horizon: Horizon, listed: int) -> Timeline:
        """Periods get their own mean until a little past both lead times, and while they are listed."""
        patterned = min(horizon.in_all + math.ceil(horizon.in_all / 4), _LONGEST_PATTERN)
        reach = max(patterned, min(listed - self._period, _LONGEST_LIST))
        if reach not in self._timelines:
            self._timelines[reach] = Timeline(self._chain.calendar, self._period, reach + horizon.turn)
        return self._timelines[reach]


@kernel
def _forecast(
    sales: Sales, shape: Array, frame: Frame, peers: Peers, figures: Table[Figure], horizon: Horizon
) -> tuple[Table[Level], Array, Array, Array, Array, float, bool]:
    """Levels, means and variances, whose last rows are the sum's; `recent` and `usual`; the stores' noise.

    Last come the sum's variance over its mean, and whether it is a guess.
    """
    levels, stores = foresee(sales, shape, frame, peers, figures), len(sales.history)
    means, variances = laws(levels, shape[HISTORY:], horizon)
    past_means, noise = np.empty((2, stores, horizon.recent)), np.empty(stores)
    if not len(levels):
        return levels, means, variances, past_means, noise, 1.0, False
    for store in range(stores):
        level, noise[store] = levels[store], levels[store].noise
        for period in range(horizon.recent):
            due = shape[HISTORY - horizon.recent + period]
            past_means[0, store, period] = due * level.mean
            past_means[1, store, period] = due * max(level.mean, level.usual)
    ratio = ratio_over(levels[stores], shape[HISTORY], horizon.in_all)
    return levels, means, variances, past_means, noise, ratio, levels[stores].guessed


def _typical(lead_time: LeadTime) -> int:
    return max(round(sum(periods * chance for periods, chance in lead_time.items())), 1)


def _follow_plans(past_means: Array, planned: Array, levels: Array) -> None:
    """A planner's forecast is for all stores together. `levels` ends with their sum."""
    has_plan = ~np.isnan(planned)
    past_means[:, :, has_plan] = levels[:-1, None] / levels[-1] * planned[has_plan]


def _pmf_holds(past: Past, stated: Moments, levels: Table[Level], shape: Array) -> bool:
    """A pmf has a shape that we cannot learn, so it stands until the sales speak against it."""
    demand = past.written.demands[past.written.chosen[0]] if past.written else past.product.demand
    if demand is None or demand.pmf is None or len(past.history) > 1:
        return False
    mean, dispersion = stated.stated.tolist()[0]
    return (
        abs(levels["mean"][0] - mean) <= 1.5 * math.sqrt(levels["error"][0])
        and dispersion / 1.5 <= levels["noise"][0] <= 1.5 * max(dispersion, 1)
        and bool((shape[HISTORY:] == 1).all())
    )


def _is_listed(written: Written) -> bool:
    return any(len(each.mean or ()) > 1 or len(each.variance or ()) > 1 for each in written.demands if each)


@lru_cache(maxsize=16_384)
def as_written(written: Written, period: int, recent: int) -> Forecast:
    laws = [moments(_for_the_solver(each)) for each in written.demands]
    end = min(max(period + 1, *(len(means) for means, _, _ in laws)), period + _LONGEST_LIST)
    periods = np.arange(period - recent, end)
    distinct = np.array(
        [np.take([means, variances], periods, axis=1, mode="clip") for means, variances, _ in laws]
    )
    mean, variance = distinct[list(written.chosen)].transpose(1, 0, 2)
    noise = np.divide(variance.sum(axis=1), mean.sum(axis=1), out=np.ones(len(mean)), where=mean.any(axis=1))
    past, mean, variance = mean[:, :recent].copy(), mean[:, recent:].copy(), variance[:, recent:].copy()
    only = written.demands[written.chosen[0]] if len(written.chosen) == 1 else None
    return Forecast(
        mean, variance, variance.sum(axis=0), only.pmf if only else None, False, past, past, noise
    )


def _for_the_solver(demand: Demand | None) -> solver.Demand:
    return solver.Demand(demand.mean, demand.variance, demand.pmf) if demand else solver.Demand(0.0)
