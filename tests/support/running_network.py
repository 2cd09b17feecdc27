"""Stores whose goods follow the core's decisions, and who know what the books should say."""

import random
from collections import Counter, defaultdict
from itertools import count as numbers

from tests.support import books
from tests.support.network import DEPOT, EXPRESS, NETWORK, TRUNK, store

PRODUCTS, SUPPLY_TIME, OPENING = 4, 4, 60
WAYS = {"a": ["road", "a"], "b": ["road", "", "b"], "c": ["road", "depot", "", "c"], "d": ["road", "", "d"]}


def network(*names, **tables):
    """Its even products are tagged as they leave, and the others come with receipts."""
    stores = [
        store(name, "depot" if name == "c" else "road", distribution={"lead_time": len(WAYS[name])})
        for name in names
    ]
    products = [{"id": f"P{n}", "gtin": books.gtin(n), "demand": 2} for n in range(PRODUCTS)]
    products[1]["unmet"] = "lost"
    return NETWORK.but(
        installations=[*TRUNK, *[DEPOT] * ("c" in names), *stores],
        products=products,
        policy={"follow": "assumed"},
        **EXPRESS | {"costs": {"express": 0.3}},
    ).but(**tables)


class RunningNetwork:
    def __init__(self, seed, stopped=range(0), products=PRODUCTS):
        """Nothing comes off the road on the `stopped` days."""
        self._stopped, self._products = stopped, range(products)
        self._rng, self._serials = random.Random(seed), numbers()
        self._due = defaultdict(list)  # by day: what then enters an installation
        self.stock = Counter({(product, "plant"): OPENING for product in self._products})
        self.coming, self.by_express = Counter(), 0  # by product and store; and in all

    def opening(self):
        return [books.count(-0.5, "plant", OPENING, f"P{n}") for n in self._products]

    def day(self, day, decisions, stores):
        """Carries out the day's decisions, which are by product. Gives its events."""
        for product, decision in enumerate(decisions):
            self._due[day + SUPPLY_TIME - 1].append((product, None, "plant", range(decision.order)))
            whole = {stores[0]: {"ship": decision.ship, "express": decision.express}}
            for name, part in (decision.stores or whole).items():
                self._send(product, name, part["ship"], enumerate(WAYS[name], day))
                self._send(product, name, part["express"], [(day, "courier"), (day, name)])
                self.by_express += part["express"]
        events = [each for move in self._due.pop(day, ()) for each in self._move(day, *move)]
        return events + [self._sell(day, product, name) for product in self._products for name in stores]

    def _send(self, product, name, units, way):
        serials, source = [next(self._serials) for _ in range(units)], "plant"
        self.coming[product, name], late = self.coming[product, name] + units, 0
        for due, place in way:
            if place and source == "road" and due in self._stopped:
                late = self._stopped.stop - due
            if place:
                self._due[due + late].append((product, source, place, serials))
                source = place

    def _move(self, day, product, source, place, serials):
        self.stock[product, source] -= len(serials)
        self.stock[product, place] += len(serials)
        self.coming[product, place] -= len(serials)
        time = day + (0.3 if source == "plant" else 0.5 if source == "courier" else 0.6)
        if source and product % 2 == 0:
            return [books.read(time, place, books.item(serial, product)) for serial in serials]
        return [books.receipt(time, place, len(serials), f"P{product}")] * bool(serials)

    def _sell(self, day, product, name):
        units = self._rng.choice([0, 1, 1, 2, 2, 3, 7])
        units = min(units, self.stock[product, name]) if product == 1 else units
        self.stock[product, name] -= units
        return books.sale(day + 0.8, units, f"P{product}", installation=name, id=f"day {day}")

    def check(self, decisions):
        for product, decision in enumerate(decisions):
            for name, units in decision.position.installations.items():
                assert units == self.stock[product, "courier" if name == "express" else name], (
                    name,
                    decision,
                )
            for name, part in (decision.stores or {}).items():
                assert part["downstream"] == self.stock[product, name] + self.coming[product, name], decision
            assert decision.position.to_ship == 0
            assert decision.ship + decision.express <= self.stock[product, "plant"]
