"""How long trips take, by Kaplan and Meier's estimate with a share that never arrives.

All units that set out in one period are one shipment: they share its weight, however many they are.
"""

from typing import Annotated, Any

import numpy as np

from schemas.topology import LeadTime
from streams.arrays import Array, Float, Int64, Row, Table
from streams.jit import inner, int64, kernel, leaf
from streams.learning.lanes.pool import Cell
from streams.learning.lanes.shipments import DURATIONS, LAST, NO_CHANCE
from streams.learning.weights import quantile, total
from streams.ledger.rows import HISTORY
from streams.ledger.tally import BEGUN, ENDED, LONGEST_TRIP

_HALF_LIFE = 180  # periods, of a shipment's weight
_WEIGHTS = 0.5 ** (np.arange(HISTORY) / _HALF_LIFE)  # by age
_PRIOR_SHIPMENTS = 3.0  # what the chain file's lead time is worth at first
_PRIOR_HALF_LIFE = 8  # shipments; a prior that lingered would keep a false tail, and the tail sets the level
_PRIOR_UNITS = 20  # what a guess at the share that is never seen again is worth
NEGLIGIBLE = 0.002  # of a lead time's two tails
_ENOUGH = 8  # shipments, to conclude anything from
_CHANGED, _NOTICEABLY = 5.0, 0.15  # standard errors, and the logarithm of a ratio of lead times
_LOG_LEAD_TIMES = np.log1p(np.arange(DURATIONS))


class Trips(Row):
    """Shipments' weights go by the number of period ends that they saw under way."""

    ended: Annotated[Array, "<f8", (DURATIONS,)]
    open: Annotated[Array, "<f8", (DURATIONS,)]
    straggling: Annotated[Array, "<f8", (DURATIONS,)]  # units, of shipments that are mostly still under way
    stalled: Annotated[Array, "u1", (HISTORY,)]  # by age: it is missing as a whole, not tag by tag
    longest_wait: Int64  # a shipment that is older than this will not come
    over: Int64  # shipments of which nothing more is expected
    over_and_stalled: Int64
    # Their units, weighed: of all of them, and of those that did come.
    sent: Float
    gone: Float
    sent_singly: Float
    gone_singly: Float


def trips_of(cells: Any, last: int, longest: int, left_out: Array, *, may_change: bool = False) -> Trips:
    """`cells` are one subject's, up to the end of period `last`. `longest` is the chain file's trip.

    `left_out` flags periods, oldest first. With `may_change`, so are those before a clear change.
    """
    trips = Trips.table(1)[0]
    _fill(trips, cells, last, longest, left_out, may_change)
    return trips


@kernel
def _fill(
    trips: Trips, cells: Table[Cell], last: int, longest: int, left_out: Array, may_change: bool
) -> None:
    sent, arrived, times = np.zeros(HISTORY), np.zeros(HISTORY), np.zeros(HISTORY)  # by age
    for index in range(len(cells)):
        cell, age = cells[index], last - cells[index].period
        if 0 <= age < HISTORY and not left_out[LAST - age]:
            if cell.outcome == BEGUN:
                sent[age] += cell.units
            elif cell.units > 0:
                arrived[age] += cell.units
                times[age] += cell.units * _LOG_LEAD_TIMES[cell.outcome - ENDED]
    ages = _since_last_change(cells, last, arrived, times) if may_change else HISTORY
    for age in range(ages):
        sent[age] = max(sent[age], arrived[age])
    for index in range(len(cells)):
        cell, age = cells[index], last - cells[index].period
        if 0 <= age < ages and arrived[age] and cell.outcome != BEGUN and cell.units > 0:
            trips.ended[cell.outcome - ENDED] += cell.units * _WEIGHTS[age] / sent[age]
    trips.longest_wait = min(2 * max(longest, quantile(trips.ended, 0.95) + 1), LONGEST_TRIP)
    _sum_up(trips, sent[:ages], arrived)


