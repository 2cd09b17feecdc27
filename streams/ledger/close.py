"""One close of one product's book.

The periods that become final are applied to the book itself. The open ones are applied afresh to a copy, so
events count the same whenever and however often they came.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Table, empty, zeros
from streams.jit import inner, kernel
from streams.ledger.book import Book, Clock, TagGroups, store_lanes
from streams.ledger.journal.hashing import number
from streams.ledger.journal.order import count_before, sort_transactions
from streams.ledger.params import Cutoffs, Params
from streams.ledger.position import Shipment, Standing, under_way
from streams.ledger.rows import (
    Account,
    Commitment,
    Entry,
    Events,
    LaneTotals,
    PlaceStock,
    ShelfPeriod,
    StoreHistory,
    StoreTotals,
    Tag,
    Transaction,
)
from streams.ledger.rules.commitments import CONFIRMABLE, extended
from streams.ledger.rules.cross_reads import lookback, overrule_cross_reads
from streams.ledger.rules.forgetting import forget_tags
from streams.ledger.rules.sales import shift_history
from streams.ledger.rules.short_deliveries import judge_deliveries
from streams.ledger.rules.tag_states import UNKNOWN
from streams.ledger.rules.time_order import apply_periods
from streams.ledger.tally import Count

_TAG, _CLOCK, _SHELF = Tag.DTYPE, Clock.DTYPE, ShelfPeriod.DTYPE


class FinalBook(NamedTuple):
    """As a Book has them."""

    account: Table[Account]  # one row
    places: Table[PlaceStock]
    lanes: Table[LaneTotals]
    stores: Table[StoreTotals]
    commitments: Table[Commitment]
    history: Table[StoreHistory]
    tags: Table[Tag]


class ClosedBook(NamedTuple):
    # Of the final periods.
    tags: Table[Tag]
    commitments: Table[Commitment]
    lookback: Table[Entry]
    # At the start of the period to be decided.
    account: Table[Account]  # one row
    stock: Array  # by place
    shipments: Table[Shipment]
    standings: Table[Standing]
    shelf: Table[ShelfPeriod]


@kernel
def close_book(
    book: FinalBook,
    journal: tuple[Table[Entry], Table[Transaction]],
    cutoffs: Cutoffs,
    params: Params,
    tallies: tuple[Table[Count], Table[Count]],
) -> ClosedBook:
    """The `tallies` are for the periods that become final, and for those that stay open."""
    entries, transactions = journal[0], sort_transactions(journal[1])  # rounds were added at the end
    tags, rows = _with_room(book.tags, entries)
    overrule_cross_reads(params, entries, rows, len(tags))
    oldest = cutoffs.was_open_from - CONFIRMABLE
    commitments = extended(book.account[0], book.commitments, len(book.lanes), oldest, cutoffs.period)
    shift_history(book.history)
    shelf: Table[ShelfPeriod] = zeros((len(book.stores), cutoffs.period - cutoffs.was_open_from + 1), _SHELF)
    groups, clock = _groups(params, book.tags, entries, rows, len(tags)), zeros(1, _CLOCK)

    def as_book(own: FinalBook, tally: Table[Count]) -> Book:
        return Book(
            account=own.account[0],
            places=own.places,
            lanes=own.lanes,
            stores=own.stores,
            commitments=own.commitments,
            tags=tags,
            groups=groups,
            history=book.history,
            shelf=shelf,
            clock=clock[0],
            params=params,
            tally=tally,
        )

    read, done = count_before(entries, cutoffs.final_until), count_before(transactions, cutoffs.final_until)
    own = FinalBook(book.account, book.places, book.lanes, book.stores, commitments, book.history, tags)
    final, events = as_book(own, tallies[0]), Events(entries[:read], rows[:read], transactions[:done])
    apply_periods(final, events, cutoffs.was_open_from, cutoffs.open_from)
    final_tags = forget_tags(final, cutoffs.retired_until)

    totals = book.account.copy(), book.places.copy(), book.lanes.copy(), book.stores.copy()
    own = FinalBook(totals[0], totals[1], totals[2], totals[3], commitments.copy(), book.history, tags)
    copy, events = as_book(own, tallies[1]), Events(entries[read:], rows[read:], transactions[done:])
    apply_periods(copy, events, cutoffs.open_from, cutoffs.period)
    shipments, standings = under_way(copy, cutoffs.period)
    for lane in range(1 + store_lanes(copy)):
        judge_deliveries(copy, lane, book.lanes[lane], standings[lane])
    stock = np.empty(len(copy.places), np.int64)
    for place in range(len(stock)):
        stock[place] = copy.places[place].units

    recent = lookback(entries[:read], cutoffs.final_until - params.chain.cross_read_window)
    _keep_alive(clock)
    return ClosedBook(final_tags, commitments, recent, own.account, stock, shipments, standings, shelf)


@inner
def _keep_alive(table: Table[Clock]) -> None:
    """A row does not keep its table, which numba frees after the last line that names it."""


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
    for index in range(len(tags)):
        room[index] = tags[index]
    for index in range(len(tags), len(keys)):
        if rows[index] >= len(tags):
            tag = room[rows[index]]
            tag.key, tag.state, tag.place, tag.destination = keys[index], UNKNOWN, 0, 0
    return room, rows[len(tags) :]


@inner
def _groups(params: Params, tags: Table[Tag], entries: Table[Entry], rows: Array, count: int) -> TagGroups:
    """Each tag is in the groups of all the places where it is, is read or is bound for during this close."""
    places, ends = params.places, np.zeros(len(params.places) + 1, np.int64)
    if not params.chain.branches:
        ends[1:] = count
        return TagGroups(ends, np.arange(count))
    size = len(tags) + len(entries)
    groups = np.full(2 * size, -1)
    for index in range(size):
        place = tags[index].place if index < len(tags) else entries[index - len(tags)].place
        bound = tags[index].destination if index < len(tags) else entries[index - len(tags)].destination
        groups[2 * index] = places[place].group % len(places)
        if bound > 0:
            groups[2 * index + 1] = bound
    for group in groups:
        ends[group + 1] += group >= 0
    for group in range(len(places)):
        ends[group + 1] += ends[group]
    members = np.empty(ends[len(places)], np.int64)
    for index in range(len(groups)):
        if groups[index] >= 0:  # each start moves on to its group's end
            members[ends[groups[index]]] = (
                index // 2 if index // 2 < len(tags) else rows[index // 2 - len(tags)]
            )
            ends[groups[index]] += 1
    return _without_repeats(ends, members, count)


@inner
def _without_repeats(ends: Array, members: Array, count: int) -> TagGroups:
    starts, last_group, filled, first = np.zeros(len(ends), np.int64), np.full(count, -1), 0, 0
    for group in range(len(ends) - 1):
        for index in range(first, ends[group]):
            if last_group[members[index]] != group:
                last_group[members[index]], members[filled], filled = group, members[index], filled + 1
        first, starts[group + 1] = ends[group], filled
    return TagGroups(starts, members[:filled])
