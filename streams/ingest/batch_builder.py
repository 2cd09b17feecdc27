"""Collects an IngestResult, and corrects its reads for their readers' clocks."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.arrays import joined
from streams.feeds.decoded import Reject
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.reader_clocks import SECOND, ReaderClock
from streams.ingest.result import IngestResult, ReaderStats, size_of
from streams.records import RECORD, Records

DROPPED = 0  # the kind of a foreign or weak read, which only shows that its reader works
NO_READER = -1
NOT_LIVE = 0  # in place of an arrival
_LONG_AGO = -(2**62)
_FEW = 100  # reads, which plain Python sums up sooner than NumPy
_MOST_WARNINGS = 20  # a whole roll of labels may have been printed twice

Instants = NDArray[np.int64]
_Block = tuple[Records, Instants, Instants]  # with each record's reader and arrival


class RecordFields(NamedTuple):
    """One RECORD."""

    time: int
    tag: int = 0
    product: int = 0
    parent: int = 0
    ref: int = 0
    quantity: int = 0
    rssi: int = 0
    place: int = 0
    kind: int = DROPPED
    destination: int = 0
    marks: int = 0


class _Span(NamedTuple):
    """One reader's reads in a batch."""

    reader: int
    reads: int
    oldest: int
    newest: int
    arrived: int  # the last of them
    ahead: int  # the furthest that a live one was stamped ahead of its arrival


class BatchBuilder:
    def __init__(self, readers: list[str], clocks: defaultdict[int, ReaderClock], sent: int | None) -> None:
        self._names, self._clocks, self._sent = readers, clocks, sent
        self._rows: list[tuple[RecordFields, int, int]] = []
        self._blocks: list[_Block] = []
        self._stats: defaultdict[int, ReaderStats] = defaultdict(ReaderStats)
        self.rejects: list[Reject] = []
        self.counts: Counter[tuple[str, str]] = Counter()
        self.warnings: list[str] = []
        self.size = 0  # the bytes of all that was added one by one
        self.last_digest = "", ""  # the id and digest of the EPCIS event that is being written

    def add(self, row: RecordFields, reader: int = NO_READER, arrived: int | None = None) -> None:
        self._rows.append((row, reader, arrived or NOT_LIVE))
        self.size += RECORD.itemsize

    def set_aside(self, reject: Reject) -> None:
        self.rejects.append(reject)
        self.size += size_of(reject)

    def add_reads(self, records: Records, readers: Instants, arrivals: Instants) -> None:
        self._blocks.append((records, readers, arrivals))

    def warn(self, warning: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)

    def heard(
        self, reader: int, arrived: int | None, stamp: int | None = None, lost: int = 0, queued: bool = False
    ) -> None:
        """The reader is alive. `stamp` is when it was sent, by the reader's clock."""
        stats = self._stats[reader]
        stats.lost += lost
        if arrived is None:
            return
        stats.last_heard = max(stats.last_heard or 0, arrived)
        if self._sent is not None and (stamp is None or queued):
            stamp, queued = self._sent, False
        if stamp is not None:
            clock = self._clocks[reader]
            clock.unset = stamp < CLOCKS_SET_SINCE
            if clock.unset:
                stats.clock_offset = (stamp - arrived) / SECOND
            else:
                clock.heartbeat(stamp - arrived, arrived, queued)

    def finish(self, feeds: Iterable[tuple[slice, int | None]] | None = None) -> IngestResult:
        """`feeds` parts the reads by the feed that brought them, each with its own `sent`."""
        if self._rows or not self._blocks:
            rows, numbers, arrived = zip(*self._rows, strict=True) if self._rows else ((), (), ())
            self.add_reads(np.array(list(rows), RECORD), np.array(numbers, int), np.array(arrived, int))
        records, readers, arrivals = _together(self._blocks)
        times = records["time"]
        for part, sent in [(slice(None), self._sent)] if feeds is None else feeds:
            self._sent, own = sent, (times[part], readers[part], arrivals[part])
            for span in _spans(*own):
                if span.reader != NO_READER:
                    self._observe(span, *own)
        for reader, stats in self._stats.items():
            clock = self._clocks[reader]
            stats.clock_wrong |= clock.unset or clock.gross
            if clock.offset is not None and not clock.unset:
                stats.clock_offset = clock.offset / SECOND
        by_name = {self._names[reader]: stats for reader, stats in self._stats.items()}
        if DROPPED in records["kind"].tobytes():
            records = records.compress(records["kind"] != DROPPED)
        return IngestResult(records, self.rejects, self.counts, by_name, self.warnings)

    def _observe(self, span: _Span, times: Instants, readers: Instants, arrivals: Instants) -> None:
        """Counts a reader's reads, and corrects `times` in place if its clock is wrong."""
        reader, reads, oldest, newest, arrived, ahead = span
        stats = self._stats[reader]
        if arrived != NOT_LIVE:
            self.heard(reader, arrived)
            if self._clock_is_off(reader, newest, ahead, arrived) or oldest < CLOCKS_SET_SINCE:
                own = np.flatnonzero(readers == reader)
                times[own] = _corrected(self._clocks[reader], times[own], arrivals[own])
                newest, stats.clock_wrong = int(times[own].max()), True
        stats.last_read = newest if stats.last_read is None else max(stats.last_read, newest)
        stats.reads += reads

    def _clock_is_off(self, reader: int, newest: int, ahead: int, arrived: int) -> bool:
        """Whether the clock is grossly off, now that these reads have come."""
        clock = self._clocks[reader]
        clock.unset = newest < CLOCKS_SET_SINCE
        if clock.unset:
            self._stats[reader].clock_offset = ahead / SECOND
        else:
            clock.reads(ahead, arrived)
        return clock.gross


def _together(blocks: list[_Block]) -> _Block:
    if len(blocks) == 1:
        return blocks[0]
    records, readers, arrivals = zip(*blocks, strict=True)
    return joined(*records), np.concatenate(readers), np.concatenate(arrivals)


def _spans(times: Instants, readers: Instants, arrivals: Instants) -> list[_Span]:
    """In the order of the readers' numbers."""
    if len(times) <= _FEW and len(sources := {*zip(readers.tolist(), arrivals.tolist(), strict=True)}) == 1:
        ((reader, arrived),), few = sources, sorted(times.tolist())
        ahead = _LONG_AGO if arrived == NOT_LIVE else few[-1] - arrived
        return [_Span(reader, len(few), few[0], few[-1], arrived, ahead)]
    slots, stamps = readers.astype(np.intp) - NO_READER, times.copy()
    reads = np.bincount(slots)

    def greatest(values: Instants) -> Instants:
        np.maximum.at(found := np.full(len(reads), _LONG_AGO), slots, values)
        return found

    ahead_each = np.where(arrivals == NOT_LIVE, _LONG_AGO, stamps - arrivals)
    columns = -greatest(-stamps), greatest(stamps), greatest(arrivals), greatest(ahead_each)
    rows = np.array((np.arange(len(reads)) + NO_READER, reads, *columns)).T
    return [*map(_Span._make, rows[reads > 0].tolist())]


def _corrected(clock: ReaderClock, stamps: Instants, arrivals: Instants) -> Instants:
    corrected = np.where(stamps < CLOCKS_SET_SINCE, arrivals, clock.corrected(stamps, arrivals))
    return np.where(arrivals == NOT_LIVE, stamps, corrected)
