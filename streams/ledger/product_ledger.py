"""One product: its final book, and the journal of the periods that are still open."""

from collections import Counter
from dataclasses import dataclass, field
from operator import itemgetter, sub
from typing import Any, NamedTuple, Self

import numpy as np

from streams.arrays import Array, Table, copied, joined
from streams.ledger import packed
from streams.ledger.close import FinalBook, close_book
from streams.ledger.final_ids import Id, IdRun, are_final
from streams.ledger.forks import Fork, bind
from streams.ledger.journal.convert import expanded, spliced
from streams.ledger.journal.dedup import Grid, compact_runs, merge_repeats
from streams.ledger.journal.order import count_before, distinct, ordered, split
from streams.ledger.layout import Layout
from streams.ledger.params import Cutoffs, Params
from streams.ledger.position import AlertTotals, StockPosition
from streams.ledger.reshaping import reshaped
from streams.ledger.resting import Resting, no_rows
from streams.ledger.rows import (
    LONG_AGO,
    MOST_UNITS,
    Account,
    Commitment,
    Entry,
    ItemRead,
    LaneTotals,
    PlaceStock,
    StoreHistory,
    StoreTotals,
    Tag,
    Transaction,
)
from streams.ledger.rules import commitments, ids, totals
from streams.ledger.rules.containers import cases_beside_items
from streams.ledger.rules.totals import Total
from streams.ledger.shape import ABSENT, Shape
from streams.ledger.tally import Tally
from streams.records import CONFIRMS, are_totals, of_kind

_NO_ENTRIES = no_rows(Entry.DTYPE)
_NO_ALERTS = AlertTotals()
_ALERTS = itemgetter(*map([*Account.__annotations__].index, AlertTotals._fields))
PACKABLE = (*FinalBook._fields[1:], "reads", "transactions", "totals")
# Packing costs a few calls for each table, which a book with few stores, tags and events does without.
_ROWS_WORTH_PACKING = 512
_MOST_UNPACKED = 2**18  # bytes of transactions that wait to be sorted
# That an event, a tag or a commitment can add to a tally, besides the portals that it missed.
_MOST_COUNTS = 32


class Closing(NamedTuple):
    """What one close has for all products whose goods travel alike."""

    cutoffs: Cutoffs
    layout: Layout
    params: Params  # for the whole shape
    rounds: Table[Transaction]
    forks: Table[Fork]
    tallies: tuple[Tally, Tally]  # for the periods that become final, and for those that stay open


