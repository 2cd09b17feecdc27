"""A leg's spells: runs of late shipments that are too long to be chance.

A shipment is all that entered the leg in one period, and it has come out once half of it has. Periods are
counted from the oldest that the tally keeps, so that LAST is the latest of which it tells.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from streams.arrays import Array, Byte, Flag, Float, Int64, Row, Table, empty
from streams.jit import inner, int64, kernel, leaf
from streams.learning.lanes.pool import Cell
from streams.ledger.rows import HISTORY
from streams.ledger.tally import BEGUN, ENDED, LONGEST_TRIP

LAST, TODAY = HISTORY - 1, HISTORY + 1
DURATIONS = LONGEST_TRIP + 1
NO_CHANCE = 3.5  # units that do not go missing together by chance
LONGEST_SPELL = 90  # periods; after that it is how the leg is

# What is known of a period beforehand.
CLOSED = 1  # by the planner's word, nothing came out
EXPLAINED = 2  # what entered then met a spell that another leg accounts for
UNREAD = 4  # what came out then had mostly passed the next portal unread
DEAD = 8  # the next portal shows that it is out of order

_FEWEST = 5  # shipments, to know what is usual
_TRUSTED = 30  # and to know it better than the chain file
_SHORT = 5  # periods
_IN_PIECES = 0.9  # of the share of a shipment that usually comes out together
_MOST_SHORT_RUNS, _MOST_RUNS = 0.05, 0.04  # for each shipment, and for each period; more are a leg's habit
_FIRST_SPELL, _LASTS = 0.2, 0.9  # what a spell is worth before any was seen; its chance to go on

CAME, INSIDE, UNSEEN = range(3)  # the last never came out, or did so unread


class Passing(Row):
    """A shipment in a leg."""

    entered: Int64
    left: Int64  # or when a later one did; LAST + 1 while it is inside
    took: Int64  # whatever the others did
    units: Float
    whole: Float  # the most of it that came out in one period, as a share
    fate: Byte


class Run(Row):
    """Late shipments, one after the other."""

    first: Int64
    end: Int64
    periods: Int64  # in which one of them was overdue
    is_open: Flag  # none has been on time since
    is_real: Flag  # their goods were held up, not lost or unread
    is_spell: Flag


class Leg(Row):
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
    leg: Leg
    shipments: Table[Passing]


_PASSING, _RUN = Passing.DTYPE, Run.DTYPE


def follow(cells: Any, last: int, marks: Array, written: int | None) -> Followed:
    """`cells` are the leg's, through period `last`. `written` is a lane's longest time by the chain file."""
    leg = Leg.table(1)[0]
    leg.by_order = written is not None
    return Followed(leg, _follow(cells, last - LAST, marks, written or 0, leg))


@kernel
def _follow(cells: Table[Cell], origin: int, marks: Array, written: int, leg: Leg) -> Table[Passing]:
    shipments = _shipments(cells, origin, marks)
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
        elif leg.by_order and not runs[index].is_real and runs[index].periods >= _SHORT:
            _leave_out_the_far_behind(leg, shipments, runs[index])
    _record_the_rest(leg, shipments, marks)
    return shipments


@inner
def _shipments(cells: Table[Cell], origin: int, marks: Array) -> Table[Passing]:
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
def _judge(shipments: Table[Passing], marks: Array, written: int, leg: Leg, runs: Table[Run]) -> int:
    """Finds what is late on this leg, and gives the number of runs."""
    came = 0
    for index in range(len(shipments)):
        came += shipments[index].fate == CAME
    leg.known = came >= _FEWEST
    if not leg.known:
        return 0
    leg.due = written if came < _TRUSTED else 0
    while 7 * _on_time(shipments, leg.due) < came and leg.due < LONGEST_TRIP:
        leg.due += 1
    count = _find_runs(shipments, leg.due, runs)
    while _are_habit(shipments, runs[:count]):
        leg.due += 1
        count = _find_runs(shipments, leg.due, runs)
    if count and runs[count - 1].is_open:
        overdue = shipments[runs[count - 1].first].entered + leg.due
        runs[count - 1].is_real &= not _any_marked(marks[overdue:], DEAD)
    if leg.by_order:
        _doubt_the_timing(shipments, runs[:count])
    _tell_spells(runs[:count], _only_just_in_time(shipments, leg.due))
    return count


@leaf
def _doubt_the_timing(shipments: Table[Passing], runs: Table[Run]) -> None:
    """After many goods have failed to come, the last of their orders make others seem slow for a while."""
    doubted_until = int64(-1)
    for index in range(len(runs)):
        run = runs[index]
        in_its_wake = shipments[run.first].entered <= doubted_until and _outlets(shipments, run) > 1
        run.is_real &= not (in_its_wake or _is_mismatch(shipments, run))
        if not run.is_real and run.periods >= _SHORT:
            doubted_until = shipments[run.end - 1].left + _TRUSTED


@leaf
def _outlets(shipments: Table[Passing], run: Run) -> int:
    """The periods in which its goods came out."""
    count, until = 0, int64(-1)
    for index in range(run.first, run.end):
        if shipments[index].fate == CAME and shipments[index].left > until:
            count, until = count + 1, shipments[index].left
    return count


@leaf
def _is_mismatch(shipments: Table[Passing], run: Run) -> bool:
    """Where goods that never came are taken for a queue, later ones seem late, and to come in pieces.

    Or they seem ever later, if more is decided than is really sent.
    """
    before = within = 0.0
    earlier = later = first = last = 0
    for index in range(max(run.first - _TRUSTED, 0), run.end):
        each = shipments[index]
        if each.fate == CAME and index < run.first:
            before, earlier = before + each.whole, earlier + 1
        elif each.fate == CAME:
            first = first if later else each.took
            last = each.took
            if later < _FEWEST:  # a large order may later fill many old ones at once
                within, later = within + each.whole, later + 1
    usual = before / earlier if earlier else 0.0
    return later > 1 and (
        within < _IN_PIECES * usual * later or (usual < _IN_PIECES and last > 1.5 * first + 1)
    )


@leaf
def _on_time(shipments: Table[Passing], due: int) -> int:
    count = 0
    for index in range(len(shipments)):
        count += shipments[index].fate == CAME and shipments[index].took <= due
    return count


@leaf
def _only_just_in_time(shipments: Table[Passing], due: int) -> int:
    count = 0
    for index in range(len(shipments)):
        count += shipments[index].left - shipments[index].entered == due
    return count


@leaf
def _find_runs(shipments: Table[Passing], due: int, runs: Table[Run]) -> int:
    count = index = int64(0)
    while index < len(shipments):
        first, periods, until, units, seen = index, 0, 0, 0.0, 0
        while index < len(shipments) and shipments[index].left - shipments[index].entered > due:
            each = shipments[index]
            periods += each.left - max(each.entered + due, until)
            seen += 1 if each.fate == CAME else -1 if each.fate == UNSEEN else 0
            index, until, units = index + 1, each.left, units + each.units
        if index > first:
            run, count = runs[count], count + 1
            run.first, run.end, run.periods, run.is_spell = first, index, periods, False
            run.is_open = index == len(shipments) or shipments[index].fate == INSIDE
            run.is_real = seen >= 0 and units >= NO_CHANCE
        index += 1
    return count


@leaf
def _are_habit(shipments: Table[Passing], runs: Table[Run]) -> bool:
    short = ended = 0
    for index in range(len(runs)):
        ended += not runs[index].is_open
        short += not runs[index].is_open and runs[index].periods < _SHORT
    return short > _MOST_SHORT_RUNS * len(shipments) or ended > 1 + _MOST_RUNS * (LAST - shipments[0].entered)


@leaf
def _tell_spells(runs: Table[Run], only_just: int) -> None:
    """By chance, a run goes on about as often as one begins. A spell is twice as likely an explanation."""
    for _ in range(3):
        spells = others = 0
        for index in range(len(runs)):
            spells += runs[index].is_spell and not runs[index].is_open
            others += not (runs[index].is_spell or runs[index].is_open)
        goes_on = (others + 1) / (others + only_just + 2)
        for index in range(len(runs)):
            run = runs[index]
            odds = (spells - (run.is_spell and not run.is_open) + _FIRST_SPELL) / (others + 1)
            run.is_spell = run.is_real and np.log(odds / 2) > (run.periods - 1) * np.log(goes_on / _LASTS)


@leaf
def _record(leg: Leg, shipments: Table[Passing], run: Run, marks: Array) -> None:
    first, final = shipments[run.first], shipments[run.end - 1]
    leg.latest, leg.is_open, leg.ended, leg.longest, leg.held = run.first, run.is_open, final.left, 0, 0
    leg.length, outlets, delays, until, one_off = run.end - run.first, 0, 0, -1, False
    for index in range(run.first, run.end):
        each = shipments[index]
        leg.longest, leg.held = max(leg.longest, each.left - each.entered), leg.held + (each.fate == INSIDE)
        one_off |= _any_marked(marks[each.entered : each.left], CLOSED)
        if each.left > until and each.fate != INSIDE:
            outlets, delays, until = outlets + 1, delays + each.left - each.entered - leg.due, each.left
    for period in range(first.entered, LAST + 1 if run.is_open else final.entered + 1):
        leg.in_spell[period] = True
    if one_off or final.entered - first.entered > LONGEST_SPELL:
        return
    leg.spells += 1
    if outlets >= (_FEWEST if leg.by_order else 3):  # goods kept coming out, but late
        leg.slow_delays[(2 * delays + outlets) // (2 * outlets)] += 1
        leg.slow_ended, leg.slow_periods = leg.slow_ended + (not run.is_open), leg.slow_periods + outlets
    elif not run.is_open:
        leg.stops, leg.stopped_periods = leg.stops + 1, leg.stopped_periods + run.periods


@leaf
def _leave_out_the_far_behind(leg: Leg, shipments: Table[Passing], run: Run) -> None:
    """Taken for normal, they would put off the lapse of the orders that make them seem so."""
    for index in range(run.first, run.end):
        each = shipments[index]
        leg.in_spell[each.entered] = each.fate != CAME or each.took > 2 * leg.due


@leaf
def _any_marked(marks: Array, mark: int) -> bool:
    found = 0
    for index in range(len(marks)):
        found |= marks[index]
    return found & mark != 0


@leaf
def _record_the_rest(leg: Leg, shipments: Table[Passing], marks: Array) -> None:
    """Goods that met a stoppage say nothing of what is normal, however little it cost them."""
    came = 0
    for index in range(len(shipments)):
        each = shipments[index]
        leg.in_spell[each.entered] |= _any_marked(marks[each.entered : each.left], CLOSED)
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
