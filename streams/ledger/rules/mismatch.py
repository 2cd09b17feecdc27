"""Rule 11, too: deliveries that do not answer the decisions say nothing about the lead time.

Matched oldest first, a surplus of orders looks like a longer lead time, which asks for a larger surplus.
"""

from streams.arrays import Table
from streams.jit import inner, int64, leaf
from streams.ledger.rows import UNSEEN, Commitment

MATCHED, SUSPECTED, MISMATCHED = range(3)

_JUDGED = 12  # the latest deliveries; and the commitments of which the last may have completed one
_PARTS = 3  # in which a commitment may be coming
_CLEARED, _SUSPECT = 0.06, 0.11  # misfits; a portal that misses 3% gives 0.04, and unrelated quantities 0.2
_FEW, _MANY = 4, 10  # deliveries, to suspect it and to be sure


@inner
def judge_mismatch(commitments: Table[Commitment], lane: int, was: int, explained: bool) -> int:
    """`explained` if the deliveries are punctual, or steadily short."""
    best, most, delivery = 1.0, int64(0), len(commitments)
    for _ in range(_PARTS):
        delivery = _last(commitments, lane, delivery - 1, True)
        completed = delivery + 1
        for _ in range(_JUDGED):
            completed = _last(commitments, lane, completed - 1, False)
            misfit, judged = _misfit(commitments, lane, delivery, completed)
            most = max(most, judged)
            best = min(best, misfit) if judged >= max(_FEW, most - _PARTS) else best
    if best < _CLEARED / max(was, 1) and most >= (_MANY if was else 0):
        return MATCHED
    if best < _SUSPECT or most < _FEW:
        return was
    return max(was, MISMATCHED if most >= _MANY and best > 1.5 * _SUSPECT and not explained else SUSPECTED)


@leaf
def _last(commitments: Table[Commitment], lane: int, index: int, ended: bool) -> int:
    """The last row up to `index` in which goods ended their first stage, or else began it; or -1."""
    while (
        index >= 0
        and not (commitments[index, lane].ended if ended else commitments[index, lane].begun)[UNSEEN]
    ):
        index -= 1
    return index


@leaf
def _misfit(commitments: Table[Commitment], lane: int, delivery: int, commitment: int) -> tuple[float, int]:
    """Going back from a delivery that completed that commitment. Gives how many it has judged, too.

    A delivery fits if it begins as far from a commitment's beginning as the next one did, or if it is one of
    a few parts. The misfit is the units by which they do not, as a share of what came.
    """
    off = units = judged = offset = used = parts = int64(0)
    while judged < _JUDGED and delivery >= 0 and commitment >= 0:
        came, first = int64(commitments[delivery, lane].ended[UNSEEN]), commitment
        used += came
        while commitment >= 0 and used >= commitments[commitment, lane].begun[UNSEEN]:
            used -= commitments[commitment, lane].begun[UNSEEN]
            commitment = _last(commitments, lane, commitment - 1, False)
        left = commitments[commitment, lane].begun[UNSEEN] - used if commitment >= 0 else used
        nearest = used if used <= left else -left
        parts = parts + 1 if commitment == first else 0
        if parts >= _PARTS:
            off, units, judged = off + came // 2, units + came, judged + 1
        elif nearest == offset or not parts:
            off += min(abs(nearest - offset), came)
            units, judged, offset = units + came, judged + 1, nearest
        delivery = _last(commitments, lane, delivery - 1, True)
    return off / max(units, 1), judged
