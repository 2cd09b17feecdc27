"""Rule 4: events of one type and product with the same id count once."""

import numpy as np

from streams.arrays import Array
from streams.jit import int64, kernel, leaf
from streams.ledger.journal import distinct, is_read
from streams.ledger.keys import mix, number
from streams.ledger.rows import ID, Row
from streams.records import COUNT, RECEIPT, SALE


@leaf
def _variant(note: Row) -> np.uint32:
    """One event may name a product by its own GTIN and by its cases', and may count several places."""
    if is_read(note):
        return np.uint32(0)
    place = int64(note.place) if note.kind == COUNT else 0
    return np.uint32(mix(note.tag, int64(note.kind) * 256 + place) >> np.uint64(32))


@kernel
def once_each(notes: Array, ids: Array, accounts: Array) -> Array:
    """`notes` in order. Of those with one id the earliest stays, unless one was settled already."""
    notes, account = distinct(notes), accounts[0]
    keys = np.empty(len(ids) + len(notes), np.uint64)
    for index in range(len(ids)):
        keys[index] = mix(ids[index].ref, int64(ids[index].variant))
    for index in range(len(notes)):
        note = notes[index]
        named = note.ref != 0 and not is_read(note)
        keys[len(ids) + index] = mix(note.ref, int64(_variant(note))) if named else mix(np.uint64(0), index)
    numbers, count = number(keys)
    taken, filled = np.zeros(count, np.uint8), 0
    for index in range(len(ids)):
        taken[numbers[index]] = 1
    for index in range(len(notes)):
        if taken[numbers[len(ids) + index]]:
            continue
        taken[numbers[len(ids) + index]] = 1
        if RECEIPT <= notes[index].kind <= SALE and notes[index].time < account.forgot_ids_until:
            account.too_late += 1  # it may have been counted, and we can no longer tell
        else:
            notes[filled] = notes[index]
            filled += 1
    return notes[:filled]


@kernel
def with_settled(ids: Array, notes: Array, period: int, since: int) -> Array:
    """The ids settled from period `since` on, and those of `notes`, which settle in `period`."""
    kept, filled = np.empty(len(ids) + len(notes), ID), 0
    for index in range(len(ids)):
        if ids[index].period >= since:
            kept[filled] = ids[index]
            filled += 1
    first_new = filled
    for index in range(len(notes)):
        note = notes[index]
        repeat = filled > first_new and is_read(note) and kept[filled - 1].ref == note.ref
        if note.ref and not repeat:
            kept[filled].ref, kept[filled].variant, kept[filled].period = note.ref, _variant(note), period
            filled += 1
    return kept[:filled]
