"""A small chain, its traffic, and the stock that a plain count of that traffic gives."""

import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta

START = datetime(2026, 3, 2, tzinfo=UTC)
DOORS = {"plant": "plant-door", "road": "road-door", "store": "store-door"}
ITEMS = {f"P{item}": item for item in range(1, 13)}


def gtin(item):
    digits = f"00614141{item:05}"
    weighted = sum(int(digit) * (1 if place % 2 else 3) for place, digit in enumerate(digits))
    return f"{digits}{-weighted % 10}"


def chain_text(*, learn=False, shortage=2, items=ITEMS, calendar=None, doors=DOORS):
    calendar = calendar or f'start = {START:%Y-%m-%dT%H:%M:%S}\nperiod = "1d"\nclock = "manual"'
    parts = [
        f"[calendar]\n{calendar}",
        f"[policy]\nlearn = {str(learn).lower()}",
        "[supply]\nlead_time = 2\n[distribution]\nlead_time = { 1 = 0.5, 2 = 0.3, 3 = 0.2 }",
        f"[costs]\nholding = 0.05\nstore_holding = 0.1\nshortage = {shortage}",
    ]
    for name, door in doors.items():
        parts.append(
            f'[[installations]]\nname = "{name}"\nreaders = ["{door}"]\nmain = {str(name == "plant").lower()}'
        )
    for name, item in items.items():
        parts.append(f'[[products]]\nid = "{name}"\ngtin = "{gtin(item)}"\ndemand = {{ mean = {5 + item} }}')
    return "\n".join(parts) + "\n"


def start_of(period):
    return (START + timedelta(days=period)).isoformat()


def read(time, place, product, serial):
    epc = f"urn:epc:id:sgtin:0614141.0{ITEMS[product]:05}.{serial}"
    return {"type": "read", "time": time, "reader": DOORS[place], "epc": epc}


def sale(time, product, quantity, **more):
    return {"type": "sale", "time": time, "product": product, "quantity": quantity, **more}


def lines(events):
    return "".join(json.dumps(event) + "\n" for event in events).encode()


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
            named = sale(self._time(), product, self._random.randint(1, 4), id=f"till-{self.days}")
            nameless = sale(self._time(), product, 1)
            self._sold[product] += named["quantity"] + 1
            events += [named, named, nameless]
        self._random.shuffle(events)
        self.events += events
        self.days += 1
        self._count()
        return events

    def _time(self):
        return (START + timedelta(days=self.days, seconds=self._random.randrange(3600, 80_000))).isoformat()

    def _pass(self, tag, place):
        self._at[tag] = place
        return [read(self._time(), place, *tag)] * self._random.randint(1, 3)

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
