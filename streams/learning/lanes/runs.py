"""Runs of late shipments on a leg, and which of them are spells: too long to be chance."""

import numpy as np

from streams.arrays import Array, Flag, Int64, Row, Table
from streams.jit import int64, leaf
from streams.learning.lanes.shipments import CAME, DEAD, INSIDE, LAST, NO_CHANCE, UNSEEN, Passing, any_marked
from streams.ledger.tally import LONGEST_TRIP

FEWEST = 5  # shipments, to know what is usual
_TRUSTED = 30  # and to know it better than the chain file
SHORT = 5  # periods
_IN_PIECES = 0.9  # of the share of a shipment that usually comes out together
_MOST_SHORT_RUNS, _MOST_RUNS = 0.05, 0.04  # for each shipment, and for each period; more are a leg's habit
_FIRST_SPELL, _LASTS = 0.2, 0.9  # what a spell is worth before any was seen; its chance to go on


class Run(Row):
    """Late shipments, one after the other."""

    first: Int64
    end: Int64
    periods: Int64  # in which one of them was overdue
    is_open: Flag  # none has been on time since
    is_real: Flag  # their goods were held up, not lost or unread
    is_spell: Flag


@leaf
def judge(
    shipments: Table[Passing], marks: Array, written: int, by_order: bool, runs: Table[Run]
) -> tuple[int, int]:
    """Fills `runs`. Gives their number, and the periods after which a shipment is late on this leg."""
    came = on_time(shipments, LONGEST_TRIP)
    due = written if came < _TRUSTED else 0
    while 7 * on_time(shipments, due) < came and due < LONGEST_TRIP:
        due += 1
    count = _find_runs(shipments, due, runs)
    while _are_habit(shipments, runs[:count]):
        due += 1
        count = _find_runs(shipments, due, runs)
    if count and runs[count - 1].is_open:
        overdue = shipments[runs[count - 1].first].entered + due
        runs[count - 1].is_real &= not any_marked(marks[overdue:], DEAD)
    if by_order:
        _doubt_the_timing(shipments, runs[:count])
    _tell_spells(runs[:count], _only_just_in_time(shipments, due))
    return count, due


@leaf
def _doubt_the_timing(shipments: Table[Passing], runs: Table[Run]) -> None:
    """After many goods have failed to come, the last of their orders make others seem slow for a while."""
    doubted_until = int64(-1)
    for index in range(len(runs)):
        run = runs[index]
        in_its_wake = shipments[run.first].entered <= doubted_until and _outlets(shipments, run) > 1
        run.is_real &= not (in_its_wake or _is_mismatch(shipments, run))
        if not run.is_real and run.periods >= SHORT:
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
            if later < FEWEST:  # a large order may later fill many old ones at once
                within, later = within + each.whole, later + 1
    usual = before / earlier if earlier else 0.0
    return later > 1 and (
        within < _IN_PIECES * usual * later or (usual < _IN_PIECES and last > 1.5 * first + 1)
    )


@leaf
def on_time(shipments: Table[Passing], due: int) -> int:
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
        short += not runs[index].is_open and runs[index].periods < SHORT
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