@leaf
def _sum_up(trips: Trips, sent: Array, arrived: Array) -> None:
    slowest, came, due = quantile(trips.ended, 1 - NEGLIGIBLE), float(_PRIOR_UNITS), float(_PRIOR_UNITS)
    for age in range(len(sent)):
        if _is_over(trips, age, sent[age], arrived[age], slowest):
            came, due = came + arrived[age], due + sent[age]
    for age in range(len(sent)):
        usual, waiting, weight = sent[age] * came / due, sent[age] - arrived[age], _WEIGHTS[age]
        trips.stalled[age] = 2 * arrived[age] < usual and usual - arrived[age] >= NO_CHANCE
        trips.open[min(age, LONGEST_TRIP)] += weight * waiting / max(sent[age], 1)
        if age < trips.longest_wait and 2 * waiting > sent[age]:
            trips.straggling[age] = waiting
        if _is_over(trips, age, sent[age], arrived[age], slowest):
            trips.over, trips.over_and_stalled = trips.over + 1, trips.over_and_stalled + trips.stalled[age]
            trips.sent, trips.gone = trips.sent + weight * sent[age], trips.gone + weight * waiting
            if not trips.stalled[age]:
                trips.sent_singly += weight * sent[age]
                trips.gone_singly += weight * waiting


@leaf
def _is_over(trips: Trips, age: int, sent: float, arrived: float, slowest: int) -> bool:
    return sent > 0 and (age >= trips.longest_wait or (2 * arrived >= sent and age > slowest))


@leaf
def loss(trips: Trips, prior: float, singly: bool) -> float:
    """The share of units that is never seen again; if `singly`, from shipments that did come."""
    gone, sent = (trips.gone_singly, trips.sent_singly) if singly else (trips.gone, trips.sent)
    return (gone + _PRIOR_UNITS * prior) / (sent + _PRIOR_UNITS)


@inner
def _since_last_change(cells: Table[Cell], last: int, arrived: Array, times: Array) -> int:
    """The ages that are younger than a clear change of the lead time, as with a new carrier."""
    took = np.zeros(DURATIONS)
    for index in range(len(cells)):
        cell, age = cells[index], last - cells[index].period
        if 0 <= age < HISTORY and arrived[age] and cell.outcome != BEGUN and cell.units > 0:
            took[cell.outcome - ENDED] += cell.units / arrived[age]
    ages, count = np.empty(HISTORY, np.int64), 0
    for age in range(quantile(took, 0.9) + 1, HISTORY):  # of the youngest, only the quick ones have come
        if arrived[age]:
            ages[count], times[count], count = age, times[age] / arrived[age], count + 1
    newer = _newer_of_two_kinds(times[:count]) if count >= 2 * _ENOUGH else 0
    return ages[newer] if newer else HISTORY


@leaf
def _newer_of_two_kinds(times: Array) -> int:
    """How many of `times`, from the first on, differ clearly from the rest; or 0."""
    size, mean = len(times), total(times) / len(times)
    running = squares = steps = explained = apart = 0.0
    split = int64(0)
    for index in range(size):
        newer, running = index + 1, running + times[index] - mean
        squares += (times[index] - mean) ** 2
        steps += (times[index] - times[max(index - 1, 0)]) ** 2
        if _ENOUGH <= newer <= size - _ENOUGH:
            difference = running * size / (newer * (size - newer))
            if running * difference > explained:
                split, explained, apart = newer, running * difference, abs(difference)
    spread = (squares - explained) / size + 1e-6
    # Shipments that queue behind each other are not independent, and so prove less.
    alike = min(max(1 - steps / (size - 1) / (2 * spread), 0), 0.98)
    clear = explained > _CHANGED**2 * spread * (1 + alike) / (1 - alike)
    return split if clear and apart > _NOTICEABLY else 0


def chances_of(lead_time: LeadTime) -> Array:
    """By duration. A trip that ends in the period in which it began has lead time 1."""
    return np.bincount(
        [min(each - 1, LONGEST_TRIP) for each in lead_time], list(lead_time.values()), DURATIONS
    )


