"""One product: its final book, and the journal of the periods that are still open.

Each close applies the journal afresh to a copy of the final book, so events count the same whenever and
however often they came.
"""

from dataclasses import dataclass, field
from operator import sub
from typing import NamedTuple, Self

import numpy as np

from schemas.topology import Topology
from streams.arrays import Array, Table, copied, empty, joined
from streams.jit import kernel
from streams.ledger import position
from streams.ledger.book import Book, Clock
from streams.ledger.journal.convert import expanded, spliced
from streams.ledger.journal.dedup import Grid, compact_runs, merge_repeats
from streams.ledger.journal.hashing import tag_numbers
from streams.ledger.journal.order import count_before, distinct, ordered, split
from streams.ledger.params import Cutoffs, Params
from streams.ledger.position import AlertTotals, StockPosition
from streams.ledger.rows import (
    LONG_AGO,
    MOST_UNITS,
    UNKNOWN_STOCK,
    Account,
    Commitment,
    Entry,
    EventId,
    ItemRead,
    LaneTotals,
    PlaceStock,
    StoreHistory,
    StoreTotals,
    Tag,
    Transaction,
)
from streams.ledger.rules import commitments, ids
from streams.ledger.rules.cross_reads import lookback, overrule_cross_reads
from streams.ledger.rules.forgetting import forget_tags
from streams.ledger.rules.sales import shift_history
from streams.ledger.rules.tag_states import UNKNOWN
from streams.ledger.rules.time_order import Events, apply_periods
from streams.records import CONFIRMS, of_kind

_NO_ENTRIES, _TAG = Entry.table(), Tag.DTYPE


class Tallies(NamedTuple):
    final: Array  # of the periods that become final, which are tallied for the last time
    open: Array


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
        history["stock"] = UNKNOWN_STOCK
        stores = StoreTotals.table(len(topology.stores))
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

    def file_transactions(self, new: Table[Transaction]) -> None:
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

    def close(
        self,
        topology: Topology,
        cutoffs: Cutoffs,
        params: Params,
        tallies: Tallies,
        carried: Table[Entry] | None,
    ) -> StockPosition:
        """`carried` is what containers did to this product."""
        entries = self._entries(cutoffs, params, carried)
        indices, count = tag_numbers(np.ascontiguousarray(self.tags["key"]), entries)
        overrule_cross_reads(params, entries, indices, count)
        final_entries, open_entries = split(entries, cutoffs.final_until)
        final_transactions, open_transactions = split(self.transactions, cutoffs.final_until)
        final = Events(final_entries, indices[: len(final_entries)], final_transactions)
        still_open = Events(open_entries, indices[len(final_entries) :], open_transactions)

        book = self._next_book(cutoffs, params, tallies.final, _with_room(self.tags, entries, indices, count))
        apply_periods(book, final, cutoffs.was_open_from, cutoffs.open_from)
        self.tags = forget_tags(book, cutoffs.retired_until)
        self._drop_final(cutoffs, params, final)

        book = _working_copy(book, tallies.open)
        apply_periods(book, still_open, cutoffs.open_from, cutoffs.period)
        return self._position(book, topology, cutoffs.period)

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

    def _next_book(self, cutoffs: Cutoffs, params: Params, tally: Array, tags: Table[Tag]) -> Book:
        """The final book, with room for one more period."""
        account, oldest = self.account[0], cutoffs.was_open_from - commitments.CONFIRMABLE
        self.commitments = commitments.extended(account, self.commitments, oldest, cutoffs.period)
        shift_history(self.history)
        return Book(
            account=account,
            places=self.places,
            lanes=self.lanes,
            stores=self.stores,
            commitments=self.commitments,
            tags=tags,
            history=self.history,
            clock=Clock.table(1)[0],
            params=params,
            tally=tally,
        )

    def _drop_final(self, cutoffs: Cutoffs, params: Params, final: Events) -> None:
        """Takes what has become final out of the journal, and keeps its ids."""
        self.lookback = lookback(final.entries, cutoffs.final_until - params.chain.cross_read_window)
        if count := count_before(self.reads, cutoffs.final_until):
            self.reads = spliced(self.reads, 0, count, _NO_ENTRIES)
        if len(self.ids) and self.ids["period"][0] < cutoffs.ids_from:
            self.ids = self.ids.compress(self.ids["period"] >= cutoffs.ids_from)
            self.account["forgot_ids_until"] = cutoffs.ids_until
        named_reads, open_reads = split(self.named_reads, cutoffs.final_until)
        if len(named_reads) or len(final.transactions):
            self.ids = joined(self.ids, ids.ids_of(final.transactions, named_reads, cutoffs.open_from))
            self.named_reads = copied(open_reads) if len(named_reads) else self.named_reads
            self.transactions = copied(self.transactions[len(final.transactions) :])

    def _position(self, book: Book, topology: Topology, period: int) -> StockPosition:
        account, stock = book.account, book.places["units"].tolist()
        totals = AlertTotals(
            account.lapsed_orders, account.lapsed_shipments, account.written_off, account.too_late
        )
        alerts, self.alerted = AlertTotals(*map(sub, totals, self.alerted)), totals
        under_way, tag_ages = position.by_age(position.shipments(book, period), stock, topology)
        return StockPosition(stock, book.lanes["open"].tolist(), under_way, tag_ages, alerts, self.history)


def _working_copy(book: Book, tally: Array) -> Book:
    """For the open periods. The tags are a copy already."""
    return book._replace(
        account=book.account.copy(),
        places=copied(book.places),
        lanes=copied(book.lanes),
        stores=copied(book.stores),
        commitments=copied(book.commitments),
        tally=tally,
    )


@kernel
def _with_room(tags: Table[Tag], entries: Table[Entry], indices: Array, count: int) -> Table[Tag]:
    """A copy of `tags`, with a row for each that the entries will bring."""
    room: Table[Tag] = empty(count, _TAG)
    for index in range(len(tags)):
        room[index] = tags[index]
    for index in range(len(entries)):
        if indices[index] >= len(tags):
            tag = room[indices[index]]
            tag.key, tag.state, tag.place = entries[index].tag, UNKNOWN, 0
    return room
