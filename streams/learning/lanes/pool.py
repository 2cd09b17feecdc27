"""The tallies of all partitions, added up. Whole numbers give the same sum however products are split."""

import zlib
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from streams.arrays import Array, Int16, Int32, Int64, Key, Row, joined
from streams.ledger.rows import HISTORY
from streams.ledger.tally import NO_SUBJECT, Tally
from streams.records import key_of


class Cell(Row):
    """A cell of a tally that is not zero. Snapshots and TallyDelta messages hold them."""

    group: Key  # of the products with the same lanes
    period: Int32
    subject: Annotated[int, "<u2"]
    outcome: Int16
    units: Int64


CELL = Cell.DTYPE
_NAMED = 2**64 - 2**40  # and above; the hash of a lane group is all but surely below


def named_group(name: str) -> int:
    """The key of cells that are not about lanes, so that their subjects are never renumbered."""
    return _NAMED | key_of(name)


def no_cells() -> Array:
    return np.empty(0, CELL)


def cells_of(group: int, periods: Array | int, subjects: Array, outcomes: Array, units: Array) -> Array:
    cells = np.empty(len(units), CELL)
    cells["group"], cells["period"], cells["subject"] = group, periods, subjects
    cells["outcome"], cells["units"] = outcomes, units
    return cells


def drained(tally: Tally, group: int, origin: int) -> Array:
    """The cells of `tally`, which is left blank. One may come more than once."""
    subjects, periods, outcomes, units = tally.drain()
    return cells_of(group, origin + periods, subjects, outcomes, units)


def by_outcome(cells: Array, first: int, subjects: int, outcomes: int) -> Array:
    """Their units over all periods, by subject from `first` on and by outcome."""
    index = (cells["subject"].astype(np.int64) - first) * outcomes + cells["outcome"]
    sums = np.bincount(index, cells["units"], subjects * outcomes)
    return sums.reshape(-1, outcomes)[:subjects].astype(float)


def added(*parts: Array) -> Array:
    """The sum of the cells, ordered by group and subject."""
    cells = joined(no_cells(), *parts)
    if not len(cells):
        return cells
    within = (
        (cells["subject"].astype(np.int64) << 44) + (cells["period"].astype(np.int64) << 8) + cells["outcome"]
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

    def renumber(self, subjects: Array) -> None:
        """When the topology changes, and no delta is pending."""
        for name in ("cells", "own_open"):
            cells = getattr(self, name)
            ours = (cells["group"] < _NAMED) & (cells["subject"] < len(subjects))
            moved, numbers = cells[ours], subjects[cells["subject"][ours]]
            moved["subject"] = numbers.astype(np.uint16)
            setattr(self, name, added(cells[~ours], moved[numbers != NO_SUBJECT]))

    def of_lanes(self) -> Array:
        return self.cells[: np.searchsorted(self.cells["group"], np.uint64(_NAMED))]

    def of_group(self, group: int) -> Array:
        groups, key = self.cells["group"], np.uint64(group)
        return self.cells[np.searchsorted(groups, key) : np.searchsorted(groups, key, "right")]
