"""How long trips take, by Kaplan and Meier's estimate with a share that never arrives.

All units that set out in one period are one shipment: they share its weight, however many they are.
"""

from dataclasses import dataclass

import numpy as np

from streams.ledger.forms import HISTORY, Array
from streams.ledger.rules import LeadTime
from streams.ledger.tally import BEGUN, ENDED, LONGEST_TRIP

_HALF_LIFE = 180  # periods, of a shipment's weight
_WEIGHTS = 0.5 ** (np.arange(HISTORY) / _HALF_LIFE)
_PRIOR_SHIPMENTS = 3.0  # what the chain file's lead time is worth at first
_PRIOR_HALF_LIFE = 8  # shipments; a prior that lingered would keep a false tail, and the tail sets the level
_NEGLIGIBLE = 0.002  # of a lead time's two tails
_DURATIONS = LONGEST_TRIP + 1


@dataclass(frozen=True)
class Trips:
    """Shipments' weights, by the number of period ends that they saw under way."""

    ended: Array
    open: Array  # still under way, having lasted at least this long
    horizon: int  # a shipment that is older than this will not come
    finished: float  # the weight of the shipments of which nothing more is expected
    never_came: float  # and of their parts that did not arrive

    @classmethod
    def of(cls, cells: Array, last: int, longest: int) -> "Trips":
        """`cells` are one subject's, up to the end of period `last`. `longest` is the prior's longest trip."""
        cells = cells.compress((cells["period"] <= last) & (cells["period"] > last - HISTORY))
        ages, units, done = last - cells["period"], cells["units"], cells["outcome"] != BEGUN
        arrived = np.bincount(ages[done], np.maximum(units[done], 0), HISTORY)
        sent = np.maximum(np.bincount(ages[~done], units[~done], HISTORY), arrived)
        per_unit = _WEIGHTS / np.maximum(sent, 1)
        weights = np.maximum(units[done], 0) * per_unit[ages[done]]
        ended = np.bincount(cells["outcome"][done] - ENDED, weights, _DURATIONS)
        waiting, age = (sent - arrived) * per_unit, np.arange(HISTORY)
        horizon = min(2 * max(longest, quantile(ended, 0.95) + 1), LONGEST_TRIP)
        over = (age >= horizon) | ((2 * arrived >= sent) & (age > quantile(ended, 1 - _NEGLIGIBLE)))
        open_ = np.bincount(np.minimum(age, LONGEST_TRIP), waiting, _DURATIONS)
        return cls(ended, open_, horizon, float((sent * per_unit)[over].sum()), float(waiting[over].sum()))

    def survival(self, prior: Array | float = 0.0) -> Array:
        """The chance of not having arrived, by duration. `prior` adds the weights of imagined trips."""
        ended = self.ended + prior
        at_risk = np.cumsum((ended + self.open)[::-1])[::-1]
        return np.cumprod(1 - ended / np.maximum(at_risk, 1e-300))

    def loss(self, prior: float = 0.0) -> float:
        """The share that is never seen again."""
        return (self.never_came + 2 * prior) / (self.finished + 2)


def quantile(weights: Array, share: float) -> int:
    return int(np.searchsorted(np.cumsum(weights), share * weights.sum() * (1 - 1e-12)))


def lead_time(trips: Trips, written: LeadTime) -> LeadTime:
    """The lead time of the goods that do arrive. A trip that ends in the period it began has lead time 1."""
    if trips.loss() > 0.5 or max(written) >= LONGEST_TRIP:
        return written
    worth = _PRIOR_SHIPMENTS * 0.5 ** (trips.ended.sum() / _PRIOR_HALF_LIFE)
    survival = trips.survival(
        worth * np.bincount([each - 1 for each in written], list(written.values()), _DURATIONS)
    )
    chances = -np.diff(survival, prepend=1.0)
    # What has outlasted every arrival, and is more than is usually lost, comes a period later at best.
    waiting = np.flatnonzero(trips.open[: trips.horizon] > 1e-12)
    if len(waiting) and survival[-1] > trips.loss():
        chances[max(waiting[-1] + 1, quantile(chances, 1))] += survival[-1] - trips.loss()
    first, last = quantile(chances, _NEGLIGIBLE), quantile(chances, 1 - _NEGLIGIBLE)
    # Whole thousandths leave the solver the same problem from one period to the next more often.
    shares = np.diff(
        np.round(1000 * np.cumsum(chances[first : last + 1]) / chances[first : last + 1].sum()), prepend=0
    )
    return {first + 1 + index: share / 1000 for index, share in enumerate(shares.tolist()) if share}


def overdue_after(trips: Trips) -> int:
    """The periods unseen after which a tag is twice as likely gone as on its way."""
    loss = trips.loss()
    if trips.finished < 8 or loss > 0.3:  # too little is known, or a portal is out
        return trips.horizon
    survival = trips.survival()
    gone = np.flatnonzero(survival - survival[-1] <= max(loss / 2, _NEGLIGIBLE))
    after = max(int(gone[0]), quantile(trips.ended, 0.9)) + 1
    # Where nothing gets lost, a shipment that is later than any before it is just late.
    return min(after, trips.horizon) if loss > 2 * _NEGLIGIBLE else trips.horizon
