"""Merging a tag's repeated reads. Whatever batches they come in, the result is the same."""

import math
from typing import NamedTuple, Self

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from streams.arrays import Array, Table, empty
from streams.jit import int64, kernel, leaf
from streams.ledger.journal.convert import ENTRY, ITEM_READ, entries_of, spliced
from streams.ledger.journal.hashing import mix, number
from streams.ledger.journal.order import ordered
from streams.ledger.rows import Entry, ItemRead
from streams.records import Records

_LONGEST_RUN = 3600 * 10**6  # microseconds; ItemRead.span holds 71 minutes
_WIDEST_CELL = 10 * 10**6  # microseconds


class Grid(NamedTuple):
    """Cells of time within which repeats of a read are one entry. No cell straddles a period's start."""

    anchor: int
    width: int

    @classmethod
    def of(cls, chain: Chain) -> Self:
        whole = math.gcd(chain.calendar.period // MICROSECOND, _WIDEST_CELL)
        widest = max(chain.policy.settle // MICROSECOND // 3, 1)
        widths = (2**twos * 5**fives for twos in range(8) for fives in range(8))
        width = max(each for each in widths if whole % each == 0 and each <= widest)
        return cls(chain.calendar.start_of(0), width)

    def cell_start(self, time: int) -> int:
        return time - (time - self.anchor) % self.width


@leaf
def _absorb(entry: Entry, repeat: Entry) -> None:
    entry.time, entry.until = min(entry.time, repeat.time), max(entry.until, repeat.until)
    entry.rssi, entry.quantity = max(entry.rssi, repeat.rssi), max(entry.quantity, repeat.quantity)
    entry.product, entry.destination = (
        max(entry.product, repeat.product),
        max(entry.destination, repeat.destination),
    )


@kernel
def merge_repeats(reads: Table[Entry], grid: Grid) -> Table[Entry]:
    """One entry for each tag, kind of reader, place and cell of the grid, in order."""
    keys = np.empty(len(reads), np.uint64)
    for index in range(len(reads)):
        read = reads[index]
        keys[index] = mix(
            mix(read.tag, (read.time - grid.anchor) // grid.width), read.place * 256 + read.kind
        )
    numbers, count = number(keys)
    entries: Table[Entry] = empty(count, ENTRY)
    filled = 0
    for index in range(len(reads)):
        if numbers[index] == filled:
            entries[filled] = reads[index]
            filled += 1
        else:
            _absorb(entries[numbers[index]], reads[index])
    return ordered(entries)


@kernel
def item_reads_of(records: Records, chosen: Array, grid: Grid) -> Table[ItemRead]:
    return spliced(empty(0, ITEM_READ), int64(0), int64(0), merge_repeats(entries_of(records, chosen), grid))


@kernel
def compact_runs(reads: Table[Entry], window: int) -> Table[Entry]:
    """Joins the middle of each long run of reads, so that a tag parked under an antenna takes no room.

    The ends of a run keep their detail for twice the cross-read `window`, as cross-reads are judged there.
    """
    keys = np.empty(len(reads), np.uint64)
    for index in range(len(reads)):
        keys[index] = reads[index].tag
    tags, count = number(keys)
    latest = np.zeros(count, np.int32)  # by tag: 1 + its latest read
    run = np.empty(len(reads), np.int32)  # by read: the first of its run
    ends = np.empty(len(reads), np.int64)  # by a run's first read
    for index in range(len(reads)):
        read, previous = reads[index], latest[tags[index]] - 1
        same = previous >= 0 and reads[previous].place == read.place and reads[previous].kind == read.kind
        run[index] = run[previous] if same and read.time - reads[previous].until <= window else index
        ends[run[index]], latest[tags[index]] = read.until, index + 1
    kept: Table[Entry] = empty(len(reads), ENTRY)
    middles, filled = np.zeros(len(reads), np.int32), 0  # by a run's first read: 1 + its middle in `kept`
    for index in range(len(reads)):
        read, first = reads[index], run[index]
        if reads[first].time + 2 * window < read.time and read.until < ends[first] - 2 * window:
            if middles[first] and read.until - kept[middles[first] - 1].time < _LONGEST_RUN:
                _absorb(kept[middles[first] - 1], read)
                continue
            middles[first] = filled + 1
        kept[filled] = read
        filled += 1
    return ordered(kept[:filled])
