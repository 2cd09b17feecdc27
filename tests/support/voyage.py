"""plant > road > port > sea > store, in closed loop with the core, and what can hold its goods up."""

import random
from collections import defaultdict
from itertools import count as numbers

from tests.support import books
from tests.support.chains import MANUAL, installation

LEAD_TIME, SUPPLY_TIME, AT_SEA, DEMAND = 7, 3, 4, 8
EXPRESS = {"express": {"lead_time": 2, "readers": ["courier"]}, "costs": {"express": 0.5}}
VOYAGE = MANUAL.but(
    policy={"follow": "assumed", "learn": True},
    supply={"lead_time": SUPPLY_TIME},
    distribution={"lead_time": LEAD_TIME},
    costs={"holding": 0.02, "store_holding": 0.03, "shortage": 0.6},
    installations=[
        installation("plant"),
        *(installation(name, name) for name in ("road", "port", "sea", "store")),
    ],
    products=[{"id": "P0", "gtin": books.gtin(0), "demand": DEMAND}],
)


def on_time(day):
    return day


def stopped(first, end):
    """What is due on these days comes out together, when they are over."""
    return lambda day: end if first <= day < end else day


def slow(first, end, delay):
    """Nothing overtakes."""
    return lambda day: day if day < first else max(day, min(day, end - 1) + delay)


class Voyage:
    """`port` and `supplier` map the day on which goods are due to that on which they come, or None."""

    def __init__(self, chain=VOYAGE, port=on_time, supplier=on_time, dead=None, tags=True, seed=1):
        self._port, self._supplier, self._dead, self._tags = port, supplier, dead or {}, tags
        self._rng, self._serials, self._due = random.Random(seed), numbers(), defaultdict(list)
        self.books, self.decisions, self.stock = books.Books(chain.build()), [], [10 * DEMAND]
        self.books.tell(books.count(-0.5, "plant", 4 * DEMAND), books.count(-0.5, "store", self.stock[0]))

    def run(self, until):
        for day in range(len(self.decisions), until):
            self.decisions.append(decision := self.books.decide(day))
            self._carry_out(day, decision)
            sold, came = self._rng.randint(DEMAND - 3, DEMAND + 3), self._due.pop(day, [])
            self.stock.append(self.stock[-1] - sold + sum(len(tags) for at, tags in came if at == "store"))
            self.books.tell(books.sale(day + 0.8, sold), *(self._seen(day, *each) for each in came))
        return self

    def _carry_out(self, day, decision):
        self._due[self._supplier(day + SUPPLY_TIME - 1)].append(("plant", range(decision.order)))
        leaves = self._port(day + 2)
        regular = {"road": day, "port": day + 1} | (
            {"sea": leaves, "store": leaves + AT_SEA} if leaves else {}
        )
        for units, way in (
            (decision.ship, regular),
            (decision.express or 0, {"courier": day, "store": day + 1}),
        ):
            tags = [next(self._serials) for _ in range(units)]
            for place, when in way.items():
                self._due[when].append((place, tags))

    def _seen(self, day, place, tags):
        if not tags or day in self._dead.get(place, ()):
            return []
        if self._tags and place != "plant":
            return books.reads(day + 0.4, place, tags)
        return [books.receipt(day + 0.4, place, len(tags), id=f"{next(self._serials)}")]

    def alerts(self, kind="slow_lane"):
        """By day."""
        return {each.period: alert for each in self.decisions for alert in each.alerts if alert.kind == kind}

    def of(self, field, first=0, end=None):
        return [getattr(each, field) for each in self.decisions[first:end]]
