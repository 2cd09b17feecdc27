"""Rule 4: events of one type, product and store with the same id count once."""

import numpy as np

from streams.arrays import Array, Table, empty
from streams.jit import inner, int64, kernel, leaf
from streams.ledger.final_ids import ANY, Id, IdRun, are_final, hash_of, with_ids
from streams.ledger.journal.hashing import mix, number
from streams.ledger.journal.order import count_before, sort_transactions, transaction_key
from streams.ledger.params import Cutoffs
from streams.ledger.rows import Account, Entry, Transaction
from streams.records import CONFIRM_ORDER, COUNT, RECEIPT, SALE, SPREAD, TRANSACTIONS

VARIANTS, _STORES, _KINDS = 2**28, 2**15, max(TRANSACTIONS) + 1
_ID, _ENTRY, _TRANSACTION = Id.DTYPE, Entry.DTYPE, Transaction.DTYPE


def ids_of(refs: Array, variants: Array | int = ANY, stores: Array | int = ANY) -> Table[Id]:
    ids = Id.table(len(refs))
    ids["hash"], ids["variant"], ids["store"] = hash_of(refs), variants, stores
    return ids


def ids_of_sales(sales: Table[Transaction], first_store: int) -> Table[Id]:
    """Whichever GTIN named their product."""
    return ids_of(sales["ref"], ANY, (sales["place"].astype(np.int32) - first_store) % _STORES)


@leaf
def _variant_and_store(each: Transaction, first_store: int) -> tuple[int, int]:
    """One ref may name a product by its own GTIN and by its cases', or several places, zones or periods."""
    subject = each.gtin + np.uint64(int64(each.period)) + each.zone  # at most one of them is set
    if each.kind == SALE and each.marks & SPREAD:  # the shares of one total have its id
        subject += np.uint64(each.time)
    store = each.destination if each.kind == RECEIPT else each.place * (each.kind != CONFIRM_ORDER)
    place = int64(0)
    if each.kind == COUNT:  # as version 1 had them, through the first store
        place, store = min(store, first_store), max(store, first_store)
    variant = int64(mix(subject, each.kind * 256 + place) >> np.uint64(32))
    # The first store's ids stay as they are when others open.
    return variant % VARIANTS, (store - first_store) % _STORES if store else 0


@inner
def _ids_in(transactions: Table[Transaction], reads: Table[Entry], first_store: int) -> Table[Id]:
    """Of those that have one."""
    ids: Table[Id] = empty(len(transactions) + len(reads), _ID)
    filled = 0
    for index in range(len(transactions)):
        each = transactions[index]
        if each.ref:
            ids[filled].variant, ids[filled].store = _variant_and_store(each, first_store)
            ids[filled].hash, filled = hash_of(each.ref), filled + 1
    for index in range(len(reads)):
        if index == 0 or reads[index].ref != reads[index - 1].ref:
            ids[filled].variant = ids[filled].store = 0
            ids[filled].hash, filled = hash_of(reads[index].ref), filled + 1
    return ids[:filled]


@kernel
def once_each(
    journal: Table[Transaction],
    new: Table[Transaction],
    final: tuple[Array, Table[IdRun]],
    account: Table[Account],
    first_store: int,
) -> tuple[Table[Transaction], int, int]:
    """Both in order, without exact repeats. Of those with one id the earliest stays, unless one is final.

    Also gives how many sales and receipts it has dropped.
    """
    new, dropped = sort_transactions(new), np.zeros(_KINDS, np.int64)
    asked = _ids_in(new[: len(new) if len(final[1]) else 0], empty(0, _ENTRY), first_store)
    were_final, named = are_final(asked, final[0], final[1]), 0
    rows: Table[Transaction] = empty(len(journal) + len(new), _TRANSACTION)
    for index in range(len(journal)):
        rows[index] = journal[index]
    filled = len(journal)
    for index in range(len(new)):
        each = new[index]
        if len(asked) and each.ref and were_final[named]:
            dropped[each.kind] += 1
        else:
            rows[filled], filled = each, filled + 1
        named += each.ref != 0
    rows = sort_transactions(rows[:filled])
    numbers, _ = number(_keys(rows, first_store))
    filled = distinct = 0
    for index in range(len(rows)):
        each, is_first = rows[index], numbers[index] == distinct
        # It may have been counted, and we can no longer tell.
        too_late = each.kind in (RECEIPT, SALE) and each.time < account[0].forgot_ids_until
        distinct += is_first
        account[0].too_late += is_first and too_late
        if is_first and not too_late:
            rows[filled], filled = each, filled + 1
        else:
            dropped[each.kind] += 1
    return rows[:filled], dropped[SALE], dropped[RECEIPT]


@inner
def _keys(rows: Table[Transaction], first_store: int) -> Array:
    """Equal for rows with one id, and for exact repeats."""
    keys = np.empty(len(rows), np.uint64)
    for index in range(len(rows)):
        each = rows[index]
        if index and transaction_key(each) == transaction_key(rows[index - 1]):
            keys[index] = keys[index - 1]
        elif each.ref:
            variant, store = _variant_and_store(each, first_store)
            keys[index] = mix(each.ref, variant * _STORES + store)
        else:
            keys[index] = mix(np.uint64(0), index)
    return keys


@kernel
def remembered(
    words: Array,
    runs: Table[IdRun],
    transactions: Table[Transaction],
    reads: Table[Entry],
    account: Table[Account],
    cutoffs: Cutoffs,
) -> tuple[Array, Table[IdRun], Table[Transaction]]:
    """Adds the ids of events that become final, and forgets old ones. A read's serves retractions.

    All `reads` become final. Also gives the transactions that stay open.
    """
    count = count_before(transactions, cutoffs.final_until)
    while len(runs) and runs[0].period < cutoffs.ids_from:
        words, runs = words[runs[0].size :], runs[1:]
        account[0].forgot_ids_until = cutoffs.ids_until
    ids = _ids_in(transactions[:count], reads, cutoffs.first_store)
    words, runs = with_ids(words, runs, ids, cutoffs.open_from, cutoffs.open_from - cutoffs.ids_from + 1)
    return words, runs, transactions[count:].copy()
