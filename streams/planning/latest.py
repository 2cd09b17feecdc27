"""What a decision tells of the latest sales and of the forecast, so that past decisions give a plot."""

from typing import Any, NamedTuple

import numpy as np

from streams.arrays import Array, Table
from streams.jit import kernel
from streams.learning.demand.evidence import chance_of_selling_out
from streams.learning.demand.forecast import Forecast
from streams.ledger.rows import UNREPORTED, StoreHistory
from streams.planning.structs import Columns, Sales

_MOST_PERIODS = 56  # back, which a product's first decision has in full
_MOST_AHEAD = 14
_MOST_FIGURES, _LEAST_PERIODS = 8000, 8  # of all stores together; of each, however many they are


class Latest(NamedTuple):
    product: Sales
    stores: Columns  # further fields of each StoreDecision


class Teller:
    """For one close. `delays` are those of SalesReports, and `stated` the chain file's, both by place."""

    def __init__(self, period: int, delays: Array, stated: Array, by_store: bool) -> None:
        waited = np.arange(delays.shape[1] - 1, -1, -1)
        fresh = waited[(delays == waited).any(axis=0)]
        self._period, self._by_store = period, by_store
        self._span = 1 + int(max(fresh.max(initial=0), stated.max()))

    def latest(self, history: Table[StoreHistory], forecast: Forecast, first: bool) -> Latest:
        most = min(max(_MOST_FIGURES // max(len(history), 1), _LEAST_PERIODS), _MOST_PERIODS)
        span = most if first else min(self._span, most)
        figures = _figures(history, span)
        mean = forecast.mean[0] if len(history) == 1 else forecast.mean.sum(axis=0)
        means, (sold, out) = mean[:_MOST_AHEAD].tolist(), _lists(figures[-1].tolist(), span)
        product = Sales(
            since=self._period - span,
            sold=sold,
            out_of_stock=out,
            forecast=[int(100 * each + 0.5) / 100 for each in means],
            dispersion=int(100 * forecast.total_variance.item(0) / means[0]) / 100 if means[0] else 1.0,
        )
        return Latest(product, _of_stores(figures, span, forecast) if self._by_store else {})


def _lists(figures: list[int], span: int) -> tuple[list[int], list[float] | None]:
    reported, out = figures[-2], figures[-1]
    return figures[:reported], [each / 100 for each in figures[span : span + reported]] if out else None


def _of_stores(figures: Array, span: int, forecast: Forecast) -> Columns:
    """A store that has reported as far as its product, and only zeros, leaves its sales out."""
    stores, reported = figures[:-1], figures[-1, -2]
    sold: list[Any] = [None] * len(stores)
    out = sold.copy()
    unusual = (stores[:, :-2].any(axis=1) | (stores[:, -2] != reported)).nonzero()[0]
    for store, own in zip(unusual.tolist(), stores[unusual].tolist(), strict=True):
        sold[store], out[store] = _lists(own, span)
    laws = np.column_stack((forecast.mean[:, 0], forecast.variance[:, 0])).round(2).tolist()
    return {"forecast": laws, "sold": sold, "out_of_stock": out}


@kernel
def _figures(histories: Table[StoreHistory], span: int) -> Array:
    """A row for each store, and one for all of them.

    It has the units sold and the percentage out of stock by period, then how many of the periods are
    reported, and the sum of those percentages.
    """
    stores = len(histories)
    rows = np.zeros((stores + 1, 2 * span + 2), np.int64)
    for store in range(stores):
        history, reported = histories[store], span
        while reported and history.marks[reported - 1 - span] & UNREPORTED:
            reported -= 1
        for at in range(reported):
            chance = chance_of_selling_out(history, at - span)
            rows[store, at], rows[store, span + at] = history.sold[at - span], 10 * round(10 * chance)
            rows[store, -1] += rows[store, span + at]
        for at in range(2 * span):
            rows[stores, at] += rows[store, at]
        rows[store, -2], rows[stores, -2] = reported, max(rows[stores, -2], reported)
    for at in range(span, 2 * span):
        rows[stores, at] //= max(stores, 1)
        rows[stores, -1] += rows[stores, at]
    return rows
