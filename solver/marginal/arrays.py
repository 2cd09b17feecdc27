"""What the policy is given about one product, and what it answers.

Periods count from today, which is 0. In an array by period the last column goes on for ever, and in one by
store the last row stands for all further stores. So a value that never varies is given once.
Arrays are contiguous, of float64, int64 or bool.
"""

from typing import Any, NamedTuple

import numpy as np

from solver.jit import allocating_part, part

ONGOING = 10**9  # `periods` of a product with no end
NO_LAW = -1
UNLIMITED = 2**60


class Stores(NamedTuple):
    """A law is a row of `arrived`."""

    mean: np.ndarray  # [store, period] of demand. It has a row for every store.
    variance: np.ndarray  # [store, period]
    pmf_of: np.ndarray  # [store, period]: a row of `pmfs`, or NO_LAW for a negative binomial
    pmfs: np.ndarray  # [row, units]
    lowest: np.ndarray  # [store]: the least that the shelf may hold, net of a backlog
    shelf_step: np.ndarray  # [store]: the units between its possible values
    chances: np.ndarray  # [store, value]: of each of them
    first_shipment: np.ndarray  # [store + 1]: where each store's run starts in the next two
    units: np.ndarray  # [shipment] under way
    law: np.ndarray  # [shipment]
    arrived: np.ndarray  # [law, period]: the chance by its end. What is left arrives after the last column.
    regular: np.ndarray  # [store]: the law of today's shipment
    following: np.ndarray  # [store]: that of the next, counted from when it is sent
    express: np.ndarray  # [store]: that of today's express, or NO_LAW
    closed: np.ndarray  # [store, period]: no regular shipment can be sent. Later periods are open.
    share: np.ndarray  # [store]: of what is sent, that arrives
    ship_cost: np.ndarray  # [store, period]
    express_cost: np.ndarray  # [store, period], on top of it
    store_holding: np.ndarray  # [store, period]
    shortage: np.ndarray  # [store, period]
    by_service: np.ndarray  # [store]: `shortage` only stands for a service level, so it is weighed as it is
    most: np.ndarray  # [store]: that may be sent today, whatever it is worth


class Main(NamedTuple):
    available: int
    units: np.ndarray  # [order] that is open
    law: np.ndarray  # [order]
    arrived: np.ndarray  # [law, period]
    regular: int  # the law of today's order
    following: int
    closed: np.ndarray  # [period]
    share: float
    variance: np.ndarray  # [period] of all stores' demand together
    order_fixed: float
    order_multiple: int
    order_minimum: int


class Terms(NamedTuple):
    """What main and all stores have in common."""

    lost: bool  # sales, and not backlogged
    periods: int
    discount: float
    pack: int
    supply_lead: int  # the usual one
    order_cost: np.ndarray  # [period]
    holding: np.ndarray  # [period]
    express_closed: np.ndarray  # [period]


class Demand(NamedTuple):
    """One store's rows of `Stores`, as are the next two."""

    mean: np.ndarray
    variance: np.ndarray
    pmf_of: np.ndarray
    pmfs: np.ndarray


class Prices(NamedTuple):
    ship: np.ndarray
    holding: np.ndarray
    shortage: np.ndarray
    by_service: bool


class Lane(NamedTuple):
    """What is under way to one store, or to main."""

    units: np.ndarray
    law: np.ndarray
    arrived: np.ndarray
    regular: int
    following: int
    express: int
    share: float


@part
def at(values: np.ndarray, index: int) -> Any:
    return values[min(index, len(values) - 1)]


@allocating_part
def row(table: np.ndarray, index: int) -> np.ndarray:
    return table[min(index, len(table) - 1)]


@part
def between(values: np.ndarray, start: int, stop: int) -> float:
    """The sum over the periods from `start`, up to but without `stop`."""
    total = max(stop - max(start, len(values)), 0) * values[-1]
    for t in range(start, min(stop, len(values))):
        total += values[t]
    return total


@allocating_part
def demand_of(stores: Stores, i: int) -> Demand:
    return Demand(stores.mean[i], row(stores.variance, i), row(stores.pmf_of, i), stores.pmfs)


@allocating_part
def prices_of(stores: Stores, i: int) -> Prices:
    by_service = at(stores.by_service, i)
    return Prices(row(stores.ship_cost, i), row(stores.store_holding, i), row(stores.shortage, i), by_service)


@allocating_part
def lane_of(stores: Stores, i: int) -> Lane:
    start, stop = stores.first_shipment[i], stores.first_shipment[i + 1]
    return Lane(
        stores.units[start:stop],
        stores.law[start:stop],
        stores.arrived,
        at(stores.regular, i),
        at(stores.following, i),
        at(stores.express, i),
        at(stores.share, i),
    )


@allocating_part
def emptied(lane: Lane) -> Lane:
    return Lane(
        lane.units[:0], lane.law[:0], lane.arrived, lane.regular, lane.following, lane.express, lane.share
    )
