"""Folding a tag's repeated reads together. Whatever batches they come in, the result is the same."""

import math
from typing import NamedTuple

import numpy as np

from streams.arrays import Array
from streams.jit import int64, kernel, leaf
from streams.ledger.journal import entries_of, new_entries, ordered, spliced
from streams.ledger.keys import mix, number, tag_numbers
from streams.ledger.rows import SIGHTING, Row

_LONGEST_RUN = 3600 * 10**6  # microseconds; SIGHTING.span holds 71 minutes
_WIDEST_CELL = 10 * 10**6  # microseconds


class Grid(NamedTuple):
    """Cells of time within which repeats of a read are one entry. No cell straddles a period's start."""

    anchor: int
    width: int

    @classmethod
    def fitting(cls, first_start: int, period: int, settle: int) -> "Grid":
        whole = math.gcd(period, _WIDEST_CELL)
        widths = (2**twos * 5**fives for twos in range(8) for fives in range(8))
        return cls(
            first_start, max(each for each in widths if whole % each == 0 and each <= max(settle // 3, 1))
        )

    def cell_start(self, time: int) -> int:
        return time - (time - self.anchor) % self.width


@leaf
def _absorb(entry: Row, repeat: Row) -> None:
    entry.time, entry.until = min(entry.time, repeat.time), max(entry.until, repeat.until)
    entry.rssi, entry.quantity = max(entry.rssi, repeat.rssi), max(entry.quantity, repeat.quantity)
    entry.product = max(entry.product, repeat.product)


@kernel
def condensed(reads: Array, anchor: int, width: int) -> Array:
    """One entry per tag, kind of reader, installation and cell of `width` microseconds, in order."""
    keys = np.empty(len(reads), np.uint64)
    for index in range(len(reads)):
        read = reads[index]
        cell = (read.time - anchor) // width
        keys[index] = mix(mix(read.tag, cell), int64(read.place) * 256 + int64(read.kind))
    numbers, count = number(keys)
    entries = new_entries(count)
    filled = 0
    for index in range(len(reads)):
        if numbers[index] == filled:
            entries[filled] = reads[index]
            filled += 1
        else:
            _absorb(entries[numbers[index]], reads[index])
    return ordered(entries)


@kernel
def sightings_of(records: Array, chosen: Array, anchor: int, width: int) -> Array:
    nothing = int64(0)
    return spliced(
        np.empty(0, SIGHTING), nothing, nothing, condensed(entries_of(records, chosen), anchor, width)
    )


@kernel
def thinned(reads: Array, settle: int) -> Array:
    """Joins the middle of each long run of reads, so that a tag parked under an antenna takes no room.

    The ends of a run keep their detail, as cross-reads are judged there.
    """
    tags, count = tag_numbers(np.empty(0, np.uint64), reads)
    latest = np.zeros(count, np.int32)  # by tag: 1 + its latest read
    run = np.empty(len(reads), np.int32)  # by read: the first of its run
    ends = np.empty(len(reads), np.int64)  # by a run's first read
    for index in range(len(reads)):
        read, previous = reads[index], latest[tags[index]] - 1
        same = previous >= 0 and reads[previous].place == read.place and reads[previous].kind == read.kind
        run[index] = run[previous] if same and read.time - reads[previous].until <= settle else index
        ends[run[index]], latest[tags[index]] = read.until, index + 1
    kept, middles, filled = new_entries(len(reads)), np.zeros(len(reads), np.int32), 0
    for index in range(len(reads)):
        read, first = reads[index], run[index]
        if reads[first].time + 2 * settle < read.time and read.until < ends[first] - 2 * settle:
            if middles[first] and read.until - kept[middles[first] - 1].time < _LONGEST_RUN:
                _absorb(kept[middles[first] - 1], read)
                continue
            middles[first] = filled + 1
        kept[filled] = read
        filled += 1
    return ordered(kept[:filled])
