"""From the pooled tally to each portal's read rate."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.topology import Topology
from streams.arrays import Array
from streams.learning.lanes.pool import TallyPool, by_outcome
from streams.ledger.rows import HISTORY
from streams.ledger.tally import MISSED, PORTAL_OUTCOMES, READ, READ_BETWEEN_COUNTS, SURPLUS, first_portal

# What a prior read rate is worth, in tags. Little can check a store's portal, so its prior counts more.
_STATED, _STATED_AT_STORE, _UNSTATED, _LIKE_THE_OTHERS = 200, 5000, 50, 300
_OUTAGE = 3  # periods in a row; fewer may be pallets that were missed by chance
_RECENT, _ENOUGH_TAGS = 7, 20  # periods and tags behind a read rate that is reported


class Portals:
    """What became of the tags that passed each. Arrays are by place, and then for EXPRESS and SUPPLIER."""

    def __init__(self, chain: Chain) -> None:
        topology, express = chain.topology, chain.express
        stated = [each.read_rate for each in chain.installations]
        self._topology, self._stated = topology, np.array([*stated, None, None], float)
        readers = [each.readers for each in chain.installations]
        self.exist = np.array([*map(bool, readers), bool(express and express.readers), False])
        self._at_store = np.isin(np.arange(len(self.exist)), topology.ends)

    def judge(self, cells: Array, last: int) -> "Misses":
        """`cells` are those of the portals, through period `last`."""
        first = first_portal(self._topology)
        totals = by_outcome(cells, first, len(self.exist), PORTAL_OUTCOMES)
        tags = _by_period(cells["subject"].astype(np.int64) - first, cells, last)
        for place, (read, missed) in tags.items():
            totals[place, [READ, MISSED]] -= _in_outages(read, missed)
        others, stated = totals[~self._at_store].sum(axis=0), ~np.isnan(self._stated)
        like_the_others = others[MISSED] / (others[MISSED] + others[READ] + _UNSTATED)
        prior = np.where(stated, 1 - self._stated, self._at_store * like_the_others)
        worth = np.array([[_UNSTATED, _LIKE_THE_OTHERS], [_STATED, _STATED_AT_STORE]])[
            stated * 1, self._at_store * 1
        ]
        missed = np.maximum(totals[:, MISSED] + totals[:, SURPLUS], 0)
        rates = (missed + worth * prior) / (missed + totals[:, READ] + totals[:, READ_BETWEEN_COUNTS] + worth)
        return Misses(np.where(self.exist, rates, 1.0).tolist(), tags)


class Misses(NamedTuple):
    rates: list[float]  # by place: the chance that a tag enters it unread
    tags: dict[int, Array]  # of the portals that have missed any: those read and those missed, by period

    def by_all(self, paths: Sequence[Sequence[int]]) -> float:
        """The chance that a tag passes all places of one of these paths unread."""
        return sum(prod(self.rates[place] for place in path) for path in paths) / len(paths)


def portal_cells(topology: Topology, pool: TallyPool) -> Array:
    cells = pool.of_lanes()
    return cells.compress(cells["subject"] >= first_portal(topology))


def recent_read_rates(topology: Topology, pool: TallyPool, period: int) -> dict[str, float]:
    """Each portal's share of the tags that lately showed up after it."""
    cells = portal_cells(topology, pool)
    cells = cells.compress(cells["period"] >= period - 1 - _RECENT)
    totals = by_outcome(cells, first_portal(topology), len(topology.places) + 1, PORTAL_OUTCOMES)
    return {
        name: read / (read + missed)
        for name, (read, missed) in zip(topology.names, totals[:, [READ, MISSED]].tolist(), strict=False)
        if read + missed >= _ENOUGH_TAGS
    }


def _by_period(places: Array, cells: Array, last: int) -> dict[int, Array]:
    missing = np.flatnonzero(np.bincount(places[cells["outcome"] == MISSED]))
    if not len(missing):
        return {}
    rows = np.full(places.max() + 1, -1)
    rows[missing], periods = np.arange(len(missing)), cells["period"] - (last + 1 - HISTORY)
    chosen = (rows[places] >= 0) & (cells["outcome"] <= MISSED) & (periods >= 0) & (periods < HISTORY)
    index = ((2 * rows[places] + cells["outcome"]) * HISTORY + periods)[chosen]
    tags = np.bincount(index, cells["units"][chosen], 2 * HISTORY * len(missing))
    return dict(zip(missing.tolist(), tags.reshape(-1, 2, HISTORY), strict=True))


def _in_outages(read: Array, missed: Array) -> tuple[float, float]:
    """The tags of the runs of periods in which a portal that usually works read little."""
    if np.count_nonzero(missed > read) < _OUTAGE:
        return 0.0, 0.0
    read, missed = read[read + missed > 0], missed[read + missed > 0]
    runs = np.convolve(missed > read, np.ones(_OUTAGE)) == _OUTAGE
    out = np.convolve(runs, np.ones(_OUTAGE), "valid") > 0
    return (read[out].sum(), missed[out].sum()) if 2 * out.sum() < len(out) else (0.0, 0.0)
