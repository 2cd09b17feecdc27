"""What the chain file leads one to expect of a product's demand."""

from functools import lru_cache
from typing import NamedTuple, Self

import msgspec
import numpy as np

from schemas.products import Demand, Product
from streams.arrays import Array, Table
from streams.assortment import Carriers
from streams.learning.demand.calendar import Timeline
from streams.learning.demand.product import Stated
from streams.ledger.rows import HISTORY, StoreHistory


class Written(msgspec.Struct, frozen=True, cache_hash=True):
    """A product's `demand` in its stores."""

    demands: tuple[Demand | None, ...]
    chosen: tuple[int, ...]  # by store: which of them is its own

    @classmethod
    def of(cls, carriers: Carriers) -> Self:
        return cls(carriers.demands, tuple(carriers.demand.tolist()))


class Moments(NamedTuple):
    stated: Table[Stated]  # by store
    listed: Array  # by period from 0: the mean of all stores together; empty if it never changes


class Prior(NamedTuple):
    shape: Array  # each period of the timeline, in ordinary periods
    counts: Array  # the same for the past periods, with 0 for those that are not to be learned from
    seasonal: bool  # the file leaves its course over the year to be learned
    planned: Array | None  # by past period: a planner's forecast, or NaN


@lru_cache(maxsize=16_384)
def moments_of(written: Written) -> Moments:
    chosen = np.array(written.chosen)
    stated = np.array([_moments(each) if each else (0.0, 0.0) for each in written.demands], Stated.DTYPE)
    lists = [
        each.mean if each and each.mean else (mean,)
        for each, mean in zip(written.demands, stated["mean"], strict=True)
    ]
    listed = np.zeros(max(map(len, lists)))
    for means, stores in zip(lists, np.bincount(chosen, minlength=len(lists)), strict=True):
        listed += stores * np.take(means, np.arange(len(listed)), mode="clip")
    return Moments(stated[chosen], listed if np.ptp(listed) else listed[:0])


def prior_of(product: Product, moments: Moments, history: Table[StoreHistory], timeline: Timeline) -> Prior:
    if not (len(moments.listed) or product.forecast):
        return Prior(timeline.flat, timeline.flat[:HISTORY], True, None)
    sold, mean = history["sold"].sum(axis=0), moments.stated["mean"].sum()
    shape = (
        _shape(moments.listed / mean, sold / mean, timeline) if len(moments.listed) else timeline.flat.copy()
    )
    counts, planned = shape[:HISTORY].copy(), timeline.past_values(product.forecast)
    follows_plans = _allow_for_plans(counts, planned, sold, mean)
    return Prior(shape, counts, not (len(moments.listed) or follows_plans), planned)


def _moments(demand: Demand) -> tuple[float, float]:
    if demand.pmf:
        pmf, units = np.array(demand.pmf), np.arange(len(demand.pmf))
        mean = float(pmf @ units)
        return mean, max(float(pmf @ (units - mean) ** 2) / mean, 0.01) if mean else 0.0
    means = [each for each in demand.mean or () if each > 0]
    if not means:
        return 0.0, 0.0
    mean = sum(means) / len(means)
    # A bare mean is Poisson for the solver, but it is no statement about the spread.
    variances = [each for each in demand.variance or () if each > 0]
    return mean, max(sum(variances) / len(variances) / mean, 1.0) if variances else 0.0


def _shape(listed: Array, sold: Array, timeline: Timeline) -> Array:
    """Means by period give the shape, and sales the height. Where it lists 0, sales have the last word."""
    shape = listed[np.clip(timeline.periods, 0, len(listed) - 1)]
    before = timeline.periods[:HISTORY] < 0
    unexpected = (shape[:HISTORY] == 0) & ~before
    if unexpected.any():
        shape[shape == 0] = np.maximum(sold[unexpected], 0).mean()
    return shape


def _allow_for_plans(counts: Array, planned: Array, sold: Array, mean: float) -> bool:
    """A promotion says nothing about ordinary periods, so it is left out.

    But where a planner forecasts most periods, the errors of that forecast are the spread to be learned.
    Gives whether that is so.
    """
    has_plan, selling = ~np.isnan(planned), sold > 0
    counts[has_plan] = 0
    if 3 * (has_plan & selling).sum() > 2 * selling.sum() and (positive := planned[planned > 0]).size:
        counts[has_plan] = planned[has_plan] / (mean or np.median(positive))
        return True
    return False
