"""Closing a period: from the ledger, through learning, to what the policy needs of each product."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.products import Product
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Array, Table
from streams.assortment import Assortment
from streams.core.alerts import book_alerts
from streams.core.positions import Positions
from streams.core.state import State
from streams.core.under_way import HeldUp, transit, under_way
from streams.learning.demand.forecast import Past
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import WeekKeeper
from streams.learning.lanes.estimates import Lanes
from streams.learning.lanes.learner import LaneLearner, WrittenLanes
from streams.learning.lanes.pool import drained
from streams.learning.shelf.estimator import Estimates, Estimator, Stocked
from streams.ledger.journal.hashing import by_product
from streams.ledger.layout import Layout
from streams.ledger.ledger import Ledger
from streams.ledger.params import Cutoffs, LaneEstimates, Params
from streams.ledger.position import StockPosition
from streams.ledger.product_ledger import Closing
from streams.ledger.rows import HISTORY, Entry
from streams.ledger.tally import Tally
from streams.planning.arrivals import LaneLaws
from streams.planning.doubt import Doubt
from streams.planning.latest import Latest, Teller
from streams.planning.policy import PlanningInput, Stores, is_exact
from streams.records import key_of

_PAIRS_AT_ONCE = 512  # whose histories are held for learning; more would not stay in the processor's cache


class _Group(NamedTuple):
    """Products whose goods travel alike: all that keep the chain's lanes, or all with the same own ones."""

    written: WrittenLanes
    products: dict[int, Product | None]  # by key; None has a ledger, but is not in the chain file now


class _Closed(NamedTuple):
    key: int
    product: Product
    position: StockPosition
    lanes: LaneLaws  # as learned
    held_up: HeldUp


class _Cells(NamedTuple):
    """Of this partition's tally."""

    final: list[Array]
    open: list[Array]


