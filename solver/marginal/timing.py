"""When shipments leave and arrive.

Delays are taken to move together, as they do where nothing overtakes: one draw from 0 to 1 picks the same
quantile of every arrival law. A few draws, the scenarios, stand for them all.
"""

from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.arrays import NO_LAW, Lane, Terms, at

_FINEST = 0.25  # of the chance that is left: what a scenario stands for at least
_NEGLIGIBLE = 1e-3
_MOST_SCENARIOS = 26  # enough for those two
_LONGEST_GAP = 366
_FORESEEN = 0.6  # the chance that goods which are late stay away for one more period


class Opening(NamedTuple):
    period: int
    gap: int  # the periods until the next one


class Scenario(NamedTuple):
    chance: float
    draw: float
    first: int  # the period in which the shipment arrives
    stop: int  # that in which the next one does, or the season's end


@part
def next_open(closed: np.ndarray, period: int) -> int:
    while period < len(closed) and closed[period]:
        period += 1
    return period


@part
def opening(closed: np.ndarray, start: int, price: np.ndarray, holding: float, terms: Terms) -> Opening:
    """The first from `start` on. The next is the first at which goods are no dearer than to hold these."""
    period = next_open(closed, start)
    following = next_open(closed, period + 1)
    while holding > 0 and following < min(period + _LONGEST_GAP, terms.periods):
        gap = following - period
        if at(price, following) * terms.discount**gap <= at(price, period) + gap * holding:
            break
        following = next_open(closed, following + 1)
    return Opening(period, following - period)


@part
def arrival(arrived: np.ndarray, law: int, draw: float) -> int:
    period = 0
    while period < arrived.shape[1] and arrived[law, period] < draw:
        period += 1
    return period


@part
def _next_change(arrived: np.ndarray, law: int, draw: float) -> float:
    """The highest draw that gives the same arrival."""
    period = arrived.shape[1] if law == NO_LAW else arrival(arrived, law, draw)
    return arrived[law, period] if period < arrived.shape[1] else 1.0


@allocating_part
def draws(lane: Lane) -> np.ndarray:
    """The edges between scenarios, from 0 to 1. Fixed lead times give one scenario."""
    edges, count = np.zeros(_MOST_SCENARIOS + 1), 0
    while edges[count] < 1:
        least = edges[count] + (1 - edges[count]) * _FINEST
        edge = min(
            _next_change(lane.arrived, lane.regular, least), _next_change(lane.arrived, lane.express, least)
        )
        edge = min(edge, _next_change(lane.arrived, lane.following, least))
        for law in lane.law:
            edge = min(edge, _next_change(lane.arrived, law, least))
        count += 1
        edges[count] = edge if edge < 1 - _NEGLIGIBLE else 1.0
    return edges[: count + 1]


@part
def scenario(lane: Lane, edges: np.ndarray, number: int, sent: Opening, periods: int) -> Scenario:
    draw = (edges[number] + edges[number + 1]) / 2
    first = sent.period + arrival(lane.arrived, lane.regular, draw)
    stop = sent.period + sent.gap + arrival(lane.arrived, lane.following, draw)
    return Scenario(edges[number + 1] - edges[number], draw, first, min(stop, periods))


@part
def is_foreseen(lane: Lane, case: Scenario, sent: Opening) -> bool:
    """Whether a shipment that is this late is known to be, a period before. Only then is express in time."""
    due = min(case.first - sent.period, lane.arrived.shape[1])
    waiting = 1 - lane.arrived[lane.regular, due - 1] if due > 0 else 1.0
    return waiting >= _FORESEEN * (1 - lane.arrived[lane.regular, due - 2] if due > 1 else 1.0)


@part
def behind_all(lane: Lane, case: Scenario) -> int:
    """When the shipment arrives if it cannot overtake goods that are held up."""
    period = case.first
    for law in lane.law:
        period = max(period, arrival(lane.arrived, law, case.draw))
    return period


@allocating_part
def coming(lane: Lane, draw: float, periods: int, latest: int) -> np.ndarray:
    """The units that arrive in each period, none after `latest`. Their running sum is rounded."""
    expected, units = np.zeros(periods), np.zeros(periods, np.int64)
    for k in range(len(lane.units)):
        period = min(arrival(lane.arrived, lane.law[k], draw), latest)
        if period < periods:
            expected[period] += lane.units[k] * lane.share
    owed = 0.5
    for t in range(periods):
        owed += expected[t]
        units[t] = int(owed)
        owed -= units[t]
    return units
