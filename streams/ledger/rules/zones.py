"""Rule 5: the zones of an installation that are counted in one period add up, and a tag counts once."""

import numpy as np

from streams.arrays import Array, Table
from streams.jit import inner, int64, leaf
from streams.ledger.book import Book, start_of
from streams.ledger.journal.order import count_before
from streams.ledger.rows import CARRIED, OVERRULED, Entry, Events, Tag, Transaction
from streams.ledger.rules.tag_states import SOLD, in_stock
from streams.records import COUNT, READS, WITH_TAGS


@leaf
def _counts_at(line: Transaction, place: int) -> bool:
    return line.kind == COUNT and line.place == place


@leaf
def more_zones_follow(book: Book, lines: Table[Transaction], index: int) -> bool:
    """Until the last, the stock is left alone: the tags in the other zones are not missing."""
    place, begins = lines[index].place, start_of(book.params, book.clock.period)
    ends, at = start_of(book.params, book.clock.period + 1), index + 1
    while at < len(lines) and lines[at].time < ends and not _counts_at(lines[at], place):
        at += 1
    if at == len(lines) or lines[at].time >= ends or not lines[at].zone:
        return False
    following = lines[at]
    if following.marks & WITH_TAGS or following.time == lines[index].time:
        return True
    while index >= 0 and lines[index].time >= begins:
        if _counts_at(lines[index], place) and lines[index].zone == following.zone:
            return False
        index -= 1
    return True


@inner
def found_in_zones(book: Book, events: Events, index: int) -> int:
    """What the period's zones hold, through the line at `index` and since any count of the whole."""
    lines, last = events.transactions, events.transactions[index]
    begins = min(start_of(book.params, book.clock.period), last.time)
    taken = np.zeros(len(book.tags) + 1, np.int32)  # by tag; the last is how many are
    found, looked_at = int64(0), last.time + 1
    for at in range(index, -1, -1):
        line = lines[at]
        if line.time < begins or (_counts_at(line, last.place) and not line.zone):
            break
        if _counts_at(line, last.place):
            again = _is_counted_again(lines, at, index)
            found += 0 if again else line.quantity
            if line.marks & WITH_TAGS and line.time < looked_at:
                found, looked_at = found + _take_tags(book, events, line, again, taken), line.time
    return found


@leaf
def _is_counted_again(lines: Table[Transaction], index: int, last: int) -> bool:
    line = lines[index]
    for at in range(index + 1, last + 1):
        other = lines[at]
        replaces = other.time > line.time or (other.ref == line.ref and other.gtin == line.gtin)
        if _counts_at(other, line.place) and other.zone == line.zone and replaces:
            return True
    return False


@inner
def _take_tags(book: Book, events: Events, line: Transaction, again: bool, taken: Array) -> int:
    """The units of a count's tags that no later one has. If most are the same, the later is a recount."""
    first, end = count_before(events.entries, line.time), count_before(events.entries, line.time + 1)
    listed = shared = units = int64(0)
    for index in range(first, end):
        if _is_there(book.tags[events.tag_indices[index]], events.entries[index], line.place):
            listed, shared = listed + 1, shared + taken[events.tag_indices[index]]
    if again and 2 * shared > min(listed, taken[-1]):
        return units
    for index in range(first, end):
        row = events.tag_indices[index]
        if not taken[row] and _is_there(book.tags[row], events.entries[index], line.place):
            taken[row], taken[-1], units = 1, taken[-1] + 1, units + book.tags[row].units
    return units


@leaf
def _is_there(tag: Tag, read: Entry, place: int) -> bool:
    if read.kind not in READS or read.place != place or read.marks & OVERRULED:
        return False
    came_back = tag.state == SOLD and tag.seen <= read.until and not read.marks & CARRIED
    return (in_stock(tag) or came_back) and tag.place == place
