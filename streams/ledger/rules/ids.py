"""Rule 4: events of one type and product with the same id count once."""

import numpy as np

from streams.arrays import Key, Table, empty
from streams.jit import int64, kernel, leaf
from streams.ledger.journal.hashing import mix, number
from streams.ledger.journal.order import sort_transactions, transaction_key
from streams.ledger.params import Cutoffs
from streams.ledger.rows import Account, Entry, EventId, Transaction
from streams.records import COUNT, RECEIPT, SALE, SPREAD

_EVENT_ID = EventId.DTYPE


@leaf
def _variant(each: Transaction) -> int:
    """One event may name a product by its own GTIN and by its cases', several places, or several periods."""
    place = each.place if each.kind == COUNT else 0
    subject = each.gtin + np.uint64(int64(each.period))  # at most one of them is set
    if each.kind == SALE and each.marks & SPREAD:  # the shares of one total have its id
        subject += np.uint64(each.time)
    return int64(mix(subject, each.kind * 256 + place) >> np.uint64(32))


@leaf
def _identity(transactions: Table[Transaction], index: int) -> Key:
    each = transactions[index]
    return mix(each.ref, _variant(each)) if each.ref else mix(np.uint64(0), index)


@kernel
def once_each(
    transactions: Table[Transaction], final: Table[EventId], account: Account
) -> Table[Transaction]:
    """In order, without exact repeats. Of those with one id the earliest stays, unless one is final."""
    transactions = sort_transactions(transactions)
    keys = np.empty(len(final) + len(transactions), np.uint64)
    for index in range(len(final)):
        keys[index] = mix(final[index].ref, final[index].variant)
    for index in range(len(transactions)):
        keys[len(final) + index] = _identity(transactions, index)
        if index and transaction_key(transactions[index]) == transaction_key(transactions[index - 1]):
            keys[len(final) + index] = keys[len(final) + index - 1]
    numbers, count = number(keys)
    known, filled = np.zeros(count, np.uint8), 0
    for index in range(len(final)):
        known[numbers[index]] = True
    for index in range(len(transactions)):
        each = transactions[index]
        if known[numbers[len(final) + index]]:
            continue
        known[numbers[len(final) + index]] = True
        if each.kind in (RECEIPT, SALE) and each.time < account.forgot_ids_until:
            account.too_late += 1  # it may have been counted, and we can no longer tell
        else:
            transactions[filled] = each
            filled += 1
    return transactions[:filled]


@kernel
def remembered(
    old: Table[EventId],
    transactions: Table[Transaction],
    reads: Table[Entry],
    account: Account,
    cutoffs: Cutoffs,
) -> Table[EventId]:
    """Adds the ids of events that become final, and forgets old ones. A read's serves retractions."""
    ids: Table[EventId] = empty(len(old) + len(transactions) + len(reads), _EVENT_ID)
    filled, period = 0, cutoffs.open_from
    for index in range(len(old)):
        if old[index].period < cutoffs.ids_from:
            account.forgot_ids_until = cutoffs.ids_until
        else:
            ids[filled] = old[index]
            filled += 1
    for index in range(len(transactions)):
        if transactions[index].ref:
            row, each = ids[filled], transactions[index]
            row.ref, row.variant, row.period = each.ref, _variant(each), period
            filled += 1
    for index in range(len(reads)):
        if index == 0 or reads[index].ref != reads[index - 1].ref:
            ids[filled].ref, ids[filled].variant, ids[filled].period = reads[index].ref, 0, period
            filled += 1
    return ids[:filled]
