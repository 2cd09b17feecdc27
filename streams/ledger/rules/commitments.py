"""Rule 6: orders and shipments that were asked for and have not moved yet."""

from typing import Any

from schemas.topology import SUPPLY
from streams.arrays import Table, empty, zeros
from streams.jit import hot, inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, express_lane, is_trunk, lane_of, trunk_of
from streams.ledger.rows import (
    MOST_UNITS,
    NEVER,
    UNSEEN,
    UNTAGGED_ON_THE_WAY,
    Account,
    Commitment,
    Transaction,
)
from streams.records import CONFIRM_EXPRESS

CONFIRMABLE = 64  # final periods whose decisions a confirm can still name

_COMMITMENT = Commitment.DTYPE


@leaf
def index_of(book: Book, period: int) -> int:
    """The period's row in `book.commitments`."""
    return max(period - book.account.commitments_from, 0)


@leaf
def end_stage(book: Book, lane: int, stage: int, units: int) -> None:
    ended = book.commitments[index_of(book, book.clock.period), lane].ended
    ended[stage] = min(int64(ended[stage]) + units, MOST_UNITS)


@leaf
def begins_when_decided(book: Book, lane: int) -> bool:
    """Of its trips. Those of the other lanes begin when their goods are seen to leave."""
    return lane == SUPPLY or book.params.lanes[lane].shared


@leaf
def _set_open(book: Book, lane: int, period: int, units: int) -> None:
    commitment, totals = book.commitments[index_of(book, period), lane], book.lanes[lane]
    if begins_when_decided(book, lane):
        tally.begin_trip(book, lane, period, units - commitment.open)
    totals.oldest_open = min(totals.oldest_open, period) if totals.open else period
    totals.open += units - commitment.open
    commitment.begun[UNSEEN] = min(units + commitment.moved, MOST_UNITS)
    commitment.open = units


@leaf
def open_decided(book: Book) -> None:
    """At a period's start, counts its decision as carried out."""
    period = book.clock.period
    for lane in range(len(book.lanes)):
        commitment = book.commitments[index_of(book, period), lane]
        commitment.renewed, commitment.untimed = period, book.lanes[lane].untimed
        if commitment.decided:
            _set_open(book, lane, period, commitment.decided)


@leaf
def use(book: Book, lane: int, index: int, wanted: int) -> tuple[int, int]:
    """Takes from one commitment. Gives the units taken, and its period."""
    commitment = book.commitments[index, lane]
    units = min(wanted, commitment.open)
    commitment.open -= units
    commitment.moved += units
    book.lanes[lane].open -= units
    end_stage(book, lane, UNSEEN, units)
    return units, book.account.commitments_from + index


@leaf
def _oldest_open(book: Book, lane: int) -> int:
    """Its row. There must be one."""
    index = index_of(book, book.lanes[lane].oldest_open)
    while book.commitments[index, lane].open == 0:
        index += 1
    book.lanes[lane].oldest_open = book.account.commitments_from + index
    return index


@leaf
def use_oldest(book: Book, lane: int, wanted: int) -> tuple[int, int]:
    """As `use`, from the oldest that is open."""
    if book.lanes[lane].open == 0:
        return int64(0), int64(NEVER)
    return use(book, lane, _oldest_open(book, lane), wanted)


@hot
def use_up(book: Book, lane: int, units: int) -> int:
    """Oldest first; any rest is unmatched. Gives the period of the first."""
    taken, decided_in = use_oldest(book, lane, units)
    while taken < units and book.lanes[lane].open:
        more, _ = use_oldest(book, lane, units - taken)
        taken += more
    add_unmatched(book, lane, units - taken)
    return decided_in


@leaf
def drop(book: Book, lane: int, index: int, wanted: int) -> int:
    """Gives up on some of a commitment. Gives how many."""
    commitment = book.commitments[index, lane]
    units = min(wanted, commitment.open)
    commitment.open, commitment.decided = commitment.open - units, commitment.decided - units
    book.lanes[lane].open -= units
    return units


@leaf
def drop_oldest(book: Book, lane: int, units: int) -> None:
    while units > 0 and book.lanes[lane].open:
        units -= drop(book, lane, _oldest_open(book, lane), units)


@leaf
def add_unmatched(book: Book, lane: int, units: int) -> None:
    """Goods moved with no commitment open. A confirm that is keyed in later may claim them."""
    commitment = book.commitments[index_of(book, book.clock.period), lane]
    commitment.unmatched = min(commitment.unmatched + units, MOST_UNITS)
    end_stage(book, lane, UNSEEN, units)


@leaf
def apply_confirm(book: Book, confirm: Transaction) -> None:
    """Replaces a decision's quantity, net of what has moved for it."""
    if confirm.period < book.account.commitments_from:
        book.account.too_late += 1
        return
    express = confirm.kind == CONFIRM_EXPRESS
    lane = express_lane(book, confirm.place) if express else lane_of(book.params, confirm.place)
    index = index_of(book, confirm.period)
    if book.clock.period < book.commitments[index, lane].renewed:  # a later confirm stands
        return
    if express and not book.params.chain.express:  # that lane has since left the chain file
        return
    if lane != SUPPLY and book.params.chain.branches:
        trunk, more = trunk_of(book.params), confirm.quantity - book.commitments[index, lane].decided
        _replace(
            book,
            trunk,
            confirm.period,
            min(max(book.commitments[index, trunk].decided + more, 0), MOST_UNITS),
        )
    _replace(book, lane, confirm.period, confirm.quantity)


