"""The chain and what was learned of it, as the numbers that the compiled books read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.calendar import MICROSECOND
from schemas.chain import Chain
from streams.ledger.forms import DISTRIBUTION, RULES, SUPPLY, Array

LeadTime = dict[int, float]


@dataclass(frozen=True)
class Habits:
    """How goods travel. The lists are by installation, and empty if nothing is to be written off."""

    lead_times: tuple[LeadTime, LeadTime]  # by lane
    patience: tuple[int, int]  # by lane: a commitment lapses once more periods than this have ended
    overdue: Sequence[int] = ()
    usual_stay: Sequence[int] = ()
    unread_share: Sequence[float] = ()
    missed_odds: float = 0.0

    @classmethod
    def as_written(cls, supply: LeadTime, distribution: LeadTime) -> "Habits":
        return cls((supply, distribution), (2 * max(supply), 2 * max(distribution)))


def last_portals(chain: Chain) -> tuple[int, int]:
    """By lane: the last installation that sees its goods, if its end has no portal; or else -1."""
    portals = [place for place, installation in enumerate(chain.installations) if installation.readers]
    supply = (
        -1 if chain.main in portals else max((place for place in portals if place < chain.main), default=-1)
    )
    return supply, -1 if chain.store in portals else max([chain.main, *portals])


def rules_for(chain: Chain, habits: Habits, starts: Sequence[int], period: int) -> Array:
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
    for name in ("overdue", "usual_stay", "unread_share"):
        rules[name][: len(habits.overdue)] = getattr(habits, name)
    rules["missed_odds"] = habits.missed_odds
    return table
