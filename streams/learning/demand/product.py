"""One product's forecast, in one kernel.

The sales of all its stores together give its shape and its level. Each store then gets its share of them.
"""

from typing import NamedTuple

import numpy as np

from streams.arrays import Array, Float, Row, Table, zeros
from streams.jit import inner, leaf
from streams.learning.demand import evidence
from streams.learning.demand.calendar import Frame
from streams.learning.demand.evidence import Evidence, no_evidence, periods_of
from streams.learning.demand.level import FILTERS, ROWS, Filter, Level, Pace, begin, borrow, follow, weigh
from streams.learning.demand.peers import FIRST_ODDS, LEVELS, OF_PRODUCTS, OF_STORES, Figure, Peers, add
from streams.learning.demand.shape import apply_cycles, by_week, own_weeks, scale_weeks
from streams.learning.demand.weeks import OldWeeks
from streams.ledger.rows import HISTORY, SPREAD_OVER, StoreHistory

PRODUCT_STEP, STORE_STEP = 0.04, 0.2  # see Pace
SHORTEST_PERIOD = 1 / 8  # days; in shorter ones the level may drift as fast as in this
PRESUMED_SPREAD, LEAST_SPREAD = 0.3, 0.05  # the variance of the stores' levels, over their mean squared

_FILTER = Filter.DTYPE


class Stated(Row):
    """What the chain file says of a store's demand, or 0."""

    mean: Float  # of an ordinary period
    dispersion: Float


class Sales(NamedTuple):
    """All that is known of one product."""

    history: Table[StoreHistory]  # by store
    old: OldWeeks
    stated: Table[Stated]  # by store
    counts: Array  # by past period: its exposure before any pattern, or 0 if it is not to be learned from
    seasonal: bool  # the chain file does not give its course over the year
    may_guess: bool  # it starts from its peers before it has sold anything
    ahead: int  # periods of both lead times
    first: int  # the periods before it say nothing, and are not asked about


class Sum(NamedTuple):
    """Of the stores. A store that says nothing of a period takes its weight off the exposure."""

    seen: Evidence
    weights: Array  # by store: its share of the sales, over all the history; 0 if it has no evidence


@inner
def foresee(
    sales: Sales, shape: Array, frame: Frame, peers: Peers, figures: Table[Figure], levels: Table[Level]
) -> bool:
    """Fills in the level of each store, and last that of their sum. False if there is nothing to go by.

    Scales `shape` by the product's patterns, and adds to its group's `figures`.
    """
    stores, store = len(sales.history), no_evidence(HISTORY, sales.first)
    patterns = np.ones(len(shape))
    whole = _by_period(sales, store)
    apply_cycles(whole.seen, patterns, frame, peers, figures)
    weeks, common = peers.weeks if sales.seasonal else np.ones(len(peers.weeks)), 0.0
    _add_up(sales, _exposures(sales, patterns, frame, weeks), frame.week, store, whole)
    if sales.seasonal:
        own, loading = own_weeks(by_week(whole.seen, sales.old, frame, weeks), frame.year, peers, figures)
        scale_weeks(whole.seen.exposure, sales.first, frame, own / weeks)
        weeks, common = own, loading**2 * peers.error * frame.week
    if not _follow_sum(sales, whole, frame, peers, figures, levels[stores]):
        return False
    if stores == 1:
        levels[0] = levels[1]
    else:
        _share_out(sales, _exposures(sales, patterns, frame, weeks), whole, frame, peers, figures, levels)
    for each in range(stores + 1):
        levels[each].noise += common * levels[each].mean
    scale_weeks(patterns, sales.first, frame, weeks)
    for period in range(len(shape)):
        shape[period] *= patterns[period]
    return True


@inner
def _exposures(sales: Sales, patterns: Array, frame: Frame, weeks: Array) -> Array:
    exposures = sales.counts * patterns[:HISTORY]
    scale_weeks(exposures, sales.first, frame, weeks)
    return exposures


