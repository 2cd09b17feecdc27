"""Stores that have sold for some weeks. Main is short of TEA, and RICE has vanished from one shelf."""

from collections import Counter, defaultdict
from contextlib import contextmanager

import numpy as np

from slapship.page import mount
from tests.support import books
from tests.support.chains import MANUAL, installation
from tests.support.service import Embedded

STORES = ["north", "south", "=east()", "<b>west</b>", *(f"kiosk {number}" for number in range(1, 7))]
DEMAND = {"TEA": 6, "RICE": 8, "SALT": 3}  # in each store
LAST = 20  # the period that has just been decided
_THEFT, _SUPPLY_FAILS, _LEAD_TIME = 14, 12, 2


def write_chain(folder, own=None, **policy):
    """`own` has further settings, by product."""
    stores = [
        installation(name, f"door {number}", numbers=[number], **{"from": "road"})
        for number, name in enumerate(STORES, 101)
    ]
    return MANUAL.but(
        policy={"learn": True, "unmet": "lost"} | policy,
        supply={"lead_time": 3},
        distribution={"lead_time": _LEAD_TIME},
        express={"lead_time": 1, "readers": ["courier"]},
        costs={"holding": 0.02, "store_holding": 0.05, "shortage": 4, "express": 2},
        installations=[installation("plant", "gate"), installation("road", "dock"), *stores],
        products=[
            {"id": name, "gtin": books.gtin(number), "demand": mean} | (own or {}).get(name, {})
            for number, (name, mean) in enumerate(DEMAND.items())
        ],
    ).write(folder)


class Goods:
    def __init__(self):
        self._rng, self._due = np.random.default_rng(1), defaultdict(list)
        self.shelves = Counter({(name, store): 4 * mean for name, mean in DEMAND.items() for store in STORES})
        self.shelves["RICE", "south"] = 200

    def opening(self):
        plant = {(name, "plant"): 6 * mean * len(STORES) for name, mean in DEMAND.items()}
        stock = plant | self.shelves
        return [books.count(-0.1, place, units, name) for (name, place), units in stock.items()]

    def day(self, day, decisions):
        for decision in decisions:
            self._carry_out(day, decision)
        events = []
        for name, place, units in self._due.pop(day, ()):
            self.shelves[name, place] += units
            events += [books.receipt(day + 0.2 + 0.1 * (place in STORES), place, units, name)] * (units > 0)
        if day == _THEFT:
            self.shelves["RICE", "south"] = 0
        for name, mean in DEMAND.items():
            for store in STORES:
                sold = min(int(self._rng.poisson(mean)), self.shelves[name, store])
                self.shelves[name, store] -= sold
                events.append(books.sale(day + 0.7, sold, name, installation=store))
        return events

    def _carry_out(self, day, decision):
        name = decision["product"]
        if name != "TEA" or day < _SUPPLY_FAILS:
            self._due[day + 2].append((name, "plant", decision["order"]))
        self._due[day] += [(name, "road", decision["ship"]), (name, "courier", decision["express"])]
        for store, own in decision["stores"].items():
            self._due[day].append((name, store, own["express"]))
            self._due[day + _LEAD_TIME - 1].append((name, store, own["ship"]))


def latest(service):
    return {each["product"]: each for each in service.listing("/v1/decisions?period=latest")}


def run(service):
    goods = Goods()
    service.post(goods.opening())
    for day in range(LAST):
        service.close(day)
        service.post(goods.day(day, latest(service).values()))
    service.close(LAST)


@contextmanager
def serving_network(folder, **settings):
    with Embedded(write_chain(folder), folder / "data", mount=mount, **settings) as service:
        run(service)
        yield service