def lead_time_of(chances: Array) -> LeadTime:
    """Whole thousandths leave the solver the same problem from one period to the next more often."""
    shares = _thousandths(chances)
    (durations,) = shares.nonzero()
    return dict(zip((durations + 1).tolist(), (shares[durations] / 1000).tolist(), strict=True))


@kernel
def _thousandths(chances: Array) -> Array:
    first, last = quantile(chances, NEGLIGIBLE), quantile(chances, 1 - NEGLIGIBLE)
    shares, whole, running, given = np.zeros(last + 1), total(chances[first : last + 1]), 0.0, 0.0
    for index in range(first, last + 1):
        running += chances[index]
        shares[index] = np.rint(1000 * running / whole) - given
        given += shares[index]
    return shares


@kernel
def normal_chances(trips: Trips, written: Array, all_alike: Trips) -> Array:
    """By duration, of the goods that do arrive. `all_alike` sums the lanes that are `written` the same."""
    if loss(trips, 0.0, False) > 0.9:
        return written.copy()
    shipments, prior, chances = total(trips.ended), written.copy(), np.empty(DURATIONS)
    others = total(all_alike.ended) - shipments
    if others > 1e-6:  # a store with little history borrows from them
        _kaplan_meier(all_alike, written, _worth(others), prior)
    unexplained = _kaplan_meier(trips, prior, _worth(shipments) / total(prior), chances)
    _add_stragglers(chances, unexplained, trips)
    if shipments + others >= _ENOUGH:
        # One mishap is no tail. In full it would raise every level by days of demand, for weeks.
        slowest = max(
            quantile(chances, 1 - 1.1 / max(shipments, _ENOUGH)) + 1, quantile(prior, 1 - NEGLIGIBLE)
        )
        for duration in range(slowest + 1, DURATIONS):
            chances[slowest], chances[duration] = chances[slowest] + chances[duration], 0.0
    return chances


@leaf
def _worth(shipments: float) -> float:
    return _PRIOR_SHIPMENTS * 0.5 ** (shipments / _PRIOR_HALF_LIFE)


@leaf
def _kaplan_meier(trips: Trips, prior: Array, worth: float, chances: Array) -> float:
    """Gives the chance that is left over. `prior` are imagined trips, each with this `worth`."""
    at_risk, survival = 0.0, 1.0
    for duration in range(LONGEST_TRIP, -1, -1):
        ended = trips.ended[duration] + worth * prior[duration]
        at_risk += ended + trips.open[duration]
        chances[duration] = ended / max(at_risk, 1e-300)
    for duration in range(DURATIONS):
        chances[duration], survival = survival * chances[duration], survival * (1 - chances[duration])
    return survival


@leaf
def _add_stragglers(chances: Array, unexplained: float, trips: Trips) -> None:
    """A shipment that has outlasted every arrival comes a period later at best, unless it is lost."""
    longest, finished = quantile(chances, 1 - NEGLIGIBLE), trips.over + 1
    beyond = total(trips.open[longest:])
    for age in range(longest, trips.longest_wait):
        if trips.straggling[age]:
            lost = max(loss(trips, 0.0, True) ** trips.straggling[age], trips.over_and_stalled / finished)
            chances[age + 1] += unexplained * trips.open[age] / beyond / (1 + lost * finished)


@kernel
def usual_and_overdue(trips: Trips) -> tuple[int, int]:
    """The median, and the periods unseen after which a single tag is twice as likely gone as on its way."""
    usual, gone, chances = quantile(trips.ended, 0.5), loss(trips, 0.0, True), np.zeros(DURATIONS)
    # Where nothing gets lost, a tag that is later than any before it is just late.
    if trips.over < _ENOUGH or gone <= 2 * NEGLIGIBLE:
        return usual, trips.longest_wait
    _kaplan_meier(trips, chances, 0.0, chances)
    periods, coming = LONGEST_TRIP, 0.0
    while periods and coming + chances[periods] <= gone / 2:
        periods, coming = periods - 1, coming + chances[periods]
    return usual, min(max(periods, quantile(trips.ended, 0.9)) + 1, trips.longest_wait)