@inner
def _by_period(sales: Sales, store: Evidence) -> Sum:
    """The sales as they came, without those whose period is not known."""
    whole, total = Sum(no_evidence(HISTORY, sales.first), np.zeros(len(sales.history))), 0.0
    for index in range(len(sales.history)):
        history = sales.history[index]
        evidence.read(history, sales.counts, store)
        exposed = _total(store.exposure, store.first)
        weight = whole.weights[index] = (
            (_total(store.units, store.first) + 0.1) / (exposed + 0.1) * (exposed > 0)
        )
        total += weight
        for period in periods_of(store):
            timed = history.marks[period] & SPREAD_OVER == 0
            whole.seen.units[period] += timed * store.units[period]
            whole.seen.exposure[period] += timed * weight * store.exposure[period]
    if total > 0:
        _divide(whole.weights, total)
        _divide(whole.seen.exposure[sales.first :], total)
    return whole


@leaf
def _total(values: Array, first: int) -> float:
    """In four running sums, which need not wait for each other. HISTORY is a multiple of four."""
    a = b = c = d = 0.0
    for at in range(first // 4 * 4, HISTORY, 4):
        a, b, c, d = a + values[at], b + values[at + 1], c + values[at + 2], d + values[at + 3]
    return a + b + c + d


@leaf
def _divide(values: Array, by: float) -> None:
    for at in range(len(values)):
        values[at] /= by


@inner
def _demand_of(sales: Sales, index: int, exposures: Array, week: int, store: Evidence) -> None:
    history = sales.history[index]
    evidence.read(history, exposures, store)
    evidence.add_lost_sales(history, store, sales.stated[index].dispersion)
    evidence.gather_totals(history, store, week)


@inner
def _add_up(sales: Sales, exposures: Array, week: int, store: Evidence, whole: Sum) -> None:
    units, exposure, hidden, _ = whole.seen
    for period in periods_of(store):
        units[period] = exposure[period] = 0
    for index in range(len(sales.history)):
        _demand_of(sales, index, exposures, week, store)
        weight = whole.weights[index]
        for period in periods_of(store):
            units[period] += store.units[period]
            exposure[period] += weight * store.exposure[period]
            hidden[period] += store.hidden[period]


@leaf
def _most_expected(mean: float, dispersion: float) -> float:
    return mean + 2 * np.sqrt(mean * dispersion)


@inner
def _follow_sum(
    sales: Sales, whole: Sum, frame: Frame, peers: Peers, figures: Table[Figure], level: Level
) -> bool:
    """Fills `level` for the stores that have evidence. False if there is nothing to go by."""
    seen, stocked, stores = whole.seen, False, 0
    stated = variance = named = 0.0
    for index in range(len(sales.history)):
        if whole.weights[index] > 0:
            own, stores = sales.stated[index], stores + 1
            stocked = stocked or evidence.is_stocked(sales.history[index])
            stated, variance = stated + own.mean, variance + own.mean * own.dispersion
            named += own.mean > 0
    dispersion, stated = (variance / stated, stated * stores / named) if named else (0.0, 0.0)
    selling, borrows = _total(seen.units, seen.first) > 0, peers.level > 0 and not named
    if not (selling or stated or (borrows and sales.may_guess)):
        return False
    evidence.trim_freaks(seen, _most_expected(stated, dispersion))
    noise = evidence.dispersion(seen, dispersion)
    filters: Table[Filter] = zeros(ROWS, _FILTER)
    doubted = begin(seen, noise, stated, filters)
    if borrows and not (selling and doubted == 1):
        borrow(peers.level * (stores or len(sales.history)), peers.worth, filters)
    pace = Pace(max(frame.days, SHORTEST_PERIOD), PRODUCT_STEP, sales.ahead, stocked)
    follow(seen, noise, pace, filters)
    weigh(filters, peers.odds[OF_PRODUCTS], noise, pace, level)
    level.error *= doubted
    level.guessed = not (selling or stated)
    if selling and doubted == 1:
        add(figures[LEVELS], np.log(max(level.mean / stores, 1e-3)), 1.0)
        for each in range(FILTERS):
            add(figures[FIRST_ODDS + each], filters[each].weight, 1.0)
    return True


@inner
def _share_out(
    sales: Sales,
    exposures: Array,
    whole: Sum,
    frame: Frame,
    peers: Peers,
    figures: Table[Figure],
    levels: Table[Level],
) -> None:
    """Follows each store against what all of them sold, so that what they have in common is no news."""
    stores, store = len(sales.history), no_evidence(HISTORY, sales.first)
    all_stores, odds = levels[stores], np.zeros(FILTERS)
    usual, rates = _rates(whole.seen, all_stores.mean)
    shares, worth = _presumed_shares(sales.stated, whole.weights)
    filters: Table[Filter] = zeros(ROWS, _FILTER)
    total = 0.0
    for index in range(stores):
        stated, level = sales.stated[index], levels[index]
        _demand_of(sales, index, exposures, frame.week, store)
        evidence.trim_freaks(store, _most_expected(stated.mean, stated.dispersion))
        noise = evidence.dispersion(store, stated.dispersion)
        for period in periods_of(store):
            store.exposure[period] *= rates[period]
        for each in range(FILTERS):
            filters[each].sold = filters[each].seen = filters[each].behind = 0
        borrow(usual * shares[index], worth * noise, filters)
        stocked = evidence.is_stocked(sales.history[index])
        pace = Pace(max(frame.days, SHORTEST_PERIOD), STORE_STEP, sales.ahead, stocked)
        follow(store, noise, pace, filters)
        weigh(filters, peers.odds[OF_STORES], noise, pace, level)
        _rescale(level, all_stores.mean / usual)
        level.usual *= max(all_stores.usual / all_stores.mean, 1.0)
        share = level.mean / all_stores.mean
        level.error = (1 - min(share, 1.0)) * level.error + share**2 * all_stores.error
        level.drift += share**2 * all_stores.drift
        total += share
        for each in range(FILTERS):
            odds[each] += filters[each].weight / stores
    _rescale(all_stores, total)
    for each in range(FILTERS):
        add(figures[FIRST_ODDS + FILTERS + each], odds[each], 1.0)


@leaf
def _rescale(level: Level, factor: float) -> None:
    level.mean, level.usual = level.mean * factor, level.usual * factor
    level.error, level.drift = level.error * factor**2, level.drift * factor**2


@inner
def _rates(seen: Evidence, level: float) -> tuple[float, Array]:
    """The usual level of the sum, and each period's sales over it."""
    rates, sold = np.ones(HISTORY), _total(seen.units, seen.first)
    usual = sold / _total(seen.exposure, seen.first) if sold > 0 else level
    for period in range(seen.first, HISTORY if sold > 0 else 0):
        rates[period] = seen.units[period] / (usual * seen.exposure[period]) if seen.exposure[period] else 0.0
    return usual, rates


@inner
def _presumed_shares(stated: Table[Stated], weights: Array) -> tuple[Array, float]:
    """By the chain file, or else equal. And what they are worth in sales, by how well they have held."""
    shares, total, named = np.empty(len(weights)), 0.0, 0
    for index in range(len(weights)):
        total, named = total + stated[index].mean, named + (stated[index].mean > 0)
    typical, total = total / named if named else 1.0, 0.0
    for index in range(len(weights)):
        shares[index] = stated[index].mean or typical
        total += shares[index] * (weights[index] > 0)
    _divide(shares, total or len(weights) * typical)
    spread, count = 2 * PRESUMED_SPREAD, 2
    for index in range(len(weights)):
        if weights[index] > 0:
            spread, count = spread + (weights[index] / shares[index] - 1) ** 2, count + 1
    return shares, 1 / max(spread / count, LEAST_SPREAD)
