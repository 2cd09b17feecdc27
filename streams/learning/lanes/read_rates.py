"""From the pooled tally to each portal's read rate."""

import numpy as np

from schemas.chain import Chain
from schemas.topology import Topology
from streams.arrays import Array
from streams.ledger.tally import MISSED, PORTAL_OUTCOMES, READ, READ_BETWEEN_COUNTS, SURPLUS, first_portal

# What a prior read rate is worth, in tags. Little can check a store's portal, so its prior counts more.
_STATED, _STATED_AT_STORE, _UNSTATED, _LIKE_THE_OTHERS = 200, 5000, 50, 300
_OUTAGE = 3  # periods in a row; fewer may be pallets that were missed by chance
_RECENT, _ENOUGH_TAGS = 7, 20  # periods and tags behind a read rate that is reported


def miss_rates(chain: Chain, cells: Array) -> list[float]:
    """By place: the chance that a tag enters it unread."""
    topology, rates = chain.topology, []
    cells = _of_installations(topology, cells)
    totals = _totals(topology, cells) - _in_outages(topology, cells)
    others = totals[[not topology.is_store(place) for place in topology.places]].sum(axis=0)
    for place, installation in enumerate(chain.installations):
        missed = max(totals[place, MISSED] + totals[place, SURPLUS], 0)
        read, is_store = totals[place, READ] + totals[place, READ_BETWEEN_COUNTS], topology.is_store(place)
        if installation.read_rate is not None:
            prior, worth = 1 - installation.read_rate, _STATED_AT_STORE if is_store else _STATED
        elif is_store:
            prior, worth = others[MISSED] / (others[MISSED] + others[READ] + _UNSTATED), _LIKE_THE_OTHERS
        else:
            prior, worth = 0.0, _UNSTATED
        rates.append(
            float((missed + worth * prior) / (missed + read + worth)) if installation.readers else 1.0
        )
    return rates


def recent_read_rates(topology: Topology, cells: Array, period: int) -> dict[str, float]:
    """Each portal's share of the tags that lately showed up after it."""
    totals = _totals(topology, cells.compress(cells["period"] >= period - 1 - _RECENT))
    return {
        name: float(read / (read + missed))
        for name, (read, missed) in zip(topology.names, totals[:, [READ, MISSED]], strict=True)
        if read + missed >= _ENOUGH_TAGS
    }


def _of_installations(topology: Topology, cells: Array) -> Array:
    """The cells of their portals."""
    first = first_portal(topology)
    return cells.compress((cells["subject"] >= first) & (cells["subject"] < first + len(topology.places)))


def _totals(topology: Topology, cells: Array) -> Array:
    """By place and outcome."""
    cells = _of_installations(topology, cells)
    index = (cells["subject"].astype(np.int64) - first_portal(topology)) * PORTAL_OUTCOMES + cells["outcome"]
    return np.bincount(index, cells["units"], PORTAL_OUTCOMES * len(topology.places)).reshape(
        -1, PORTAL_OUTCOMES
    )


def _in_outages(topology: Topology, cells: Array) -> Array:
    """The part of `_totals` from runs of periods in which a portal that usually works read little."""
    first, totals = first_portal(topology), np.zeros((len(topology.places), PORTAL_OUTCOMES))
    for subject in np.unique(cells["subject"][(cells["subject"] >= first) & (cells["outcome"] == MISSED)]):
        own = cells.compress((cells["subject"] == subject) & (cells["outcome"] <= MISSED))
        index = 2 * np.unique(own["period"], return_inverse=True)[1] + own["outcome"]
        tags = np.bincount(index, own["units"], (index.max() | 1) + 1).reshape(-1, 2)
        runs = np.convolve(tags[:, MISSED] > tags[:, READ], np.ones(_OUTAGE)) == _OUTAGE
        out = np.convolve(runs, np.ones(_OUTAGE), "valid") > 0
        if 2 * out.sum() < len(out):
            totals[subject - first, [READ, MISSED]] = tags[out].sum(axis=0)
    return totals
