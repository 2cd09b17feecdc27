"""How long trips take, by Kaplan and Meier's estimate with a share that never arrives.

All units that set out in one period are one shipment: they share its weight, however many they are.
"""

from dataclasses import dataclass

import numpy as np

from schemas.topology import LeadTime
from streams.arrays import Array
from streams.ledger.rows import HISTORY
from streams.ledger.tally import BEGUN, ENDED, LONGEST_TRIP

_HALF_LIFE = 180  # periods, of a shipment's weight
_AGES = np.arange(HISTORY)
_WEIGHTS = 0.5 ** (_AGES / _HALF_LIFE)
_PRIOR_SHIPMENTS = 3.0  # what the chain file's lead time is worth at first
_PRIOR_HALF_LIFE = 8  # shipments; a prior that lingered would keep a false tail, and the tail sets the level
_PRIOR_UNITS = 20  # what a guess at the share that is never seen again is worth
_NEGLIGIBLE = 0.002  # of a lead time's two tails
_DURATIONS = LONGEST_TRIP + 1
_ENOUGH = 8  # shipments, to conclude anything from
_NO_CHANCE = 3.5  # units that do not go missing together by chance
_CHANGED, _NOTICEABLY = 5.0, 0.15  # standard errors, and the logarithm of a ratio of lead times


@dataclass(frozen=True)
class Trips:
    """The arrays by age have one shipment in each place."""

    ended: Array  # shipments' weights, by the number of period ends that they saw under way
    sent: Array  # units, by age
    waiting: Array
    longest_wait: int  # a shipment that is older than this will not come
    over: Array  # by age: nothing more is expected of it
    stalled: Array  # by age: it is missing as a whole, so it is no matter of single tags

    @classmethod
    def of(cls, cells: Array, last: int, longest: int) -> "Trips":
        """`cells` are one subject's, up to the end of period `last`. `longest` is the chain file's trip."""
        ages = last - cells["period"]
        known = (ages >= 0) & (ages < HISTORY)
        begun, done = known & (cells["outcome"] == BEGUN), known & (cells["outcome"] != BEGUN)
        sent = np.bincount(ages[begun], cells["units"][begun], HISTORY)
        ages, units, durations = (
            ages[done],
            np.maximum(cells["units"][done], 0),
            cells["outcome"][done] - ENDED,
        )
        arrived = np.bincount(ages, units, HISTORY)
        sent = np.maximum(sent, arrived)
        ended = np.bincount(durations, units * _WEIGHTS[ages] / np.maximum(sent[ages], 1), _DURATIONS)
        longest_wait = min(2 * max(longest, quantile(ended, 0.95) + 1), LONGEST_TRIP)
        over = (longest_wait <= _AGES) | ((2 * arrived >= sent) & (quantile(ended, 1 - _NEGLIGIBLE) < _AGES))
        over &= sent > 0
        usual = sent * (arrived[over].sum() + _PRIOR_UNITS) / (sent[over].sum() + _PRIOR_UNITS)
        stalled = (2 * arrived < usual) & (usual - arrived >= _NO_CHANCE)
        return cls(ended, sent, sent - arrived, longest_wait, over, stalled)

    @property
    def open(self) -> Array:
        """Shipments' weights that are still under way, by age."""
        return _WEIGHTS * self.waiting / np.maximum(self.sent, 1)

    def survival(self, prior: Array | float = 0.0) -> Array:
        """The chance of not having arrived, by duration. `prior` adds the weights of imagined trips."""
        ended = self.ended + prior
        open_ = np.bincount(np.minimum(_AGES, LONGEST_TRIP), self.open)
        at_risk = np.cumsum((ended + open_)[::-1])[::-1]
        return np.cumprod(1 - ended / np.maximum(at_risk, 1e-300))

    def loss(self, prior: float = 0.0, *, singly: bool = False) -> float:
        """The share of units that is never seen again; if `singly`, from shipments that did come."""
        weights = _WEIGHTS * (self.over & ~self.stalled if singly else self.over)
        never_came, finished = (weights * self.waiting).sum(), (weights * self.sent).sum()
        return float((never_came + _PRIOR_UNITS * prior) / (finished + _PRIOR_UNITS))


def quantile(weights: Array, share: float) -> int:
    running = weights.cumsum()
    return int(running.searchsorted(share * running[-1] * (1 - 1e-12)))


