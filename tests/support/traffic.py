"""A chain of twelve products, its traffic, and the stock that a plain count of that traffic gives."""

import json
import random
from collections import Counter

from tests.support.books import SECOND, gtin, item, read, sale
from tests.support.chains import MANUAL, installation

DOORS = {"plant": "plant-door", "road": "road-door", "store": "store-door"}
ITEMS = {f"P{number}": number for number in range(1, 13)}
INSTALLATIONS = [installation(name, door) for name, door in DOORS.items()]
PRODUCTS = [
    {"id": name, "gtin": gtin(number), "demand": {"mean": 5 + number}} for name, number in ITEMS.items()
]
CHAIN = MANUAL.but(
    distribution={"lead_time": {1: 0.5, 2: 0.3, 3: 0.2}},
    costs={"holding": 0.05, "store_holding": 0.1, "shortage": 2},
    installations=INSTALLATIONS,
    products=PRODUCTS,
)


class Traffic:
    """Each day, new tags enter the plant, yesterday's leave it, and the day before's reach the store."""

    def __init__(self, seed=1, tags=8):
        self._random = random.Random(seed)
        self._tags = tags
        self._at = {}  # (product, serial) -> installation
        self._sold = Counter()
        self.events = []
        self.stock = {}  # (product, period) -> units by installation, when the period starts
        self.days = 0
        self._count()

    def day(self):
        """The next day's events, shuffled. Some sales have no id, and some are sent twice."""
        events = []
        for tag, place in list(self._at.items()):
            if place != "store":
                events += self._pass(tag, "road" if place == "plant" else "store")
        for product in ITEMS:
            for _ in range(self._random.randint(1, self._tags)):
                events += self._pass((product, len(self._at)), "plant")
            named = sale(self._time(), self._random.randint(1, 4), product, id=f"till-{self.days}")
            nameless = sale(self._time(), 1, product)
            self._sold[product] += named["quantity"] + 1
            events += [named, named, nameless]
        self._random.shuffle(events)
        self.events += events
        self.days += 1
        self._count()
        return events

    def _time(self):
        return self.days + self._random.randrange(3600, 80_000) * SECOND

    def _pass(self, tag, place):
        self._at[tag] = place
        product, serial = tag
        return [read(self._time(), DOORS[place], item(serial, ITEMS[product]))] * self._random.randint(1, 3)

    def _count(self):
        units = Counter((product, place) for (product, _), place in self._at.items())
        for product in ITEMS:
            stock = {place: units[product, place] for place in DOORS}
            self.stock[product, self.days] = stock | {"store": stock["store"] - self._sold[product]}

    def check(self, bodies):
        """Nothing lost, nothing counted twice, and one version of each decision."""
        versions = {}
        for body in bodies:
            decision = json.loads(body)
            versions.setdefault((decision["product"], decision["period"]), set()).add(body)
        disputed = [found for found in versions.values() if len(found) > 1]
        assert not disputed, disputed[0]
        stock = {key: json.loads(body)["position"]["installations"] for key, (body,) in versions.items()}
        wrong = sorted(key for key in stock | self.stock if stock.get(key) != self.stock.get(key))
        assert not wrong, [(key, stock.get(key), self.stock.get(key)) for key in wrong[:3]]
