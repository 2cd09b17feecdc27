"""Rule 11: the rest of a delivery lapses on a lane that keeps coming short, or else joins the next one.

Otherwise each delivery would first be taken for the rest of the last, and seem to come ever later.
"""

import numpy as np

from schemas.topology import EXPRESS, SUPPLY
from streams.arrays import Array
from streams.jit import inner, int64, leaf
from streams.ledger import tally
from streams.ledger.book import Book, parent_of
from streams.ledger.position import Standing
from streams.ledger.rows import STAGES, UNSEEN, Commitment, LaneTotals
from streams.ledger.rules.commitments import begins_when_decided, index_of
from streams.ledger.rules.mismatch import MISMATCHED, judge_mismatch
from streams.ledger.rules.stock import add_units, untagged_at

_WINDOWS = 72, 48, 24, 12  # periods; the longest that shows a steady loss gives its share
_WHOLE_WINDOW = 48  # the shortest in which shipments that are missing whole can be told from a slow spell
_LEAST_SHARE, _HOLD_UP = 0.015, 0.6
_MOST_SHARE = 0.35  # a supplier that sends still less is rationing, and a larger order would not help
_LEAST_UNITS = 3
_PUNCTUAL = 0.4  # what ends is that much more like what began at one lag than at any other
_ENOUGH_PERIODS, _FEWEST_LAGS = 5, 10
_ODD_UNITS = 2  # that may lapse with no delivery, as a slow mover's whole order goes missing
_IN_ORDER, _OVERDUE, _PART_DELIVERED = range(3)


@leaf
def _waiting(commitment: Commitment, stage: int) -> int:
    return commitment.open if stage == UNSEEN else commitment.untagged


@leaf
def close_short(book: Book, lane: int) -> int:
    """At a period's end. More than has just come is a hold-up, and stays as it is.

    Gives the committed units that it has given up on.
    """
    totals, now = book.lanes[lane], index_of(book, book.clock.period)
    before, shared = totals.open, book.params.lanes[lane].shared
    for stage in STAGES:
        if not totals.usual_lead_time[stage]:
            continue
        if shared and stage == UNSEEN and not totals.missing[stage]:
            continue  # another store may have got the rest, so it must be left to lapse
        came, rest = book.commitments[now, lane].ended[stage], 0
        following = now - totals.usual_lead_time[stage] + 2
        for index in range(following):
            rest += _waiting(book.commitments[index, lane], stage)
        is_rest = rest <= came or (came > 0 and stage == UNSEEN and totals.mismatch > 0)
        room = came + _ODD_UNITS if totals.missing[stage] else rest * (is_rest and following <= now)
        for index in range(following if rest else 0):
            units = min(_waiting(book.commitments[index, lane], stage), room)
            room -= units
            _add(book, lane, stage, index, -units)
            if totals.missing[stage]:
                _lose(book, lane, stage, units)
            else:
                _add(book, lane, stage, following, units)
    return before - totals.open


@leaf
def _add(book: Book, lane: int, stage: int, index: int, units: int) -> None:
    commitment, totals = book.commitments[index, lane], book.lanes[lane]
    if begins_when_decided(book, lane) or stage != UNSEEN:
        tally.begin_trip(book, lane, book.account.commitments_from + index, units)
    if stage == UNSEEN:
        commitment.open, totals.open = commitment.open + units, totals.open + units
        commitment.decided += units
    else:
        commitment.untagged, totals.untagged = commitment.untagged + units, totals.untagged + units


@leaf
def _lose(book: Book, lane: int, stage: int, units: int) -> None:
    """Where a portal would have seen a shipment leave, its rest is still at main."""
    way = book.params.lanes[lane]
    place = int64(EXPRESS) if way.is_express else parent_of(book.params, way.end)
    while units and (stage != UNSEEN or way.shared) and book.params.places[place].in_transit:
        lost = min(max(untagged_at(book, place), 0), units)
        add_units(book, place, -lost)
        units, place = units - lost, parent_of(book.params, place)
    if units and stage == UNSEEN and way.departure_unseen:
        add_units(book, book.params.chain.main, -units)


