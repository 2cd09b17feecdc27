"""Runs the real core on a simulated inventory. It gets what happened as events, one period at a time."""

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from streams.arrays import Array
from streams.core.core import CloseResult, Core
from streams.core.log import Close, LogMessage, batches, chain_change
from streams.records import COUNT, RECEIPT, RECORD, SALE, key_of


class CoreDriver:
    def __init__(self, chain: Chain, history: Array) -> None:
        """Learns from `history`, and leaves the chain empty."""
        self._chain, self._core, self._last_ref = chain, Core(), 0
        self._main, self._store = chain.topology.main, chain.topology.only_store
        self._keys = np.array([key_of(product.id) for product in chain.products], np.uint64)
        # With no product listed, the books are kept but nothing is decided.
        unlisted = Chain.model_validate(chain.model_dump(exclude_unset=True, exclude={"products"}))
        self._append(chain_change(unlisted, 0))
        self._append(chain_change(chain, len(history)))
        for period, sold in enumerate(history):
            self._append(Close(period))
            # The table is taken as demand, so the shelf is counted as stocked, until the chain starts empty.
            stock = np.full(len(sold), period + 1 < len(history))
            self._append_events(period, (SALE, self._store, sold), (COUNT, self._store, stock))

    def decide(self, period: int) -> list[Decision]:
        """In the order of the chain's products."""
        (closed,) = self._append(Close(period))
        decisions = {decision.product: decision for decision in closed.decisions}
        return [decisions[product.id] for product in self._chain.products]

    def report(self, period: int, shipped: Array, at_main: Array, at_store: Array, sold: Array) -> None:
        main, store = self._main, self._store
        first, *further = self._chain.topology.path(main, store)
        # With no installation between main and the store, goods on their way stay in `to_ship`.
        leaving = [(RECEIPT, first, shipped)] if further else []
        self._append_events(
            period, *leaving, (RECEIPT, store, at_store), (RECEIPT, main, at_main), (SALE, store, sold)
        )

    def _append_events(self, period: int, *steps: tuple[int, int, Array]) -> None:
        """Each step is a kind of event, its place and each product's quantity. They happen in this order."""
        start, end = map(self._chain.calendar.start_of, (period, period + 1))
        records: Array = np.zeros((len(steps), len(self._keys)), RECORD)
        records["product"] = self._keys
        for index, (row, step) in enumerate(zip(records, steps, strict=True)):
            row["time"] = start + (end - start) * (index + 1) // (len(steps) + 1)
            row["kind"], row["place"], row["quantity"] = step
        records = records.ravel()
        kept = (records["quantity"] != 0) | (records["kind"] == COUNT)
        kept[(records["kind"] == SALE).argmax()] = True  # a sale of 0 says that a quiet period is reported
        records = records.compress(kept)
        records["ref"] = self._last_ref + 1 + np.arange(len(records))
        self._last_ref += len(records)
        for batch in batches(records):
            self._append(batch)

    def _append(self, message: LogMessage) -> list[CloseResult]:
        self._core.append(message)
        return list(self._core.closes())
