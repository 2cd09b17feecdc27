"""Rule 10: tags that have finished their way are forgotten, and no stock changes."""

import numpy as np

from streams.arrays import Array, Int64, Key, Row, Table, empty
from streams.jit import inner, leaf
from streams.ledger.book import Book
from streams.ledger.journal.order import merge_sort
from streams.ledger.rows import LONG_AGO, Account, Tag
from streams.ledger.rules.tag_states import RETIRED, UNKNOWN, can, change, in_stock

# Sales do not say which tags went, so some old ones are still on the shelf. Of the tags past their
# retirement, a product keeps this many, plus this many per unit in its stores.
_KEPT, _KEPT_PER_UNIT = 256, 4


class _LastRead(Row):
    seen: Int64
    key: Key
    index: Int64


@leaf
def _oldest_first(row: _LastRead) -> tuple[int, Key]:
    return row.seen, row.key


_LAST_READ, _TAG = _LastRead.DTYPE, Tag.DTYPE
_sort = merge_sort(_LastRead, _oldest_first)


@inner
def longest_unseen_first(tags: Table[Tag], chosen: Array) -> Array:
    """The `chosen` indices, in that order."""
    rows: Table[_LastRead] = empty(len(chosen), _LAST_READ)
    for at in range(len(chosen)):
        rows[at].seen, rows[at].key, rows[at].index = tags[chosen[at]].seen, tags[chosen[at]].key, chosen[at]
    return _sort(rows)["index"]


@leaf
def was_forgotten(account: Account, tag: Tag) -> bool:
    return account.range_is_forgotten and account.lowest_forgotten <= tag.key <= account.highest_forgotten


@inner
def forget_tags(book: Book, cutoff: int) -> Table[Tag]:
    """Forgets finished tags that are unseen since `cutoff`. Gives a copy of those that stay."""
    tags, finished = book.tags, np.empty(len(book.tags), np.int64)
    finished = finished[: _list_finished(book, cutoff, finished)]
    leaving = len(finished) - _KEPT
    for place in range(len(book.places)):
        if book.params.places[place].is_store:
            leaving -= _KEPT_PER_UNIT * max(book.places[place].units, 0)
    if leaving > 0:
        for index in longest_unseen_first(tags, finished)[:leaving]:
            _forget(book, tags[index])
        _check_range(book.account, tags, cutoff)
    count = 0
    for index in range(len(tags)):
        count += tags[index].state != UNKNOWN
    kept: Table[Tag] = empty(count, _TAG)
    count = 0
    for index in range(len(tags)):
        if tags[index].state != UNKNOWN:
            kept[count] = tags[index]
            count += 1
    return kept


@leaf
def _list_finished(book: Book, cutoff: int, finished: Array) -> int:
    """Those in a store, out of stock, or gone from main with no reader to say which. Gives how many."""
    main, count = book.params.chain.main, 0
    departed = book.places[main].tagged - book.places[main].units
    for index in range(len(book.tags)):
        tag = book.tags[index]
        if tag.seen < cutoff and can(tag, RETIRED):
            gone = tag.place == main and in_stock(tag) and tag.units <= departed
            departed -= tag.units * gone
            if gone or not in_stock(tag) or book.params.places[tag.place].is_store:
                finished[count] = index
                count += 1
    return count


@leaf
def _forget(book: Book, tag: Tag) -> None:
    if in_stock(tag):
        book.places[tag.place].tagged -= tag.units
    change(tag, RETIRED)
    account = book.account
    first = account.forgot_tags_until == LONG_AGO
    account.lowest_forgotten = tag.key if first else min(account.lowest_forgotten, tag.key)
    account.highest_forgotten = tag.key if first else max(account.highest_forgotten, tag.key)
    account.forgot_tags_until = max(account.forgot_tags_until, tag.seen)


@leaf
def _check_range(account: Account, tags: Table[Tag], cutoff: int) -> None:
    """Where serials are issued in order, their range alone tells a forgotten tag from a new one."""
    recent = inside = 0
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state != UNKNOWN and tag.seen >= cutoff:
            recent += 1
            inside += account.lowest_forgotten <= tag.key <= account.highest_forgotten
    if recent:
        account.range_is_forgotten = 10 * inside <= recent
