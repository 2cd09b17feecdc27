"""One product's books: its settled state, with the journal applied to it period by period."""

import numpy as np

from schemas.topology import SUPPLY
from streams.arrays import Array
from streams.jit import inner, int64, kernel, leaf
from streams.ledger.commitments import confirm, lapse, take_on_decision
from streams.ledger.counts import count, remembered
from streams.ledger.journal import is_read
from streams.ledger.keys import number
from streams.ledger.rows import (
    COMMITMENT,
    DISTRIBUTION,
    FOLDED,
    HERE,
    HISTORY,
    LONG_AGO,
    NEVER,
    OVERRULED,
    TAG,
    UNKNOWN_STOCK,
    UNSEEN,
    Row,
)
from streams.ledger.stock import add_untagged, lane_of, receive, stock_at
from streams.ledger.tags import loosen, sight
from streams.ledger.unread import presume, start_of, write_off
from streams.records import CHECKOUT, CONFIRM_ORDER, CONFIRM_SHIP, COUNT, RECEIPT, SALE

SOLD_ROW, CLOSING_ROW = 0, 1  # of a history: units sold in each period, and the store's stock at its end
_MOST = 2**31 - 1


@kernel
def with_room(tags: Array, entries: Array, numbers: Array, size: int) -> Array:
    """A copy of `tags`, with a row for each that the entries will bring."""
    room = np.empty(size, TAG)
    for index in range(len(tags)):
        room[index] = tags[index]
    for index in range(len(entries)):
        if numbers[index] >= len(tags):
            tag = room[numbers[index]]
            tag.key, tag.state, tag.place = entries[index].tag, UNSEEN, 0
    return room


@kernel
def next_period(accounts: Array, rows: Array, history: Array, period: int, oldest: int) -> Array:
    """Moves the history on by one period. Gives rows of commitments from `oldest` through `period`.

    Older rows stay for as long as one of them is open.
    """
    for index in range(HISTORY - 1):
        history[SOLD_ROW, index] = history[SOLD_ROW, index + 1]
        history[CLOSING_ROW, index] = history[CLOSING_ROW, index + 1]
    account, done = accounts[0], int64(0)
    while done < min(len(rows), oldest - account.base) and not _pending(rows, done):
        done += 1
    account.base += done
    kept = np.empty((period + 1 - account.base, 2), COMMITMENT)
    for index in range(len(kept)):
        for lane in range(2):
            if done + index < len(rows):
                kept[index, lane] = rows[done + index, lane]
            else:
                row = kept[index, lane]
                row.decided = row.open = row.moved = row.spare = row.loose = row.presumed = 0
                row.renewed = NEVER
    return kept


@leaf
def _pending(rows: Array, index: int) -> bool:
    order, shipment = rows[index, SUPPLY], rows[index, DISTRIBUTION]
    return order.open > 0 or order.loose > 0 or shipment.open > 0 or shipment.loose > 0


@kernel
def fold(
    accounts: Array,
    all_rules: Array,
    rows: Array,
    tally: Array,
    tags: Array,
    history: Array,
    entries: Array,
    numbers: Array,
    first: int,
    end: int,
) -> None:
    """Applies the periods from `first` up to `end`. Entries from before them came too late for their turn."""
    account, rules = accounts[0], all_rules[0]
    index = int64(0)
    for period in range(first - 1, end):
        late = bool(period < first)
        if not late:
            history[SOLD_ROW, period - rules.origin] = 0
            take_on_decision(account, rules, rows, tally, period)
        closes = start_of(rules, period + 1)
        while index < len(entries) and entries[index].time < closes:
            entry, tag = entries[index], tags[numbers[index]]
            account.now = entry.time
            when = _period_at(rules, entry.time) if late else period
            if entry.kind == COUNT:
                _count(account, rules, rows, tally, tags, entries, index, when, late)
            elif not entry.marks & (FOLDED | OVERRULED) and not (late and _outdated(tag, entry)):
                sold = _apply(account, rules, rows, tally, tag, entry, when)
                if sold and entry.time >= rules.starts[0]:
                    history[SOLD_ROW, when - rules.origin] = _clipped(
                        history[SOLD_ROW, when - rules.origin] + sold
                    )
            index += 1
        if not late:
            account.now = closes
            _end_period(account, rules, rows, tally, tags, history, period)


@leaf
def _clipped(units: int) -> int:
    return min(max(units, -_MOST), _MOST)


@leaf
def _period_at(rules: Row, time: int) -> int:
    index = HISTORY - 1
    while index > 0 and rules.starts[index] > time:
        index -= 1
    return rules.origin + index


@leaf
def _outdated(tag: Row, entry: Row) -> bool:
    sells = entry.kind == CHECKOUT and entry.place == tag.place
    return is_read(entry) and tag.state != UNSEEN and entry.until <= tag.seen and not sells


