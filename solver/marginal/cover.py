"""What a unit costs and saves in the periods that its shipment covers: from its arrival to the next one's."""

import math
from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part, part
from solver.marginal.arrays import Demand, Lane, Prices, Terms, at, between
from solver.marginal.demand import Accuracy, chance_of_none, demand_law, normal_cdf
from solver.marginal.grid import Curve, mixed, nothing
from solver.marginal.timing import Opening, Scenario, scenario

_MOST_CYCLES = 100  # of look-ahead
_LOGISTIC = 1.7  # log(a / (1 - a)) over this is close to the normal quantile of a


class Cover(NamedTuple):
    """A shipment's cover, over all scenarios. Costs are for a unit, in today's money."""

    sent: Opening
    first: int  # the mean period of arrival
    latest: int  # the last `stop` of any scenario; 0 if the shipment can be of no use
    cycles: float  # the shipments sent before this one arrives
    mean: float  # of demand in a cycle
    variance: float
    early: float  # of leaving main a period sooner: interest less holding there
    over: float  # of being left over for a period
    under: float  # of being short: for a period of backlog, or for a lost sale
    worth: float  # what a sale is worth, net of the goods that replace it; 0 with a backlog


@allocating_part
def lasting(over: float, under: float, mean: float, variance: float, cycles: float, lot: int) -> float:
    """What is really gained by saving a sale that is worth `under`, if `cycles` shipments are under way.

    A unit that is sent early and sold is missing from the next shipment, and nothing sent later can make up
    for that in time. If the shelf runs empty again in those cycles, the sale is lost after all, and only
    the unit's holding is saved. With u[k] the chance of k cycles without that, the gain is

        over (u[1] + .. + u[n]) + under u[n].

    After running empty, the shelf is a random walk of shipments less demand. So Spitzer's identity gives u
    from a[j], the chance that j shipments meet j cycles' demand: k u[k] = Σ a[j] u[k - j].
    """
    if over <= 0 or under <= 0 or mean <= 0 or cycles <= 0:
        return under
    count, deviation = min(math.ceil(cycles), _MOST_CYCLES), math.sqrt(variance) + 1e-9
    # The shipments under way replace a lead time's sales, which were a whole position: demand and safety.
    drift = deviation * math.log(under / (over * (cycles + 1))) / _LOGISTIC / math.sqrt(cycles + 1)
    none, idle, a, u = chance_of_none(mean, variance), 1.0, np.empty(count + 1), np.empty(count + 1)
    u[0], held, before, gain = 1.0, 0.0, under, under
    for k in range(1, count + 1):
        idle *= none
        a[k], u[k] = max(normal_cdf((k * drift + (lot - 1) / 2) / (deviation * math.sqrt(k))), idle), 0.0
        for j in range(1, k + 1):
            u[k] += a[j] * u[k - j] / k
        held += over * u[k]
        before, gain = gain, held + under * u[k]
    return min(gain + max(count - cycles, 0.0) * (before - gain), under)


@allocating_part
def saved_sale(over: float, under: float, mean: float, variance: float, cycles: float, lot: int) -> float:
    """As `lasting`. A sale also shortens the stay of a lot, whose last unit waits longer than most."""
    sooner = max(over, 0.0) * (lot - 1) / (2 * mean) if mean > 0 and under > 0 else 0.0
    return lasting(over, under, mean, variance, cycles, lot) + sooner


@part
def _worth(prices: Prices, terms: Terms, sent: Opening, first: int) -> float:
    """Goods are replaced only if that pays, and if the season leaves time for it."""
    shortage = at(prices.shortage, first) * terms.discount**first
    if prices.by_service:
        return shortage
    lead = first - sent.period + sent.gap
    ship = at(prices.ship, sent.period) * terms.discount ** (sent.period + sent.gap)
    order = at(terms.order_cost, sent.period) * terms.discount ** (sent.period + 1 - terms.supply_lead)
    replaced = first + lead + terms.supply_lead < terms.periods and ship + order < shortage
    return shortage - ship - order * replaced


@allocating_part
def cover_of(
    demand: Demand, prices: Prices, terms: Terms, lane: Lane, edges: np.ndarray, sent: Opening
) -> Cover:
    arrives, latest = 0.0, 0
    for number in range(len(edges) - 1):
        case = scenario(lane, edges, number, sent, terms.periods)
        arrives += case.chance * case.first
        latest = max(latest, case.stop if case.first < case.stop else 0)
    first, gap, now = int(arrives + 0.5), sent.gap, terms.discount**sent.period
    cycles = min(arrives - sent.period, max(terms.periods - arrives - gap, 0.0)) / gap
    mean, variance = between(demand.mean, first, first + gap), between(demand.variance, first, first + gap)
    interest = at(prices.ship, sent.period) - terms.discount**gap * at(prices.ship, sent.period + gap)
    early = now * (interest - between(terms.holding, sent.period, sent.period + gap)) / gap
    over = early + at(prices.holding, first) * terms.discount**first
    under, worth = at(prices.shortage, first) * terms.discount**first - early, 0.0
    if terms.lost:
        worth = _worth(prices, terms, sent, first)
        under = worth - gap * early
        if not prices.by_service:
            under = saved_sale(gap * over, under, mean, variance, cycles, terms.pack)
    return Cover(sent, first, latest, cycles, mean, variance, early, over, under, worth)


@allocating_part
def cover_curve(
    demand: Demand, prices: Prices, terms: Terms, cover: Cover, case: Scenario, start: int, accuracy: Accuracy
) -> Curve:
    """The marginal cost by the stock that there is to meet demand from period `start` on."""
    low, rises, final = 0.0, nothing(), case.stop == terms.periods
    for t in range(case.first, case.stop):
        money = terms.discount**t
        short = at(prices.shortage, t) * money
        if terms.lost and t < case.stop - 1:
            short = 0.0  # a unit saves one sale at most, so that is counted once, at the end
        elif terms.lost and not final:
            short = max(cover.under + cover.sent.gap * cover.early, 0.0)
        low += cover.early - short
        rises = mixed(
            rises, demand_law(demand, start, t + 1, accuracy), at(prices.holding, t) * money + short
        )
    if final:  # there is no later shipment to put it off to, so its whole price counts
        later = cover.sent.period + cover.sent.gap
        low += at(prices.ship, later) * terms.discount**later
    return Curve(low, rises)
