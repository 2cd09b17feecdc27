"""From the pooled tally to lead times, portals' read rates, and when to write a tag off."""

import math
from itertools import pairwise

import numpy as np

from schemas.chain import Chain
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Array
from streams.learning.lanes.trips import Trips, lead_time, overdue_after, quantile, since_last_change
from streams.ledger.params import LaneEstimates, Stay, last_portals
from streams.ledger.rows import DISTRIBUTION
from streams.ledger.tally import FIRST_STAY, LONGEST_TRIP, MISSED, READ, READ_BETWEEN_COUNTS, SURPLUS

# What a prior read rate is worth, in tags. Little can check the store's portal, so its prior counts more.
_STATED, _STATED_AT_STORE, _UNSTATED, _LIKE_THE_OTHERS = 200, 5000, 50, 300
_USUAL_LOSS = 0.01  # until the lane has shown its own
_OUTAGE = 3  # periods in a row; fewer may be pallets that were missed by chance
_RECENT, _ENOUGH_TAGS = 7, 20  # periods and tags behind a read rate that is reported
# Orders that are delivered short look like ever longer lead times, and must still lapse in the end.
_MOST_PATIENCE = 4  # times the chain file's


def learned_habits(
    chain: Chain, cells: Array, written: tuple[LeadTime, LeadTime], period: int
) -> LaneEstimates:
    """`cells` are one group's, as they stood when the period before `period` was decided."""
    last, misses = period - 2, _miss_rates(chain, cells)
    edges = cells["subject"].searchsorted(np.arange(FIRST_STAY + chain.store + 1)).tolist()
    by_subject = [cells[first:end] for first, end in pairwise(edges)]

    def of_lane(lane: int) -> LeadTime:
        seen = Trips.of(since_last_change(by_subject[lane], last), last, max(written[lane]))
        end = chain.installations[chain.main if lane == SUPPLY else chain.store]
        return lead_time(seen, written[lane]) if end.readers or seen.ended.any() else written[lane]

    def patience(lane: int) -> int:
        return 2 * min(max(*lead_times[lane], *written[lane]), _MOST_PATIENCE * max(written[lane]))

    lead_times, blind = (of_lane(SUPPLY), of_lane(DISTRIBUTION)), last_portals(chain)
    stays = {}
    for place in range(chain.store):
        lane = SUPPLY if place < chain.main else DISTRIBUTION
        if place != chain.main and not 0 <= blind[lane] <= place:
            trips = Trips.of(by_subject[FIRST_STAY + place], last, max(written[lane]))
            missed = math.prod(misses[place + 1 :]) if lane == DISTRIBUTION else 0.0
            stays[place] = _stay(trips, last, written[lane], missed)
    door = misses[chain.store if blind[DISTRIBUTION] < 0 else blind[DISTRIBUTION]]
    return LaneEstimates(
        lead_times,
        (patience(SUPPLY), patience(DISTRIBUTION)),
        stays,
        door / (1 - door) if door < 1 else 0.0,
        _slips(chain, misses, stays),
    )


def _stay(trips: Trips, last: int, written: LeadTime, missed_by_all: float) -> Stay:
    slow = 2 * max(written) > LONGEST_TRIP
    gone = (
        trips.loss(missed_by_all + _USUAL_LOSS, singly=True),
        trips.loss(missed_by_all + _USUAL_LOSS),
    )
    odds = missed_by_all / max(1 - missed_by_all, 1e-9)
    return Stay(
        usual=quantile(trips.ended, 0.5) if trips.ended.any() else min(written) - 1,
        overdue=2 * max(written) if slow else overdue_after(trips),
        horizon=2 * max(written) if slow else trips.horizon,
        stalled=last - np.flatnonzero(trips.stalled),
        gone=gone[0],
        unread_shares=(min(odds * (1 / gone[0] - 1), 1.0), min(odds * (1 / gone[1] - 1), 1.0)),
    )


def _slips(chain: Chain, misses: list[float], stays: dict[int, Stay]) -> tuple[float, float]:
    """Of the units that leave main, the share that no portal ever reads; of those, the share that arrives."""
    portals = [
        place for place in range(chain.main + 1, chain.store + 1) if chain.installations[place].readers
    ]
    if not portals:
        return 0.0, 0.0
    stay = stays.get(portals[0])
    return (misses[portals[0]] * stay.gone, stay.unread_shares[0]) if stay else (misses[portals[0]], 1.0)


def _portal_totals(chain: Chain, cells: Array) -> Array:
    """By installation and outcome."""
    first = FIRST_STAY + len(chain.installations)
    cells = cells.compress(cells["subject"] >= first)
    index = (cells["subject"].astype(np.int64) - first) * 4 + cells["outcome"]
    return np.bincount(index, cells["units"], 4 * len(chain.installations)).reshape(-1, 4)


def _in_outages(chain: Chain, cells: Array) -> Array:
    """The part of `_portal_totals` from runs of periods in which a portal that usually works read little."""
    first, totals = FIRST_STAY + len(chain.installations), np.zeros((len(chain.installations), 4))
    for subject in np.unique(cells["subject"][(cells["subject"] >= first) & (cells["outcome"] == MISSED)]):
        own = cells.compress((cells["subject"] == subject) & (cells["outcome"] <= MISSED))
        index = 2 * np.unique(own["period"], return_inverse=True)[1] + own["outcome"]
        tags = np.bincount(index, own["units"], (index.max() | 1) + 1).reshape(-1, 2)
        runs = np.convolve(tags[:, MISSED] > tags[:, READ], np.ones(_OUTAGE)) == _OUTAGE
        out = np.convolve(runs, np.ones(_OUTAGE), "valid") > 0
        if 2 * out.sum() < len(out):
            totals[subject - first, :2] = tags[out].sum(axis=0)
    return totals


def _miss_rates(chain: Chain, cells: Array) -> list[float]:
    """By installation: the chance that a tag enters it unread."""
    totals, rates = _portal_totals(chain, cells) - _in_outages(chain, cells), []
    others = totals[: chain.store].sum(axis=0)
    for place, installation in enumerate(chain.installations):
        missed = max(totals[place, MISSED] + totals[place, SURPLUS], 0)
        read = totals[place, READ] + totals[place, READ_BETWEEN_COUNTS]
        if installation.read_rate is not None:
            prior, worth = 1 - installation.read_rate, _STATED_AT_STORE if place == chain.store else _STATED
        elif place == chain.store:
            prior, worth = others[MISSED] / (others[MISSED] + others[READ] + _UNSTATED), _LIKE_THE_OTHERS
        else:
            prior, worth = 0.0, _UNSTATED
        rates.append(
            float((missed + worth * prior) / (missed + read + worth)) if installation.readers else 1.0
        )
    return rates


def recent_read_rates(chain: Chain, cells: Array, period: int) -> dict[str, float]:
    """Each portal's share of the tags that lately showed up after it."""
    totals = _portal_totals(chain, cells.compress(cells["period"] >= period - 1 - _RECENT))
    return {
        installation.name: float(read / (read + missed))
        for installation, (read, missed) in zip(chain.installations, totals[:, [READ, MISSED]], strict=True)
        if read + missed >= _ENOUGH_TAGS
    }
