"""The chain and what was learned of it, as the numbers that the compiled books read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from schemas.topology import SUPPLY, LeadTime
from streams.arrays import Array
from streams.ledger.rows import DISTRIBUTION, RULES


class Stay(NamedTuple):
    """How long tags are at an installation on a lane, in periods, and what becomes of those that stay on."""

    usual: int
    overdue: int  # for a tag whose shipment has moved on
    horizon: int  # for one whose shipment is stalled
    stalled: Array  # the periods in which those shipments came
    gone: float  # the share of single tags that is never seen again
    unread_shares: tuple[float, float]  # of those, the share in the store; and the same for containers


@dataclass(frozen=True)
class LaneEstimates:
    """How goods travel. With no `stays`, nothing is written off."""

    lead_times: tuple[LeadTime, LeadTime]  # by lane
    patience: tuple[int, int]  # by lane: a commitment lapses once more periods than this have ended
    stays: Mapping[int, Stay] = field(default_factory=dict)  # by installation
    missed_odds: float = 0.0
    slips: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def as_written(cls, supply: LeadTime, distribution: LeadTime) -> "LaneEstimates":
        return cls((supply, distribution), (2 * max(supply), 2 * max(distribution)))


def last_portals(chain: Chain) -> tuple[int, int]:
    """By lane: the last installation that sees its goods, if its end has no portal; or else -1."""
    portals = [place for place, installation in enumerate(chain.installations) if installation.readers]
    supply = (
        -1 if chain.main in portals else max((place for place in portals if place < chain.main), default=-1)
    )
    return supply, -1 if chain.store in portals else max([chain.main, *portals])


def rules_for(chain: Chain, habits: LaneEstimates, starts: Sequence[int], period: int) -> Array:
    """`starts` ends with the start of `period`."""
    table = np.zeros(1, RULES)
    rules = table[0]
    rules["main"], rules["store"], rules["learn"] = chain.main, chain.store, chain.policy.learn
    rules["portal"][: chain.store + 1] = [bool(each.readers) for each in chain.installations]
    rules["settle"], rules["retire"] = chain.policy.settle // MICROSECOND, chain.policy.retire // MICROSECOND
    rules["origin"], rules["starts"] = period + 1 - len(starts), starts
    rules["patience"], rules["last_seen_at"] = habits.patience, last_portals(chain)
    for lane in (SUPPLY, DISTRIBUTION):
        lead_time = habits.lead_times[lane]
        chances = np.bincount(list(lead_time), list(lead_time.values()))
        rules["longest"][lane] = len(chances) - 1
        rules["arrived"][lane, : len(chances)] = np.round(np.cumsum(chances) / chances.sum(), 12)
    for place, stay in habits.stays.items():
        rules["usual_stay"][place], rules["unread_share"][place] = stay.usual, stay.unread_shares
        rules["overdue"][place] = stay.overdue, stay.horizon
        rules["stalled"][place, np.maximum(stay.stalled - rules["origin"], 0)] = 1
    rules["missed_odds"], rules["slips"] = habits.missed_odds, habits.slips
    return table