@leaf
def _replace(book: Book, lane: int, period: int, quantity: int) -> None:
    commitment, now = book.commitments[index_of(book, period), lane], book.clock.period
    # Stock found in an order's own period is not its delivery, unless that delivery had begun.
    first = period + 1 if lane == SUPPLY and not commitment.moved else period
    for index in range(index_of(book, first), index_of(book, now) + 1):
        early = min(book.commitments[index, lane].unmatched, max(quantity - commitment.moved, 0))
        book.commitments[index, lane].unmatched -= early
        commitment.moved += early
    commitment.renewed, commitment.decided = now, quantity
    _set_open(book, lane, period, max(quantity - commitment.moved, 0))


@leaf
def lapse(book: Book, lane: int) -> int:
    """At a period's end, gives up on what has stood for longer than the lane's expiry. Gives how much."""
    totals, period, expiry = book.lanes[lane], book.clock.period, book.params.lanes[lane].expiry
    end, lapsed = index_of(book, period - expiry + 1), int64(0)
    if totals.untagged:
        for index in range(index_of(book, totals.oldest_untagged), end):
            totals.untagged -= book.commitments[index, lane].untagged
            book.commitments[index, lane].untagged = 0
        totals.oldest_untagged = max(totals.oldest_untagged, period - expiry + 1)
    totals.bound = min(totals.bound, totals.untagged)
    for index in range(_oldest_open(book, lane) if totals.open else end, end):
        if period - book.commitments[index, lane].renewed >= expiry:
            lapsed += drop(book, lane, index, MOST_UNITS)
    if lane == SUPPLY:
        book.account.lapsed_orders += lapsed
    else:
        book.account.lapsed_shipments += lapsed
    return lapsed


@leaf
def send_untagged(book: Book, lane: int, place: int, sent: int, units: int) -> None:
    """Untagged units at `place` get their age from the period in which they were sent on their lane."""
    totals, shared = book.lanes[lane], book.params.places[place].shared
    sent = book.clock.period if shared and sent == NEVER else sent
    if sent != NEVER and not is_trunk(book.params, lane):
        commitment = book.commitments[index_of(book, sent), lane]
        units = min(units, MOST_UNITS - commitment.untagged)
        totals.oldest_untagged = min(totals.oldest_untagged, sent) if totals.untagged else sent
        commitment.untagged += units
        totals.untagged, totals.bound = totals.untagged + units, totals.bound + units * shared
        commitment.begun[UNTAGGED_ON_THE_WAY] = max(
            commitment.begun[UNTAGGED_ON_THE_WAY], commitment.untagged
        )


@leaf
def take_untagged(book: Book, lane: int, wanted: int) -> tuple[int, int]:
    """They cannot be told apart, so the oldest go first. Gives how many, and when they were sent."""
    if book.lanes[lane].untagged == 0:
        return wanted, NEVER
    index = index_of(book, book.lanes[lane].oldest_untagged)
    while book.commitments[index, lane].untagged == 0:
        index += 1
    units = min(wanted, book.commitments[index, lane].untagged)
    book.commitments[index, lane].untagged -= units
    book.lanes[lane].untagged -= units
    return units, book.account.commitments_from + index


@leaf
def due_by_express(book: Book, store: int) -> tuple[int, int]:
    """The units that have had time to get there that way: those still committed, and those untagged."""
    lane, committed, untagged = express_lane(book, store), int64(0), int64(0)
    totals = book.lanes[lane]
    if book.params.chain.express and (totals.open or totals.untagged):
        last = index_of(book, book.clock.period + 1 - book.params.lanes[lane].shortest)
        first = min(
            totals.oldest_open if totals.open else 2**31, totals.oldest_untagged if totals.untagged else 2**31
        )
        for index in range(index_of(book, first), last + 1):
            committed += book.commitments[index, lane].open
            untagged += book.commitments[index, lane].untagged
    return committed, untagged


@leaf
def _is_done(commitments: Table[Commitment], index: int) -> bool:
    for lane in range(commitments.shape[1]):
        if commitments[index, lane].open > 0 or commitments[index, lane].untagged > 0:
            return False
    return True


@inner
def extended(
    account: Account, commitments: Table[Commitment], lanes: int, first: int, last: int
) -> Table[Commitment]:
    """Rows for the periods `first` through `last`. Older ones stay for as long as one of them is open."""
    done = int64(0)
    while done < min(len(commitments), first - account.commitments_from) and _is_done(commitments, done):
        done += 1
    account.commitments_from += done
    kept: Table[Commitment] = empty((last + 1 - account.commitments_from, lanes), _COMMITMENT)
    blank: Table[Commitment] = zeros(1, _COMMITMENT)
    blank[0].renewed = NEVER
    for index in range(len(kept)):
        row: Any = kept[index]
        if done + index < len(commitments):
            old: Any = commitments[done + index]
            for lane in range(lanes):
                row[lane] = old[lane]
        else:
            for lane in range(lanes):
                row[lane] = blank[0]
    return kept
