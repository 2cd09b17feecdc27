"""A leg's shipments, from its cells in the tally.

A shipment is all that entered the leg in one period, and it has come out once half of it has. Periods are
counted from the oldest that the tally keeps, so that LAST is the latest of which it tells.
"""

from streams.arrays import Array, Byte, Float, Int64, Row, Table, empty
from streams.jit import inner, leaf
from streams.learning.lanes.pool import Cell
from streams.ledger.rows import HISTORY
from streams.ledger.tally import BEGUN, ENDED, LONGEST_TRIP

LAST, TODAY = HISTORY - 1, HISTORY + 1
DURATIONS = LONGEST_TRIP + 1
NO_CHANCE = 3.5  # units that do not go missing together by chance

# What is known of a period beforehand.
CLOSED = 1  # by the planner's word, nothing came out
EXPLAINED = 2  # what entered then met a spell that another leg accounts for
UNREAD = 4  # what came out then had mostly passed the next portal unread
DEAD = 8  # the next portal shows that it is out of order

CAME, INSIDE, UNSEEN = range(3)  # the last never came out, or did so unread


class Passing(Row):
    """A shipment in a leg."""

    entered: Int64
    left: Int64  # or when a later one did; LAST + 1 while it is inside
    took: Int64  # whatever the others did
    units: Float
    whole: Float  # the most of it that came out in one period, as a share
    fate: Byte


_PASSING = Passing.DTYPE


@inner
def shipments_of(cells: Table[Cell], origin: int, marks: Array) -> Table[Passing]:
    """`cells` are in the order of periods and outcomes."""
    shipments: Table[Passing] = empty(min(len(cells), HISTORY), _PASSING)
    half, count, waiting = _arriving_share(cells) / 2, 0, 0.0
    for index in range(len(cells)):
        cell, entered = cells[index], cells[index].period - origin
        if cell.units <= 0 or not 0 <= entered <= LAST or marks[entered] & EXPLAINED:
            continue
        if cell.outcome == BEGUN:
            row = shipments[count]
            row.entered, row.left, row.took, row.units, row.fate = entered, LAST + 1, 0, cell.units, INSIDE
            row.whole, count, waiting = 0.0, count + 1, half * cell.units
        elif count and shipments[count - 1].entered == entered:
            row, waiting = shipments[count - 1], waiting - cell.units
            row.whole = max(row.whole, cell.units / row.units)
            if waiting <= 0 < waiting + cell.units:
                row.took = cell.outcome - ENDED
                row.left = min(entered + row.took, LAST)
                row.fate = UNSEEN if marks[row.left] & UNREAD else CAME
    for index in range(count - 1, -1, -1):
        row = shipments[index]
        ahead = shipments[index + 1].left if index + 1 < count else LAST + 1
        left = min(ahead, row.entered + LONGEST_TRIP)
        if left < row.left:
            row.left, row.fate = left, UNSEEN if row.fate == INSIDE else row.fate
    return shipments[:count]


@leaf
def _arriving_share(cells: Table[Cell]) -> float:
    """Of the units of those shipments of which some came out."""
    sent, came, waiting = 1.0, 1.0, 0.0
    for index in range(len(cells)):
        if cells[index].outcome == BEGUN:
            waiting = float(cells[index].units)
        else:
            sent, came, waiting = sent + waiting, came + cells[index].units, 0.0
    return min(max(came / sent, 0.1), 1.0)


@leaf
def any_marked(marks: Array, mark: int) -> bool:
    found = 0
    for index in range(len(marks)):
        found |= marks[index]
    return found & mark != 0
