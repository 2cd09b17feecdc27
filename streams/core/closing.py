"""Closing a period: from the ledger, through learning, to what the policy needs of each product."""

from collections.abc import Iterator
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.decisions import Alert, Position
from schemas.products import Product
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Table
from streams.learning.demand.forecast import Past, forecast
from streams.learning.lanes.estimates import estimate_lanes
from streams.learning.lanes.pool import TallyPool, drained
from streams.ledger.book import store_index
from streams.ledger.journal.hashing import by_product
from streams.ledger.ledger import Ledger
from streams.ledger.params import Cutoffs, LaneEstimates, Params
from streams.ledger.position import AlertTotals, StockPosition, by_age
from streams.ledger.product_ledger import ProductLedger
from streams.ledger.rows import HISTORY, Entry
from streams.ledger.tally import new_tally
from streams.planning.policy import PlanningInput
from streams.records import key_of


class _Group(NamedTuple):
    """Products whose goods travel alike: all that keep the chain's lanes, or all with the same own ones."""

    lead_times: tuple[LeadTime, ...]  # by lane, as the chain file gives them
    products: dict[int, Product | None]  # by key; None has a ledger, but is not in the chain file now


class _Closed(NamedTuple):
    product: Product
    position: StockPosition
    lead_times: tuple[LeadTime, LeadTime]  # supply and distribution, as learned


class Closer:
    def __init__(self, chain: Chain, partition: int, partitions: int) -> None:
        self._chain, self._partition, self._partitions = chain, partition, partitions
        self._topology = chain.topology
        self._distribution = self._topology.lane_to(self._topology.only_store)
        self._final_tally, self._open_tally = new_tally(self._topology), new_tally(self._topology)
        self._start_of = lru_cache(2 * HISTORY)(chain.calendar.start_of)
        usual = chain.supply.lead_time or {1: 1.0}, chain.distribution.lead_time or {1: 1.0}
        self._groups = {0: _Group(usual, {})}
        for product in chain.products:
            terms = chain.terms(product)
            own = terms.supply.lead_time, terms.distribution.lead_time
            key = 0 if own == usual else key_of(repr(own))  # stored with the group's tally
            self._groups.setdefault(key, _Group(own, {})).products[key_of(product.id)] = product

    def close(self, ledger: Ledger, pool: TallyPool, period: int) -> tuple[list[PlanningInput], bytes]:
        """Each product's input, by id, and how this partition's tally has changed."""
        chain, topology = self._chain, self._topology
        starts = [self._start_of(each) for each in range(period - HISTORY, period + 1)]
        cutoffs = self._cutoffs(ledger.open_from, period)
        carried = self._close_containers(ledger, cutoffs, Params.of(chain, period, starts, LaneEstimates([])))
        closed: list[_Closed] = []
        final_cells, open_cells = [], []
        for key, group in self._groups_in(ledger):
            estimates = LaneEstimates.as_written(group.lead_times)
            if chain.policy.learn:
                estimates = estimate_lanes(chain, pool.of_group(key), group.lead_times, period)
            params = Params.of(chain, period, starts, estimates)
            scratch = ProductLedger.new(topology, period).book(params, self._open_tally)
            lead_times = estimates.lanes[SUPPLY].lead_time, estimates.lanes[self._distribution].lead_time
            for product_key, product in group.products.items():
                own = ledger.of(product_key, topology)
                position = own.close(cutoffs, carried.get(product_key), self._final_tally, scratch)
                if product:
                    closed.append(_Closed(product, position, lead_times))
            if chain.policy.learn:
                final_cells.append(drained(self._final_tally, key, period - HISTORY))
                open_cells.append(drained(self._open_tally, key, period - HISTORY))
        ledger.finalise(cutoffs)
        closed.sort(key=lambda each: each.product.id)
        return self._inputs(closed, period), pool.own_delta(final_cells, open_cells)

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

    def _inputs(self, closed: list[_Closed], period: int) -> list[PlanningInput]:
        inputs = [self._input(each.product, each.position) for each in closed]
        if not self._chain.policy.learn:
            return inputs
        histories = (each.position.history[store_index(self._distribution)] for each in closed)
        pasts = [
            Past(each.product, history.sold, history.stock, each.lead_times)
            for each, history in zip(closed, histories, strict=True)
        ]
        for index, demand in enumerate(forecast(self._chain, period, pasts)):
            supply, distribution = closed[index].lead_times
            inputs[index] = inputs[index]._replace(demand=demand, supply=supply, distribution=distribution)
        return inputs

    def _input(self, product: Product, books: StockPosition) -> PlanningInput:
        names, stock, lane = self._topology.names, books.stock, self._distribution
        under_way, tag_ages = by_age(books, self._topology)
        position = Position(
            installations=dict(zip(names, stock, strict=True)),
            on_order=books.committed[SUPPLY],
            to_ship=books.committed[lane],
            downstream=books.committed[lane] + sum([stock[place] for place in self._topology.lanes[lane]]),
            total=books.committed[SUPPLY] + sum(stock),
            ages={names[place]: ages for place, ages in tag_ages.items()},
        )
        orders, shipments = under_way[SUPPLY], under_way[lane]
        return PlanningInput(
            product, position, alerts=_alerts(books.alerts), orders=orders, shipments=shipments
        )


def _alerts(new: AlertTotals) -> tuple[Alert, ...]:
    if max(new) <= 0:
        return ()
    alerts = [
        Alert(kind=kind, message=f"{units} {'unit' if units == 1 else 'units'} {what}", units=units)
        for kind, units, what in (
            ("lapsed_order", new.lapsed_orders, "on order did not come, and no longer count"),
            ("lapsed_shipment", new.lapsed_shipments, "to ship did not leave, and no longer count"),
            ("written_off", new.written_off, "overdue on the way, and written off until read again"),
        )
        if units > 0
    ]
    if new.too_late > 0:
        message = "an event came too late to be applied; a count of the installation puts the stock right"
        alerts.append(Alert(kind="too_late", message=message))
    return tuple(alerts)
