"""Keeping entries: their order, and folding repeats together.

Whatever order and whatever batches records come in, the journal ends up the same.
"""

import math
from typing import NamedTuple

import numpy as np

from streams.ledger.forms import ENTRY, SIGHTING, Array, Row
from streams.ledger.jit import compiled, inner, int64, leaf
from streams.records import CHECKOUT, PORTAL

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


def joined(*parts: Array) -> Array:
    """As np.concatenate, which goes field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def copied(rows: Array) -> Array:
    """As rows.copy(), which goes field by field."""
    return np.ndarray(rows.shape, rows.dtype, bytearray(rows.tobytes()))


@leaf
def _scrambled(key: np.uint64) -> np.uint64:
    """One to one, with the constants of SplitMix64."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@leaf
def mix(key: np.uint64, value: int) -> np.uint64:
    """One key for the pair. `key` is scrambled first, or the next serial could cancel the previous value."""
    return _scrambled(_scrambled(key + np.uint64(0x9E3779B97F4A7C15)) + np.uint64(value))


@compiled
def number(keys: Array) -> tuple[Array, int]:
    """Numbers the distinct keys from 0 in order of appearance. Gives each key's number, and how many."""
    bits = 4
    while (1 << bits) < 2 * len(keys):
        bits += 1
    table = np.zeros(1 << bits, np.int32)  # 1 + where a key first appears
    numbers = np.empty(len(keys), np.int32)
    count = 0
    for index in range(len(keys)):
        cell = int64((keys[index] * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while table[cell] and keys[table[cell] - 1] != keys[index]:
            cell = (cell + 1) & (len(table) - 1)
        if table[cell]:
            numbers[index] = numbers[table[cell] - 1]
        else:
            table[cell] = index + 1
            numbers[index] = count
            count += 1
    return numbers, count


@inner
def new_entries(count: int) -> Array:
    return np.empty(count, ENTRY)


@leaf
def is_read(entry: Row) -> bool:
    return PORTAL <= entry.kind <= CHECKOUT


@leaf
def _before(first: Row, second: Row) -> bool:
    """Rule 1's order, with every tie broken by content and never by arrival."""
    if first.time != second.time:
        return first.time < second.time
    if first.kind != second.kind:
        return first.kind < second.kind
    if first.place != second.place:
        return first.place < second.place
    if first.until != second.until:
        return first.until < second.until
    if first.ref != second.ref:
        return first.ref < second.ref
    if first.tag != second.tag:
        return first.tag < second.tag
    if first.parent != second.parent:
        return first.parent < second.parent
    if first.product != second.product:
        return first.product < second.product
    if first.quantity != second.quantity:
        return first.quantity < second.quantity
    return first.rssi < second.rssi


@leaf
def _merge(source: Array, target: Array, low: int, middle: int, high: int) -> None:
    left, right = low, middle
    for index in range(low, high):
        if right == high or (left < middle and not _before(source[right], source[left])):
            target[index] = source[left]
            left += 1
        else:
            target[index] = source[right]
            right += 1


@leaf
def _run_end(entries: Array, first: int) -> int:
    end = min(first + 1, len(entries))
    while end < len(entries) and not _before(entries[end], entries[end - 1]):
        end += 1
    return end


@compiled
def ordered(entries: Array) -> Array:
    """`entries` in order, which it may overwrite. It merges runs, as feeds are nearly in order already."""
    if _run_end(entries, int64(0)) == len(entries):
        return entries
    spare = new_entries(len(entries))
    while _run_end(entries, int64(0)) < len(entries):
        low = int64(0)
        while low < len(entries):
            middle = _run_end(entries, low)
            high = _run_end(entries, middle)
            _merge(entries, spare, low, middle, high)
            low = high
        entries, spare = spare, entries
    return entries


@leaf
def _enter(entry: Row, time: int, until: int, tag: int, rssi: int, place: int, kind: int) -> None:
    entry.time, entry.until, entry.tag, entry.rssi = time, until, tag, rssi
    entry.place, entry.kind = place, kind
    entry.product = entry.parent = entry.ref = entry.quantity = entry.rival = entry.marks = 0


@compiled
def entries_of(records: Array, chosen: Array) -> Array:
    entries = new_entries(len(chosen))
    for index in range(len(chosen)):
        record, entry = records[chosen[index]], entries[index]
        _enter(entry, record.time, record.time, record.tag, record.rssi, record.place, record.kind)
        entry.product, entry.parent, entry.ref = record.product, record.parent, record.ref
        entry.quantity = record.quantity
    return entries


@compiled
def unfolded(sightings: Array, others: Array) -> Array:
    """`sightings` as entries, followed by `others`."""
    entries = new_entries(len(sightings) + len(others))
    for index in range(len(sightings)):
        each = sightings[index]
        _enter(entries[index], each.time, each.time + each.span, each.tag, each.rssi, each.place, each.kind)
    for index in range(len(others)):
        entries[len(sightings) + index] = others[index]
    return entries


@compiled
def spliced(sightings: Array, first: int, last: int, entries: Array) -> Array:
    """`sightings` with `entries` in place of those from `first` up to `last`."""
    result = np.empty(len(sightings) - (last - first) + len(entries), SIGHTING)
    for index in range(first):
        result[index] = sightings[index]
    for index in range(len(entries)):
        entry, each = entries[index], result[first + index]
        each.time, each.span, each.tag = entry.time, entry.until - entry.time, entry.tag
        each.rssi, each.place, each.kind = entry.rssi, entry.place, entry.kind
    for index in range(last, len(sightings)):
        result[index - last + first + len(entries)] = sightings[index]
    return result


@compiled
def earliest(entries: Array) -> int:
    time = entries[0].time
    for index in range(len(entries)):
        time = min(time, entries[index].time)
    return time


@compiled
def count_before(entries: Array, time: int) -> int:
    low, high = 0, len(entries)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if entries[middle].time < time else (low, middle)
    return low


@leaf
def _absorb(entry: Row, repeat: Row) -> None:
    entry.time, entry.until = min(entry.time, repeat.time), max(entry.until, repeat.until)
    entry.rssi, entry.quantity = max(entry.rssi, repeat.rssi), max(entry.quantity, repeat.quantity)
    entry.product = max(entry.product, repeat.product)


@compiled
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


@compiled
def sightings_of(records: Array, chosen: Array, anchor: int, width: int) -> Array:
    nothing = int64(0)
    return spliced(
        np.empty(0, SIGHTING), nothing, nothing, condensed(entries_of(records, chosen), anchor, width)
    )


@compiled
def distinct(entries: Array) -> Array:
    """`entries` in order, without exact repeats."""
    entries, filled = ordered(entries), 0
    for index in range(len(entries)):
        if filled == 0 or _before(entries[filled - 1], entries[index]):
            entries[filled] = entries[index]
            filled += 1
    return entries[:filled]


@compiled
def tag_numbers(known: Array, entries: Array) -> tuple[Array, int]:
    """Numbers the entries' tags, given the keys of those that have the first numbers."""
    keys = np.empty(len(known) + len(entries), np.uint64)
    for index in range(len(known)):
        keys[index] = known[index]
    for index in range(len(entries)):
        keys[len(known) + index] = entries[index].tag
    numbers, count = number(keys)
    return numbers[len(known) :], count


@compiled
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


@compiled
def grouped(keys: Array) -> tuple[Array, Array]:
    """Indices that bring equal keys together, each in its own order, and where each group ends."""
    numbers, count = number(keys)
    ends = np.zeros(count + 1, np.int64)
    for each in numbers:
        ends[each + 1] += 1
    for group in range(count):
        ends[group + 1] += ends[group]
    indices = np.empty(len(keys), np.int64)
    for index in range(len(keys)):
        indices[ends[numbers[index]]] = index
        ends[numbers[index]] += 1
    return indices, ends[:count]
