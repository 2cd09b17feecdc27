"""The look-ahead for express: a recursion over the periods until today's regular shipment arrives.

Its stock is what the shelf holds, with all that arrives no later than express would. With G' the marginal
cost in the period of express's arrival, e its price and a the next arrival, one more unit of stock costs

    W_k(x) = max(-e, G'_k(x) + E W_{k+1}(x - D_k + a)),

as it is either held or takes the place of one sent by express. Express tops stock up to where the two meet.
"""

from typing import NamedTuple

import numpy as np

from solver.jit import allocating_part
from solver.marginal.arrays import Demand, Prices, Terms, at, between
from solver.marginal.cover import Cover, lasting
from solver.marginal.demand import Accuracy, demand_law
from solver.marginal.grid import Curve, at_least, held_below, mixed, plus, shifted
from solver.marginal.quantity import NONE
from solver.marginal.timing import next_open


class Express(NamedTuple):
    ahead: int  # the period in which today's express arrives
    price: float
    arrivals: np.ndarray  # [period] of goods under way


@allocating_part
def saved_express(cover: Cover, price: float, ahead: int, pack: int) -> float:
    """To the regular lane, a unit sent by express is a lost sale, at that price."""
    gap = cover.sent.gap
    cycles = max(cover.cycles - (ahead + 1) / gap, 0.0)
    return lasting(gap * cover.over, price, cover.mean, cover.variance, cycles, pack)


@allocating_part
def look_ahead(
    demand: Demand,
    prices: Prices,
    terms: Terms,
    cover: Cover,
    express: Express,
    future: Curve,
    floors: np.ndarray,
    accuracy: Accuracy,
) -> Curve:
    """The cost of a unit of stock today, before express. It fills in each period's level for express.

    `future` is W in the period after the last of `floors`.
    """
    costs = future
    for k in range(len(floors) - 1, -1, -1):
        due = k + express.ahead
        future = Curve(future.low, shifted(future.rises, -express.arrivals[due + 1]))
        money, short = terms.discount**due, at(prices.shortage, due) * terms.discount**due
        if terms.lost:  # a unit that saves a sale is gone, and worth nothing later
            future = held_below(future, int(between(demand.mean, k + 1, due + 1) + 0.5))
            short = max(cover.worth + future.low, 0.0)
            if not prices.by_service:
                mean, variance = at(demand.mean, due), at(demand.variance, due)
                short = lasting(cover.over, short, mean, variance, float(express.ahead), terms.pack)
        rises = plus(future.rises, demand_law(demand, k, k + 1, accuracy), accuracy.tail)
        rises = mixed(
            rises, demand_law(demand, k, due + 1, accuracy), at(prices.holding, due) * money + short
        )
        costs = Curve(future.low + cover.early - short, rises)
        price, future, floors[k] = express.price * terms.discount**k, costs, NONE
        if costs.low < -price and next_open(terms.express_closed, k) == k:
            future = at_least(costs, -price)
            floors[k] = future.rises.origin
    return costs
