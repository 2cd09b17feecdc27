"""Arrays of entries, in an order that does not depend on how they arrived."""

import numpy as np

from streams.arrays import Array
from streams.jit import inner, int64, kernel, leaf
from streams.ledger.rows import ENTRY, SIGHTING, Row
from streams.records import CHECKOUT, PORTAL


def copied(rows: Array) -> Array:
    """As rows.copy(), which goes field by field."""
    return np.ndarray(rows.shape, rows.dtype, bytearray(rows.tobytes()))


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


@kernel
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


@kernel
def entries_of(records: Array, chosen: Array) -> Array:
    entries = new_entries(len(chosen))
    for index in range(len(chosen)):
        record, entry = records[chosen[index]], entries[index]
        _enter(entry, record.time, record.time, record.tag, record.rssi, record.place, record.kind)
        entry.product, entry.parent, entry.ref = record.product, record.parent, record.ref
        entry.quantity = record.quantity
    return entries


@kernel
def unfolded(sightings: Array, others: Array) -> Array:
    """`sightings` as entries, followed by `others`."""
    entries = new_entries(len(sightings) + len(others))
    for index in range(len(sightings)):
        each = sightings[index]
        _enter(entries[index], each.time, each.time + each.span, each.tag, each.rssi, each.place, each.kind)
    for index in range(len(others)):
        entries[len(sightings) + index] = others[index]
    return entries


@kernel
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


@kernel
def earliest(entries: Array) -> int:
    time = entries[0].time
    for index in range(len(entries)):
        time = min(time, entries[index].time)
    return time


@kernel
def count_before(entries: Array, time: int) -> int:
    low, high = 0, len(entries)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if entries[middle].time < time else (low, middle)
    return low


@kernel
def distinct(entries: Array) -> Array:
    """`entries` in order, without exact repeats."""
    entries, filled = ordered(entries), 0
    for index in range(len(entries)):
        if filled == 0 or _before(entries[filled - 1], entries[index]):
            entries[filled] = entries[index]
            filled += 1
    return entries[:filled]
