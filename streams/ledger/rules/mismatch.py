"""Rule 11, too: deliveries that do not answer the decisions say nothing about the lead time.

Matched oldest first, a surplus of orders looks like a longer lead time, which asks for a larger surplus.
"""

from schemas.topology import SUPPLY
from streams.jit import int64, leaf
from streams.ledger.book import Book
from streams.ledger.rows import MOST_UNITS, UNSEEN, LaneTotals
from streams.ledger.rules.commitments import index_of

MATCHED, SUSPECTED, MISMATCHED = range(3)

_WEIGHT = 0.2  # of the latest delivery
_CLEARED, _SUSPECT, _SURE = 0.25, 0.45, 0.8  # the last two take three and eight misses in a row
_NEAR_ENOUGH = 12  # one unit in this many, which a portal may have missed


@leaf
def compare_delivery(book: Book, lane: int) -> None:
    """At a period's end. A delivery matches if it ends as far from a commitment's end as the last did."""
    totals, chain = book.lanes[lane], book.params.chain
    latest = book.commitments[index_of(book, book.clock.period), lane]
    came, offset = latest.ended[UNSEEN], -int64(latest.unmatched)
    timed_from_decisions = lane == SUPPLY or book.params.lanes[lane].departure_unseen
    if not (came and chain.learn and chain.assumed and timed_from_decisions):
        return
    for index in range(index_of(book, totals.oldest_open), len(book.commitments) if totals.open else 0):
        oldest = book.commitments[index, lane]
        if oldest.open:
            if oldest.moved >= came and (oldest.moved > came or not totals.offset):
                return  # a part of one commitment, whose rest may follow
            offset = oldest.open if oldest.open <= oldest.moved else -oldest.moved
            break
    missed = abs(offset - totals.offset) > came // _NEAR_ENOUGH
    totals.misses += _WEIGHT * (missed - totals.misses)
    totals.offset = max(offset, -MOST_UNITS)


@leaf
def judge_mismatch(latest: LaneTotals, final: LaneTotals, explained: bool) -> bool:
    """Notes it in `final`; `explained` if they are punctual or steadily short. Gives whether it is news."""
    was = final.mismatch
    if latest.misses < _CLEARED:
        final.mismatch = MATCHED
    elif latest.misses > _SUSPECT:
        final.mismatch = max(was, MISMATCHED if latest.misses > _SURE and not explained else SUSPECTED)
    return was != final.mismatch == MISMATCHED
