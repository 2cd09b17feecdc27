"""A product's sales and forecast by period, pieced together from its decisions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.calendar import Calendar
from schemas.decisions import Decision, Sales
from schemas.products import Product

BAND = 0.05, 0.95
_AHEAD = 7  # periods, at the least
_NORMAL = 300  # mean demand from which a normal law will do


class Point(NamedTuple):
    """None where nothing is known."""

    period: int
    sold: int | None = None
    out_of_stock: float | None = None  # the chance, or the share of the stores
    forecast: float | None = None  # for a past period, as it was when the period started
    low: int | None = None
    high: int | None = None


def sales_points(
    calendar: Calendar, product: Product, decisions: Sequence[Decision], store: str | None = None
) -> list[Point]:
    """In order. `decisions` are the product's, oldest first. There are none if the chain does not learn."""
    past: dict[int, tuple[int, float]] = {}
    laws: dict[int, tuple[float, float]] = {}
    for decision in decisions:
        if (found := _sales_of(decision, store)) is None:
            continue
        sales, share = found
        out = sales.out_of_stock or (0.0,) * len(sales.sold)
        past.update(enumerate(zip(sales.sold, out, strict=True), sales.since))
        means = [*sales.forecast, *sales.forecast[-1:] * (_AHEAD - len(sales.forecast))]
        for period, mean in enumerate(means, decision.period):
            planned = product.forecast.get(calendar.date_of(period))
            laws[period] = mean if planned is None else round(share * planned, 2), sales.dispersion
    return [
        Point(period, *past.get(period, (None, None)), *(_band(*laws[period]) if period in laws else ()))
        for period in sorted(past.keys() | laws.keys())
    ]


def _sales_of(decision: Decision, store: str | None) -> tuple[Sales, float] | None:
    """With their share of the product's. A store's forecast goes on as the product's does."""
    if (sales := decision.why.sales if decision.why else None) is None:
        return None
    if store is None or decision.stores is None:
        return sales, 1.0
    if (own := decision.stores.get(store)) is None or "forecast" not in own:
        return None
    mean, variance = own["forecast"]
    share = mean / sales.forecast[0] if sales.forecast[0] else 1 / len(decision.stores)
    part = Sales(
        since=sales.since,
        sold=tuple(own.get("sold", [0] * len(sales.sold))),
        out_of_stock=tuple(own.get("out_of_stock", ())),
        forecast=tuple(round(share * each, 2) for each in sales.forecast),
        dispersion=variance / mean if mean else 1.0,
    )
    return part, share


def _band(mean: float, dispersion: float) -> tuple[float, int, int]:
    """The mean, and the quantiles of a negative binomial law."""
    ratio = max(dispersion, 1.001)
    deviation, size = math.sqrt(mean * ratio), mean / (ratio - 1)
    if mean == 0 or mean > _NORMAL or ratio > _NORMAL:
        return mean, max(round(mean - 1.645 * deviation), 0), round(mean + 1.645 * deviation)
    units = np.arange(int(mean + 5 * deviation) + 1)  # by Cantelli's inequality, it reaches past the band
    steps = np.log((size + units) / (units + 1) * (1 - 1 / ratio))
    chances = np.exp(np.r_[0, steps.cumsum()] - size * math.log(ratio))
    low, high = chances.cumsum().searchsorted(BAND).tolist()
    return mean, low, high
