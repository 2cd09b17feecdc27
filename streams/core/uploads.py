"""What it takes to undo an upload, for as long as its periods are open.

The journal forgets where a row came from, and which rows it displaced: repeats of its id, earlier totals,
retracted events. So while there are uploads, events are also kept as they came, and an undo files the
others afresh. Reads with no id are too many for that. An upload's join the journal only during each close.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from schemas.chain import Chain
from streams.arrays import Array, Table, copied, joined
from streams.core.log import Batch
from streams.ledger import packed
from streams.ledger.journal.convert import place_events_of, transactions_of
from streams.ledger.journal.order import split
from streams.ledger.ledger import Ledger, store_flags
from streams.ledger.rows import LONG_AGO, ItemRead
from streams.records import CONFIRMS, PLACE_EVENTS, READS, RECORD, RETRACTS, Records, of_kind, sales_reported

_AT_ONCE = 2**18  # records


class Kept(NamedTuple):
    """Records that came together. Snapshots hold these fields."""

    upload: int  # or 0
    came: int  # the next period to be decided then
    first: int  # when they take effect
    last: int
    are_reads: bool
    body: bytes

    @classmethod
    def of(cls, records: Records, upload: int, came: int, chain: Chain, are_reads: bool = False) -> Self:
        times = _takes_effect(records, chain)
        return cls(upload, came, int(times.min()), int(times.max()), are_reads, pack(records))

    @property
    def records(self) -> Records:
        return packed.unpacked(self.body, RECORD)


@dataclass
class Uploads:
    """In its methods, `period` is the next to be decided, and `chain` the one that it is decided by."""

    kept: list[Kept] = field(default_factory=list)  # in the log's order; empty unless one is an upload's
    undone: list[int] = field(default_factory=list)

    @property
    def read_count(self) -> int:
        return sum(packed.rows_in(each.body) for each in self.kept if each.are_reads)

    def keep(self, batches: Sequence[Batch], ledger: Ledger, chain: Chain, period: int) -> Records:
        """Gives the records that are to be filed now."""
        if not (self.kept or any(batch.upload for batch in batches)):
            return joined(*(batch.records for batch in batches))
        self.begin(ledger, chain, period)
        due = []
        for upload, run in groupby(batches, lambda batch: batch.upload):
            records = joined(*(batch.records for batch in run))
            plain = of_kind(records, READS) & (records["ref"] == 0)
            reads, others = records.compress(plain), records.compress(~plain)
            if len(events := joined(others, sales_reported(reads))):
                self.kept.append(Kept.of(events, upload, period, chain))
            if upload and len(reads):
                self.kept.append(Kept.of(reads, upload, period, chain, are_reads=True))
            due.append(others if upload else records)
        return joined(*due)

    def begin(self, ledger: Ledger, chain: Chain, period: int) -> None:
        """What the journal holds already is kept first."""
        if not self.kept:
            events = ledger.events(chain.topology, chain.calendar.start_of(period))
            self.kept = [Kept.of(each, 0, period, chain) for each in _gathered(events)]

    def undo(self, upload: int, ledger: Ledger, chain: Chain, period: int) -> None:
        """Its events in final periods stay."""
        gone = [each for each in self.kept if each.upload == upload]
        self.kept = [each for each in self.kept if each.upload != upload]
        if gone := [each for each in gone if not each.are_reads]:
            repeats = ledger.repeats.copy()
            for each in gone:
                _take_back(_open(each, ledger, chain, period), each.came, ledger, chain, period)
            ledger.clear_events(chain.topology)
            for each in (each for each in self.kept if not each.are_reads):
                records = _open(each, ledger, chain, period)
                ledger.file(records, chain, chain.topology)
                ledger.reports.recount(*_reports(records, each.came, chain, period), stand=True)
            ledger.sort_transactions(chain.topology)
            ledger.repeats = repeats
        self.drop_final()

    def open_reads(self, ledger: Ledger, chain: Chain, period: int) -> Iterator[Records]:
        """Those that the journal lacks between closes."""
        return (_open(each, ledger, chain, period) for each in self.kept if each.are_reads)

    @contextmanager
    def reads_filed(self, ledger: Ledger, chain: Chain, period: int) -> Iterator[None]:
        """For one close. The ledger's own reads are in order."""
        now = chain.calendar.start_of(period)
        if not (due := [each for each in self.kept if each.are_reads and each.first < now]):
            yield
            return
        own, containers = dict[int, Table[ItemRead]](), ledger.containers.reads
        for records in _gathered(_open(each, ledger, chain, period) for each in due):
            records = records.compress(records["time"] < now)
            ledger.file(records, chain, chain.topology)
            own |= {
                key: each.table("reads")
                for key, each in ledger.products.items()
                if each.unsorted_reads and key not in own
            }
        ledger.sort_reads(chain)
        yield
        open_from = chain.calendar.start_of(ledger.open_from)
        ledger.containers.reads = copied(split(containers, open_from)[1])
        while own:
            key, reads = own.popitem()
            ledger.of(key).replace_reads(copied(split(reads, open_from)[1]))

    def drop_final(self, open_from: int = LONG_AGO) -> None:
        """`open_from` is the instant before which the last close has applied everything for good."""
        self.kept = [each for each in self.kept if each.last >= open_from]
        if not any(each.upload for each in self.kept):
            self.kept = []