class Closer:
    def __init__(self, chain: Chain, partition: int, partitions: int) -> None:
        self._chain, self._partition, self._partitions = chain, partition, partitions
        self._topology = chain.topology
        self._layout, self._positions = Layout(chain), Positions(chain.topology)
        self._assortment, self._names = Assortment(chain), np.array(chain.topology.names, object)
        self._tallies = Tally(self._topology), Tally(self._topology)
        self._start_of = lru_cache(2 * HISTORY)(chain.calendar.start_of)
        usual = chain.supply.lead_time or {1: 1.0}, chain.distribution.lead_time or {1: 1.0}

        def key_for(*own: LeadTime) -> int:
            return 0 if own == usual else key_of(repr(own))  # stored with the tally

        self._groups = {0: _Group(WrittenLanes(self._lead_times(*usual), (0, 0)), {})}
        for product in chain.products:
            supply, distribution = (
                (lane and lane.lead_time) for lane in (product.supply, product.distribution)
            )
            own = supply or usual[0], distribution or usual[1]
            if (key := key_for(*own)) not in self._groups:
                sides = key_for(own[0], usual[1]), key_for(usual[0], own[1])
                self._groups[key] = _Group(WrittenLanes(self._lead_times(*own), sides), {})
            self._groups[key].products[key_of(product.id)] = product
        self._learner = LaneLearner(chain, {key: group.written for key, group in self._groups.items()})

    def _lead_times(self, supply: LeadTime, distribution: LeadTime) -> list[LeadTime]:
        """By lane. A store's own comes before `distribution`."""
        chain, stores = self._chain, self._topology.stores
        own = (chain.installations[store].distribution for store in stores)
        express = [chain.express.lead_time or {}] * len(stores) if chain.express else []
        return [supply, *((lane and lane.lead_time) or distribution for lane in own), *express]

    def close(self, state: State, decide: Callable[[list[PlanningInput]], object]) -> bytes:
        """Gives how this partition's tally has changed. Inputs are large, so `decide` gets few at once."""
        chain, ledger, pool, period = self._chain, state.ledger, state.pool, state.next_period
        starts = [self._start_of(each) for each in range(period - HISTORY, period + 1)]
        cutoffs = self._cutoffs(ledger.open_from, period)
        delays = ledger.reports.close(starts, len(self._topology.places))
        estimator = Estimator(chain, cutoffs, state.first_period, delays, pool)
        teller = Teller(period, delays, estimator.stated_delays, len(self._topology.stores) > 1)
        cells, weeks = _Cells([], []), WeekKeeper(chain.calendar, period, state.weeks)
        lanes = self._learner.learn(pool, ledger.stoppages(chain.calendar), period)
        for chunk in _chunks(self._close_books(state, cutoffs, starts, lanes, cells, weeks)):
            decide([*self._inputs(chunk, estimator, teller, state, weeks)])
            for each in chunk:
                ledger.of(each.key).rest()
        ledger.finalise(cutoffs)
        if chain.policy.learn:
            for part, shelves in zip(cells, estimator.cells(), strict=True):
                part.append(shelves)
        return pool.own_delta(*cells)

    def _close_books(
        self,
        state: State,
        cutoffs: Cutoffs,
        starts: list[int],
        learned: dict[int, Lanes],
        cells: _Cells,
        weeks: WeekKeeper,
    ) -> Iterator[_Closed]:
        """Of the products that are in the chain file. It adds what the books have tallied to `cells`."""
        chain, topology, ledger, period = self._chain, self._topology, state.ledger, cutoffs.period
        params_of = partial(self._layout.params, state.first_period, period, starts)
        for key in ledger.retract_by_digest(cutoffs, topology):
            if key % self._partitions == self._partition:
                ledger.of(key).account["unmatched_retractions"] += 1
        carried = self._close_containers(ledger, cutoffs, params_of(LaneEstimates([])))
        rounds, nowhere = ledger.rounds(starts), np.empty(0, np.int64)
        for key, group in self._groups_in(ledger):
            params = params_of(learned[key].estimates)
            closing = Closing(cutoffs, self._layout, params, rounds, ledger.forks, self._tallies)
            lanes = LaneLaws(learned[key].ways, len(topology.stores))
            held_up = HeldUp(lanes)
            for product_key, product in group.products.items():
                own, carriers = (
                    ledger.of(product_key),
                    self._assortment.of(product).places if product else nowhere,
                )
                own.sort_transactions(ledger.open_from, cutoffs.first_store, ledger.repeats)
                if chain.policy.learn:
                    weeks.take_late(product_key, own.transactions, carriers)
                position = own.close(closing, carriers, carried.get(product_key))
                if product:
                    yield _Closed(product_key, product, position, lanes, held_up)
                else:
                    own.rest()
            for part, tally in zip(cells, self._tallies, strict=True) if chain.policy.learn else ():
                part.append(self._learner.keyed(drained(tally, key, period - HISTORY), key))

    def _cutoffs(self, was_open_from: int, period: int) -> Cutoffs:
        calendar, policy = self._chain.calendar, self._chain.policy
        open_from = max(was_open_from, period - calendar.open_periods)
        ids_from = open_from - ceil(policy.remember_ids / calendar.period)
        return Cutoffs(
            period=period,
            was_open_from=was_open_from,
            open_from=open_from,
            ids_from=ids_from,
            now=self._start_of(period),
            last_start=self._start_of(period - 1),
            final_until=self._start_of(open_from),
            ids_until=self._start_of(ids_from),
            retired_until=self._start_of(open_from) - policy.retire // MICROSECOND,
            first_store=self._topology.ends[0],
        )

    def _close_containers(self, ledger: Ledger, cutoffs: Cutoffs, params: Params) -> dict[int, Table[Entry]]:
        """What they did to each of this partition's products."""
        entries = ledger.containers.close(cutoffs, params)
        products = entries["product"]
        ours = np.flatnonzero(products % np.uint64(self._partitions) == self._partition)
        carried = {key: entries.take(chosen) for key, chosen in by_product(products, ours)}
        for key in carried:
            ledger.of(key)
        return carried

    def _groups_in(self, ledger: Ledger) -> Iterator[tuple[int, _Group]]:
        listed = {key for group in self._groups.values() for key in group.products}
        unlisted = dict.fromkeys(sorted(ledger.products.keys() - listed))
        for key, group in self._groups.items():
            yield key, group if key else group._replace(products=group.products | unlisted)

    def _inputs(
        self, chunk: list[_Closed], estimator: Estimator, teller: Teller, state: State, weeks: WeekKeeper
    ) -> Iterator[PlanningInput]:
        products, shelves = [], {each.key: state.shelves.get(each.key) for each in chunk}
        for key, product, books, lanes, _ in chunk:
            own = estimator.shelves(shelves[key], books.shape.carriers.astype(np.int32))
            stocked, written = bool(books.stock.max() > 0), self._written(product)
            past = Past(
                product, books.history, lanes.slowest, weeks.of(key), in_chain=stocked, written=written
            )
            products.append(Stocked(past, books.shelf, own))
        for closed, estimates, after in zip(chunk, estimator.estimate(products), products, strict=True):
            state.shelves[closed.key] = after.shelves
            history, latest = closed.position.history, None
            if self._chain.policy.learn:
                weeks.take_oldest(closed.key, history)
                latest = teller.latest(history, estimates.forecast, first=shelves[closed.key] is None)
            yield self._input(closed, estimates, latest)

    def _written(self, product: Product) -> Written | None:
        carriers = self._assortment.of(product)
        return (
            Written(carriers.demands, tuple(carriers.demand.tolist())) if len(carriers.demands) > 1 else None
        )

    def _input(self, closed: _Closed, estimates: Estimates, latest: Latest | None) -> PlanningInput:
        books, (forecast, shelves) = closed.position, estimates
        exact, shares = is_exact(self._chain, closed.product), books.lanes["share"]
        share = float(shares[1] if len(shelves) == 1 else books.stores["share"].mean())
        doubt, alerts = Doubt.of(shelves, float(shares[SUPPLY]), share), book_alerts(books, closed.product)
        alerts += closed.held_up.alerts(books, self._assortment.of(closed.product).indices)
        if doubt:
            alerts += tuple(doubt.alerts(self._names[books.shape.carriers].tolist()))
        supply, distribution = (
            closed.lanes.slowest if self._chain.policy.learn or closed.lanes.held else (None, None)
        )
        return PlanningInput(
            closed.product,
            self._positions.of(books),
            demand=forecast.demand() if forecast.learned else None,
            supply=supply,
            distribution=distribution,
            later=closed.lanes.later if exact else None,
            alerts=alerts,
            orders=books.ages(SUPPLY),
            shipments=books.ages(SUPPLY + 1) if len(shelves) == 1 else {},
            to_main=transit(books, closed.lanes, SUPPLY),
            to_store=transit(books, closed.lanes, SUPPLY + 1) if len(self._topology.stores) == 1 else None,
            doubt=doubt,
            latest=latest,
            stores=None if exact else self._stores(closed, estimates),
        )

    def _stores(self, closed: _Closed, estimates: Estimates) -> Stores:
        books, lanes, indices = closed.position, closed.lanes, self._assortment.of(closed.product).indices
        return Stores(
            places=books.shape.carriers.astype(np.int32),
            downstream=books.stores["downstream"].copy(),
            shelves=estimates.shelves,
            forecast=estimates.forecast,
            share=books.stores["share"].copy(),
            law=lanes.rows(indices),
            following=lanes.rows(indices, -1),
            under_way=under_way(books, lanes, indices),
            laws=lanes.laws,
        )


def _chunks(closed: Iterator[_Closed]) -> Iterator[list[_Closed]]:
    chunk, pairs = [], 0
    for each in closed:
        chunk.append(each)
        pairs += len(each.position.shape.stores)
        if pairs >= _PAIRS_AT_ONCE:
            yield chunk
            chunk, pairs = [], 0
    if chunk:
        yield chunk
