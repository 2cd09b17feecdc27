"""The tallies of all partitions, added up. Whole numbers give the same sum however products are split."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from streams.arrays import Array, Int16, Int32, Int64, Key, Row, joined
from streams.ledger.rows import HISTORY


class Cell(Row):
    """A cell of a tally that is not zero. Snapshots and TallyDelta messages hold them."""

    group: Key  # of the products with the same lanes
    period: Int32
    subject: Int16
    outcome: Int16
    units: Int64


CELL = Cell.DTYPE


def no_cells() -> Array:
    return np.empty(0, CELL)


def drained(tally: Array, group: int, origin: int) -> Array:
    """The cells of `tally`, which is left blank."""
    flat = tally.reshape(-1)
    filled = np.flatnonzero(flat != 0)
    cells = np.empty(len(filled), CELL)
    cells["subject"], periods, cells["outcome"] = np.unravel_index(filled, tally.shape)
    cells["group"], cells["period"], cells["units"] = group, origin + periods, flat[filled]
    flat[filled] = 0
    return cells


def added(*parts: Array) -> Array:
    """The sum of the cells, ordered by group and subject."""
    cells = joined(no_cells(), *parts)
    if not len(cells):
        return cells
    within = (
        (cells["subject"].astype(np.int64) << 48) + (cells["period"].astype(np.int64) << 8) + cells["outcome"]
    )
    order = np.lexsort((within, cells["group"]))
    within, groups = within[order], cells["group"][order]
    firsts = np.flatnonzero(np.r_[True, (within[1:] != within[:-1]) | (groups[1:] != groups[:-1])])
    sums = np.add.reduceat(cells["units"][order], firsts)
    total = cells.take(order[firsts[sums != 0]])
    total["units"] = sums[sums != 0]
    return total


def packed(cells: Array) -> bytes:
    return zlib.compress(cells.tobytes())


def unpacked(data: bytes) -> Array:
    return np.frombuffer(zlib.decompress(data), CELL)


@dataclass
class TallyPool:
    latest: list[int | None]  # by partition: the period of its latest delta
    cells: Array = field(default_factory=no_cells)
    own_open: Array = field(default_factory=no_cells)  # this partition's last tally of its open periods
    pending: list[tuple[int, bytes]] = field(default_factory=list)  # deltas by period, not yet added

    def own_delta(self, final: list[Array], still_open: list[Array]) -> bytes:
        """How this partition's tally has changed since its last close."""
        withdrawn, self.own_open = self.own_open.copy(), added(*still_open)
        withdrawn["units"] *= -1
        return packed(added(*final, self.own_open, withdrawn))

    def receive(self, partition: int, period: int, delta: bytes) -> None:
        latest = self.latest[partition]
        if latest is None or period > latest:
            self.latest[partition] = period
            self.pending.append((period, delta))

    def complete_before(self, period: int) -> bool:
        return all(latest is not None and latest >= period - 1 for latest in self.latest)

    def add_pending(self, period: int) -> None:
        """Those from the closes before `period`."""
        due = [unpacked(delta) for made, delta in self.pending if made < period]
        self.pending = [(made, delta) for made, delta in self.pending if made >= period]
        cells = added(self.cells, *due)
        self.cells = cells.compress(cells["period"] >= period - HISTORY)

    def of_group(self, group: int) -> Array:
        groups, key = self.cells["group"], np.uint64(group)
        return self.cells[np.searchsorted(groups, key) : np.searchsorted(groups, key, "right")]
