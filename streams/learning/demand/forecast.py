"""Demand per product, from its sales. docs/demand.md explains the method.

A forecast rests on one product's past and the chain alone, so it is the same on any partition.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import solver
from schemas.chain import Chain
from schemas.products import Product
from schemas.topology import LeadTime
from streams.arrays import Array
from streams.learning.demand.calendar import Timeline
from streams.learning.demand.evidence import dispersion, observe, trim_freaks
from streams.learning.demand.law import LevelEstimate, law
from streams.learning.demand.level import follow
from streams.learning.demand.pattern import apply_pattern, clear_closed
from streams.learning.demand.prior import Prior, prior_of
from streams.ledger.rows import HISTORY

_LONGEST_PATTERN = 200  # periods ahead; from there on, the average stands for it
_LONGEST_LIST = 3660  # periods ahead
_SHORTEST_PERIOD = 1 / 8  # days; in shorter ones the level may drift as fast as in this


class Past(NamedTuple):
    """The last HISTORY periods of a product, oldest first, up to the one that has just ended."""

    product: Product
    sold: Array  # net of returns
    closing: Array  # the store's stock at each period's end, or UNKNOWN_STOCK before any count or delivery
    lead_times: tuple[LeadTime, LeadTime]  # supply, distribution


def forecast(chain: Chain, period: int, pasts: Sequence[Past]) -> list[solver.Demand | None]:
    """Each product's demand from `period` on; None to keep the chain file's."""
    timelines: dict[int, Timeline] = {}
    turn = Timeline(chain.calendar, period, 0).turn
    demands, lanes, to_store, in_all = [], None, 1, 2
    for past in pasts:
        if past.lead_times is not lanes:
            supply, distribution = lanes = past.lead_times
            to_store = _typical(distribution)
            in_all = _typical(supply) + to_store
        reach = _reach(past.product, period, in_all)
        if reach not in timelines:
            timelines[reach] = Timeline(chain.calendar, period, reach + turn)
        demands.append(_demand(past, timelines[reach], to_store, in_all))
    return demands


def _typical(lead_time: LeadTime) -> int:
    return max(round(sum(periods * chance for periods, chance in lead_time.items())), 1)


def _reach(product: Product, period: int, in_all: int) -> int:
    """The periods ahead that get their own mean: a little past both lead times, and all that are listed."""
    listed = len(product.demand.mean or ()) if product.demand else 0
    return max(min(in_all + math.ceil(in_all / 4), _LONGEST_PATTERN), min(listed - period, _LONGEST_LIST))


def _demand(past: Past, timeline: Timeline, to_store: int, in_all: int) -> solver.Demand | None:
    prior = prior_of(past.product, past.sold, timeline)
    level = _level(past, prior, timeline)
    if level is None or _pmf_holds(past.product, prior, level):
        return None
    return law(level, prior.exposure[HISTORY:], timeline.turn, to_store, in_all, not past.product.forecast)


def _level(past: Past, prior: Prior, timeline: Timeline) -> LevelEstimate | None:
    """Leaves the patterns in `prior.exposure`."""
    units, sold_out, exposure = np.empty(HISTORY), np.zeros(HISTORY, np.bool_), prior.exposure
    has_evidence, selling = observe(past.sold, past.closing, exposure, units, sold_out)
    if not (selling or (has_evidence and prior.mean)):
        return None
    trim_freaks(units, exposure, prior.mean + 2 * math.sqrt(prior.mean * prior.dispersion))
    for slots, count, turn, caution, may_close in timeline.cycles:
        if may_close:
            clear_closed(units, exposure, slots, count, turn)
        apply_pattern(units, exposure, slots, count, turn, caution)
    noise, stocked = dispersion(units, exposure, prior.dispersion), bool(past.closing[-1] > 0)
    days = max(timeline.days_per_period, _SHORTEST_PERIOD)
    mean, error, drift = follow(units, exposure, sold_out, stocked, noise, prior.mean, days)
    return LevelEstimate(mean, error, drift, noise)


def _pmf_holds(product: Product, prior: Prior, level: LevelEstimate) -> bool:
    """A pmf has a shape that we cannot learn, so it stands until the sales speak against it."""
    return (
        product.demand is not None
        and product.demand.pmf is not None
        and abs(level.mean - prior.mean) <= 1.5 * math.sqrt(level.error)
        and prior.dispersion / 1.5 <= level.noise <= 1.5 * max(prior.dispersion, 1)
        and bool((prior.exposure[HISTORY:] == 1).all())
    )
