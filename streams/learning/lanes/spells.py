"""What a leg's shipments and spells show of it. Periods are counted as in `shipments`."""

from typing import Annotated, Any, NamedTuple

from streams.arrays import Array, Flag, Int64, Row, Table, empty
from streams.jit import kernel, leaf
from streams.learning.lanes.pool import Cell
from streams.learning.lanes.runs import FEWEST, SHORT, Run, judge, on_time
from streams.learning.lanes.shipments import (
    CAME,
    CLOSED,
    DURATIONS,
    INSIDE,
    LAST,
    Passing,
    any_marked,
    shipments_of,
)
from streams.ledger.rows import HISTORY
from streams.ledger.tally import LONGEST_TRIP

LONGEST_SPELL = 90  # periods; after that it is how the leg is


class Facts(Row):
    """Of a leg."""

    usual: Int64  # periods in it; 0 for goods that come out in the period in which they entered
    due: Int64  # any longer is late
    by_order: Flag  # goods may have been timed by matching them to the oldest order, and not by their tags
    known: Flag  # enough shipments have come out
    normal: Annotated[Array, "<f8", (DURATIONS,)]  # outside spells: shipments, by the periods that they took
    in_spell: Annotated[Array, "u1", (HISTORY,)]  # by the period of entry
    normal_from: Int64  # what entered before this is of no interest any more
    # The spells that it learns from.
    calm_periods: Int64
    spells: Int64
    stops: Int64  # that have ended
    stopped_periods: Int64
    slow_ended: Int64
    slow_periods: Int64
    slow_delays: Annotated[Array, "<f8", (DURATIONS,)]  # spells, by what they added
    # The latest spell, of any kind.
    latest: Int64  # its first shipment, or -1
    length: Int64  # shipments
    is_open: Flag
    ended: Int64  # when the last of its shipments left
    longest: Int64  # that one of them has taken, or will at least
    held: Int64  # shipments that are overdue inside


class Followed(NamedTuple):
    facts: Facts
    shipments: Table[Passing]


_RUN = Run.DTYPE


def follow(cells: Any, last: int, marks: Array, written: int | None) -> Followed:
    """`cells` are the leg's, through period `last`. `written` is a lane's longest time by the chain file."""
    leg = Facts.table(1)[0]
    leg.by_order = written is not None
    return Followed(leg, _follow(cells, last - LAST, marks, written or 0, leg))


@kernel
def _follow(cells: Table[Cell], origin: int, marks: Array, written: int, leg: Facts) -> Table[Passing]:
    shipments = shipments_of(cells, origin, marks)
    runs: Table[Run] = empty(len(shipments), _RUN)
    count = _judge(shipments, marks, written, leg, runs)
    if count and runs[count - 1].is_spell and runs[count - 1].is_open:
        first = runs[count - 1].first
        if LAST - shipments[first].entered > LONGEST_SPELL and shipments[runs[count - 1].end - 1].took:
            leg.normal_from, shipments = shipments[first].entered, shipments[first:]
            count = _judge(shipments, marks, 0, leg, runs)
    leg.latest = -1
    for index in range(count):
        if runs[index].is_spell:
            _record(leg, shipments, runs[index], marks)
        elif leg.by_order and not runs[index].is_real and runs[index].periods >= SHORT:
            _leave_out_the_far_behind(leg, shipments, runs[index])
    _record_the_rest(leg, shipments, marks)
    return shipments


@leaf
def _judge(shipments: Table[Passing], marks: Array, written: int, leg: Facts, runs: Table[Run]) -> int:
    """Gives the number of runs."""
    leg.known = on_time(shipments, LONGEST_TRIP) >= FEWEST
    if not leg.known:
        return 0
    count, leg.due = judge(shipments, marks, written, leg.by_order, runs)
    return count


@leaf
def _record(leg: Facts, shipments: Table[Passing], run: Run, marks: Array) -> None:
    first, final = shipments[run.first], shipments[run.end - 1]
    leg.latest, leg.is_open, leg.ended, leg.longest, leg.held = run.first, run.is_open, final.left, 0, 0
    leg.length, outlets, delays, until, one_off = run.end - run.first, 0, 0, -1, False
    for index in range(run.first, run.end):
        each = shipments[index]
        leg.longest, leg.held = max(leg.longest, each.left - each.entered), leg.held + (each.fate == INSIDE)
        one_off |= any_marked(marks[each.entered : each.left], CLOSED)
        if each.left > until and each.fate != INSIDE:
            outlets, delays, until = outlets + 1, delays + each.left - each.entered - leg.due, each.left
    for period in range(first.entered, LAST + 1 if run.is_open else final.entered + 1):
        leg.in_spell[period] = True
    if one_off or final.entered - first.entered > LONGEST_SPELL:
        return
    leg.spells += 1
    if outlets >= (FEWEST if leg.by_order else 3):  # goods kept coming out, but late
        leg.slow_delays[(2 * delays + outlets) // (2 * outlets)] += 1
        leg.slow_ended, leg.slow_periods = leg.slow_ended + (not run.is_open), leg.slow_periods + outlets
    elif not run.is_open:
        leg.stops, leg.stopped_periods = leg.stops + 1, leg.stopped_periods + run.periods


@leaf
def _leave_out_the_far_behind(leg: Facts, shipments: Table[Passing], run: Run) -> None:
    """Taken for normal, they would put off the lapse of the orders that make them seem so."""
    for index in range(run.first, run.end):
        each = shipments[index]
        leg.in_spell[each.entered] = each.fate != CAME or each.took > 2 * leg.due


@leaf
def _record_the_rest(leg: Facts, shipments: Table[Passing], marks: Array) -> None:
    """Goods that met a stoppage say nothing of what is normal, however little it cost them."""
    came = 0
    for index in range(len(shipments)):
        each = shipments[index]
        leg.in_spell[each.entered] |= any_marked(marks[each.entered : each.left], CLOSED)
        if each.fate == CAME and not leg.in_spell[each.entered]:
            leg.normal[each.took] += 1
            came += 1
    leg.usual, quicker = 0, leg.normal[0]
    while 2 * quicker < came:
        leg.usual += 1
        quicker += leg.normal[leg.usual]
    leg.known &= came > 0
    for period in range(shipments[0].entered if len(shipments) else HISTORY, HISTORY):
        leg.calm_periods += not leg.in_spell[period]
