"""Runs the real core on a simulated inventory. It gets what happened as events, one period at a time."""

from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.simulation.pairs import Pairs
from streams.arrays import Array, joined
from streams.core.core import CloseResult, Core
from streams.core.log import Close, LogMessage, batches, chain_change
from streams.records import COUNT, RECEIPT, RECORD, SALE, key_of

_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # the ledger takes ids to be hashes, and far apart


class _Step(NamedTuple):
    """Events of one kind, by pair or by product."""

    kind: int
    products: Array
    places: Array | int
    units: Array
    destinations: Array | int = 0


class CoreDriver:
    def __init__(self, chain: Chain, pairs: Pairs, history: Array) -> None:
        """Loads `history`, and leaves the chain empty."""
        self._chain, self._core, self._last_ref, topology = chain, Core(), 0, chain.topology
        self._products = np.array([key_of(product.id) for product in chain.products], np.uint64)
        self._keys, self._stores = self._products[pairs.product], pairs.store
        self._first_places = np.array(
            [topology.path(topology.main, store)[0] for store in pairs.store.tolist()]
        )
        self._append(chain_change(chain, len(history)))
        if not len(history):
            self._append_events(-1, self._in_stores(COUNT, np.zeros(len(pairs))))
        for period, sold in enumerate(np.maximum(history, 0)):
            # The table is taken as demand, so the shelf is counted as stocked. The last sales empty it.
            stock = sold + (period + 1 < len(history))
            self._append_events(period, self._in_stores(COUNT, stock), self._in_stores(SALE, sold))

    def decide(self, period: int) -> list[Decision]:
        """In the order of the chain's products."""
        (closed,) = self._append(Close(period))
        decisions = {decision.product: decision for decision in closed.decisions}
        return [decisions[product.id] for product in self._chain.products]

    def report(self, period: int, shipped: Array, at_main: Array, at_store: Array, sold: Array) -> None:
        """`at_main` is by product, and the others by pair."""
        # With no installation between main and a store, goods on their way stay in `to_ship`.
        leaving = shipped * (self._first_places != self._stores)
        destinations = self._stores * (len(self._chain.topology.stores) > 1)
        self._append_events(
            period,
            _Step(RECEIPT, self._keys, self._first_places, leaving, destinations),
            self._in_stores(RECEIPT, at_store),
            _Step(RECEIPT, self._products, self._chain.topology.main, at_main),
            self._in_stores(SALE, sold),
        )

    def _in_stores(self, kind: int, units: Array) -> _Step:
        return _Step(kind, self._keys, self._stores, units)

    def _append_events(self, period: int, *steps: _Step) -> None:
        """They happen in this order, and the last is by pair."""
        start, end = map(self._chain.calendar.start_of, (period, period + 1))
        parts = [np.zeros(len(step.units), RECORD) for step in steps]
        for index, (part, step) in enumerate(zip(parts, steps, strict=True)):
            part["time"] = start + (end - start) * (index + 1) // (len(steps) + 1)
            part["kind"], part["product"], part["place"], part["quantity"], part["destination"] = step
        records = joined(*parts)
        kept = (records["quantity"] != 0) | (records["kind"] == COUNT)
        # A sale of 0 says that a store's quiet period is reported.
        kept[np.unique(self._stores, return_index=True)[1] - len(self._stores)] = True
        records = records.compress(kept)
        records["ref"] = (self._last_ref + 1 + np.arange(len(records), dtype=np.uint64)) * _SCATTER
        self._last_ref += len(records)
        for batch in batches(records):
            self._append(batch)

    def _append(self, message: LogMessage) -> list[CloseResult]:
        self._core.append(message)
        return list(self._core.closes())
