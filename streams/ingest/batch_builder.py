"""Collects an IngestResult, and corrects its reads for their readers' clocks."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.feeds.decoded import Reject
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.reader_clocks import SECOND, ReaderClock
from streams.ingest.result import IngestResult, ReaderStats, size_of
from streams.records import RECORD, Records

DROPPED = 0  # the kind of a foreign or weak read, which only shows that its reader works
NO_READER = -1
NOT_LIVE = 0  # in place of an arrival
_LONG_AGO = -(2**62)
_MOST_WARNINGS = 20  # a whole roll of labels may have been printed twice

Instants = NDArray[np.int64]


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


class BatchBuilder:
    def __init__(self, readers: list[str], clocks: defaultdict[int, ReaderClock], sent: int | None) -> None:
        self._names, self._clocks, self._sent = readers, clocks, sent
        self._rows: list[tuple[RecordFields, int, int]] = []
        self._blocks: list[tuple[Records, Instants, Instants]] = []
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

    def finish(self) -> IngestResult:
        if self._rows or not self._blocks:
            rows, readers, arrivals = zip(*self._rows, strict=True) if self._rows else ((), (), ())
            self.add_reads(np.array(list(rows), RECORD), np.array(readers, int), np.array(arrivals, int))
        joined = map(np.concatenate, zip(*self._blocks, strict=True))
        records, numbers, arrived = self._blocks[0] if len(self._blocks) == 1 else joined
        self._observe_reads(records["time"], numbers, arrived)
        for reader, stats in self._stats.items():
            clock = self._clocks[reader]
            stats.clock_wrong |= clock.unset or clock.gross
            if clock.offset is not None and not clock.unset:
                stats.clock_offset = clock.offset / SECOND
        kept = records["kind"] != DROPPED
        by_name = {self._names[reader]: stats for reader, stats in self._stats.items()}
        records = records if kept.all() else records[kept]
        return IngestResult(records, self.rejects, self.counts, by_name, self.warnings)

    def _observe_reads(self, times: Instants, readers: Instants, arrivals: Instants) -> None:
        """Counts each reader's reads, and corrects `times` in place where its clock is wrong."""
        if not len(times):
            return
        order = np.argsort(readers, kind="stable")
        starts = np.flatnonzero(np.diff(readers[order], prepend=NO_READER - 1))
        stamps, came = times[order], arrivals[order]
        summary = (
            readers[order[starts]],
            starts,
            np.append(starts[1:], len(order)),
            np.minimum.reduceat(stamps, starts),
            np.maximum.reduceat(stamps, starts),
            np.maximum.reduceat(came, starts),
            np.maximum.reduceat(np.where(came == NOT_LIVE, _LONG_AGO, stamps - came), starts),
        )
        for reader, start, end, oldest, newest, arrived, ahead in np.array(summary).T.tolist():
            if reader == NO_READER:
                continue
            if arrived != NOT_LIVE:
                self.heard(reader, arrived)
                if self._clock_is_off(reader, newest, ahead, arrived) or oldest < CLOCKS_SET_SINCE:
                    corrected = _corrected(self._clocks[reader], stamps[start:end], came[start:end])
                    times[order[start:end]], newest = corrected, int(corrected.max())
                    self._stats[reader].clock_wrong = True
            self._stats[reader].reads = end - start
            self._stats[reader].last_read = newest

    def _clock_is_off(self, reader: int, newest: int, ahead: int, arrived: int) -> bool:
        """Whether the clock is grossly off, now that these reads have come."""
        clock = self._clocks[reader]
        clock.unset = newest < CLOCKS_SET_SINCE
        if clock.unset:
            self._stats[reader].clock_offset = ahead / SECOND
        else:
            clock.reads(ahead, arrived)
        return clock.gross


def _corrected(clock: ReaderClock, stamps: Instants, arrivals: Instants) -> Instants:
    corrected = np.where(stamps < CLOCKS_SET_SINCE, arrivals, clock.corrected(stamps, arrivals))
    return np.where(arrivals == NOT_LIVE, stamps, corrected)
