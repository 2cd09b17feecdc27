"""A `Taken` in the making."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.feeds.decoded import Reject
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.reader_clocks import SECOND, ReaderClock
from streams.ingest.result import IngestResult, ReaderStats
from streams.records import RECORD, Records

DROPPED = 0  # the kind of a foreign or weak read, which only shows that its reader works
NO_READER = -1
NOT_LIVE = 0  # in place of an arrival
_LONG_AGO = -(2**62)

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


class BatchBuilder:
    def __init__(self, readers: list[str], clocks: defaultdict[int, ReaderClock], sent: int | None) -> None:
        self._names, self._clocks, self._sent = readers, clocks, sent
        self._rows: list[tuple[RecordFields, int, int]] = []
        self._blocks: list[tuple[Records, Instants, Instants]] = []
        self._news: defaultdict[int, ReaderStats] = defaultdict(ReaderStats)
        self.rejects: list[Reject] = []
        self.counts: Counter[tuple[str, str]] = Counter()
        self.warnings: list[str] = []

    def add(self, row: RecordFields, reader: int = NO_READER, arrived: int | None = None) -> None:
        self._rows.append((row, reader, arrived or NOT_LIVE))

    def add_reads(self, records: Records, readers: Instants, arrivals: Instants) -> None:
        self._blocks.append((records, readers, arrivals))

    def sign(
        self, reader: int, arrived: int | None, stamp: int | None = None, lost: int = 0, queued: bool = False
    ) -> None:
        """A sign of life. `stamp` is when it was sent, by the reader's clock."""
        news = self._news[reader]
        news.lost += lost
        if arrived is None:
            return
        news.last_sign = max(news.last_sign or 0, arrived)
        if self._sent is not None and (stamp is None or queued):
            stamp, queued = self._sent, False
        if stamp is not None:
            clock = self._clocks[reader]
            clock.unset = stamp < CLOCKS_SET_SINCE
            if clock.unset:
                news.clock_offset = (stamp - arrived) / SECOND
            else:
                clock.heartbeat(stamp - arrived, arrived, queued)

    def finish(self) -> IngestResult:
        if self._rows or not self._blocks:
            rows, readers, arrivals = zip(*self._rows, strict=True) if self._rows else ((), (), ())
            self.add_reads(np.array(list(rows), RECORD), np.array(readers, int), np.array(arrivals, int))
        joined = map(np.concatenate, zip(*self._blocks, strict=True))
        records, numbers, arrived = self._blocks[0] if len(self._blocks) == 1 else joined
        self._hear(records["time"], numbers, arrived)
        for reader, news in self._news.items():
            clock = self._clocks[reader]
            news.clock_wrong |= clock.unset or clock.gross
            if clock.offset is not None and not clock.unset:
                news.clock_offset = clock.offset / SECOND
        kept = records["kind"] != DROPPED
        readers_news = {self._names[reader]: news for reader, news in self._news.items()}
        records = records if kept.all() else records[kept]
        return IngestResult(records, self.rejects, self.counts, readers_news, self.warnings)

    def _hear(self, times: Instants, readers: Instants, arrivals: Instants) -> None:
        """Notes each reader's reads, and corrects `times` in place where its clock is wrong."""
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
                self.sign(reader, arrived)
                if self._judge(reader, newest, ahead, arrived) or oldest < CLOCKS_SET_SINCE:
                    mended = _mended(self._clocks[reader], stamps[start:end], came[start:end])
                    times[order[start:end]], newest = mended, int(mended.max())
                    self._news[reader].clock_wrong = True
            self._news[reader].reads = end - start
            self._news[reader].last_read = newest

    def _judge(self, reader: int, newest: int, ahead: int, arrived: int) -> bool:
        """Whether the clock is grossly off, now that these reads have come."""
        clock = self._clocks[reader]
        clock.unset = newest < CLOCKS_SET_SINCE
        if clock.unset:
            self._news[reader].clock_offset = ahead / SECOND
        else:
            clock.reads(ahead, arrived)
        return clock.gross


def _mended(clock: ReaderClock, stamps: Instants, arrivals: Instants) -> Instants:
    mended = np.where(stamps < CLOCKS_SET_SINCE, arrivals, clock.corrected(stamps, arrivals))
    return np.where(arrivals == NOT_LIVE, stamps, mended)
