"""The groups' figures, on their way through the tally.

Each close tells all of them anew, and only the next one reads them.
"""

import numpy as np

from streams.arrays import Array, Table, joined
from streams.learning.demand.calendar import Frame
from streams.learning.demand.peers import FIRST_SLOT, Figure, Peers, no_peers, peers_of
from streams.learning.demand.weeks import WEEKS
from streams.learning.lanes.pool import TallyPool, cells_of, named_group, no_cells
from streams.ledger.rows import HISTORY

_RING = 256  # a week's subject is its number modulo this; the other figures' subjects follow
_FIELDS = len(Figure.__annotations__)


def key_of_group(group: str | None) -> int:
    """In the tally. None is the whole catalogue."""
    return named_group("demand" if group is None else f"demand of {group}")


class Pooled:
    """What the groups told at the last close, and what this partition's products tell at this one."""

    def __init__(self, pool: TallyPool, frame: Frame) -> None:
        self._pool, self._year = pool, frame.year
        self._cycle_ends = frame.cycles["slot_count"].cumsum()
        slots = int(frame.cycles["slot_count"].sum())
        self._subjects = np.arange(FIRST_SLOT + slots) + _RING - WEEKS  # of the rows of a table of figures
        self._subjects[:WEEKS] = (frame.first_week + np.arange(WEEKS)) % _RING
        self._peers: dict[str | None, Peers] = {None: self._heard(None, no_peers(slots))}
        self._told: dict[str | None, Table[Figure]] = {}

    def peers(self, group: str | None) -> Peers:
        if group not in self._peers:
            self._peers[group] = self._heard(group, self._peers[None])
        return self._peers[group]

    def figures(self, group: str | None) -> Table[Figure]:
        """For its products to add to."""
        if group not in self._told:
            self._told[group] = self.blank()
        return self._told[group]

    def blank(self) -> Table[Figure]:
        return Figure.table(len(self._subjects))

    def cells(self, read_in: int) -> Array:
        """They are dated so that the pool drops them after its close of period `read_in`."""
        sums = {group: _numbers(figures) for group, figures in self._told.items()}
        if sums:
            sums[None] = np.sum([*sums.values()], axis=0)
        parts = [no_cells()]
        for group, numbers in sums.items():
            rows, fields = np.nonzero(numbers)
            key, units = key_of_group(group), numbers[rows, fields]
            parts.append(cells_of(key, read_in - HISTORY, self._subjects[rows], fields, units))
        return joined(*parts)

    def _heard(self, group: str | None, wider: Peers) -> Peers:
        cells = self._pool.of_group(key_of_group(group))
        if not len(cells):
            return wider
        by_subject = np.zeros((self._subjects[-1] + 1, _FIELDS), np.int64)
        by_subject[cells["subject"], cells["outcome"]] = cells["units"]
        figures = self.blank()
        _numbers(figures)[:] = by_subject[self._subjects]
        return peers_of(figures, wider, self._cycle_ends, self._year)


def _numbers(figures: Table[Figure]) -> Array:
    """The same memory, by row and field."""
    return np.asarray(figures).view(np.int64).reshape(-1, _FIELDS)
