"""From the pooled tally to lead times, portals' read rates, and when to write a tag off."""

import math

import numpy as np

from schemas.chain import Chain
from streams.learning.trips import Trips, lead_time, overdue_after, quantile
from streams.ledger.forms import DISTRIBUTION, SUPPLY, Array
from streams.ledger.rules import Habits, LeadTime, last_portals
from streams.ledger.tally import FIRST_STAY, LONGEST_TRIP, MISSED, READ, READ_BETWEEN_COUNTS, SURPLUS

# What a prior read rate is worth, in tags. Little can check the store's portal, so its prior counts more.
_STATED, _STATED_AT_STORE, _UNSTATED, _LIKE_THE_OTHERS = 200, 5000, 50, 300
_USUAL_LOSS = 0.01  # until the lane has shown its own
_RECENT, _ENOUGH_TAGS = 7, 20  # periods and tags behind a read rate that is reported
# Orders that are delivered short look like ever longer lead times, and must still lapse in the end.
_MOST_PATIENCE = 4  # times the chain file's


def learned_habits(chain: Chain, cells: Array, written: tuple[LeadTime, LeadTime], period: int) -> Habits:
    """`cells` are one group's, as they stood when the period before `period` was decided."""

    def trips(subject: int, lane: int) -> Trips:
        return Trips.of(cells.compress(cells["subject"] == subject), period - 2, max(written[lane]))

    def of_lane(lane: int) -> LeadTime:
        seen, end = trips(lane, lane), chain.installations[chain.main if lane == SUPPLY else chain.store]
        return lead_time(seen, written[lane]) if end.readers or seen.ended.any() else written[lane]

    def patience(lane: int) -> int:
        return 2 * min(max(*lead_times[lane], *written[lane]), _MOST_PATIENCE * max(written[lane]))

    lead_times = of_lane(SUPPLY), of_lane(DISTRIBUTION)
    misses, blind = _miss_rates(chain, cells), last_portals(chain)
    overdue, usual_stay, unread_share = [0] * chain.store, [0] * chain.store, [0.0] * chain.store
    for place in range(chain.store):
        lane = SUPPLY if place < chain.main else DISTRIBUTION
        if place == chain.main or 0 <= blind[lane] <= place:
            continue
        stay = trips(FIRST_STAY + place, lane)
        slow = 2 * max(written[lane]) > LONGEST_TRIP
        overdue[place] = 2 * max(written[lane]) if slow else overdue_after(stay)
        usual_stay[place] = quantile(stay.ended, 0.5) if stay.ended.any() else min(written[lane]) - 1
        if lane == DISTRIBUTION:
            unread_share[place] = _unread_share(stay, math.prod(misses[place + 1 :]))
    last = misses[chain.store if blind[DISTRIBUTION] < 0 else blind[DISTRIBUTION]]
    odds = last / (1 - last) if last < 1 else 0.0
    return Habits(
        lead_times, (patience(SUPPLY), patience(DISTRIBUTION)), overdue, usual_stay, unread_share, odds
    )


def _unread_share(stay: Trips, missed_by_all: float) -> float:
    """Of the tags that are never seen again, those that the portals further on account for."""
    gone = stay.loss(missed_by_all + _USUAL_LOSS)
    return min(missed_by_all / max(1 - missed_by_all, 1e-9) * (1 - gone) / gone, 1.0)


def _portal_totals(chain: Chain, cells: Array) -> Array:
    """By installation and outcome."""
    first = FIRST_STAY + len(chain.installations)
    cells = cells.compress(cells["subject"] >= first)
    index = (cells["subject"].astype(np.int64) - first) * 4 + cells["outcome"]
    return np.bincount(index, cells["units"], 4 * len(chain.installations)).reshape(-1, 4)


def _miss_rates(chain: Chain, cells: Array) -> list[float]:
    """By installation: the chance that a tag enters it unread."""
    totals, rates = _portal_totals(chain, cells), []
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
