"""One close of one product's book.

The periods that become final are applied to the book itself. The open ones are applied afresh to a copy, so
events count the same whenever and however often they came.
"""

from typing import Any, NamedTuple

import numpy as np

from streams.arrays import Array, Table, empty
from streams.jit import inner, kernel, leaf
from streams.ledger.book import Book
from streams.ledger.journal.hashing import number
from streams.ledger.journal.order import count_before, sort_transactions
from streams.ledger.params import Cutoffs
from streams.ledger.position import Shipment, shipments
from streams.ledger.rows import STAGES, Account, Commitment, Entry, Tag, Transaction
from streams.ledger.rules.commitments import CONFIRMABLE, extended
from streams.ledger.rules.cross_reads import lookback, overrule_cross_reads
from streams.ledger.rules.forgetting import forget_tags
from streams.ledger.rules.sales import shift_history
from streams.ledger.rules.short_deliveries import judge_stage
from streams.ledger.rules.tag_states import UNKNOWN
from streams.ledger.rules.time_order import Events, apply_periods

_TAG, _ACCOUNT = Tag.DTYPE, Account.DTYPE


class ClosedBook(NamedTuple):
    # Of the final periods.
    tags: Table[Tag]
    commitments: Table[Commitment]
    lookback: Table[Entry]
    # At the start of the period to be decided.
    account: Table[Account]  # one row
    shipments: Table[Shipment]


@kernel
def close_book(
    book: Book, entries: Table[Entry], transactions: Table[Transaction], cutoffs: Cutoffs, scratch: Book
) -> ClosedBook:
    """The copy is made in `scratch`, whose places and lanes then show the position."""
    tags, rows = _with_room(book.tags, entries)
    overrule_cross_reads(book.params, entries, rows, len(tags))
    oldest = cutoffs.was_open_from - CONFIRMABLE
    commitments = extended(book.account, book.commitments, oldest, cutoffs.period)
    shift_history(book.history)
    transactions = sort_transactions(transactions)  # rounds were added at the end

    def with_room(base: Book, account: Account, commitments: Table[Commitment]) -> Book:
        return Book(
            account=account,
            places=base.places,
            lanes=base.lanes,
            stores=base.stores,
            commitments=commitments,
            tags=tags,
            history=book.history,
            shelf=book.shelf,
            clock=base.clock,
            params=base.params,
            tally=base.tally,
        )

    read, done = count_before(entries, cutoffs.final_until), count_before(transactions, cutoffs.final_until)
    final = with_room(book, book.account, commitments)
    events = Events(entries[:read], rows[:read], transactions[:done])
    apply_periods(final, events, cutoffs.was_open_from, cutoffs.open_from)
    final_tags = forget_tags(final, cutoffs.retired_until)

    account: Table[Account] = empty(1, _ACCOUNT)
    account[0] = book.account
    _copy(book.places, scratch.places)
    _copy(book.lanes, scratch.lanes)
    _copy(book.stores, scratch.stores)
    copy = with_room(scratch, account[0], commitments.copy())
    events = Events(entries[read:], rows[read:], transactions[done:])
    apply_periods(copy, events, cutoffs.open_from, cutoffs.period)
    for lane in range(len(book.lanes) if book.params.chain.learn else 0):
        for stage in STAGES:
            totals = book.lanes[lane]
            totals.missing[stage], totals.usual_lead_time[stage] = judge_stage(copy, lane, stage)

    recent = lookback(entries[:read], cutoffs.final_until - book.params.chain.cross_read_window)
    return ClosedBook(final_tags, commitments, recent, account, shipments(copy, cutoffs.period))


@leaf
def _copy(source: Table[Any], target: Table[Any]) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inner
def _with_room(tags: Table[Tag], entries: Table[Entry]) -> tuple[Table[Tag], Array]:
    """A copy of `tags` with a row for each that the entries bring, and each entry's row in it."""
    keys = np.empty(len(tags) + len(entries), np.uint64)
    for index in range(len(tags)):
        keys[index] = tags[index].key
    for index in range(len(entries)):
        keys[len(tags) + index] = entries[index].tag
    rows, count = number(keys)
    room: Table[Tag] = empty(count, _TAG)
    _copy(tags, room)
    for index in range(len(tags), len(keys)):
        if rows[index] >= len(tags):
            tag = room[rows[index]]
            tag.key, tag.state, tag.place = keys[index], UNKNOWN, 0
    return room, rows[len(tags) :]
