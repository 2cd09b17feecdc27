"""What a decision tells of the latest sales and of the forecast, so that past decisions give a plot."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import msgspec
import numpy as np

from streams.arrays import Array, Table
from streams.jit import kernel
from streams.learning.demand.evidence import chance_of_selling_out
from streams.learning.demand.forecast import Forecast
from streams.learning.demand.past import Pasts
from streams.ledger.rows import UNREPORTED, StoreHistory
from streams.planning.structs import Columns, Sales

_MOST_PERIODS = 56  # back, which a product's first decision has in full
_MOST_AHEAD = 14
_MOST_FIGURES, _LEAST_PERIODS = 8000, 8  # of all stores together; of each, however many they are


class Latest(msgspec.Struct):
    product: Sales
    stores: Columns  # further fields of each StoreDecision


class _Figures(NamedTuple):
    """Rows are stores, or products. Columns are periods, and hold 0 past those that are reported."""

    reported: Array
    sold: Array
    out: Array  # the percentage out of stock

    @classmethod
    def blank(cls, rows: int, spans: Array) -> Self:
        return cls(np.zeros(rows, np.int64), *np.zeros((2, rows, spans.max()), np.int64))


class Teller:
    """For one close. `delays` are those of SalesReports, and `stated` the chain file's, both by place."""

    def __init__(self, period: int, delays: Array, stated: Array, by_store: bool) -> None:
        waited = np.arange(delays.shape[1] - 1, -1, -1)
        fresh = waited[(delays == waited).any(axis=0)]
        self._period, self._by_store = period, by_store
        self._span = 1 + int(max(fresh.max(initial=0), stated.max()))

    def latest(self, pasts: Pasts, forecasts: list[Forecast], first: Array) -> Iterator[Latest]:
        """By product. `first` says of each whether this is its first decision."""
        most = np.clip(_MOST_FIGURES // np.maximum(pasts.stores, 1), _LEAST_PERIODS, _MOST_PERIODS)
        spans = np.where(first, most, np.minimum(self._span, most))
        stores, products = _Figures.blank(len(pasts.history), spans), _Figures.blank(len(spans), spans)
        _fill(pasts.history, pasts.stores, spans, stores, products)
        rows = zip(spans.tolist(), *(column.tolist() for column in products), strict=True)
        for (span, reported, sold, out), pairs, forecast in zip(rows, pasts.pairs, forecasts, strict=True):
            mean = forecast.mean[0] if len(forecast.mean) == 1 else forecast.mean.sum(axis=0)
            means = mean.tolist()[:_MOST_AHEAD]
            product = Sales(
                since=self._period - span,
                sold=sold[:reported],
                out_of_stock=_chances(out[:reported]),
                forecast=[int(100 * each + 0.5) / 100 for each in means],
                dispersion=int(100 * forecast.total_variance.item(0) / means[0]) / 100 if means[0] else 1.0,
            )
            yield Latest(product, _of_stores(stores, pairs, reported, forecast) if self._by_store else {})


def _chances(percentages: list[int]) -> list[float] | None:
    return [each / 100 for each in percentages] if any(percentages) else None


def _of_stores(figures: _Figures, pairs: slice, furthest: int, forecast: Forecast) -> Columns:
    """A store that has reported as far as its product, and only zeros, leaves its sales out."""
    reported, sold, out = figures.reported[pairs], figures.sold[pairs, :furthest], figures.out[pairs]
    lists, ran_out = sold.tolist(), out.any(axis=1)
    chances: list[list[float] | None] = [None] * len(lists)
    for store in (ran_out | (reported < furthest)).nonzero()[0].tolist():
        lists[store], chances[store] = (
            lists[store][: reported[store]],
            _chances(out[store, : reported[store]].tolist()),
        )
    for store in (~(sold.any(axis=1) | ran_out) & (reported == furthest)).nonzero()[0].tolist():
        lists[store] = None
    laws = np.column_stack((forecast.mean[:, 0], forecast.variance[:, 0])).round(2).tolist()
    return {"forecast": laws, "sold": lists, "out_of_stock": chances}


@kernel
def _fill(
    histories: Table[StoreHistory], counts: Array, spans: Array, stores: _Figures, products: _Figures
) -> None:
    """`counts` are each product's stores."""
    end = 0
    for product in range(len(counts)):
        start, end, span = end, end + counts[product], spans[product]
        for pair in range(start, end):
            history, reported = histories[pair], span
            while reported and history.marks[reported - 1 - span] & UNREPORTED:
                reported -= 1
            for at in range(reported):
                stores.sold[pair, at] = history.sold[at - span]
                stores.out[pair, at] = 10 * round(10 * chance_of_selling_out(history, at - span))
                products.sold[product, at] += stores.sold[pair, at]
                products.out[product, at] += stores.out[pair, at]
            stores.reported[pair], products.reported[product] = (
                reported,
                max(products.reported[product], reported),
            )
        for at in range(span):
            products.out[product, at] //= max(end - start, 1)