def since_last_change(cells: Array, last: int) -> Array:
    """One lane's cells, less those from before its lead time clearly changed, as with a new carrier."""
    done = cells.compress((cells["outcome"] != BEGUN) & (cells["units"] > 0) & (cells["period"] <= last))
    ages, durations = last - done["period"], done["outcome"] - ENDED
    arrived = np.bincount(ages, done["units"], 1)
    # Of the youngest shipments, only the quick ones have come.
    shipments = np.flatnonzero(arrived)
    shipments = shipments[shipments > quantile(np.bincount(durations, done["units"] / arrived[ages], 1), 0.9)]
    if len(shipments) < 2 * _ENOUGH:
        return cells
    times = np.bincount(ages, done["units"] * np.log1p(durations))[shipments] / arrived[shipments]
    newer = _newer_of_two_kinds(times)
    return cells.compress(last - cells["period"] < shipments[newer]) if newer else cells


def _newer_of_two_kinds(times: Array) -> int:
    """How many of `times`, from the first on, differ clearly from the rest; or 0."""
    size, centred = len(times), times - times.mean()
    splits = np.arange(_ENOUGH, size - _ENOUGH + 1)
    explained = centred.cumsum()[splits - 1] ** 2 * size / (splits * (size - splits))
    best = int(explained.argmax())
    spread = ((centred**2).sum() - explained[best]) / size + 1e-6
    # Shipments that queue behind each other are not independent, and so prove less.
    alike = min(max(1 - (np.diff(times) ** 2).mean() / (2 * spread), 0), 0.98)
    clear = explained[best] > _CHANGED**2 * spread * (1 + alike) / (1 - alike)
    split = int(splits[best])
    return split if clear and abs(times[:split].mean() - times[split:].mean()) > _NOTICEABLY else 0


def lead_time(trips: Trips, written: LeadTime) -> LeadTime:
    """The lead time of the goods that do arrive. A trip that ends in the period it began has lead time 1."""
    if max(written) >= LONGEST_TRIP or trips.loss() > 0.9:
        return written
    worth = _PRIOR_SHIPMENTS * 0.5 ** (trips.ended.sum() / _PRIOR_HALF_LIFE)
    survival = trips.survival(
        worth * np.bincount([each - 1 for each in written], list(written.values()), _DURATIONS)
    )
    chances = -np.diff(survival, prepend=1.0)
    _add_stragglers(chances, survival[-1], trips)
    if (shipments := trips.ended.sum()) >= _ENOUGH:
        # One mishap is no tail. In full it would raise every level by days of demand, for weeks.
        slowest = max(quantile(chances, 1 - 1.1 / shipments) + 1, max(written) - 1)
        chances = np.bincount(np.minimum(np.arange(_DURATIONS), slowest), chances)
    first, last = quantile(chances, _NEGLIGIBLE), quantile(chances, 1 - _NEGLIGIBLE)
    # Whole thousandths leave the solver the same problem from one period to the next more often.
    running = chances[first : last + 1].cumsum()
    shares = np.diff(np.round(1000 * running / running[-1]), prepend=0)
    return {first + 1 + index: share / 1000 for index, share in enumerate(shares.tolist()) if share}


def _add_stragglers(chances: Array, unexplained: float, trips: Trips) -> None:
    """A shipment that has outlasted every arrival comes a period later at best, unless it is lost."""
    longest = quantile(chances, 1 - _NEGLIGIBLE)
    ages = longest + np.flatnonzero((2 * trips.waiting > trips.sent)[longest : trips.longest_wait])
    if not len(ages):
        return
    finished = np.count_nonzero(trips.over) + 1
    whole = np.count_nonzero(trips.over & trips.stalled) / finished
    lost = np.maximum(trips.loss(singly=True) ** trips.waiting[ages], whole)
    weights = trips.open
    chances[ages + 1] += unexplained * weights[ages] / weights[longest:].sum() / (1 + lost * finished)


def overdue_after(trips: Trips) -> int:
    """The periods unseen after which a single tag is twice as likely gone as on its way."""
    loss = trips.loss(singly=True)
    # Where nothing gets lost, a tag that is later than any before it is just late.
    if np.count_nonzero(trips.over) < _ENOUGH or loss <= 2 * _NEGLIGIBLE:
        return trips.longest_wait
    survival = trips.survival()
    gone = np.flatnonzero(survival - survival[-1] <= loss / 2)
    return min(max(int(gone[0]), quantile(trips.ended, 0.9)) + 1, trips.longest_wait)