@leaf
def _apply(account: Row, rules: Row, rows: Array, tally: Array, tag: Row, entry: Row, period: int) -> int:
    """Gives the units sold."""
    if is_read(entry):
        return sight(account, rules, rows, tally, tag, entry, period)
    if entry.kind == SALE:
        add_untagged(account, rules.store, -int64(entry.quantity))
        return entry.quantity
    if entry.kind == RECEIPT:
        receive(account, rules, rows, tally, entry, period)
    elif entry.kind == CONFIRM_SHIP or entry.kind == CONFIRM_ORDER:
        confirm(account, rules, rows, tally, entry, int64(entry.kind == CONFIRM_SHIP), period)
    else:
        loosen(account, rules, rows, tally, tag, entry, period)
    return 0


@inner
def _count(
    account: Row,
    rules: Row,
    rows: Array,
    tally: Array,
    tags: Array,
    entries: Array,
    index: int,
    period: int,
    late: bool,
) -> None:
    """One count may have a line for loose units and one for each kind of case: the last line applies all."""
    entry, place = entries[index], int64(entries[index].place)
    if index + 1 < len(entries) and _same_count(entry, entries[index + 1]):
        return
    found = int64(entry.quantity)
    while index > 0 and _same_count(entry, entries[index - 1]):
        index -= 1
        found += entries[index].quantity * (entries[index].tag != entries[index + 1].tag)
    # Goods known only by age are taken to arrive in the middle of their period.
    if not late and 2 * entry.time >= start_of(rules, period) + start_of(rules, period + 1):
        for lane in range(2):
            if place == (rules.main if lane == SUPPLY else rules.store):
                presume(account, rules, rows, tally, tags, lane, period)
    count(account, rules, tally, tags, place, found, period)


@leaf
def _same_count(entry: Row, other: Row) -> bool:
    return other.kind == COUNT and (other.time, other.place, other.ref) == (
        entry.time,
        entry.place,
        entry.ref,
    )


@inner
def _end_period(
    account: Row, rules: Row, rows: Array, tally: Array, tags: Array, history: Array, period: int
) -> None:
    for lane in range(2):
        presume(account, rules, rows, tally, tags, lane, period)
    write_off(account, rules, rows, tags, period)
    lapse(account, rules, rows, period)
    account.stocked |= account.tagged[rules.store] > 0 or account.presumed > 0
    known = account.stocked or account.counted[rules.store] > LONG_AGO
    history[CLOSING_ROW, period - rules.origin] = (
        _clipped(stock_at(account, rules.store)) if known else UNKNOWN_STOCK
    )


@kernel
def settled_tags(accounts: Array, all_rules: Array, tags: Array, horizon: int) -> Array:
    return remembered(accounts[0], all_rules[0], tags, horizon - all_rules[0].retire)


@kernel
def totals(accounts: Array, all_rules: Array, told: Array) -> tuple[Array, int, int, Array]:
    """Stock by installation, on_order, to_ship, and how far the totals in `told` have grown."""
    account = accounts[0]
    stock, news = np.empty(all_rules[0].store + 1, np.int64), np.empty(len(told), np.int64)
    for place in range(len(stock)):
        stock[place] = stock_at(account, place)
    latest = account.lapsed[SUPPLY], account.lapsed[DISTRIBUTION], account.written_off, account.too_late
    for index in range(len(told)):
        news[index], told[index] = latest[index] - told[index], latest[index]
    return stock, account.open[SUPPLY], account.open[DISTRIBUTION], news


@kernel
def under_way(accounts: Array, all_rules: Array, rows: Array, tags: Array, period: int) -> Array:
    """Rows of (place, age, units) for the tags on both lanes, then for what has no tag.

    There, place -1 is units on order, and -2 - lane is that lane's untagged units, youngest first.
    """
    account, rules = accounts[0], all_rules[0]
    keys, units, size = np.empty(len(tags), np.uint64), np.empty(len(tags), np.int64), 0
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state == HERE and lane_of(rules, int64(tag.place)) >= 0:
            since = tag.left if tag.place > rules.main or tag.sent == NEVER else tag.sent
            keys[size], units[size] = (period - since) * 256 + tag.place, tag.units
            size += 1
    numbers, distinct = number(keys[:size])
    table = np.zeros((distinct + 3 * len(rows), 3), np.int64)
    for index in range(size):
        row, key = numbers[index], int64(keys[index])
        table[row, 0], table[row, 1] = key % 256, key // 256
        table[row, 2] += units[index]
    for index in range(len(rows) - 1, -1, -1):
        order, shipment = rows[index, SUPPLY], rows[index, DISTRIBUTION]
        for place, amount in ((-1, order.open), (-2, order.loose), (-3, shipment.loose)):
            if amount:
                table[distinct, 0], table[distinct, 1] = place, period - (account.base + index)
                table[distinct, 2] = amount
                distinct += 1
    return table[:distinct]
