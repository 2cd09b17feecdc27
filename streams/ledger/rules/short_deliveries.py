"""Rule 11: on a lane whose deliveries keep coming short, the rest of a delivery lapses at once.

Otherwise the next delivery would be taken for that rest, and loss would pass for an ever longer lead time.
"""

import numpy as np

from schemas.topology import SUPPLIER, SUPPLY
from streams.arrays import Array
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, parent_of
from streams.ledger.rows import UNSEEN, Commitment
from streams.ledger.rules.commitments import index_of
from streams.ledger.rules.stock import add_units, untagged_at

_WINDOWS = 72, 48, 24, 12  # periods; the longest that shows a steady loss gives its share
_LEAST_SHARE, _MOST_SHARE = 0.015, 0.5  # any more is a hold-up
_LEAST_UNITS = 3


@leaf
def _waiting(commitment: Commitment, stage: int) -> int:
    return commitment.open if stage == UNSEEN else commitment.untagged


@leaf
def close_short(book: Book, lane: int) -> None:
    """At a period's end. The oldest goods that are waited for have come short if most of them are here."""
    totals, now = book.lanes[lane], index_of(book, book.clock.period)
    for stage in range(len(totals.missing)):
        if not (totals.missing[stage] and book.commitments[now, lane].ended[stage]):
            continue
        index = 0
        while index < now and not _waiting(book.commitments[index, lane], stage):
            index += 1
        commitment = book.commitments[index, lane]
        rest = _waiting(commitment, stage)
        if 0 < 2 * rest <= commitment.begun[stage] * (1 + totals.missing[stage]):
            _give_up(book, lane, stage, index, rest)


@leaf
def _give_up(book: Book, lane: int, stage: int, index: int, units: int) -> None:
    commitment, totals, way = book.commitments[index, lane], book.lanes[lane], book.params.lanes[lane]
    if lane == SUPPLY or stage != UNSEEN:  # a shipment's trip begins only when it is seen
        tally.begin_trip(book, lane, book.account.commitments_from + index, -units)
    if stage == UNSEEN:
        commitment.open, totals.open = 0, totals.open - units
        if way.departure_unseen:
            add_units(book, book.params.chain.main, -units)
        return
    commitment.untagged, totals.untagged = 0, totals.untagged - units
    place = parent_of(book.params, way.end)
    while place != SUPPLIER and book.params.places[place].in_transit:
        lost = min(max(untagged_at(book, place), 0), units)
        add_units(book, place, -lost)
        units, place = units - lost, parent_of(book.params, place)


@inner
def missing_share(book: Book, lane: int, stage: int) -> float:
    """Of what has lately begun this stage, the share that never ends it.

    It is 0 unless the loss is steady.
    """
    rows, was_short = len(book.commitments) - 1, book.lanes[lane].missing[stage] > 0
    if not (was_short or _is_part_delivered(book, lane, stage)):
        return 0.0
    begun, ended = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for index in range(rows):
        begun[index], ended[index] = (
            book.commitments[index, lane].begun[stage],
            book.commitments[index, lane].ended[stage],
        )
    lag = _best_lag(begun, ended, 2 * book.params.lanes[lane].longest)
    due, behind = np.zeros(rows - lag, np.int64), np.zeros(rows - lag, np.int64)  # both are running sums
    for index in range(rows - lag):
        due[index] = due[max(index - 1, 0)] + begun[index]
        behind[index] = behind[max(index - 1, 0)] + begun[index] - ended[index + lag]
    for window in _WINDOWS:
        share = _steady_loss(due, behind, min(window, len(due)), was_short)
        if share:
            return share
    return 0.0


@leaf
def _is_part_delivered(book: Book, lane: int, stage: int) -> bool:
    if not (book.lanes[lane].open if stage == UNSEEN else book.lanes[lane].untagged):
        return False
    for index in range(len(book.commitments)):
        commitment = book.commitments[index, lane]
        if _waiting(commitment, stage):
            overdue = len(book.commitments) - 1 - index >= book.params.lanes[lane].longest
            return overdue or _waiting(commitment, stage) < commitment.begun[stage]
    return False


@leaf
def _best_lag(begun: Array, ended: Array, longest: int) -> int:
    """The periods after which what ends is most like what began."""
    best, least, longest = 0, np.inf, min(longest, len(begun) // 2)
    for lag in range(longest + 1):
        unlike = 0.0
        for index in range(longest, len(begun)):
            unlike += abs(ended[index] - begun[index - lag])
        if unlike < least:
            best, least = lag, unlike
    return best


@leaf
def _steady_loss(due: Array, behind: Array, window: int, was_short: bool) -> float:
    """Late goods catch up, so the least that is behind in each quarter of the window grows only by loss."""
    quarter, start, peak, caught_up = window // 4, len(due) - window // 4 * 4, behind[0], int64(0)
    if quarter < 3:
        return 0.0
    for index in range(len(behind)):
        peak = max(peak, behind[index])
        caught_up = max(caught_up, peak - behind[index])
    first = last = _least(behind, start, quarter)
    for part in range(1, 4):
        least = _least(behind, start + part * quarter, quarter)
        lost, owed = behind[least] - behind[last], due[least] - due[last]
        if lost > _MOST_SHARE * owed + 1 or not (was_short or lost >= max(_LEAST_SHARE * owed, 1)):
            return 0.0
        last = least
    lost, owed = behind[last] - behind[first], due[last] - due[first]
    enough = 1 if was_short else _LEAST_UNITS + caught_up * max(24 / window, 0.75)
    return min(lost / owed, _MOST_SHARE) if owed and lost >= max(enough, _LEAST_SHARE * owed) else 0.0


@leaf
def _least(values: Array, start: int, count: int) -> int:
    """The index of the last of the least."""
    best = start
    for index in range(start, start + count):
        if values[index] <= values[best]:
            best = index
    return best
