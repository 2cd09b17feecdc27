"""The tallies of all partitions, added up. Whole numbers give the same sum however products are split."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from streams.arrays import Array, joined
from streams.ledger.rows import HISTORY

# The cells of tallies that are not zero. A group is the products with the same lanes.
CELL = np.dtype(
    [("group", "<u8"), ("period", "<i4"), ("subject", "<i2"), ("outcome", "<i2"), ("units", "<i8")]
)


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
    heard: list[int | None]  # by partition: the latest period that it has reported
    cells: Array = field(default_factory=no_cells)
    own_open: Array = field(default_factory=no_cells)  # this partition's last tally of its unsettled periods
    early: list[tuple[int, bytes]] = field(default_factory=list)  # reports by period, not yet added

    def report(self, settled: list[Array], unsettled: list[Array]) -> bytes:
        """How this partition's tally has changed since its last close."""
        withdrawn, self.own_open = self.own_open.copy(), added(*unsettled)
        withdrawn["units"] *= -1
        return packed(added(*settled, self.own_open, withdrawn))

    def hear(self, partition: int, period: int, report: bytes) -> None:
        latest = self.heard[partition]
        if latest is None or period > latest:
            self.heard[partition] = period
            self.early.append((period, report))

    def complete_before(self, period: int) -> bool:
        return all(latest is not None and latest >= period - 1 for latest in self.heard)

    def gather(self, period: int) -> None:
        """Adds the reports that were made before `period`."""
        due = [unpacked(report) for made, report in self.early if made < period]
        self.early = [(made, report) for made, report in self.early if made >= period]
        cells = added(self.cells, *due)
        self.cells = cells.compress(cells["period"] >= period - HISTORY)

    def of_group(self, group: int) -> Array:
        groups, key = self.cells["group"], np.uint64(group)
        return self.cells[np.searchsorted(groups, key) : np.searchsorted(groups, key, "right")]
