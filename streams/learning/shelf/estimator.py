"""One close's estimates: from the books and the tally to each product's forecast and shelves."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import DAY, MICROSECOND
from schemas.chain import Chain
from schemas.products import Product
from streams.arrays import Array, Table, joined
from streams.learning.demand.forecast import Forecast, Forecaster
from streams.learning.demand.past import Pasts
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


class Estimates(NamedTuple):
    forecasts: list[Forecast]  # by product
    shelves: Table[ShelfEstimate]  # by pair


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
        settings.period, settings.open_from = cutoffs.period, cutoffs.open_from
        settings.learn = chain.policy.learn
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

    def shelves(self, old: Sequence[Table[Shelf] | None], places: Sequence[Array]) -> Table[Shelf]:
        """A row for each pair, from each product's last rows and its stores now."""
        known = [
            rows for rows, own in zip(old, places, strict=True) if rows is not None and len(rows) == len(own)
        ]
        if len(known) == len(old):
            shelves = joined(*known)
            if ((shelves["place"] == np.concatenate(places)) & self._are_followed(shelves)).all():
                return shelves
        return joined(*map(self._fitted, old, places))

    def _are_followed(self, shelves: Table[Shelf]) -> Array:
        return np.equal(shelves["through"], self._cutoffs.was_open_from - 1)

    def _fitted(self, old: Table[Shelf] | None, places: Array) -> Table[Shelf]:
        """A pair that was not followed at the last close goes live now."""
        new = Shelf.table(len(places))
        new["place"], new["since"], new["step"] = places, self._cutoffs.period, 1
        if old is not None:
            old = old.compress(self._are_followed(old))
            _, kept, rows = np.intersect1d(old["place"], places, return_indices=True)
            new[rows] = old[kept]
        return new

    def estimate(self, pasts: Pasts, periods: Table[ShelfPeriod], shelves: Table[Shelf]) -> Estimates:
        """Shelves are judged against the forecast, which is made again where they change its evidence.

        `periods` are by pair and period. `shelves` and the histories are brought up to date.
        """
        chain, period, shared, history = self._chain, self._cutoffs.period, self._shared, pasts.history
        products = [each.product for each in pasts.products]
        backlog = pasts.by_pair([chain.unmet(each) == "backlog" for each in products])
        stated, numbers = pasts.by_pair([*map(_stated, products)]), pasts.by_pair(np.arange(len(products)))
        mark_periods(history, periods, shelves, shared.stores, self._unreported, period, stated, backlog)
        (forecasts, lately), found = self._forecaster.forecasts(pasts), ShelfEstimate.table(len(shelves))
        changed = follow_shelves(
            shelves, periods, history, (*lately,), backlog, numbers, len(products), shared, found
        )
        if chain.policy.learn:
            stale = (changed > _WORTH_A_FORECAST * pasts.stores**0.5).nonzero()[0].tolist()
            for index, forecast in zip(stale, self._forecaster.again(pasts, stale), strict=True):
                forecasts[index] = forecast
        pasts.write_back()
        return Estimates(forecasts, found)

    def cells(self) -> tuple[Array, Array]:
        """What has been added to the tally: for good, and for as long as their periods are open."""
        shared, cutoffs = self._shared, self._cutoffs
        swept = np.array([bool(each.inside) for each in self._chain.installations])
        tags = shared.tag_sums[: len(swept)] * swept[:, None, None]
        columns = range(1, self._window) if swept.any() else ()
        by_period = (
            pooling.as_cells(tags[:, column], cutoffs.was_open_from - 1 + column, pooling.FOUND)
            for column in columns
        )
        final = pooling.as_cells(shared.final_sums, pooling.stretch_of(cutoffs.open_from))
        still_open = pooling.as_cells(shared.open_sums, pooling.stretch_of(cutoffs.period))
        return joined(final, self._forecaster.cells()), joined(still_open, *by_period)


def _stated(product: Product) -> float:
    """The most that the chain file expects of a period."""
    demand, planned = product.demand, product.forecast
    means = (demand.mean or (float(len(demand.pmf or ())),)) if demand else ()
    return max((0.0, *means, *planned.values()))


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
