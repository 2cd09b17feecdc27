"""Rule 6: orders and shipments that were asked for and have not moved yet."""

from schemas.topology import SUPPLY
from streams.arrays import Table, zeros
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, lane_of
from streams.ledger.rows import (
    MOST_UNITS,
    NEVER,
    UNSEEN,
    UNTAGGED_ON_THE_WAY,
    Account,
    Commitment,
    Transaction,
)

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
def _set_open(book: Book, lane: int, period: int, units: int) -> None:
    commitment, totals = book.commitments[index_of(book, period), lane], book.lanes[lane]
    if lane == SUPPLY:  # an order's trip begins when it is placed, a shipment's when it leaves
        tally.begin_trip(book, lane, period, units - commitment.open)
    totals.open += units - commitment.open
    commitment.begun[UNSEEN] = min(units + commitment.moved, MOST_UNITS)
    totals.oldest_open = min(totals.oldest_open, period)
    commitment.open = units


@leaf
def open_decided(book: Book) -> None:
    """At a period's start, counts its decision as carried out."""
    period = book.clock.period
    for lane in range(len(book.lanes)):
        commitment = book.commitments[index_of(book, period), lane]
        commitment.renewed = period
        if commitment.decided:
            _set_open(book, lane, period, commitment.decided)


@leaf
def use_oldest(book: Book, lane: int, wanted: int) -> tuple[int, int]:
    """Takes from the oldest open commitment alone. Gives the units taken, and its period."""
    totals = book.lanes[lane]
    if totals.open == 0:
        return int64(0), NEVER
    index = index_of(book, totals.oldest_open)
    while book.commitments[index, lane].open == 0:
        index += 1
    commitment = book.commitments[index, lane]
    units = min(wanted, commitment.open)
    commitment.open -= units
    commitment.moved += units
    totals.open -= units
    totals.oldest_open = book.account.commitments_from + index
    end_stage(book, lane, UNSEEN, units)
    return units, totals.oldest_open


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
    lane, now = lane_of(book.params, confirm.place), book.clock.period
    commitment = book.commitments[index_of(book, confirm.period), lane]
    if now < commitment.renewed:  # a later confirm stands
        return
    # Stock found in an order's own period is not its delivery, unless that delivery had begun.
    first = confirm.period + 1 if lane == SUPPLY and not commitment.moved else confirm.period
    for index in range(index_of(book, first), index_of(book, now) + 1):
        early = min(book.commitments[index, lane].unmatched, max(confirm.quantity - commitment.moved, 0))
        book.commitments[index, lane].unmatched -= early
        commitment.moved += early
    commitment.renewed = now
    _set_open(book, lane, confirm.period, max(confirm.quantity - commitment.moved, 0))


@leaf
def lapse(book: Book, lane: int) -> None:
    """At a period's end, gives up on what has stood for longer than the lane's expiry."""
    totals, period, expiry = book.lanes[lane], book.clock.period, book.params.lanes[lane].expiry
    if totals.open == 0 and totals.untagged == 0:
        return
    for index in range(index_of(book, period - expiry + 1)):
        commitment = book.commitments[index, lane]
        totals.untagged -= commitment.untagged
        commitment.untagged = 0
        if period - commitment.renewed >= expiry:
            if lane == SUPPLY:
                book.account.lapsed_orders += commitment.open
            else:
                book.account.lapsed_shipments += commitment.open
            totals.open -= commitment.open
            commitment.open = 0


@leaf
def send_untagged(book: Book, lane: int, sent: int, units: int) -> None:
    """Untagged units on a lane get their age from the period in which they were sent."""
    if sent != NEVER:
        commitment = book.commitments[index_of(book, sent), lane]
        units = min(units, MOST_UNITS - commitment.untagged)
        commitment.untagged += units
        book.lanes[lane].untagged += units
        commitment.begun[UNTAGGED_ON_THE_WAY] = max(
            commitment.begun[UNTAGGED_ON_THE_WAY], commitment.untagged
        )


@leaf
def take_untagged(book: Book, lane: int, wanted: int) -> tuple[int, int]:
    """They cannot be told apart, so the oldest go first. Gives how many, and when they were sent."""
    if book.lanes[lane].untagged == 0:
        return wanted, NEVER
    index = 0
    while book.commitments[index, lane].untagged == 0:
        index += 1
    units = min(wanted, book.commitments[index, lane].untagged)
    book.commitments[index, lane].untagged -= units
    book.lanes[lane].untagged -= units
    return units, book.account.commitments_from + index


@leaf
def _is_done(commitments: Table[Commitment], index: int) -> bool:
    for lane in range(commitments.shape[1]):
        if commitments[index, lane].open > 0 or commitments[index, lane].untagged > 0:
            return False
    return True


@inner
def extended(account: Account, commitments: Table[Commitment], first: int, last: int) -> Table[Commitment]:
    """Rows for the periods `first` through `last`. Older ones stay for as long as one of them is open."""
    done, lanes = int64(0), commitments.shape[1]
    while done < min(len(commitments), first - account.commitments_from) and _is_done(commitments, done):
        done += 1
    account.commitments_from += done
    kept: Table[Commitment] = zeros((last + 1 - account.commitments_from, lanes), _COMMITMENT)
    for index in range(len(kept)):
        for lane in range(lanes):
            if done + index < len(commitments):
                kept[index, lane] = commitments[done + index, lane]
            else:
                kept[index, lane].renewed = NEVER
    return kept
