"""One close's estimates: from the books and the tally to each product's forecast and shelves."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import DAY, MICROSECOND
from schemas.chain import Chain
from streams.arrays import Array, Table, joined
from streams.learning.demand.forecast import Forecast, Forecaster, Past
from streams.learning.lanes.pool import TallyPool
from streams.learning.shelf import pooling
from streams.learning.shelf.follow import Shared, follow_shelves
from streams.learning.shelf.gap import Gap
from streams.learning.shelf.marks import mark_periods
from streams.learning.shelf.reporting import find_unreported
from streams.learning.shelf.rows import Shelf, ShelfEstimate
from streams.learning.shelf.step import Moment, Settings
from streams.ledger.params import Cutoffs
from streams.ledger.rows import ShelfPeriod
from streams.ledger.sales_reports import REPORTED_PERIODS, SILENT
from streams.records import SHORTEST_REPORTED

_WORTH_A_FORECAST = 0.3  # periods by which the shelves' evidence must have changed for a new one


class Stocked(NamedTuple):
    """A product in its stores."""

    past: Past
    periods: Table[ShelfPeriod]  # by store, and by period
    shelves: Table[Shelf]  # by store; they are brought up to date


class Estimates(NamedTuple):
    forecast: Forecast
    shelves: Table[ShelfEstimate]


class Estimator:
    def __init__(
        self, chain: Chain, cutoffs: Cutoffs, first_period: int, delays: Array, pool: TallyPool
    ) -> None:
        """`delays` are those of SalesReports."""
        cells = pool.of_group(pooling.GROUP)
        self._chain, self._cutoffs, places = chain, cutoffs, len(delays)
        self._window = window = cutoffs.period - cutoffs.was_open_from + 1
        self._forecaster = Forecaster(chain, cutoffs.period, window, pool)
        stores, settings = pooling.store_beliefs(cells, places), Settings.table(1)[0]
        settings.period, settings.open_from, settings.learn = (
            cutoffs.period,
            cutoffs.open_from,
            chain.policy.learn,
        )
        stores["stated_delay"] = _stated_delays(chain, places)
        self._unreported = find_unreported(
            _believed(chain, delays, stores["stated_delay"]),
            (cutoffs.period - first_period) * chain.policy.learn,
            _turn(chain),
            stores,
        )
        self.stated_delays = stores["stated_delay"]
        self._shared = Shared(
            settings=settings,
            stores=stores,
            coverage=pooling.coverage(cells, places, cutoffs.period, window),
            final_sums=np.zeros((places, pooling.OUTCOMES), np.int64),
            open_sums=np.zeros((places, pooling.OUTCOMES), np.int64),
            tag_sums=np.zeros((places, window, 2), np.int64),
            shelf=Shelf.table(1),
            gap=Gap.table(1)[0],
            now=Moment.table(1)[0],
        )

    def shelves(self, old: Table[Shelf] | None, places: Array) -> Table[Shelf]:
        """A row for each of these stores. A pair that was not followed at the last close goes live now."""
        through = self._cutoffs.was_open_from - 1
        if old is not None and old["place"].tobytes() == places.tobytes() and old[0].through == through:
            return old
        new = Shelf.table(len(places))
        new["place"], new["since"], new["step"] = places, self._cutoffs.period, 1
        if old is not None:
            old = old.compress(old["through"] == through)
            _, kept, rows = np.intersect1d(old["place"], places, return_indices=True)
            new[rows] = old[kept]
        return new

    def estimate(self, products: Sequence[Stocked]) -> list[Estimates]:
        """Shelves are judged against the forecast, which is made again where they change its evidence."""
        chain, period, shared = self._chain, self._cutoffs.period, self._shared
        backlogs = [chain.unmet(each.past.product) == "backlog" for each in products]
        for (past, periods, shelves), backlog in zip(products, backlogs, strict=True):
            stated = _stated(past)
            mark_periods(
                past.history, periods, shelves, shared.stores, self._unreported, period, stated, backlog
            )
        estimates: list[Estimates] = []
        forecasts, stale = self._forecaster.forecasts([each.past for each in products]), []
        for (past, periods, shelves), backlog, demand in zip(products, backlogs, forecasts, strict=True):
            found = ShelfEstimate.table(len(shelves))
            changed = follow_shelves(
                shelves,
                periods,
                past.history,
                demand.recent,
                demand.usual,
                demand.noise,
                backlog,
                shared,
                found,
            )
            if changed > _WORTH_A_FORECAST * len(shelves) ** 0.5 and chain.policy.learn:
                stale.append(len(estimates))
            estimates.append(Estimates(demand, found))
        again = self._forecaster.forecasts([products[index].past for index in stale], again=True)
        for index, demand in zip(stale, again, strict=True):
            estimates[index] = Estimates(demand, estimates[index].shelves)
        return estimates

    def cells(self) -> tuple[Array, Array]:
        """What has been added to the tally: for good, and for as long as their periods are open."""
        shared, cutoffs = self._shared, self._cutoffs
        swept = np.array([bool(each.inside) for each in self._chain.installations])
        tags = shared.tag_sums[: len(swept)] * swept[:, None, None]
        columns = range(1, self._window) if swept.any() else ()
        by_period = (
            pooling.cells_of(tags[:, column], cutoffs.was_open_from - 1 + column, pooling.FOUND)
            for column in columns
        )
        final = pooling.cells_of(shared.final_sums, pooling.stretch_of(cutoffs.open_from))
        return joined(final, self._forecaster.cells()), joined(
            pooling.cells_of(shared.open_sums, pooling.stretch_of(cutoffs.period)), *by_period
        )


def _stated(past: Past) -> float:
    demand, planned = past.product.demand, past.product.forecast
    means = (demand.mean or (len(demand.pmf or ()),)) if demand else ()
    return float(max((*means, *planned.values()), default=0))


def _stated_delays(chain: Chain, places: int) -> Array:
    delays = np.zeros(places, np.int64)
    for place in chain.topology.stores:
        delay = chain.sales_delay(place)
        delays[place] = min(ceil(delay / chain.calendar.period), REPORTED_PERIODS) if delay else 0
    return delays


def _believed(chain: Chain, delays: Array, stated: Array) -> Array:
    """Where nothing is learned, every period before the stated delay counts as reported."""
    if chain.policy.learn and chain.calendar.period // MICROSECOND >= SHORTEST_REPORTED:
        return delays
    due = np.arange(REPORTED_PERIODS, 0, -1) > stated[:, None]
    return np.where(due | (delays != SILENT), np.uint8(0), np.uint8(SILENT))


def _turn(chain: Chain) -> int:
    """The periods of a week, or else of a day, if a few of those are remembered."""
    turns = (span / chain.calendar.period for span in (7 * DAY, DAY))
    return next((int(turn) for turn in turns if turn.is_integer() and turn <= REPORTED_PERIODS / 4), 1)
