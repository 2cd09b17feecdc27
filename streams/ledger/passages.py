"""Rule 2: reads at different installations within the settling time are one passage."""

import numpy as np

from streams.arrays import Array
from streams.jit import kernel, leaf
from streams.ledger.journal import is_read, new_entries
from streams.ledger.rows import FOLDED, IF_NEW, OVERRULED, Row
from streams.records import CHECKOUT, NO_RSSI

_CONTESTED, _BLIND, _WEAKER, _UPSTREAM = 1, 2, 4, 8


@leaf
def _competes(entry: Row) -> bool:
    return is_read(entry) and not entry.marks & IF_NEW


@leaf
def _standing(read: Row, rival: Row) -> int:
    standing = _CONTESTED | (_UPSTREAM if read.place < rival.place else 0)
    if read.rssi == NO_RSSI or rival.rssi == NO_RSSI:
        return standing | _BLIND
    weaker = read.rssi < rival.rssi or (read.rssi == rival.rssi and read.place < rival.place)
    return standing | (_WEAKER if weaker else 0)


@kernel
def overrule_cross_reads(entries: Array, tags: Array, tag_count: int, settle: int) -> None:
    """Marks each read that lost to one at another installation, and the repeats that trail it."""
    latest = np.zeros(tag_count, np.int32)  # by tag: 1 + its latest read
    reach = np.empty(len(entries), np.int64)  # by read: the end of it and of its tag's earlier reads
    previous = np.empty(len(entries), np.int32)
    standings = np.zeros(len(entries), np.uint8)
    strongest = np.empty(len(entries), np.int16)
    for index in range(len(entries)):
        read = entries[index]
        if not _competes(read):
            continue
        other = previous[index] = latest[tags[index]] - 1
        latest[tags[index]], strongest[index] = index + 1, NO_RSSI
        reach[index] = max(read.until, reach[other]) if other >= 0 else read.until
        while other >= 0 and read.time - reach[other] <= settle:
            rival = entries[other]
            if rival.place != read.place and read.time - rival.until <= settle:
                standings[index] |= _standing(read, rival)
                standings[other] |= _standing(rival, read)
                strongest[index] = max(strongest[index], rival.rssi)
                strongest[other] = max(strongest[other], read.rssi)
            other = previous[other]
    for index in range(len(entries)):
        read, standing = entries[index], standings[index]
        if not _competes(read) or read.kind == CHECKOUT or read.marks & (FOLDED | OVERRULED):
            continue
        if standing & (_UPSTREAM if standing & _BLIND else _WEAKER):
            read.marks, read.rival = read.marks | OVERRULED, strongest[index]
        elif not standing and previous[index] >= 0:
            _follow(read, entries[previous[index]], settle)


@leaf
def _follow(read: Row, earlier: Row, settle: int) -> None:
    """Goods that linger in view of the door that lost have still not passed through it."""
    repeat = earlier.place == read.place and read.time - earlier.until <= settle
    if repeat and earlier.marks & OVERRULED and (earlier.rival == NO_RSSI or read.rssi <= earlier.rival):
        read.marks, read.rival = read.marks | OVERRULED, earlier.rival


@kernel
def witnesses(entries: Array, since: int) -> Array:
    """Of entries that were just settled, the reads that later ones may still have to be judged against."""
    count = 0
    for index in range(len(entries)):
        count += _competes(entries[index]) and entries[index].until >= since
    kept, count = new_entries(count), 0
    for index in range(len(entries)):
        if _competes(entries[index]) and entries[index].until >= since:
            kept[count] = entries[index]
            kept[count].marks |= FOLDED
            count += 1
    return kept
