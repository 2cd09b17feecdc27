"""The tables that the kernels work in.

A problem has `explicit` periods, followed by a `cycle` of periods that repeats for ever (none in a season).
Each has a row for shipping, which holds ΔJ, and one for ordering, which holds ΔH. All curves lie in `memory`:
the value at x is memory[at + x].
"""

import threading
from typing import NamedTuple

import numpy as np

from solver.jit import part
from solver.kernels.vectors import WIDTH

SHIP, ORDER = 0, 1
BLOCK = 32  # positions computed at once; blocks start at multiples of it
NONE, ALL = -(2**60), 2**60  # levels
SOLVED, NEEDS_ROOM, NEEDS_MEMORY, TOO_MUCH_WORK = 0, 1, 2, 3
MAX_WORK = 10**10  # inner loop turns, about a quarter of a minute


def _attribute(name: str) -> property:
    return property(lambda record: record[name], lambda record, value: record.__setitem__(name, value))


def _record(integers: str, floats: str = "") -> np.dtype:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    # For plain Python, the attributes that numba gives a record. np.record hides such fields as `base`.
    record = type("Record", (np.void,), {name: _attribute(name) for name, _ in fields})
    return np.dtype((record, np.dtype(fields, align=True)))


# steady: the period from which demand no longer changes.  room: positions that a row may cover.
# slots: demand laws per period; slot 0 is one period's, then come the distribution leads and, from `split`,
# the supply leads.  pack, lot: see sums.spread_over_lots.  flat: some order could grow at no cost.
HEAD = _record("explicit cycle steady slots split pack lot room free terms work flat", "discount tolerance")
PERIOD = _record("", "mean variance holding store_holding shortage fixed")
LEAD = _record("periods", "weight")  # weight: its probability, discounted to the day of arrival
LAW = _record("at lo hi")  # P(demand <= x): 0 below lo, 1 from hi on, with a block of padding on each side
# A row is `low` below `base`, tends to `high`, is known below `done` and has memory below `end`.
# A `uniform` one is the same everywhere, as when nothing sent can arrive before the season ends.
# From `cut` on nothing is sent, and below it goods are sent up to `level`.
# crossing, reorder: `level` and `cut` between grid points, for coarse grids.
ROW = _record(
    "closed uniform first last at base done end wanted asker cut level",
    "price constant low high crossing reorder",
)
# One expectation in a row: weight × E f(x - demand), where f is `below` under lo and 0 from hi on.
TERM = _record("source at lo hi law_at law_lo law_hi", "weight below")


class Workspace(NamedTuple):
    memory: np.ndarray
    head: np.ndarray
    periods: np.ndarray
    leads: np.ndarray
    laws: np.ndarray
    rows: np.ndarray
    terms: np.ndarray
    starts: np.ndarray  # by period of the cycle; see cycle.sweep


USUAL_MEMORY, USUAL_PERIODS, USUAL_TERMS = 2**22, 2**12, 2**16
MAX_MEMORY = 2**28  # doubles; rows are filled on demand, so most are never touched
_MAX_SLOTS = 2048
_own = threading.local()


def workspace(memory: int = USUAL_MEMORY, periods: int = 0, terms: int = 0) -> Workspace:
    """This thread's workspace, or a larger one for a single use."""
    if memory > USUAL_MEMORY or periods > USUAL_PERIODS or terms > USUAL_TERMS:
        return _allocate(memory, periods, terms)
    if not hasattr(_own, "workspace"):
        _own.workspace = _allocate(USUAL_MEMORY, USUAL_PERIODS, USUAL_TERMS)
    return _own.workspace


def _allocate(memory: int, periods: int, terms: int) -> Workspace:
    spare = np.empty(memory + WIDTH)
    first = -spare.ctypes.data // spare.itemsize % WIDTH  # so that no vector spans two cache lines
    return Workspace(
        spare[first : first + memory],
        np.zeros(1, HEAD),
        np.empty(periods, PERIOD),
        np.empty(_MAX_SLOTS, LEAD),
        np.empty(terms, LAW),
        np.empty(2 * periods, ROW),
        np.empty(terms, TERM),
        np.empty(periods, np.int64),
    )


@part
def reserve(space: Workspace, size: int) -> int:
    """Where `size` free doubles start, or -1."""
    head = space.head[0]
    start = (head.free + WIDTH - 1) // WIDTH * WIDTH
    if start + size > len(space.memory):
        return -1
    head.free = start + size
    return start