@leaf
def judge_deliveries(book: Book, lane: int, final: LaneTotals, standing: Standing) -> None:
    """Notes in `final` what has lately not come, and in `standing` what follows from that."""
    share, was_short, punctual = 1.0, False, False
    for stage in STAGES:
        was_short |= final.missing[stage] > 0
        if book.params.chain.learn and _is_in_doubt(book, lane, stage):
            final.missing[stage], final.usual_lead_time[stage], on_time = _judge_stage(book, lane, stage)
            punctual |= on_time and stage == UNSEEN
        elif book.params.chain.learn:
            final.missing[stage], final.usual_lead_time[stage] = 0, 0
        share *= 1 - float(final.missing[stage])
    standing.share, standing.newly_short = share, share < 1 and not was_short
    way, chain, was = book.params.lanes[lane], book.params.chain, final.mismatch
    timed_from_decisions = chain.learn and chain.assumed and (lane == SUPPLY or way.departure_unseen)
    if not timed_from_decisions:
        final.mismatch = 0
    elif was or _oldest(book, lane, UNSEEN):
        final.mismatch = judge_mismatch(book.commitments, lane, was, punctual or share < 1)
    standing.newly_mismatched = was != final.mismatch == MISMATCHED
    final.untimed = final.mismatch == MISMATCHED or (final.mismatch > 0 and not punctual)
    if final.untimed and final.missing[UNSEEN]:
        final.usual_lead_time[UNSEEN] = min(final.usual_lead_time[UNSEEN], 2 * way.longest)
    elif final.untimed:
        final.usual_lead_time[UNSEEN] = way.shortest
        while book.params.arrived[way.law + final.usual_lead_time[UNSEEN]] < 0.5:
            final.usual_lead_time[UNSEEN] += 1


@leaf
def _is_in_doubt(book: Book, lane: int, stage: int) -> bool:
    mismatched = stage == UNSEEN and book.lanes[lane].mismatch > 0
    return book.lanes[lane].missing[stage] > 0 or mismatched or _oldest(book, lane, stage) != _IN_ORDER


@inner
def _judge_stage(book: Book, lane: int, stage: int) -> tuple[float, int, bool]:
    """The share that has lately not come, if that is steady; the lead time after which a rest is one; and
    whether deliveries are punctual."""
    rows, was_short = len(book.commitments) - 1, book.lanes[lane].missing[stage] > 0
    oldest = _oldest(book, lane, stage)
    begun, ended = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for index in range(rows):
        begun[index], ended[index] = (
            book.commitments[index, lane].begun[stage],
            book.commitments[index, lane].ended[stage],
        )
    lag, punctual = _best_lag(begun, ended, max(2 * book.params.lanes[lane].longest, _FEWEST_LAGS))
    due, behind = np.zeros(rows - lag, np.int64), np.zeros(rows - lag, np.int64)  # both are running sums
    for index in range(rows - lag):
        due[index] = due[max(index - 1, 0)] + begun[index]
        behind[index] = behind[max(index - 1, 0)] + begun[index] - ended[index + lag]
    peak, caught_up = behind[0], int64(0)
    for index in range(len(behind)):
        peak = max(peak, behind[index])
        caught_up = max(caught_up, peak - behind[index])
    for window in _WINDOWS:
        if min(window, len(due)) < _WHOLE_WINDOW and not (was_short or oldest == _PART_DELIVERED):
            break
        share = _steady_loss(due, behind, min(window, len(due)), caught_up, was_short)
        if share:
            return share, lag + 1 + (0 if punctual else 1 + caught_up * len(due) // (2 * due[-1])), punctual
    return 0.0, int64(lag + 1 if punctual else 0), punctual


@leaf
def _oldest(book: Book, lane: int, stage: int) -> int:
    """What is odd about the oldest that is waiting."""
    if not (book.lanes[lane].open if stage == UNSEEN else book.lanes[lane].untagged):
        return _IN_ORDER
    oldest = book.lanes[lane].oldest_open if stage == UNSEEN else book.lanes[lane].oldest_untagged
    for index in range(index_of(book, oldest), len(book.commitments)):
        commitment = book.commitments[index, lane]
        if 0 < _waiting(commitment, stage) != commitment.begun[stage]:
            return _PART_DELIVERED
        if _waiting(commitment, stage):
            return (
                _OVERDUE
                if len(book.commitments) - 1 - index >= book.params.lanes[lane].longest
                else _IN_ORDER
            )
    return _IN_ORDER


@leaf
def _best_lag(begun: Array, ended: Array, longest: int) -> tuple[int, bool]:
    """The periods after which what ends is most like what began, and whether no other lag comes near."""
    best, least, second, longest, busy = 0, np.inf, np.inf, min(longest, len(begun) // 2), 0
    for lag in range(longest + 1):
        unlike = 0.0
        for index in range(longest, len(begun)):
            unlike += abs(ended[index] - begun[index - lag])
        best, least, second = (
            lag if unlike < least else best,
            min(least, unlike),
            min(second, max(least, unlike)),
        )
    for index in range(len(ended)):
        busy += ended[index] > 0
    return best, least < _PUNCTUAL * second and busy >= _ENOUGH_PERIODS


@leaf
def _steady_loss(due: Array, behind: Array, window: int, caught_up: int, was_short: bool) -> float:
    """Late goods catch up, so the least that is behind in each quarter of the window grows only by loss."""
    quarter, start = window // 4, len(due) - window // 4 * 4
    if quarter < 3:
        return 0.0
    first = last = _least(behind, start, quarter)
    for part in range(1, 4):
        least = _least(behind, start + part * quarter, quarter)
        lost, owed = behind[least] - behind[last], due[least] - due[last]
        if lost > _HOLD_UP * owed + 1 or not (was_short or lost >= max(_LEAST_SHARE * owed, 1)):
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
