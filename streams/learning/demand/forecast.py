"""Demand per product and store, from sales. docs/demand.md explains the method.

A forecast rests on the product's past, the chain and the tally alone, so it is the same on any partition.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

import solver
from schemas.chain import Chain
from schemas.products import Demand
from schemas.topology import LeadTime
from solver.demand import DemandKey
from solver.model import moments
from streams.arrays import Array, Table, joined
from streams.learning.demand.batch import Batch, Foreseen, foresee_all
from streams.learning.demand.calendar import Timeline
from streams.learning.demand.law import STEADY, Horizon, binomial
from streams.learning.demand.level import Level
from streams.learning.demand.past import Past, Pasts
from streams.learning.demand.pooling import Pooled
from streams.learning.demand.prior import Moments, Written, moments_of, prior_of
from streams.learning.lanes.pool import TallyPool
from streams.ledger.rows import HISTORY

_LONGEST_PATTERN = 200  # periods ahead; from there on, the average stands for it
_LONGEST_LIST = 3660  # periods ahead


class Forecast(msgspec.Struct):
    """A product's demand. Rows are its stores, as in its Past."""

    # By period from the one being decided; the last goes on for ever.
    mean: Array
    variance: Array  # widened, so that sums over the lead times have the spread of the forecast's errors
    total_variance: Array  # of all stores together
    pmf: Sequence[float] | None  # in place of the negative binomial law, for one store
    learned: bool  # otherwise it is the chain file's
    noise: Array  # by store: one period's variance over its mean
    guessed: bool = False  # it has sold nothing yet, and this is what its peers suggest

    def demand(self) -> DemandKey:
        """Of the first store."""
        if self.pmf:
            return DemandKey.of_pmf(self.pmf)
        return DemandKey(tuple(self.mean[0].tolist()), tuple(self.variance[0].tolist()))


class Lately(NamedTuple):
    """By pair, and by period for the last few up to the one that has just ended."""

    expected: Array  # the demand to expect, by all that is known now
    usual: Array  # the same, had their own sales not been known
    noise: Array  # as in Forecast


class Forecaster:
    """For one close. It gives demand from `period` on, and in the `recent` periods before it."""

    def __init__(self, chain: Chain, period: int, recent: int, pool: TallyPool) -> None:
        self._chain, self._period, self._recent = chain, period, recent
        self._timelines: dict[int, Timeline] = {}
        self._lead_times: tuple[LeadTime, LeadTime] | None = None  # that `_horizon` is for
        if chain.policy.learn:
            timeline = Timeline(chain.calendar, period, 0)
            self._horizon, self._pooled = Horizon(1, 2, timeline.turn, recent), Pooled(pool, timeline.frame)

    def forecasts(self, pasts: Pasts) -> tuple[list[Forecast], Lately]:
        """These are what the products tell their peers."""
        pairs, recent = len(pasts.history), self._recent
        lately = Lately(np.empty((pairs, recent)), np.empty((pairs, recent)), np.empty(pairs))
        return self._forecasts(pasts, range(len(pasts.products)), lately), lately

    def again(self, pasts: Pasts, chosen: Sequence[int]) -> list[Forecast]:
        """For some of them, whose histories have changed since."""
        return self._forecasts(pasts, chosen, None)

    def cells(self) -> Array:
        """What the products have told, for the tally."""
        return self._pooled.cells(self._period + 1)

    def _forecasts(self, pasts: Pasts, chosen: Sequence[int], lately: Lately | None) -> list[Forecast]:
        learned: dict[int, Forecast | None] = {}
        if self._chain.policy.learn:
            for batch in self._batches(pasts, chosen):
                learned.update(zip(batch, self._learned(pasts, batch, lately), strict=True))
        return [learned.get(index) or self._as_written(pasts, index, lately) for index in chosen]

    def _as_written(self, pasts: Pasts, index: int, lately: Lately | None) -> Forecast:
        written, pairs = pasts.products[index].written, pasts.pairs[index]
        forecast, recent = as_written(written, self._period if _is_listed(written) else 0, self._recent)
        if lately:
            lately.expected[pairs] = lately.usual[pairs] = recent
            lately.noise[pairs] = forecast.noise
        return forecast

    def _batches(self, pasts: Pasts, chosen: Sequence[int]) -> Iterable[list[int]]:
        """The indices of products that have their peers, their horizon and their prior in common."""
        batches = defaultdict(list)
        for index in chosen:
            past = pasts.products[index]
            alone = len(moments_of(past.written).listed) or past.product.forecast
            batches[index if alone else (past.product.group, self._horizon_of(past.lead_times))].append(index)
        return batches.values()

    def _learned(self, pasts: Pasts, chosen: list[int], lately: Lately | None) -> Iterator[Forecast | None]:
        products, pairs = [pasts.products[index] for index in chosen], pasts.pairs_of(chosen)
        first, pooled, horizon = products[0], self._pooled, self._horizon_of(products[0].lead_times)
        stated, group = [moments_of(past.written) for past in products], first.product.group
        timeline = self._timeline(horizon, len(stated[0].listed))
        prior = prior_of(first.product, stated[0], first.history, timeline)
        batch = Batch(
            history=pasts.history if len(pairs) == len(pasts.history) else pasts.history.take(pairs),
            stated=joined(*[each.stated for each in stated]),
            stores=pasts.stores[chosen],
            old=pasts.old_weeks.take(np.array(chosen)),
            may_guess=np.array([_may_guess(past) for past in products]),
            shape=prior.shape,
            counts=prior.counts,
            seasonal=prior.seasonal,
        )
        figures = pooled.figures(group) if lately else pooled.blank()
        found = foresee_all(batch, timeline.frame, pooled.peers(group), figures, horizon)
        if prior.planned is not None and found.products["periods"][0]:
            _follow_plans(found, prior.planned[HISTORY - self._recent :])
        if lately:
            rows = np.arange(len(pairs)) + np.repeat(np.arange(len(chosen)), batch.stores)
            for whole, part in zip(lately, (found.recent, found.usual, found.noise), strict=True):
                whole[pairs] = part[rows]
        return map(partial(_forecast, found), products, stated, found.products.tolist())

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


