"""Through when each store's sales are reported, from when they came before and how often it sells nothing."""

import numpy as np

from streams.arrays import Array, Table
from streams.jit import kernel, leaf
from streams.learning.shelf.rows import StoreBelief
from streams.ledger.sales_reports import REPORTED_PERIODS, SILENT

_FIRST_REPORT = 14  # periods that a store may take
_LATELY = 35  # periods whose delays are the usual ones
# A store's silence is not believed if its chance is below the first, and raises an alert below the second.
_UNLIKELY, _IMPLAUSIBLE = 0.01, 0.001


@kernel
def find_unreported(delays: Array, live: int, turn: int, stores: Table[StoreBelief]) -> Array:
    """Flags by place and period.

    The last `live` periods came after going live; opening hours repeat in `turn`.
    """
    unreported, silence = np.zeros(delays.shape, np.bool_), np.empty(turn)
    for place in range(len(stores)):
        own, store = delays[place], stores[place]
        first, end = 0, REPORTED_PERIODS
        while first < end and own[first] == SILENT:
            first += 1
        while end > first and own[end - 1] == SILENT:
            end -= 1
        usual = store.usually_unreported = max(store.stated_delay, _usual_delay(own, live))
        store.has_reported = first < end
        if not store.has_reported:
            store.unreported = min(max(usual, live), REPORTED_PERIODS)
            store.patience = usual + max(_FIRST_REPORT, 2 * turn)
            store.stopped = live > store.patience
        else:
            lasts = _chances_of_silence(own, first, end, silence)
            _flag_gaps(own, first, end, silence, unreported[place])
            run, due = REPORTED_PERIODS - end, max(REPORTED_PERIODS - usual, end)
            likely = _chance_of_run(end, due, silence, lasts)
            store.unreported = run if likely < _UNLIKELY else min(run, usual)
            store.stopped = likely < _IMPLAUSIBLE and min(due - end, live) > 1
        unreported[place, : max(min(first, REPORTED_PERIODS - live), 0)] = True  # no history was loaded
        unreported[place, max(REPORTED_PERIODS - store.unreported, 0) :] = True
    return unreported


@leaf
def _usual_delay(delays: Array, live: int) -> int:
    """The second longest, so that one straggler is no habit; of the first few, the longest."""
    longest = second = seen = 0
    for period in range(REPORTED_PERIODS - min(live, _LATELY), REPORTED_PERIODS):
        if delays[period] != SILENT:
            second, longest = max(second, min(longest, delays[period])), max(longest, delays[period])
            seen += 1
    return second if seen > 7 else longest


@leaf
def _chances_of_silence(delays: Array, first: int, end: int, by_slot: Array) -> float:
    """Fills `by_slot`, and gives the chance that a silence goes on for another period."""
    silent = again = 0
    for period in range(first, end):
        silent += delays[period] == SILENT
        again += delays[period] == SILENT and delays[period + 1] == SILENT
    overall, turn = (silent + 0.5) / (end - first + 1), len(by_slot)
    for slot in range(turn):
        quiet = seen = 0
        for period in range(first + (slot - first) % turn, end, turn):
            quiet, seen = quiet + (delays[period] == SILENT), seen + 1
        by_slot[slot] = (quiet + 3 * overall) / (seen + 3)
    return (again + 2 * overall) / (silent + 2)


@leaf
def _chance_of_run(first: int, end: int, by_slot: Array, lasts: float) -> float:
    likely = 1.0
    for period in range(first, end):
        likely *= max(by_slot[period % len(by_slot)], lasts if period > first else 0.0)
    return likely


@leaf
def _flag_gaps(delays: Array, first: int, end: int, by_slot: Array, flags: Array) -> None:
    """Silences that ended and were never filled in: a holiday or an outage, and no lack of demand."""
    began = first + 1
    for period in range(first + 1, end):
        if delays[period] != SILENT:
            if period - began > 1 and _chance_of_run(began, period, by_slot, 0.0) < _IMPLAUSIBLE:
                for each in range(began, period):
                    flags[each] = True
            began = period + 1
