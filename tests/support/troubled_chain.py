"""A plant and a store with untagged goods, in closed loop, in which things go wrong that nobody reports."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from streams.core.core import Core
from streams.core.log import Batch, Close, chain_change
from streams.records import COUNT, RECEIPT, RECORD, SALE, key_of
from tests.support.chains import MANUAL, installation

SUPPLY, DISTRIBUTION = 5, 2  # lead times
HOLDING, STORE_HOLDING, SHORTAGE = 0.02, 0.04, 0.8
PLANT, ROAD, STORE = range(3)
_HOUR = 3600 * 10**6


@dataclass(frozen=True)
class Troubles:
    lost: bool = False  # shoppers leave an empty shelf
    vanishing: float = 0.0  # for each unit of demand
    supplied: float = 1.0  # the share of an order that comes
    carried: float = 1.0  # and of a shipment
    sales_late: int = 0  # periods
    report_every: int = 1
    count_every: int = 0
    ignored: bool = False  # the planner goes by the sales of some days before, and tells nobody
    policy: dict = field(default_factory=dict)

    def reported_after(self, period):
        """The period at whose end this one's sales are sent."""
        return period + self.sales_late + -(period + 1) % self.report_every


def steady_demand(seed, periods, products, mean=6.0, dispersion=1.7):
    rng = np.random.default_rng(seed)
    return rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion, (periods, products))


class Goods:
    """The truth. The last axis is the products'; any before it are rules that run side by side."""

    def __init__(self, demand, troubles, seed=0, rules=()):
        self.demand, self.troubles, self.rng = demand, troubles, np.random.default_rng(seed)
        shape, self.mean = (*rules, demand.shape[1]), demand[:30].mean()
        self.plant, self.store = (np.full(shape, round(days * self.mean)) for days in (6, 3))
        self.ordered, self.shipped = np.zeros((SUPPLY, *shape), int), np.zeros((DISTRIBUTION, *shape), int)
        self.sold, self.costs, self.short, self.shelf = [], [], [], []

    def _share(self, units, share):
        return (units * share + self.rng.random(units.shape[-1])).astype(int)

    def run(self, period, ship, order):
        """Gives what left the plant, and what reached it and the store."""
        demand, troubles, ship = self.demand[period], self.troubles, np.minimum(ship, self.plant)
        self.ordered, self.shipped = np.roll(self.ordered, 1, 0), np.roll(self.shipped, 1, 0)
        self.ordered[0], self.shipped[0] = (
            self._share(order, troubles.supplied),
            self._share(ship, troubles.carried),
        )
        supplied, delivered = self.ordered[-1].copy(), self.shipped[-1].copy()
        self.ordered[-1] = self.shipped[-1] = 0
        self.plant, self.store = self.plant - ship + supplied, self.store + delivered
        unmet = np.maximum(demand - self.store, 0)
        self.sold.append(demand - unmet * troubles.lost)
        self.store = self.store - self.sold[-1]
        self.store -= np.minimum(
            self.rng.poisson(troubles.vanishing * self.mean, len(demand)), self.store.clip(0)
        )
        self.costs.append(HOLDING * self.plant + STORE_HOLDING * self.store.clip(0) + SHORTAGE * unmet)
        self.short.append(unmet > 0)
        self.shelf.append(self.store)
        return ship, supplied, delivered

    def cost(self, warm_up):
        return np.mean(self.costs[warm_up:], axis=(0, -1))


def best_fixed_levels(demand, troubles, warm_up, seed=0):
    """The least cost of any two levels, in hindsight. They see the true stock, but for unreported sales."""
    mean = demand[:30].mean()
    store, more = np.meshgrid(
        *(np.linspace(low * mean, high * mean, 25).round() for low, high in ((2, 9), (3, 9)))
    )
    store, total = store[..., None], (store + more)[..., None]
    goods = Goods(demand, troubles, seed, store.shape[:-1])
    for period in range(len(demand)):
        unknown = [
            each for each in range(max(period - 14, 0), period) if troubles.reported_after(each) >= period
        ]
        downstream = goods.store + goods.shipped.sum(0) + sum(goods.sold[each] - mean for each in unknown)
        ship = (store - downstream).clip(0) / troubles.carried
        order = (total - downstream - goods.plant - goods.ordered.sum(0)).clip(0) / troubles.supplied
        goods.run(period, ship.round().astype(int), order.round().astype(int))
    return goods.cost(warm_up).min()


def closed_loop(demand, troubles, seed=0):
    """The goods at the end, and each period's decisions by product."""
    goods, names = Goods(demand, troubles, seed), [f"P{number:03}" for number in range(demand.shape[1])]
    chain = MANUAL.but(
        policy={"learn": True, "unmet": "lost" if troubles.lost else "backlog"} | troubles.policy,
        supply={"lead_time": SUPPLY},
        distribution={"lead_time": DISTRIBUTION},
        costs={"holding": HOLDING, "store_holding": STORE_HOLDING, "shortage": SHORTAGE},
        installations=[installation("plant"), installation("road", "dock"), installation("store", "door")],
        products=[{"id": name, "demand": round(goods.mean, 1)} for name in names],
    ).build()
    core, due, decisions = Core(), defaultdict(list), []

    def note(period, hour, kind, place, units, sent=None):
        records = np.zeros(len(names), RECORD)
        records["time"], records["kind"] = chain.calendar.start_of(period) + hour * _HOUR, kind
        records["product"], records["place"], records["quantity"] = [*map(key_of, names)], place, units
        due[period if sent is None else sent].append(records[(units != 0) | (kind == COUNT)])

    core.append(chain_change(chain, 0))
    note(-1, 20, COUNT, PLANT, goods.plant)
    note(-1, 20, COUNT, STORE, goods.store)
    for period in range(len(demand)):
        core.append(Batch(np.concatenate(due.pop(period - 1))))
        core.append(Close(period))
        (closed,) = core.closes()
        decisions.append(list(closed.decisions))
        ship, order = np.array([(each.ship, each.order) for each in decisions[-1]]).T
        if troubles.ignored:
            ship = order = (demand[period - 2] + demand[period - 3] + period % 2) // 2
        left, supplied, delivered = goods.run(period, ship, order)
        note(period, 5, RECEIPT, ROAD, left)
        note(period, 7, RECEIPT, STORE, delivered)
        note(period, 9, RECEIPT, PLANT, supplied)
        note(period, 15, SALE, STORE, goods.sold[-1], troubles.reported_after(period))
        if troubles.count_every and (period + 1) % troubles.count_every == 0:
            note(period, 22, COUNT, STORE, goods.store.clip(0))
    return goods, decisions
