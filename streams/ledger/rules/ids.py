"""Rule 4: events of one type, product and store with the same id count once."""

import numpy as np

from streams.arrays import Array, Key, Table, empty
from streams.jit import int64, kernel, leaf
from streams.ledger.journal.hashing import mix, number
from streams.ledger.journal.order import sort_transactions, transaction_key
from streams.ledger.params import Cutoffs
from streams.ledger.rows import Account, Entry, IdRun, Transaction
from streams.records import CONFIRM_ORDER, COUNT, RECEIPT, SALE, SPREAD

# An id is kept as its ref plus a variant below this, so a retraction can still tell it by the ref alone.
VARIANTS = 2**28
_ID_RUN = IdRun.DTYPE


@leaf
def _id_of(each: Transaction, first_store: int) -> Key:
    """One ref may name a product by its own GTIN and by its cases', or several places, zones or periods."""
    subject = each.gtin + np.uint64(int64(each.period)) + each.zone  # at most one of them is set
    if each.kind == SALE and each.marks & SPREAD:  # the shares of one total have its id
        subject += np.uint64(each.time)
    variant = int64(mix(subject, each.kind * 256) >> np.uint64(32))
    store = each.destination if each.kind == RECEIPT else each.place * (each.kind != CONFIRM_ORDER)
    if each.kind == COUNT:
        variant += each.place
    elif store:  # the first store's ids stay as they are when others open
        variant += store - first_store
    return each.ref + np.uint64(variant & (VARIANTS - 1))


@kernel
def in_order(transactions: Table[Transaction]) -> Table[Transaction]:
    return sort_transactions(transactions)


@kernel
def once_each(
    transactions: Table[Transaction], final: Array, account: Account, first_store: int
) -> Table[Transaction]:
    """In order, without exact repeats. Of those with one id the earliest stays, unless one is final."""
    transactions, size = sort_transactions(transactions), len(transactions)
    keys, mask = np.empty(size + len(final), np.uint64), 255
    while mask < 8 * size:
        mask = 2 * mask + 1
    in_use = np.zeros(mask + 1, np.uint8)  # by a few bits of an id: a sieve for the many that are final
    for index in range(size):
        each = transactions[index]
        keys[index] = _id_of(each, first_store) if each.ref else mix(np.uint64(0), index)
        if index and transaction_key(each) == transaction_key(transactions[index - 1]):
            keys[index] = keys[index - 1]
        in_use[keys[index] & np.uint64(mask)] = True
    end = size
    for key in final:
        keys[end] = key
        end += int64(in_use[key & np.uint64(mask)])
    numbers, count = number(keys[:end])
    known, filled = np.zeros(count, np.uint8), 0
    for index in range(size, end):
        known[numbers[index]] = True
    for index in range(size):
        each = transactions[index]
        if known[numbers[index]]:
            continue
        known[numbers[index]] = True
        if each.kind in (RECEIPT, SALE) and each.time < account.forgot_ids_until:
            account.too_late += 1  # it may have been counted, and we can no longer tell
        else:
            transactions[filled] = each
            filled += 1
    return transactions[:filled]


@kernel
def remembered(
    old: tuple[Array, Table[IdRun]],
    transactions: Table[Transaction],
    reads: Table[Entry],
    account: Account,
    cutoffs: Cutoffs,
) -> tuple[Array, Table[IdRun]]:
    """Adds the ids of events that become final, and forgets old ones. A read's serves retractions."""
    old_ids, old_runs = old
    first_run = first = 0
    while first_run < len(old_runs) and old_runs[first_run].period < cutoffs.ids_from:
        first_run, first = first_run + 1, first + old_runs[first_run].count
        account.forgot_ids_until = cutoffs.ids_until
    kept = filled = len(old_ids) - first
    ids = np.empty(kept + len(transactions) + len(reads), np.uint64)
    for index in range(kept):
        ids[index] = old_ids[first + index]
    for index in range(len(transactions)):
        if transactions[index].ref:
            ids[filled], filled = _id_of(transactions[index], cutoffs.first_store), filled + 1
    for index in range(len(reads)):
        if index == 0 or reads[index].ref != reads[index - 1].ref:
            ids[filled], filled = reads[index].ref, filled + 1
    runs: Table[IdRun] = empty(len(old_runs) - first_run + (filled > kept), _ID_RUN)
    for index in range(len(old_runs) - first_run):
        runs[index] = old_runs[first_run + index]
    if filled > kept:
        runs[len(runs) - 1].period, runs[len(runs) - 1].count = cutoffs.open_from, filled - kept
    return ids[:filled], runs


@kernel
def are_final(refs: Array, final: Array) -> Array:
    """Which of these refs, which are in order, belong to events that are final."""
    found = np.zeros(len(refs), np.bool_)
    for key in final[: len(final) if len(refs) else 0]:
        low, high = 0, len(refs)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if refs[middle] <= key else (low, middle)
        found[low] |= key - refs[low] < np.uint64(VARIANTS)
    return found
