"""Rule 1: events take effect in the order of their times, period by period, whatever order they came in."""

from schemas.topology import SUPPLY
from streams.arrays import Table
from streams.jit import inner, int64, leaf
from streams.ledger.book import Book, start_of, store_lanes
from streams.ledger.rows import APPLIED, HISTORY, OVERRULED, Entry, Events, Tag, Transaction
from streams.ledger.rules.branches import settle_trunk
from streams.ledger.rules.commitments import apply_confirm, lapse, open_decided
from streams.ledger.rules.counts import apply_count_line, apply_round, judge_quantity
from streams.ledger.rules.inferred_arrivals import infer_arrivals
from streams.ledger.rules.removals import apply_removal, remove_tag
from streams.ledger.rules.sales import apply_one_off, apply_sale, clear_period, record_stock
from streams.ledger.rules.short_deliveries import close_short
from streams.ledger.rules.stock import apply_receipt
from streams.ledger.rules.tag_states import UNKNOWN
from streams.ledger.rules.tags import apply_read, take_out
from streams.ledger.rules.write_offs import credit_unread, write_off
from streams.records import (
    CHECKOUT,
    COUNT,
    NAME_UNITS,
    ONE_OFF,
    PLACED,
    READS,
    RECEIPT,
    REMOVALS,
    ROUND,
    SALE,
    SECONDARY,
)


@inner
def apply_periods(book: Book, events: Events, first: int, end: int) -> None:
    """Applies the periods from `first` up to `end`. Events before them are late: their periods are final."""
    entries, transactions = events.entries, events.transactions
    entry = transaction = book.clock.used = int64(0)
    for period in range(first - 1, end):
        late, ends = period < first, start_of(book.params, period + 1)
        book.clock.period = period
        if not late:
            _begin_period(book)
        while True:
            entry_is_due = entry < len(entries) and entries[entry].time < ends
            if transaction < len(transactions) and transactions[transaction].time < ends:
                if not (entry_is_due and _comes_first(entries[entry], transactions[transaction])):
                    _apply_transaction(book, events, transaction, late)
                    transaction += 1
                    continue
            elif not entry_is_due:
                break
            _apply_entry(book, book.tags[events.tag_indices[entry]], entries[entry], late)
            entry += 1
        book.clock.time, book.clock.period = ends, period
        if not late:
            _end_period(book)
        for lane in range(SUPPLY + 1, 1 + len(book.stores)):
            record_stock(book, lane)


@leaf
def _comes_first(entry: Entry, transaction: Transaction) -> bool:
    return (entry.time, entry.kind) < (transaction.time, transaction.kind)


@leaf
def _set_clock(book: Book, time: int, late: bool) -> None:
    book.clock.time = time
    if late:
        chain = book.params.chain
        index = min(max(book.clock.period - chain.origin, 0), HISTORY - 1)  # the last event's is near
        while index > 0 and chain.starts[index] > time:
            index -= 1
        while index < HISTORY - 1 and chain.starts[index + 1] <= time:
            index += 1
        book.clock.period = chain.origin + index


@leaf
def _apply_entry(book: Book, tag: Tag, entry: Entry, late: bool) -> None:
    _set_clock(book, entry.time, late)
    if entry.marks & (APPLIED | OVERRULED):
        return
    removes = entry.kind in REMOVALS
    if not (removes or entry.kind in READS or entry.kind == NAME_UNITS):
        take_out(book, tag, entry)
    elif not (late and _is_outdated(tag, entry)):
        if not removes or entry.marks & PLACED:
            apply_read(book, tag, entry)  # each call of it is a copy to compile
        if removes:
            remove_tag(book, tag, entry)


@leaf
def _is_outdated(tag: Tag, read: Entry) -> bool:
    """A late read or removal counts only if it is its tag's latest, or sells the tag where it is."""
    if read.kind in REMOVALS:
        return tag.state != UNKNOWN and read.time < tag.seen
    sells = read.kind == CHECKOUT and read.place == tag.place
    return tag.state != UNKNOWN and read.until <= tag.seen and not sells


@leaf
def _is_told_otherwise(book: Book, transactions: Table[Transaction], receipt: Transaction) -> bool:
    begins, ends = start_of(book.params, book.clock.period), start_of(book.params, book.clock.period + 1)
    for index in range(len(transactions) if receipt.marks & SECONDARY else 0):
        other = transactions[index]
        equal = (other.kind, other.place, other.quantity) == (RECEIPT, receipt.place, receipt.quantity)
        equal &= other.destination == receipt.destination or not (other.destination and receipt.destination)
        if equal and begins <= other.time < ends and not other.marks & SECONDARY:
            return True
    return False


@leaf
def _apply_transaction(book: Book, events: Events, index: int, late: bool) -> None:
    transaction = events.transactions[index]
    _set_clock(book, transaction.time, late)
    if transaction.kind in (RECEIPT, COUNT):
        judge_quantity(book, transaction.quantity)
    if transaction.kind == SALE:
        apply_sale(book, transaction)
    elif transaction.kind == RECEIPT:
        if not _is_told_otherwise(book, events.transactions, transaction):
            apply_receipt(book, transaction)
    elif transaction.kind in REMOVALS:
        apply_removal(book, transaction)
    elif transaction.kind == COUNT:
        apply_count_line(book, events, index, late)
    elif transaction.kind == ROUND:
        apply_round(book, transaction, late)
    elif transaction.kind == ONE_OFF:
        apply_one_off(book, transaction)
    else:
        apply_confirm(book, transaction)


@leaf
def _begin_period(book: Book) -> None:
    for lane in range(SUPPLY + 1, 1 + len(book.stores)):
        clear_period(book, lane)
    open_decided(book)


@leaf
def _end_period(book: Book) -> None:
    lanes, given_up = 1 + store_lanes(book), int64(0)
    for lane in range(lanes):
        infer_arrivals(book, lane)
    write_off(book)
    for lane in range(lanes):
        units = close_short(book, lane) + lapse(book, lane)
        if units and lane != SUPPLY:
            given_up += units
            credit_unread(book, lane, units)
    if book.params.chain.branches:
        settle_trunk(book, given_up)
