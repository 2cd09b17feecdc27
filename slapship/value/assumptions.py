"""What a study takes for granted, beyond the chain file."""

import math
from dataclasses import dataclass
from datetime import timedelta

from schemas.chain import Chain
from slapship.value.layouts import longest_lead_time
from slapship.value.spells import Spells

YEAR = timedelta(days=365.25)
_QUARTER = timedelta(days=91)
_FEWEST_PERIODS, _LEAD_TIMES = 52, 8  # a run lasts at least so many of each


@dataclass(frozen=True)
class Assumptions:
    loss: float
    read_rates: dict[str, float]  # by installation after main
    count_every: int  # periods; 0 for never
    tag_price: float
    portal_cost: float  # per year
    periods: int
    runs: int
    sample: int  # products in a run
    seed: int
    spells: tuple[Spells, ...] = ()


def usual_count_interval(chain: Chain) -> int:
    """A quarter, or 91 periods where they are shorter than a day."""
    return min(max(round(_QUARTER / chain.calendar.period), 1), _QUARTER.days)


def usual_periods(chain: Chain, count_every: int) -> int:
    """Whole intervals between counts, as hidden loss grows from one to the next."""
    longest = longest_lead_time(chain, chain.products)
    least = max(4 * usual_count_interval(chain), _FEWEST_PERIODS, _LEAD_TIMES * longest)
    return math.ceil(least / count_every) * count_every if count_every else least
