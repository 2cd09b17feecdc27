"""One product's decision, from arrays."""

from typing import NamedTuple

import numpy as np

from solver.levels import Level, Limit
from solver.marginal import posing
from solver.marginal.arrays import Main, Stores, Terms
from solver.marginal.needs import MOST_OFFERS, Needs, Offers
from solver.marginal.ordering import find_order
from solver.marginal.quantity import NONE
from solver.marginal.risk import find_risks
from solver.marginal.sharing import share_out
from solver.marginal.store import find_needs
from solver.model import Model
from solver.problem import Costs, Demand, Lane, Problem


class Shipments(NamedTuple):
    """By store."""

    ship: np.ndarray
    express: np.ndarray
    needs: Needs


class Ordered(NamedTuple):
    units: int
    rise: int | None  # from the total position to its level; None where no order pays
    trigger: int | None  # with a fixed cost: from the total position to the reorder point
    limit: Limit | None


class Risks(NamedTuple):
    """By store, for the periods before today's shipment has more likely than not arrived, and today."""

    periods: np.ndarray
    stockout: np.ndarray  # [store, period]
    lost: np.ndarray


def shipments(stores: Stores, terms: Terms, available: int) -> Shipments:
    """Together they never exceed what is `available`. Express is served first within a store's share."""
    count = len(stores.mean)
    whole, real, room = np.empty((3, count), np.int64), np.empty((3, count)), 2 * MOST_OFFERS * count
    needs = Needs(whole[0], whole[1], whole[2], np.empty(count, bool), real[0], real[1], real[2])
    offers = Offers(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    made = find_needs(stores, terms, needs, offers)
    offers = Offers(offers.store[:made], offers.units[:made], offers.cost[:made])
    given = share_out(needs, offers, available, terms.pack, stores.mean)
    express = np.minimum(given, needs.express)
    return Shipments(given - express, express, needs)


def order(stores: Stores, main: Main, terms: Terms, needs: Needs) -> Ordered:
    pack, multiple = terms.pack, main.order_multiple
    smallest = _up(max(main.order_minimum, 1), multiple)
    lots = (max(round(units * main.share / pack), 1) * pack for units in (smallest, multiple))
    # Units that make no whole pack cannot be shipped, so the position counts without them.
    loose = (main.available + int(main.units.sum())) % pack if pack > 1 else 0
    rise, target, trigger = find_order(
        stores, main._replace(available=main.available - loose), terms, needs, *lots
    )
    if rise == NONE:
        return Ordered(0, None, None, "closed" if main.closed[:1].any() else None)
    units = rounded = 0
    if trigger > 0:
        rounded = _up(max(round((_up(max(target, 1), pack) - loose) / main.share), 1), multiple)
        units = max(rounded, smallest)
    rise, point = (max(rise, target) if main.order_fixed else rise) - loose, trigger - loose - 1
    limit: Limit = "multiple" if 0 < units == rounded or smallest == multiple else "minimum"
    if main.share < 1 and units > rise > 0 and smallest == pack == 1:
        limit = "short_delivery"
    if main.order_fixed and not units:
        limit = "fixed_cost"
    return Ordered(units, rise, point if main.order_fixed else None, None if units == max(rise, 0) else limit)


def risks(stores: Stores, terms: Terms, sent: Shipments) -> Risks:
    return Risks(*find_risks(stores, terms, sent.ship, sent.express))


def summed(levels: list[Level]) -> Level:
    """Of all stores."""
    if len(levels) == 1:
        return levels[0]
    numbers = [level for level in levels if type(level) is int]
    return "all" if "all" in levels else sum(numbers) if numbers else "none"


def warm_up() -> None:
    """Compile or load the kernels."""
    model = Model(Problem(Demand(1.0), Costs(holding=1.0, store_holding=2.0, shortage=9.0), Lane(1), Lane(1)))
    stores, terms = posing.empty_stores([model], None, [[0.0]]), posing.terms_of(model, True)
    sent = shipments(stores, terms, 0)
    order(stores, posing.empty_main(model, np.ones(1)), terms, sent.needs)
    risks(stores, terms, sent)


def _up(units: int, multiple: int) -> int:
    return -(-units // multiple) * multiple
