"""Closing a period: from the ledger, through learning, to what the policy needs of each product."""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import islice
from math import ceil
from typing import NamedTuple, cast

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.decisions import Position
from schemas.products import Product
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Array, Table
from streams.core.alerts import book_alerts
from streams.core.state import State
from streams.learning.demand.forecast import Past
from streams.learning.lanes.estimates import estimate_lanes
from streams.learning.lanes.pool import drained
from streams.learning.shelf.estimator import Estimates, Estimator, Stocked
from streams.learning.shelf.rows import Shelf
from streams.ledger.journal.hashing import by_product
from streams.ledger.ledger import Ledger
from streams.ledger.params import Cutoffs, LaneEstimates, Params
from streams.ledger.position import Ages, StockPosition, by_age
from streams.ledger.product_ledger import ProductLedger
from streams.ledger.rows import HISTORY, Entry
from streams.ledger.tally import new_tally
from streams.planning.arrivals import laws_by_age
from streams.planning.doubt import Doubt
from streams.planning.policy import PlanningInput, Stores, UnderWay, is_exact
from streams.records import key_of

_PAIRS_AT_ONCE = 4096  # whose histories are held for learning


class _Group(NamedTuple):
    """Products whose goods travel alike: all that keep the chain's lanes, or all with the same own ones."""

    lead_times: tuple[LeadTime, ...]  # by lane, as the chain file gives them
    products: dict[int, Product | None]  # by key; None has a ledger, but is not in the chain file now


class _Closed(NamedTuple):
    key: int
    product: Product
    position: StockPosition
    lead_times: tuple[LeadTime, LeadTime]  # supply and distribution, as learned


class _Cells(NamedTuple):
    """Of this partition's tally."""

    final: list[Array]
    open: list[Array]


