"""Rule 2: reads at different installations within the cross-read window (`policy.settle`) are one passage."""

import numpy as np

from streams.arrays import Array, Table, empty
from streams.jit import kernel, leaf
from streams.ledger.book import is_upstream
from streams.ledger.journal.convert import ENTRY
from streams.ledger.params import Params
from streams.ledger.rows import APPLIED, IF_NEW, OVERRULED, Entry
from streams.records import CHECKOUT, NO_RSSI, READS

# How a read compares with its rivals.
_CONTESTED, _NO_SIGNAL, _WEAKER, _UPSTREAM = 1, 2, 4, 8


@leaf
def _competes(entry: Entry) -> bool:
    return entry.kind in READS and not entry.marks & IF_NEW


@leaf
def _compare(params: Params, read: Entry, rival: Entry) -> int:
    upstream = is_upstream(params, read.place, rival.place)
    result = _CONTESTED | (_UPSTREAM if upstream else 0)
    if read.rssi == NO_RSSI or rival.rssi == NO_RSSI:
        return result | _NO_SIGNAL
    return result | (_WEAKER if read.rssi < rival.rssi or (read.rssi == rival.rssi and upstream) else 0)


@kernel
def overrule_cross_reads(params: Params, entries: Table[Entry], tags: Array, tag_count: int) -> None:
    """Marks each read that lost to one at another installation. `tags` numbers the entries' tags."""
    window = params.chain.cross_read_window
    latest = np.zeros(tag_count, np.int32)  # by tag: 1 + its latest read
    reach = np.empty(len(entries), np.int64)  # by read: the end of it and of its tag's earlier reads
    previous = np.empty(len(entries), np.int32)
    results = np.zeros(len(entries), np.uint8)
    strongest = np.empty(len(entries), np.int16)  # by read: its rivals' best signal
    for index in range(len(entries)):
        read = entries[index]
        if not _competes(read):
            continue
        other = previous[index] = latest[tags[index]] - 1
        latest[tags[index]], strongest[index] = index + 1, NO_RSSI
        reach[index] = max(read.until, reach[other]) if other >= 0 else read.until
        while other >= 0 and read.time - reach[other] <= window:
            rival = entries[other]
            if rival.place != read.place and read.time - rival.until <= window:
                results[index] |= _compare(params, read, rival)
                results[other] |= _compare(params, rival, read)
                strongest[index] = max(strongest[index], rival.rssi)
                strongest[other] = max(strongest[other], read.rssi)
            other = previous[other]
    for index in range(len(entries)):
        read, result = entries[index], results[index]
        if not _competes(read) or read.kind == CHECKOUT or read.marks & (APPLIED | OVERRULED):
            continue
        if result & (_UPSTREAM if result & _NO_SIGNAL else _WEAKER):
            read.marks, read.rival_rssi = read.marks | OVERRULED, strongest[index]
        elif not result and previous[index] >= 0 and _lingers(read, entries[previous[index]], window):
            read.marks, read.rival_rssi = read.marks | OVERRULED, entries[previous[index]].rival_rssi


@leaf
def _lingers(read: Entry, earlier: Entry, window: int) -> bool:
    """Goods that stay in view of the portal that lost have still not passed through it."""
    repeat = earlier.place == read.place and read.time - earlier.until <= window
    no_stronger = earlier.rival_rssi == NO_RSSI or read.rssi <= earlier.rival_rssi
    return repeat and earlier.marks & OVERRULED != 0 and no_stronger


@kernel
def lookback(entries: Table[Entry], since: int) -> Table[Entry]:
    """Of entries that have just become final, the reads that later ones may still be judged against."""
    count = 0
    for index in range(len(entries)):
        count += _competes(entries[index]) and entries[index].until >= since
    kept: Table[Entry] = empty(count, ENTRY)
    count = 0
    for index in range(len(entries)):
        if _competes(entries[index]) and entries[index].until >= since:
            kept[count] = entries[index]
            kept[count].marks |= APPLIED
            count += 1
    return kept
