"""From products' books at a close, through learning, to what the policy needs of each."""

from collections.abc import Iterator, Sequence, Sized
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from schemas.topology import SUPPLY
from streams.arrays import Array, Table, joined
from streams.assortment import Carriers
from streams.core.alerts import book_alerts
from streams.core.positions import Positions
from streams.core.state import State
from streams.core.under_way import HeldUp, transit, under_way
from streams.learning.demand.forecast import Forecast
from streams.learning.demand.past import Past, Pasts
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import WeekKeeper
from streams.learning.shelf.estimator import Estimator
from streams.learning.shelf.rows import ShelfEstimate
from streams.ledger.params import Cutoffs
from streams.ledger.position import StockPosition
from streams.planning.arrivals import LaneLaws
from streams.planning.doubt import Doubt
from streams.planning.latest import Latest, Teller
from streams.planning.policy import PlanningInput, Stores


class Listed(msgspec.Struct):
    """What the chain file says of a product."""

    product: Product
    carriers: Carriers
    written: Written
    exact: bool


class Closed(msgspec.Struct):
    key: int
    listed: Listed
    books: StockPosition
    lanes: LaneLaws  # as learned
    held_up: HeldUp


class Inputs:
    """For one close. `delays` are those of SalesReports."""

    def __init__(
        self, chain: Chain, positions: Positions, state: State, cutoffs: Cutoffs, delays: Array
    ) -> None:
        topology, self._state, self._positions = chain.topology, state, positions
        self._learns, self._one_store = chain.policy.learn, len(topology.stores) == 1
        self._names = np.array(topology.names, object)
        self.estimator = Estimator(chain, cutoffs, state.first_period, delays, state.pool)
        self.weeks = WeekKeeper(chain.calendar, cutoffs.period, state.weeks)
        self._teller = Teller(cutoffs.period, delays, self.estimator.stated_delays, not self._one_store)

    def of(self, products: Sequence[Closed]) -> list[PlanningInput]:
        keys, books = [each.key for each in products], [each.books for each in products]
        stocked = _any_in([each.stock for each in books], np.concatenate([each.stock for each in books]) > 0)
        pasts = Pasts([*map(_past, products, stocked)], self.weeks.of(keys))
        old = [self._state.shelves.get(key) for key in keys]
        shelves = self.estimator.shelves(old, [each.shape.carriers for each in books])
        periods: Any = joined(*[each.shelf for each in books])
        forecasts, estimates = self.estimator.estimate(pasts, periods.reshape(len(shelves), -1), shelves)
        for key, pairs in zip(keys, pasts.pairs, strict=True):
            self._state.shelves[key] = shelves[pairs]
        latest: Iterator[Latest | None] = repeat(None)
        if self._learns:
            self.weeks.keep(keys, pasts.old_weeks, pasts.history, pasts.stores)
            latest = self._teller.latest(pasts, forecasts, np.array([each is None for each in old]))
        own = [estimates[pairs] for pairs in pasts.pairs]
        return [*map(self._input, products, forecasts, own, latest, _are_notable(books, own, estimates))]

    def _input(
        self,
        closed: Closed,
        forecast: Forecast,
        shelves: Table[ShelfEstimate],
        latest: Latest | None,
        notable: bool,
    ) -> PlanningInput:
        books, lanes, listed = closed.books, closed.lanes, closed.listed
        doubt = _doubt(books, shelves) if notable else None
        alerts = book_alerts(books, listed.product) if notable else ()
        alerts += closed.held_up.alerts(books, listed.carriers.indices)
        if doubt:
            alerts += tuple(doubt.alerts(self._names[books.shape.carriers].tolist()))
        supply, distribution = lanes.slowest if self._learns or lanes.held else (None, None)
        position, orders, shipments = self._positions.of(books)
        return PlanningInput(
            listed.product,
            position,
            demand=forecast.demand() if forecast.learned and listed.exact else None,
            supply=supply,
            distribution=distribution,
            later=lanes.later if listed.exact else None,
            alerts=alerts,
            orders=orders,
            shipments=shipments if len(shelves) == 1 else {},
            to_main=transit(books, lanes, SUPPLY),
            to_store=transit(books, lanes, SUPPLY + 1) if self._one_store else None,
            doubt=doubt,
            latest=latest,
            stores=None if listed.exact else _stores(closed, forecast, shelves),
        )


def _past(closed: Closed, stocked: bool) -> Past:
    return Past(
        closed.listed.product, closed.books.history, closed.lanes.slowest, closed.listed.written, stocked
    )


def _are_notable(
    books: list[StockPosition], shelves: list[Table[ShelfEstimate]], all_shelves: Table[ShelfEstimate]
) -> list[bool]:
    """Whether each product may have a doubt or an alert. Most have none, which is quicker to find at once."""
    lanes = joined(*(own := [each.lanes for each in books]))
    of_lanes = _any_in(own, (lanes["share"] < 1) | lanes["newly_short"] | lanes["newly_mismatched"])
    flags = zip(books, of_lanes, _any_in(shelves, all_shelves["doubted"]), strict=True)
    return [lane or shelf or max(each.alerts) > 0 for each, lane, shelf in flags]


def _any_in(parts: Sequence[Sized], flags: Array) -> list[bool]:
    """By part. `flags` are by row of all the parts together."""
    owners = np.repeat(np.arange(len(parts)), [*map(len, parts)])
    return np.bincount(owners[flags], minlength=len(parts)).astype(bool).tolist()


def _doubt(books: StockPosition, shelves: Table[ShelfEstimate]) -> Doubt | None:
    shares = books.lanes["share"]
    share = float(shares[1] if len(shelves) == 1 else books.stores["share"].mean())
    return Doubt.of(shelves, float(shares[SUPPLY]), share)


def _stores(closed: Closed, forecast: Forecast, shelves: Table[ShelfEstimate]) -> Stores:
    books, lanes, indices = closed.books, closed.lanes, closed.listed.carriers.indices
    return Stores(
        places=books.shape.carriers.astype(np.int32),
        downstream=books.stores["downstream"].copy(),
        shelves=shelves,
        forecast=forecast,
        share=books.stores["share"].copy(),
        law=lanes.rows(indices),
        following=lanes.rows(indices, -1),
        under_way=under_way(books, lanes, indices),
        laws=lanes.laws,
    )
