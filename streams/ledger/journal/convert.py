"""From the log's records to the journal's rows, and between those."""

import numpy as np

from schemas.calendar import MICROSECOND, Calendar
from schemas.topology import Topology
from streams.arrays import Array, Table, empty
from streams.jit import kernel, leaf
from streams.ledger.rows import Entry, ItemRead, PlaceEvent, Transaction
from streams.records import (
    CONFIRM_ORDER,
    CONFIRMS,
    COUNT,
    ONE_OFF,
    RECEIPT,
    SALE,
    SALES_REPORTED,
    Record,
    Records,
    are_totals,
    of_kind,
)

ENTRY, ITEM_READ = Entry.DTYPE, ItemRead.DTYPE

_FURTHEST_CONFIRM = 10_000  # periods ahead; any further is never reached in a calendar's years
_NEVER = 2**62  # as a time


@leaf
def _fill(entry: Entry, read: Record | ItemRead, until: int) -> None:
    entry.time, entry.until, entry.tag, entry.rssi = read.time, until, read.tag, read.rssi
    entry.place, entry.kind, entry.destination = read.place, read.kind, read.destination
    entry.product = entry.parent = entry.ref = entry.quantity = entry.rival_rssi = entry.marks = 0


@kernel
def entries_of(records: Records, chosen: Array) -> Table[Entry]:
    entries: Table[Entry] = empty(len(chosen), ENTRY)
    for index in range(len(chosen)):
        record, entry = records[chosen[index]], entries[index]
        _fill(entry, record, record.time)
        entry.product, entry.parent, entry.ref = record.product, record.parent, record.ref
        entry.quantity, entry.marks = record.quantity, record.marks
    return entries


@kernel
def expanded(reads: Table[ItemRead], others: Table[Entry]) -> Table[Entry]:
    """`reads` as entries, followed by `others`."""
    entries: Table[Entry] = empty(len(reads) + len(others), ENTRY)
    for index in range(len(reads)):
        _fill(entries[index], reads[index], reads[index].time + reads[index].span)
    for index in range(len(others)):
        entries[len(reads) + index] = others[index]
    return entries


@kernel
def spliced(reads: Table[ItemRead], first: int, end: int, entries: Table[Entry]) -> Table[ItemRead]:
    """`reads` with `entries` in place of those from `first` up to `end`."""
    result: Table[ItemRead] = empty(len(reads) - (end - first) + len(entries), ITEM_READ)
    for index in range(first):
        result[index] = reads[index]
    for index in range(len(entries)):
        entry, read = entries[index], result[first + index]
        read.time, read.span, read.tag = entry.time, entry.until - entry.time, entry.tag
        read.rssi, read.place, read.kind = entry.rssi, entry.place, entry.kind
        read.destination = entry.destination
    for index in range(end, len(reads)):
        result[index - end + first + len(entries)] = reads[index]
    return result


def transactions_of(
    records: Records, calendar: Calendar, topology: Topology, is_store: Array
) -> Table[Transaction]:
    """A confirm's record has its period where others have a GTIN."""
    kind, confirms = records["kind"], of_kind(records, CONFIRMS)
    rows = Transaction.table(len(records))
    rows["time"] = rows["stated"] = records["time"]
    for name in ("ref", "quantity", "place", "kind", "destination", "marks"):
        rows[name] = records[name]
    rows["zone"] = records["parent"] * (kind == COUNT)
    rows["gtin"], rows["period"] = records["tag"] * ~confirms, records["tag"].astype(np.int64) * confirms
    rows["place"][(of_kind(records, (SALE, ONE_OFF)) | confirms) & (rows["place"] == 0)] = topology.ends[0]
    rows["place"][kind == CONFIRM_ORDER] = topology.main
    totals = are_totals(records)
    rows["stated"][totals] = records["parent"][totals]
    arrived = (kind == RECEIPT) & is_store[rows["place"]]
    rows["destination"][arrived] = rows["place"][arrived]
    _wait_for_decisions(rows, np.flatnonzero(confirms), calendar)
    return rows


def place_events_of(records: Records, topology: Topology) -> Table[PlaceEvent]:
    rows = PlaceEvent.table(len(records))
    for name in ("time", "ref", "place", "kind"):
        rows[name] = records[name]
    rows["seconds"] = records["quantity"]
    rows["place"][(rows["kind"] == SALES_REPORTED) & (rows["place"] == 0)] = topology.ends[0]
    return rows


def _wait_for_decisions(rows: Table[Transaction], confirms: Array, calendar: Calendar) -> None:
    """There may be a confirm for each pair, so the earliest of a period's answers for the others."""
    confirms = confirms[np.lexsort((rows["stated"][confirms], rows["period"][confirms]))]
    for alike in np.split(confirms, 1 + np.flatnonzero(np.diff(rows["period"][confirms]))):
        for first, index in enumerate(alike):
            rows["time"][index] = time = _takes_effect(rows[index], calendar)
            if time != _NEVER:
                rows["time"][alike[first:]] = np.maximum(rows["stated"][alike[first:]], time)
                break


def _takes_effect(confirm: Transaction, calendar: Calendar) -> int:
    """A confirm that is timed before its period waits until that period has been decided."""
    ahead = confirm.period - calendar.period_at(confirm.stated)
    if ahead <= 0:
        return confirm.stated
    reachable = ahead < _FURTHEST_CONFIRM and ahead * (calendar.period // MICROSECOND) < 10**17
    return calendar.start_of(confirm.period) if reachable else _NEVER