def pack(records: Any) -> bytes:
    """By product, which makes them smaller. Only the order within a product matters."""
    return packed.packed(records.take(np.argsort(records["product"], kind="stable")))


def _open(kept: Kept, ledger: Ledger, chain: Chain, period: int) -> Records:
    """Those that are not in the final book."""
    records, open_from = kept.records, chain.calendar.start_of(ledger.open_from)
    if kept.came == period or kept.first >= open_from:
        return records
    return records.compress((_takes_effect(records, chain) >= open_from) | of_kind(records, RETRACTS))


def _take_back(records: Records, came: int, ledger: Ledger, chain: Chain, period: int) -> None:
    """What they have done outside the journal."""
    retractions, declared = records.compress(of_kind(records, RETRACTS)), ledger.declarations
    by_digest = declared.told["ref"][np.isin(declared.told["digest"], retractions["tag"])]
    retracted = np.isin(ledger.retractions["ref"], np.append(retractions["ref"], by_digest))
    retracted &= ledger.retractions["period"] >= came - 1 - chain.calendar.open_periods  # or it was no news
    declared.waiting = declared.waiting[
        ~np.isin(declared.waiting["ref"], ledger.retractions["ref"][retracted])
    ]
    ledger.retractions = ledger.retractions.compress(~retracted)
    own = place_events_of(records.compress(of_kind(records, PLACE_EVENTS)), chain.topology)
    taken = set(own.tolist())
    standing = [each not in taken for each in ledger.place_events.tolist()]
    ledger.place_events = ledger.place_events.compress(np.array(standing, bool))
    ledger.reports.recount(*_reports(records, came, chain, period), stand=False)


def _reports(records: Records, came: int, chain: Chain, period: int) -> tuple[Array, Array, int]:
    """As `SalesReports.recount` takes them."""
    reported = place_events_of(sales_reported(records), chain.topology)
    times, which = np.unique(reported["time"], return_inverse=True)
    periods = np.array([*map(chain.calendar.period_at, times.tolist())], np.int64)[which]
    return reported["place"], period - 1 - periods, period - 1 - came


def _takes_effect(records: Records, chain: Chain) -> Array:
    times, topology = records["time"].copy(), chain.topology
    if (confirms := of_kind(records, CONFIRMS)).any():
        rows = transactions_of(records.compress(confirms), chain.calendar, topology, store_flags(topology))
        times[confirms] = rows["time"]
    return times


def _gathered(parts: Iterable[Records]) -> Iterator[Records]:
    """Joined into few arrays, of which none is empty."""
    waiting, size = [], 0
    for records in parts:
        waiting.append(records)
        if (size := size + len(records)) >= _AT_ONCE:
            yield joined(*waiting)
            waiting, size = [], 0
    if size:
        yield joined(*waiting)