class Closer:
    def __init__(self, chain: Chain, partition: int, partitions: int) -> None:
        self._chain, self._partition, self._partitions = chain, partition, partitions
        self._topology = chain.topology
        self._distribution = self._topology.lane_to(self._topology.only_store)
        self._final_tally, self._open_tally = new_tally(self._topology), new_tally(self._topology)
        self._places = np.array(self._topology.stores, np.int32)
        self._store_names = [self._topology.names[place] for place in self._topology.stores]
        self._start_of = lru_cache(2 * HISTORY)(chain.calendar.start_of)
        usual = chain.supply.lead_time or {1: 1.0}, chain.distribution.lead_time or {1: 1.0}
        self._groups = {0: _Group(usual, {})}
        for product in chain.products:
            terms = chain.terms(product)
            own = terms.supply.lead_time, terms.distribution.lead_time
            key = 0 if own == usual else key_of(repr(own))  # stored with the group's tally
            self._groups.setdefault(key, _Group(own, {})).products[key_of(product.id)] = product

    def close(self, state: State) -> tuple[list[PlanningInput], bytes]:
        """Each product's input, by id, and how this partition's tally has changed."""
        chain, ledger, pool, period = self._chain, state.ledger, state.pool, state.next_period
        starts = [self._start_of(each) for each in range(period - HISTORY, period + 1)]
        cutoffs = self._cutoffs(ledger.open_from, period)
        delays = ledger.reports.close(starts, len(self._topology.places))
        estimator = Estimator(chain, cutoffs, state.first_period, delays, pool)
        cells = _Cells([], [])
        closed, inputs = self._close_books(state, cutoffs, starts, cells), list[PlanningInput]()
        while chunk := list(islice(closed, max(_PAIRS_AT_ONCE // len(self._topology.stores), 1))):
            inputs += self._inputs(chunk, estimator, state.shelves)
        ledger.finalise(cutoffs)
        if chain.policy.learn:
            for part, shelves in zip(cells, estimator.cells(), strict=True):
                part.append(shelves)
        inputs.sort(key=lambda each: each.product.id)
        return inputs, pool.own_delta(*cells)

    def _close_books(
        self, state: State, cutoffs: Cutoffs, starts: list[int], cells: _Cells
    ) -> Iterator[_Closed]:
        """Of the products that are in the chain file. It adds what the books have tallied to `cells`."""
        chain, topology, ledger, period = self._chain, self._topology, state.ledger, cutoffs.period
        params_of = partial(Params.of, chain, state.first_period, period, starts)
        carried = self._close_containers(ledger, cutoffs, params_of(LaneEstimates([])))
        rounds = ledger.rounds(starts)
        for key, group in self._groups_in(ledger):
            estimates = LaneEstimates.as_written(group.lead_times)
            if chain.policy.learn:
                estimates = estimate_lanes(chain, state.pool.of_group(key), group.lead_times, period)
            scratch = ProductLedger.new(topology, period).book(params_of(estimates), self._open_tally)
            lead_times = estimates.lanes[SUPPLY].lead_time, estimates.lanes[self._distribution].lead_time
            for product_key, product in group.products.items():
                own = ledger.of(product_key, topology)
                position = own.close(cutoffs, carried.get(product_key), rounds, self._final_tally, scratch)
                if product:
                    yield _Closed(product_key, product, position, lead_times)
            if chain.policy.learn:
                cells.final.append(drained(self._final_tally, key, period - HISTORY))
                cells.open.append(drained(self._open_tally, key, period - HISTORY))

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
        )

    def _close_containers(self, ledger: Ledger, cutoffs: Cutoffs, params: Params) -> dict[int, Table[Entry]]:
        """What they did to each of this partition's products."""
        entries = ledger.containers.close(cutoffs, params)
        products = entries["product"]
        ours = np.flatnonzero(products % np.uint64(self._partitions) == self._partition)
        carried = {key: entries.take(chosen) for key, chosen in by_product(products, ours)}
        for key in carried:
            ledger.of(key, self._topology)
        return carried

    def _groups_in(self, ledger: Ledger) -> Iterator[tuple[int, _Group]]:
        listed = {key for group in self._groups.values() for key in group.products}
        unlisted = dict.fromkeys(sorted(ledger.products.keys() - listed))
        for key, group in self._groups.items():
            yield key, group if key else group._replace(products=group.products | unlisted)

    def _inputs(
        self, chunk: list[_Closed], estimator: Estimator, shelves: dict[int, Table[Shelf]]
    ) -> Iterator[PlanningInput]:
        products = []
        for key, product, books, lead_times in chunk:
            shelves[key] = estimator.shelves(shelves.get(key), self._places)
            past = Past(product, books.history, lead_times, in_chain=max(books.stock) > 0)
            products.append(Stocked(past, books.shelf, shelves[key]))
        return map(self._input, chunk, estimator.estimate(products))

    def _input(self, closed: _Closed, estimates: Estimates) -> PlanningInput:
        books, names, lane = closed.position, self._topology.names, self._distribution
        under_way, tag_ages = by_age(books, self._topology)
        position = Position(
            installations=dict(zip(names, books.stock, strict=True)),
            on_order=books.committed[SUPPLY],
            to_ship=books.committed[lane],
            downstream=books.committed[lane]
            + sum([books.stock[place] for place in self._topology.lanes[lane]]),
            total=books.committed[SUPPLY] + sum(books.stock),
            ages={names[place]: ages for place, ages in tag_ages.items()},
        )
        forecast, shelves = estimates
        doubt, alerts = Doubt.of(shelves, books.shares[SUPPLY], books.shares[lane]), book_alerts(books)
        if doubt:
            alerts += tuple(doubt.alerts(self._store_names))
        supply, distribution = closed.lead_times if self._chain.policy.learn else (None, None)
        return PlanningInput(
            closed.product,
            position,
            demand=forecast.demand() if forecast.learned else None,
            supply=supply,
            distribution=distribution,
            alerts=alerts,
            orders=under_way[SUPPLY],
            shipments=under_way[lane],
            doubt=doubt,
            stores=None
            if is_exact(self._chain, closed.product)
            else self._stores(closed, estimates, position, under_way[lane]),
        )

    def _stores(self, closed: _Closed, estimates: Estimates, position: Position, ages: Ages) -> Stores:
        laws = laws_by_age(tuple(closed.lead_times[1].items()))
        rows = [(0, units, age, min(age, len(laws) - 1)) for age, units in sorted(ages.items(), reverse=True)]
        return Stores(
            places=self._places,
            downstream=np.array([position.downstream]),
            shelves=estimates.shelves,
            forecast=estimates.forecast,
            share=np.array([closed.position.shares[self._distribution]]),
            law=np.zeros(1, np.int32),
            under_way=cast(Table[UnderWay], np.array(rows, UnderWay.DTYPE)),
            laws=laws,
        )