@dataclass(slots=True)
class ProductLedger(Resting):
    # The final book; see Book. It gets its rows at its first close.
    account: Table[Account]  # one row
    shape: Shape = field(default_factory=Shape.none)
    places: Table[PlaceStock] = field(default_factory=PlaceStock.table)
    lanes: Table[LaneTotals] = field(default_factory=LaneTotals.table)
    stores: Table[StoreTotals] = field(default_factory=StoreTotals.table)
    commitments: Table[Commitment] = field(default_factory=lambda: Commitment.table((0, 1)))
    history: Table[StoreHistory] = field(default_factory=StoreHistory.table)  # with the open periods
    tags: Table[Tag] = field(default_factory=lambda: no_rows(Tag.DTYPE))
    ids: Array = field(default_factory=lambda: no_rows(np.uint32))  # see final_ids.py
    id_runs: Table[IdRun] = field(default_factory=lambda: no_rows(IdRun.DTYPE))
    totals: Table[Total] = field(default_factory=lambda: no_rows(Total.DTYPE))  # also of the open periods
    decided: Array = field(default_factory=lambda: np.empty(0, np.int32))  # by lane, since the last close
    # The journal. Its places are the topology's.
    reads: Table[ItemRead] = field(default_factory=lambda: no_rows(ItemRead.DTYPE))
    unsorted_reads: list[Table[ItemRead]] = field(default_factory=list)
    named_reads: Table[Entry] = field(default_factory=lambda: _NO_ENTRIES)  # they have an id
    transactions: Table[Transaction] = field(default_factory=lambda: no_rows(Transaction.DTYPE))
    unsorted_transactions: bytearray = field(default_factory=bytearray)
    unsorted_at_rest: list[bytes] = field(default_factory=list)  # those that came before them
    lookback: Table[Entry] = field(default_factory=lambda: _NO_ENTRIES)
    alerted: AlertTotals = field(default_factory=AlertTotals)  # as of the last close
    layout: Layout | None = None  # that its shape was fitted to

    @classmethod
    def new(cls, open_from: int) -> Self:
        account = Account.table(1)
        account["forgot_tags_until"] = account["forgot_ids_until"] = LONG_AGO
        account["commitments_from"] = open_from - commitments.CONFIRMABLE
        return cls(account)

    @property
    def tag_count(self) -> int:
        """The tags of the final periods, and the passages of the open ones."""
        return self.rows_of("tags") + self.rows_of("reads") + sum(map(len, self.unsorted_reads))

    def rest(self) -> None:
        """Packs its tables. Call it once the history of its last close is no longer written to."""
        rows = max(len(self.tags), len(self.reads), len(self.transactions))
        if self.at_rest or rows >= _ROWS_WORTH_PACKING or len(self.shape.stores) >= packed.FEWEST_STORES:
            self.pack(*PACKABLE)

    def sort_reads(self, grid: Grid) -> None:
        if self.unsorted_reads:
            self._merge_reads(grid)
            self._rest_reads()

    def _merge_reads(self, grid: Grid) -> None:
        self.wake("reads")
        new, self.unsorted_reads = expanded(joined(*self.unsorted_reads), _NO_ENTRIES), []
        first = count_before(self.reads, grid.cell_start(int(new["time"].min())))
        tail = merge_repeats(expanded(self.reads[first:], new), grid)
        self.reads = spliced(self.reads, first, len(self.reads), tail)

    def replace_reads(self, reads: Table[ItemRead]) -> None:
        self.reads = reads
        self.at_rest.pop("reads", None)
        self._rest_reads()

    def _rest_reads(self) -> None:
        """Ahead of the other tables, so that few products' reads are unpacked at once."""
        if len(self.reads) >= _ROWS_WORTH_PACKING:
            self.pack("reads")

    def file_named_reads(self, reads: Table[Entry]) -> None:
        self.named_reads = distinct(joined(self.named_reads, reads))

    def file_transactions(self, rows: memoryview) -> None:
        """Sorting them unpacks the journal, so it is put off until a close or a snapshot."""
        self.unsorted_transactions += rows
        if len(self.unsorted_transactions) > _MOST_UNPACKED:
            waiting: Any = np.frombuffer(self.unsorted_transactions, Transaction.DTYPE)
            self.unsorted_at_rest.append(packed.packed(waiting))
            self.unsorted_transactions = bytearray()

    def sort_transactions(self, open_from: int, first_store: int, repeats: Counter[str]) -> None:
        """Adds to `repeats` those that it drops, by type of event."""
        if not (self.unsorted_transactions or self.unsorted_at_rest):
            return
        self.wake("transactions")
        new: Any = np.frombuffer(self.unsorted_transactions, Transaction.DTYPE)
        if self.unsorted_at_rest:
            new = joined(*(packed.unpacked(each, new.dtype) for each in self.unsorted_at_rest), new)
        self.unsorted_transactions, self.unsorted_at_rest = bytearray(), []
        if np.count_nonzero(new["marks"]) and (restating := are_totals(new)).any():
            later = totals.after_their_totals(new, restating)
            self._add_once(new.compress(~restating & ~later), first_store, repeats)
            self.wake("totals")
            self.transactions, self.totals = totals.restated(
                self.transactions,
                self.totals,
                new.compress(restating),
                lambda sales: self._are_final(ids.ids_of_sales(sales, first_store)),
                open_from,
            )
            new = new.compress(later)
        self._add_once(new, first_store, repeats)

    def _add_once(self, new: Table[Transaction], first_store: int, repeats: Counter[str]) -> None:
        final = self.ids, self.id_runs
        self.transactions, sales, receipts = ids.once_each(
            self.transactions, new, final, self.account, first_store
        )
        if sales or receipts:
            repeats.update(sale=sales, receipt=receipts)

    def _are_final(self, asked: Table[Id]) -> Array:
        return are_final(asked, self.ids, self.id_runs)

    def retract(self, refs: Array, undoes_confirms: bool) -> None:
        """The transactions must be sorted."""
        if len(self.named_reads):
            self.named_reads = self.named_reads[~np.isin(self.named_reads["ref"], refs)]
        self.wake("transactions")
        if len(rows := self.transactions):
            self.transactions = rows[
                ~np.isin(rows["ref"], refs) | (of_kind(rows, CONFIRMS) & (not undoes_confirms))
            ]
        if len(self.ids):
            self.account["too_late"] += self._are_final(ids.ids_of(refs)).sum()

    def stated(self) -> Table[Transaction]:
        """Its transactions as they were sent. They must be sorted."""
        return totals.as_stated(self.table("transactions"), self.table("totals"))

    def clear_events(self) -> None:
        """Empties the journal of all but reads with no id. The transactions must be sorted."""
        self.wake("transactions", "totals")
        if len(self.totals):
            self.totals = totals.without(self.transactions, self.totals)
        self.transactions, self.named_reads = Transaction.table(), _NO_ENTRIES
        self.rest()

    def commit(self, order: int, ship: list[int], express: list[int]) -> None:
        """Counts the decision that follows the last close as carried out. Shipments are by store."""
        shape, stores = self.shape, len(self.shape.stores)
        if shape.lane_count == 2:
            self.decided = np.array([min(order, MOST_UNITS), min(ship[0], MOST_UNITS)], np.int32)
            return
        decided = np.zeros(shape.lane_count, np.int64)
        decided[1 : 1 + shape.carried] = ship
        if shape.express:
            decided[1 + stores : 1 + stores + shape.carried] = express
        if shape.branches:
            decided[-1] = decided.sum()
        decided[0] = order
        self.decided = np.minimum(decided, MOST_UNITS).astype(np.int32)

    def close(self, closing: Closing, carriers: Array, carried: Table[Entry] | None) -> StockPosition:
        """`carriers` are the stores that carry this product, and `carried` what containers did to it."""
        cutoffs, layout, params, rounds, forks, tallies = closing
        self.wake(*PACKABLE)
        if self.unsorted_reads:
            self._merge_reads(layout.grid)
        if len(self.decided):
            np.asarray(self.commitments["decided"])[-1], self.decided = self.decided, self.decided[:0]
        entries, transactions = self._entries(cutoffs, params, carried), self.transactions
        if carried is not None:
            self.account["cases_beside_items"] += cases_beside_items(entries, cutoffs, params)
        if len(forks):
            transactions = copied(transactions)  # their ids must stay as they are
            bind(entries, forks)
            bind(transactions, forks)
        rows = self._fit(layout, carriers, entries, transactions)
        if rows is not None:
            params, rounds = (
                layout.narrowed(params, self.shape, rows),
                rounds[rows[rounds["place"]] != ABSENT],
            )
        if len(rounds) or rows is not None:
            transactions = joined(transactions, rounds)
        if rows is not None:
            _renumber(rows, entries, transactions)
        if params.chain.learn:
            events = (_MOST_COUNTS + layout.depth) * (len(entries) + len(transactions) + len(self.tags))
            periods = max(len(self.commitments) + 1, cutoffs.period - cutoffs.was_open_from + 1)
            for tally in tallies:
                tally.make_room(events + _MOST_COUNTS * periods * len(self.lanes))
        closed = close_book(
            self._book(), (entries, transactions), cutoffs, params, (tallies[0].table, tallies[1].table)
        )
        self.tags = closed.tags if len(closed.tags) else no_rows(Tag.DTYPE)
        self.lookback = closed.lookback if len(closed.lookback) else _NO_ENTRIES
        self.commitments = closed.commitments
        if rows is not None:
            _renumber(self.shape.places, self.lookback)
        self._drop_final(cutoffs)
        self._rest_reads()
        alerts, new_alerts = _ALERTS(closed.account.tolist()[0]), _NO_ALERTS
        if alerts != self.alerted:
            new_alerts, self.alerted = AlertTotals(*map(sub, alerts, self.alerted)), AlertTotals(*alerts)
        history, shelf = self.history[: self.shape.carried], closed.shelf[: self.shape.carried]
        return StockPosition(
            self.shape, closed.stock, closed.standings, closed.shipments, new_alerts, history, shelf
        )

    def _book(self) -> FinalBook:
        return FinalBook(
            self.account, self.places, self.lanes, self.stores, self.commitments, self.history, self.tags
        )

    def _fit(self, layout: Layout, carriers: Array, *journal: Table[Any]) -> Array | None:
        """Gives the book the rows that it needs. Returns them as Shape.rows, unless it has them all."""
        if self.layout is not layout:
            self._reshape(layout, layout.shapes.of(carriers, self.shape.places))
        if self.shape is layout.whole:
            return None
        met = [table[name] for table in journal for name in ("place", "destination")]
        rows = self.shape.rows(layout.size)
        if any((rows[places] == ABSENT).any() for places in met):
            self._reshape(layout, layout.shapes.of(carriers, np.concatenate([self.shape.places, *met])))
            rows = self.shape.rows(layout.size)
        return rows

    def _reshape(self, layout: Layout, shape: Shape) -> None:
        if shape.tobytes() != self.shape.tobytes():
            for name, table in reshaped(self._book(), self.shape, shape, layout.size)._asdict().items():
                setattr(self, name, table)
        self.shape, self.layout = shape, layout

    def _entries(self, cutoffs: Cutoffs, params: Params, carried: Table[Entry] | None) -> Table[Entry]:
        """All before the period that is decided. The reads of the one that has just ended are compacted."""
        if not (len(self.reads) or len(self.named_reads) or len(self.lookback)) and carried is None:
            return _NO_ENTRIES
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
        if len(self.reads) and (count := count_before(self.reads, cutoffs.final_until)):
            self.reads = spliced(self.reads, 0, count, _NO_ENTRIES)
        reads, open_reads = split(self.named_reads, cutoffs.final_until)
        if len(self.transactions) or len(reads) or len(self.ids):
            self.ids, self.id_runs, self.transactions = ids.remembered(
                self.ids, self.id_runs, self.transactions, reads, self.account, cutoffs
            )
        if len(self.totals):
            self.totals = totals.remembered(self.totals, self.account, cutoffs)
        if len(reads):
            self.named_reads = copied(open_reads)


def _renumber(numbers: Array, *tables: Table[Any]) -> None:
    for table in tables:
        table["place"], table["destination"] = numbers[table["place"]], numbers[table["destination"]]
