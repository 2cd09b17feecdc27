"""Rule 5, and the forgetting of tags that have finished their way."""

import numpy as np

from streams.arrays import Array
from streams.jit import inner, leaf
from streams.ledger.journal import new_entries, ordered
from streams.ledger.rows import HERE, LONG_AGO, MISSING, PRESUMED, TAG, UNSEEN, Row
from streams.ledger.stock import stock_at
from streams.ledger.tally import READ_BETWEEN_COUNTS, SURPLUS, note_portal

# Sales do not say which tags went, so some old ones are still on the shelf. Of the tags past their
# retirement, a product keeps this many, plus this many per unit in the store.
_KEPT, _KEPT_PER_UNIT = 256, 4


@inner
def _longest_unseen_first(tags: Array, chosen: Array) -> Array:
    """Entries whose `quantity` is the index of a chosen tag."""
    count = 0
    for each in chosen:
        count += each
    entries, count = new_entries(count), 0
    for index in range(len(tags)):
        if chosen[index]:
            entry = entries[count]
            entry.time, entry.tag, entry.quantity = tags[index].seen, tags[index].key, index
            entry.kind = entry.place = entry.until = entry.ref = entry.parent = entry.product = 0
            count += 1
    return ordered(entries)


@inner
def count(account: Row, rules: Row, tally: Array, tags: Array, place: int, found: int, period: int) -> None:
    if account.now < account.counted[place]:
        return
    if account.now < account.touched[place]:  # what has moved since is no longer on record
        account.too_late += account.now > account.counted[place]
        return
    if place == rules.store:
        _check_portal(account, rules, tally, found, period)
    # Tags that sales have already taken off the books are not missing a second time.
    short = account.tagged[place] + min(account.untagged[place], 0) - found
    if short > 0:
        found += _mark_missing(account, tags, place, short)
    account.untagged[place] = found - account.tagged[place]
    account.counted[place] = account.now


@inner
def _mark_missing(account: Row, tags: Array, place: int, short: int) -> int:
    """Gives the units that are back already, because the same run of reads went on after the count."""
    here = np.zeros(len(tags), np.uint8)
    for index in range(len(tags)):
        here[index] = tags[index].place == place and HERE <= tags[index].state <= PRESUMED
    entries, back = _longest_unseen_first(tags, here), 0
    for index in range(len(entries)):
        tag = tags[entries[index].quantity]
        units = min(short, tag.units)
        short -= units
        if tag.seen > account.now:
            back += units
            continue
        account.tagged[place] -= units
        if units == tag.units:
            tag.state = MISSING
        else:
            tag.units -= units
    return back


@leaf
def _check_portal(account: Row, rules: Row, tally: Array, found: int, period: int) -> None:
    """What a store holds beyond its books is what its portal missed."""
    if account.counted[rules.store] > LONG_AGO and account.door_units and not account.checkouts:
        surplus = found - stock_at(account, rules.store) + account.credited
        if abs(surplus) <= account.door_units + 3:  # any more is not the portal's doing
            note_portal(tally, rules, rules.store, period, READ_BETWEEN_COUNTS, account.door_units)
            note_portal(tally, rules, rules.store, period, SURPLUS, surplus)
    account.door_units = account.credited = 0


@inner
def remembered(account: Row, rules: Row, tags: Array, cutoff: int) -> Array:
    """The tags to keep. Those that are finished and unseen since `cutoff` leave, and no stock changes."""
    finished = np.zeros(len(tags), np.uint8)
    unnamed = -account.untagged[rules.main]  # left main with no reader to say which
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state != UNSEEN and tag.seen < cutoff:
            gone = tag.place == rules.main and tag.state <= PRESUMED and tag.units <= unnamed
            unnamed -= tag.units * gone
            finished[index] = gone or tag.state > PRESUMED or tag.place == rules.store
    entries = _longest_unseen_first(tags, finished)
    leaving = max(len(entries) - _KEPT - _KEPT_PER_UNIT * max(stock_at(account, rules.store), 0), 0)
    for index in range(len(entries)):
        finished[entries[index].quantity] = index < leaving
        if index < leaving:
            _forget(account, tags[entries[index].quantity])
    if leaving:
        _check_range(account, tags, cutoff)
    size = -leaving
    for index in range(len(tags)):
        size += tags[index].state != UNSEEN
    kept, size = np.empty(size, TAG), 0
    for index in range(len(tags)):
        if tags[index].state != UNSEEN and not finished[index]:
            kept[size] = tags[index]
            size += 1
        elif finished[index]:
            tags[index].state = UNSEEN
    return kept


@leaf
def _forget(account: Row, tag: Row) -> None:
    if tag.state <= PRESUMED:
        account.tagged[tag.place] -= tag.units
        account.untagged[tag.place] += tag.units
    first = account.forgot_until == LONG_AGO
    account.forgot_keys[0] = tag.key if first else min(account.forgot_keys[0], tag.key)
    account.forgot_keys[1] = tag.key if first else max(account.forgot_keys[1], tag.key)
    account.forgot_until = max(account.forgot_until, tag.seen)


@leaf
def _check_range(account: Row, tags: Array, cutoff: int) -> None:
    """Where serials are issued in order, their range alone tells a forgotten tag from a new one."""
    recent = inside = 0
    for index in range(len(tags)):
        tag = tags[index]
        if tag.state != UNSEEN and tag.seen >= cutoff:
            recent += 1
            inside += account.forgot_keys[0] <= tag.key <= account.forgot_keys[1]
    if recent:
        account.forgot_range_holds = 10 * inside <= recent
