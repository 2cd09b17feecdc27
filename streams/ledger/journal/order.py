"""The order of a journal: by time, then by kind, with every tie broken by content and never by arrival."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streams.arrays import R, Table, empty
from streams.jit import inner, int64, kernel, leaf
from streams.ledger.rows import Entry, Transaction


def merge_sort(row: type[R], key: Callable[[R], Any]) -> Callable[[Table[R]], Table[R]]:
    """For compiled code; it may overwrite its input. It merges runs, as feeds are nearly in order already."""
    dtype = row.DTYPE

    @leaf
    def run_end(rows: Table[R], first: int) -> int:
        end = min(first + 1, len(rows))
        while end < len(rows) and not key(rows[end]) < key(rows[end - 1]):
            end += 1
        return end

    @inner
    def sort(rows: Table[R]) -> Table[R]:
        if run_end(rows, 0) == len(rows):
            return rows
        merged = empty(len(rows), dtype)
        while run_end(rows, 0) < len(rows):
            low = int64(0)
            while low < len(rows):
                middle = run_end(rows, low)
                left, right, high = low, middle, run_end(rows, middle)
                for index in range(low, high):
                    if right == high or (left < middle and not key(rows[right]) < key(rows[left])):
                        merged[index], left = rows[left], left + 1
                    else:
                        merged[index], right = rows[right], right + 1
                low = high
            rows, merged = merged, rows
        return rows

    return sort


@leaf
def _entry_key(entry: Entry) -> tuple[int, ...]:
    when = entry.time, entry.kind, entry.place, entry.until
    return (
        *when,
        entry.ref,
        entry.tag,
        entry.parent,
        entry.product,
        entry.quantity,
        entry.rssi,
        entry.destination,
    )


@leaf
def transaction_key(each: Transaction) -> tuple[Any, ...]:
    period = np.uint64(int64(each.period)) + each.zone  # as the log stores it
    return (
        each.time,
        each.kind,
        each.place,
        each.stated,
        each.ref,
        each.gtin,
        period,
        each.quantity,
        each.destination,
    )


_sort_entries = merge_sort(Entry, _entry_key)
sort_transactions = merge_sort(Transaction, transaction_key)


@kernel
def ordered(entries: Table[Entry]) -> Table[Entry]:
    """`entries` in order. It may overwrite them."""
    return _sort_entries(entries)


@kernel
def distinct(entries: Table[Entry]) -> Table[Entry]:
    """`entries` in order, without exact repeats."""
    entries, filled = ordered(entries), 0
    for index in range(len(entries)):
        if filled == 0 or _entry_key(entries[filled - 1]) < _entry_key(entries[index]):
            entries[filled] = entries[index]
            filled += 1
    return entries[:filled]


@kernel
def count_before(rows: Table[Any], time: int) -> int:
    """Of rows that are in order."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle].time < time else (low, middle)
    return low


def split(rows: Table[R], time: int) -> tuple[Table[R], Table[R]]:
    """The rows before `time`, and the rest."""
    if not len(rows):
        return rows, rows
    index = count_before(rows, time)
    return rows[:index], rows[index:]
