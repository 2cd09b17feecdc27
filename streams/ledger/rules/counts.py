"""Rule 5: a count sets an installation's stock, and the tags that it did not find go missing."""

import numpy as np

from streams.arrays import Table
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, express_lane, lane_of, near, shelf_now, start_of, store_index, tags_near
from streams.ledger.rows import LONG_AGO, Events, Transaction
from streams.ledger.rules.forgetting import longest_unseen_first
from streams.ledger.rules.inferred_arrivals import infer_arrivals
from streams.ledger.rules.sales import record_count
from streams.ledger.rules.tag_states import NOT_COUNTED, can, change
from streams.ledger.rules.zones import found_in_zones, more_zones_follow
from streams.records import COUNT

# A count or receipt looks like a slip from a barcode's seven digits on, unless the product has had such
# numbers.
_SLIP_UNITS, _SLIP_TIMES = 1_000_000, 1000


@leaf
def judge_quantity(book: Book, units: int) -> None:
    """It is booked all the same: too much stock on the books asks for nothing."""
    account = book.account
    if account.most_handled and units >= max(_SLIP_UNITS, _SLIP_TIMES * account.most_handled):
        account.implausible += units
    else:
        account.most_handled = max(account.most_handled, units)


@leaf
def _same_count(line: Transaction, other: Transaction) -> bool:
    same = (other.time, other.place, other.ref) == (line.time, line.place, line.ref)
    return same and other.kind == COUNT and not other.zone


@leaf
def _found_in_lines(transactions: Table[Transaction], index: int) -> int:
    last = transactions[index]
    found = int64(last.quantity)
    while index > 0 and _same_count(last, transactions[index - 1]):
        index -= 1
        if transactions[index].gtin != transactions[index + 1].gtin:
            found += transactions[index].quantity
    return found


@leaf
def apply_count_line(book: Book, events: Events, index: int, late: bool) -> None:
    """One count may have a line for loose units and one for each kind of case: its last line applies all."""
    transactions, last = events.transactions, events.transactions[index]
    if not last.zone:
        if index + 1 < len(transactions) and _same_count(last, transactions[index + 1]):
            return
        found = _found_in_lines(transactions, index)
    elif more_zones_follow(book, transactions, index):
        return
    elif late and start_of(book.params, book.clock.period) <= book.places[last.place].counted:
        book.account.too_late += last.time > book.places[last.place].counted  # the other zones are final
        return
    else:
        found = found_in_zones(book, events, index)
    # Goods known only by age are taken to arrive in the middle of their period (rule 8).
    params, period = book.params, book.clock.period
    second_half = 2 * last.time >= start_of(params, period) + start_of(params, period + 1)
    if second_half and not late and not params.places[last.place].in_transit:
        infer_arrivals(book, lane_of(params, last.place))
        if params.chain.express and params.places[last.place].is_store:
            infer_arrivals(book, express_lane(book, last.place))
    if params.places[last.place].is_store:
        record_count(book, last.place, found)
    _set_stock(book, last.place, found)


@leaf
def apply_round(book: Book, round: Transaction, late: bool) -> None:
    """A complete handheld round counts each product that has tags there. It finds those that it has read."""
    place, stock, now = round.place, book.places[round.place], book.clock.time
    if not stock.tagged or now < stock.counted:
        return
    if late:
        book.account.too_late += 1
        return
    untagged = stock.units - stock.tagged
    began = now - round.quantity * 10**6 if round.quantity else start_of(book.params, book.clock.period)
    for number in tags_near(book, place):
        tag = near(book, number)
        if tag.place == place and can(tag, NOT_COUNTED) and tag.seen < began:
            change(tag, NOT_COUNTED)
            stock.tagged -= tag.units
    if book.params.places[place].is_store:
        record_count(book, place, stock.tagged)
        _record_shortfall(book, place, stock.tagged)
        stock.units = stock.tagged
    else:  # goods may be waiting there for their tags
        stock.units = stock.tagged + max(untagged, 0)
    stock.counted = now


@leaf
def _record_shortfall(book: Book, store: int, found: int) -> None:
    shelf = shelf_now(book, lane_of(book.params, store))
    shelf.counted = True
    shelf.shortfall += book.places[store].units - found


@leaf
def _set_stock(book: Book, place: int, found: int) -> None:
    stock, now = book.places[place], book.clock.time
    if now < stock.counted:
        return
    if now < stock.touched:  # what has moved since is no longer on record
        book.account.too_late += now > stock.counted
        return
    if book.params.places[place].is_store:
        _judge_portal(book, place, found)
        _record_shortfall(book, place, found)
    # Tags that sales have already taken off the books are not missing a second time.
    short = min(stock.tagged, stock.units) - found
    if short > 0:
        found += _mark_missing(book, place, short)
    stock.units, stock.counted = found, now


@inner
def _mark_missing(book: Book, place: int, short: int) -> int:
    """The longest unseen tags go missing. Gives the units of those whose reads went on after the count."""
    here, count = np.empty(len(tags_near(book, place)), np.int64), 0
    for number in tags_near(book, place):
        if near(book, number).place == place and can(near(book, number), NOT_COUNTED):
            here[count], count = book.groups.members[number], count + 1
    back = int64(0)
    for index in longest_unseen_first(book.tags, here[:count]):
        tag = book.tags[index]
        units = min(short, tag.units)
        short -= units
        if tag.seen > book.clock.time:
            back += units
            continue
        book.places[place].tagged -= units
        if units == tag.units:
            change(tag, NOT_COUNTED)
        else:  # a case that is partly short keeps the rest
            tag.units -= units
    return back


@leaf
def _judge_portal(book: Book, place: int, found: int) -> None:
    """What a store holds beyond its books is what its portal missed."""
    stock, store = book.places[place], book.stores[store_index(lane_of(book.params, place))]
    if stock.counted > LONG_AGO and store.portal_units and not (store.has_checkouts or store.portal_suspect):
        surplus = found - stock.units + store.credited
        if abs(surplus) <= store.portal_units + 3:  # any more is not the portal's doing
            tally.at_portal(book, place, tally.READ_BETWEEN_COUNTS, store.portal_units)
            tally.at_portal(book, place, tally.SURPLUS, surplus)
    store.portal_units, store.credited, store.portal_suspect = 0, 0, False
