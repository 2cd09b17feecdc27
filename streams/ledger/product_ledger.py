"""One product: its final book, and the journal of the periods that are still open."""

from dataclasses import dataclass, field
from operator import sub
from typing import Self

import numpy as np

from schemas.topology import Topology
from streams.arrays import Array, Table, copied, joined
from streams.ledger.book import Book, Clock
from streams.ledger.close import close_book
from streams.ledger.journal.convert import expanded, spliced
from streams.ledger.journal.dedup import Grid, compact_runs, merge_repeats
from streams.ledger.journal.order import count_before, distinct, ordered, split
from streams.ledger.params import Cutoffs, Params
from streams.ledger.position import AlertTotals, StockPosition
from streams.ledger.rows import (
    LONG_AGO,
    MOST_UNITS,
    NEVER,
    Account,
    Commitment,
    Entry,
    EventId,
    ItemRead,
    LaneTotals,
    PlaceStock,
    ShelfPeriod,
    StoreHistory,
    StoreTotals,
    Tag,
    Total,
    Transaction,
)
from streams.ledger.rules import commitments, ids, totals
from streams.records import CONFIRMS, SALE, TOTAL, of_kind

_NO_ENTRIES = Entry.table()


@dataclass
class ProductLedger:
    # The final book; see Book.
    account: Table[Account]  # one row
    places: Table[PlaceStock]
    lanes: Table[LaneTotals]
    stores: Table[StoreTotals]
    commitments: Table[Commitment]
    history: Table[StoreHistory]  # also of the open periods, which each close overwrites
    tags: Table[Tag] = field(default_factory=Tag.table)
    ids: Table[EventId] = field(default_factory=EventId.table)
    totals: Table[Total] = field(default_factory=Total.table)  # also of the open periods
    # The journal.
    reads: Table[ItemRead] = field(default_factory=ItemRead.table)
    unsorted_reads: list[Table[ItemRead]] = field(default_factory=list)
    named_reads: Table[Entry] = field(default_factory=lambda: _NO_ENTRIES)  # they have an id
    transactions: Table[Transaction] = field(default_factory=Transaction.table)
    lookback: Table[Entry] = field(default_factory=lambda: _NO_ENTRIES)
    alerted: AlertTotals = field(default_factory=AlertTotals)  # as of the last close

    @classmethod
    def new(cls, topology: Topology, open_from: int) -> Self:
        account, places = Account.table(1), PlaceStock.table(len(topology.places))
        lanes, history = LaneTotals.table(len(topology.lanes)), StoreHistory.table(len(topology.stores))
        places["counted"] = places["touched"] = LONG_AGO
        account["forgot_tags_until"] = account["forgot_ids_until"] = LONG_AGO
        account["commitments_from"] = lanes["oldest_open"] = open_from - commitments.CONFIRMABLE
        stores = StoreTotals.table(len(topology.stores))
        stores["last_swept"] = stores["swept_before"] = NEVER
        return cls(account, places, lanes, stores, Commitment.table((0, len(lanes))), history)

    def sort_reads(self, grid: Grid) -> None:
        if not self.unsorted_reads:
            return
        new, self.unsorted_reads = expanded(joined(*self.unsorted_reads), _NO_ENTRIES), []
        first = count_before(self.reads, grid.cell_start(int(new["time"].min())))
        tail = merge_repeats(expanded(self.reads[first:], new), grid)
        self.reads = spliced(self.reads, first, len(self.reads), tail)

    def file_named_reads(self, reads: Table[Entry]) -> None:
        self.named_reads = distinct(joined(self.named_reads, reads))

    def file_transactions(self, new: Table[Transaction], open_from: int) -> None:
        if new["marks"].any() and (are_totals := (new["kind"] == SALE) & (new["marks"] & TOTAL > 0)).any():
            self.file_transactions(new.compress(~are_totals), open_from)
            self.transactions, self.totals = totals.restated(
                self.transactions, self.totals, new.compress(are_totals), self.ids, open_from
            )
            new = new[:0]
        self.transactions = ids.once_each(joined(self.transactions, new), self.ids, self.account[0])

    def retract(self, refs: Array, undoes_confirms: bool) -> None:
        if len(self.named_reads):
            self.named_reads = self.named_reads[~np.isin(self.named_reads["ref"], refs)]
        if len(rows := self.transactions):
            self.transactions = rows[
                ~np.isin(rows["ref"], refs) | (of_kind(rows, CONFIRMS) & (not undoes_confirms))
            ]
        if len(self.ids):
            self.account["too_late"] += np.isin(refs, self.ids["ref"]).sum()

    def commit(self, lane: int, units: int) -> None:
        """Counts a quantity of the decision that follows the last close as carried out."""
        self.commitments["decided"][-1, lane] = min(units, MOST_UNITS)

    def book(self, params: Params, tally: Array, periods: int = 0) -> Book:
        return Book(
            account=self.account[0],
            places=self.places,
            lanes=self.lanes,
            stores=self.stores,
            commitments=self.commitments,
            tags=self.tags,
            history=self.history,
            shelf=ShelfPeriod.table((len(self.stores), periods)),
            clock=Clock.table(1)[0],
            params=params,
            tally=tally,
        )

    def close(
        self,
        cutoffs: Cutoffs,
        carried: Table[Entry] | None,
        rounds: Table[Transaction],
        tally: Array,
        scratch: Book,
    ) -> StockPosition:
        """`carried` is what containers did to this product. `tally` is for the periods that become final."""
        book = self.book(scratch.params, tally, cutoffs.period - cutoffs.was_open_from + 1)
        entries, transactions = self._entries(cutoffs, scratch.params, carried), self.transactions
        if len(rounds):
            transactions = joined(transactions, rounds)
        was_short = self.lanes["missing"].tolist()
        closed = close_book(book, entries, transactions, cutoffs, scratch)
        self.tags, self.commitments, self.lookback = closed.tags, closed.commitments, closed.lookback
        self._drop_final(cutoffs)
        alerts = AlertTotals(*[closed.account[name].item() for name in AlertTotals._fields])
        new_alerts, self.alerted = AlertTotals(*map(sub, alerts, self.alerted)), alerts
        stock, committed = scratch.places["units"].tolist(), scratch.lanes["open"].tolist()
        shares = [(1 - first) * (1 - second) for first, second in self.lanes["missing"].tolist()]
        newly_short = [lane for lane, share in enumerate(shares) if share < 1 and not any(was_short[lane])]
        return StockPosition(
            stock, committed, closed.shipments, new_alerts, self.history, book.shelf, shares, newly_short
        )

    def _entries(self, cutoffs: Cutoffs, params: Params, carried: Table[Entry] | None) -> Table[Entry]:
        """All before the period that is decided. The reads of the one that has just ended are compacted."""
        first, end = count_before(self.reads, cutoffs.last_start), count_before(self.reads, cutoffs.now)
        if end - first > 4:  # a shorter run has no middle
            compact = compact_runs(
                expanded(self.reads[first:end], _NO_ENTRIES), params.chain.cross_read_window
            )
            if len(compact) < end - first:
                self.reads, end = spliced(self.reads, first, end, compact), first + len(compact)
        others, _ = split(self.named_reads, cutoffs.now)
        if carried is not None or len(self.lookback):
            others = joined(self.lookback, others, _NO_ENTRIES if carried is None else carried)
        return ordered(expanded(self.reads[:end], others))

    def _drop_final(self, cutoffs: Cutoffs) -> None:
        """Takes what has become final out of the journal, and keeps its ids."""
        if count := count_before(self.reads, cutoffs.final_until):
            self.reads = spliced(self.reads, 0, count, _NO_ENTRIES)
        reads, open_reads = split(self.named_reads, cutoffs.final_until)
        transactions, open_transactions = split(self.transactions, cutoffs.final_until)
        if len(self.ids) or len(reads) or len(transactions):
            self.ids = ids.remembered(self.ids, transactions, reads, self.account[0], cutoffs)
        if len(self.totals):
            self.totals = totals.remembered(self.totals, self.account, cutoffs)
        if len(reads):
            self.named_reads = copied(open_reads)
        if len(transactions):
            self.transactions = copied(open_transactions)