def _may_guess(past: Past) -> bool:
    return past.product.demand is None and (past.in_chain or past.product.group is not None)


def _forecast(found: Foreseen, past: Past, stated: Moments, summary: tuple[Any, ...]) -> Forecast | None:
    """`summary` has the fields of a Summary."""
    first, periods, ratio, guessed, flat = summary
    end, alone = first + len(past.history), len(past.history) == 1
    if not periods or (alone and flat and _pmf_holds(past, stated, found.levels, first)):
        return None
    mean, variance = found.means[first:end, :periods], found.variances[first:end, :periods]
    total = found.variances[end, :periods]
    pmf = binomial(mean[0], ratio) if alone and ratio < STEADY and not past.product.forecast else None
    if pmf:
        variance, total = mean * ratio, mean[0] * ratio
    return Forecast(mean, variance, total, pmf, True, found.noise[first:end], guessed)


def _typical(lead_time: LeadTime) -> int:
    return max(round(sum(periods * chance for periods, chance in lead_time.items())), 1)


def _follow_plans(found: Foreseen, planned: Array) -> None:
    """For a batch of one product. A planner's forecast is for all its stores together."""
    has_plan, levels = ~np.isnan(planned), found.levels["mean"]
    for means in (found.recent, found.usual):
        means[:, has_plan] = levels[:, None] / levels[-1] * planned[has_plan]


def _pmf_holds(past: Past, stated: Moments, levels: Table[Level], row: int) -> bool:
    """A pmf has a shape that we cannot learn, so it stands until the sales speak against it."""
    demand = past.written.demands[past.written.chosen[0]]
    if demand is None or demand.pmf is None:
        return False
    (mean, dispersion) = stated.stated.tolist()[0]
    near = abs(levels["mean"][row] - mean) <= 1.5 * math.sqrt(levels["error"][row])
    return near and dispersion / 1.5 <= levels["noise"][row] <= 1.5 * max(dispersion, 1)


def _is_listed(written: Written) -> bool:
    return any(len(each.mean or ()) > 1 or len(each.variance or ()) > 1 for each in written.demands if each)


@lru_cache(maxsize=16_384)
def as_written(written: Written, period: int, recent: int) -> tuple[Forecast, Array]:
    """With the means of the `recent` periods before."""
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
    return Forecast(mean, variance, variance.sum(axis=0), only.pmf if only else None, False, noise), past


def _for_the_solver(demand: Demand | None) -> solver.Demand:
    return solver.Demand(demand.mean, demand.variance, demand.pmf) if demand else solver.Demand(0.0)
