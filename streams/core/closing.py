"""Closing a period: the books of each product in turn, and what they add to the tally."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.topology import LeadTime
from streams.arrays import Array, Table
from streams.assortment import Assortment
from streams.core.inputs import Closed, Inputs, Listed
from streams.core.positions import Positions
from streams.core.state import State
from streams.core.under_way import HeldUp
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import WeekKeeper
from streams.learning.lanes.estimates import Lanes
from streams.learning.lanes.learner import LaneLearner, WrittenLanes
from streams.learning.lanes.pool import drained
from streams.ledger.journal.hashing import by_product
from streams.ledger.layout import Layout
from streams.ledger.ledger import Ledger
from streams.ledger.params import Cutoffs, LaneEstimates, Params
from streams.ledger.product_ledger import Closing
from streams.ledger.rows import HISTORY, Entry
from streams.ledger.tally import Tally
from streams.planning.arrivals import LaneLaws
from streams.planning.policy import PlanningInput, is_exact
from streams.records import key_of

# A step is quickest when it runs for many products in a row, while their tables stay in the cache.
_PRODUCTS_AT_ONCE, _PAIRS_AT_ONCE = 256, 4096


class _Group(NamedTuple):
    """Products whose goods travel alike: all that keep the chain's lanes, or all with the same own ones."""

    written: WrittenLanes
    products: dict[int, Listed | None]  # by key; None has a ledger, but is not in the chain file now


class _Cells(NamedTuple):
    """Of this partition's tally."""

    final: list[Array]
    open: list[Array]


class Closer:
    def __init__(self, chain: Chain, partition: int, partitions: int) -> None:
        self._chain, self._partition, self._partitions = chain, partition, partitions
        self._topology = chain.topology
        self._layout, self._positions = Layout(chain), Positions(chain.topology)
        assortment, alike = Assortment(chain), dict[Written, Written]()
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
            written = Written.of(carriers := assortment.of(product))
            listed = Listed(product, carriers, alike.setdefault(written, written), is_exact(chain, product))
            self._groups[key].products[key_of(product.id)] = listed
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
        inputs, cells = Inputs(chain, self._positions, state, cutoffs, delays), _Cells([], [])
        lanes = self._learner.learn(pool, ledger.stoppages(chain.calendar), period)
        for chunk in _chunks(self._close_books(state, cutoffs, starts, lanes, cells, inputs.weeks)):
            decide(inputs.of(chunk))
            for each in chunk:
                ledger.of(each.key).rest()
        ledger.finalise(cutoffs)
        if chain.policy.learn:
            for part, shelves in zip(cells, inputs.estimator.cells(), strict=True):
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
    ) -> Iterator[Closed]:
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
            for product_key, listed in group.products.items():
                own, carriers = ledger.of(product_key), listed.carriers.places if listed else nowhere
                own.sort_transactions(ledger.open_from, cutoffs.first_store, ledger.repeats)
                if chain.policy.learn:
                    own.wake("transactions")
                    weeks.take_late(product_key, own.transactions, carriers)
                position = own.close(closing, carriers, carried.get(product_key))
                if listed and not listed.exact:
                    position.take_commitments_as_sent()
                if listed:
                    yield Closed(product_key, listed, position, lanes, held_up)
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


def _chunks(closed: Iterator[Closed]) -> Iterator[list[Closed]]:
    chunk, pairs = [], 0
    for each in closed:
        chunk.append(each)
        pairs += len(each.books.shape.stores)
        if pairs >= _PAIRS_AT_ONCE or len(chunk) == _PRODUCTS_AT_ONCE:
            yield chunk
            chunk, pairs = [], 0
    if chunk:
        yield chunk
