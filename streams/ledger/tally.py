"""What the books note down for learning, in whole units so that partitions' notes add up exactly.

A tally is indexed by subject, by the period in which a trip began, and by outcome.
"""

import numpy as np

from streams.arrays import Array
from streams.jit import int64, leaf
from streams.ledger.rows import HISTORY, NEVER, Row

LONGEST_TRIP = 128  # periods; longer trips are noted as this long

# Subjects are the two lanes, then the stay at each installation, then each installation's portal.
FIRST_STAY = 2
# A trip's outcome is BEGUN, or ENDED + the periods that it took.
BEGUN, ENDED = int64(0), int64(1)
# A portal's outcomes. The last two are per store count: units read since the one before, and unexplained.
READ, MISSED, READ_BETWEEN_COUNTS, SURPLUS = int64(0), int64(1), int64(2), int64(3)


def new_tally(installations: int) -> Array:
    return np.zeros((FIRST_STAY + 2 * installations, HISTORY, ENDED + LONGEST_TRIP + 1), np.int64)


@leaf
def note(tally: Array, rules: Row, subject: int, period: int, outcome: int, units: int) -> None:
    if rules.learn and period != NEVER and 0 <= period - rules.origin < HISTORY:
        tally[subject, period - rules.origin, outcome] += units


@leaf
def note_portal(tally: Array, rules: Row, place: int, period: int, outcome: int, amount: int) -> None:
    note(tally, rules, FIRST_STAY + rules.store + 1 + place, period, outcome, amount)


@leaf
def end_trip(
    tally: Array, rules: Row, subject: int, begun: int, period: int, units: int, timed: bool
) -> None:
    """A trip whose end nobody saw is taken out again, so that it does not seem to be under way."""
    if timed:
        note(tally, rules, subject, begun, ENDED + min(max(period - begun, 0), LONGEST_TRIP), units)
    else:
        note(tally, rules, subject, begun, BEGUN, -units)
