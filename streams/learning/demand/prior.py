"""What the chain file leads one to expect of a product's demand."""

from typing import NamedTuple

import numpy as np

from schemas.products import Demand, Product
from streams.arrays import Array
from streams.learning.demand.calendar import Timeline
from streams.ledger.rows import HISTORY


class Prior(NamedTuple):
    mean: float  # of an ordinary period; 0 if the file says nothing
    dispersion: float  # variance over mean; 0 if the file says nothing
    exposure: Array  # each period of the timeline, in ordinary periods; the caller may change it


def prior_of(product: Product, sold: Array, timeline: Timeline) -> Prior:
    mean, dispersion = _moments(product.demand) if product.demand else (0.0, 0.0)
    listed = product.demand and product.demand.mean
    if listed and len(listed) > 1 and mean > 0:
        exposure = _shape(np.array(listed) / mean, sold / mean, timeline)
    else:
        exposure = np.ones(len(timeline.periods))
    if product.forecast:
        _allow_for_plans(exposure[:HISTORY], timeline.past_values(product.forecast), sold, mean)
    return Prior(mean, dispersion, exposure)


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


def _allow_for_plans(exposure: Array, planned: Array, sold: Array, mean: float) -> None:
    """A promotion says nothing about ordinary periods, so it is left out.

    But where a planner forecasts most periods, the errors of that forecast are the spread to be learned.
    """
    has_plan, selling = ~np.isnan(planned), sold > 0
    exposure[has_plan] = 0
    if 3 * (has_plan & selling).sum() > 2 * selling.sum() and (positive := planned[planned > 0]).size:
        exposure[has_plan] = planned[has_plan] / (mean or np.median(positive))
