"""Rule 12 of docs/ledger.md for tagged goods, unit by unit, and stories for it. It shares no ledger code.

The chain is plant > road > STORES, with a depot of its own before the last. All of them have a portal.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.support import books
from tests.support.network import DEPOT, store, with_stores

STORES = list("abcdefghi")
LEAD_TIME, OPENING, DAYS = 3, 900, 30


def tree(**tables):
    return with_stores(*map(store, STORES[:-1]), DEPOT, store(STORES[-1], "depot"), **tables)


def branch_of(place):
    return {"plant": None, "road": None, "depot": STORES[-1]}.get(place, place)


@dataclass
class Tag:
    place: str = "plant"
    bound: str | None = None  # the store that it counts for while it is on the road
    shipment: int | None = None  # the period of the `to_ship` that it lowered
    left: int | None = None  # when it left main, until it has served a store


class PlainTree:
    """Commitments are lists with a period for each unit."""

    def __init__(self):
        self.tags, self.sold = defaultdict(Tag), Counter()
        self.to_ship, self.owed = [], defaultdict(list)

    def run(self, facts, end):
        for self.period in range(end):
            for _, kind, *fields in sorted(each for each in facts if each[0] // 1 == self.period):
                getattr(self, kind)(*fields)
            self.lapse()
        return self

    def confirm(self, name, units):
        self.to_ship += [self.period] * units
        self.owed[name] += [self.period] * units

    def sale(self, name, units):
        self.sold[name] += units

    def read(self, serial, place, destination):
        tag = self.tags[serial]
        if place == "plant":
            self.tags[serial] = Tag()
            return
        if tag.place == "plant":
            tag.shipment, tag.left = self.to_ship.pop(0) if self.to_ship else None, self.period
        known = branch_of(place) or destination
        if known and tag.left is not None:
            self.serve(self.owed[known], tag, tag.shipment if tag.place == "road" else None)
        tag.place, tag.bound = place, (destination or tag.bound) if place == "road" else None

    def serve(self, owed, tag, shipment):
        possible = [period for period in owed if period <= tag.left]
        if chosen := [period for period in possible if period >= (shipment or 0)] or possible:
            owed.remove(chosen[0])
        tag.left = None

    def lapse(self):
        before = self.all_owed()
        for owed in self.owed.values():
            owed[:] = [period for period in owed if self.period - period < 2 * LEAD_TIME]
        unbound = sum(tag.place == "road" and not tag.bound for tag in self.tags.values())
        never_left = min(before - self.all_owed(), len(self.to_ship) + unbound - self.all_owed())
        del self.to_ship[: max(never_left, len(self.to_ship) - self.all_owed(), 0)]

    def all_owed(self):
        return sum(map(len, self.owed.values()))

    def stock(self):
        stock = Counter(tag.place for tag in self.tags.values())
        stock["plant"] += OPENING - len(self.tags)
        stock.subtract(self.sold)
        return {name: units for name, units in stock.items() if units}

    def downstream(self, name):
        tags = sum((branch_of(tag.place) or tag.bound) == name for tag in self.tags.values())
        return len(self.owed[name]) + tags - self.sold[name]


def story(rng, product, carriers):
    """The facts, and the events that tell them."""
    facts, events, serials = [], [books.count(-0.5, "plant", OPENING, f"P{product}")], iter(range(OPENING))

    def read(day, serial, place, destination="", pallet=None):
        day += 0.1 + serial / 2000  # so that no two come at once
        facts.append((day, "read", serial, place, destination))
        tag, named = books.item(serial, product), {"destination": destination} if destination else {}
        if pallet:
            events.extend([books.pack(day - 0.0002, pallet, tag, **named), books.read(day, place, pallet)])
            events.append(books.unpack(day + 0.0002, pallet))
        else:
            events.append(books.read(day, place, tag, **named))

    def travel(day, serial, name):
        pallet = books.pallet(1000 * product + serial) if rng.random() < 0.1 else None
        if rng.random() < 0.9:
            read(day + (rng.random() < 0.1), serial, "road", name if rng.random() < 0.3 else "", pallet)
        name = rng.choice(STORES) if rng.random() < 0.1 else name
        if name == STORES[-1]:
            read(day + 2, serial, "depot")
        read(day + 3, serial, name)
        for later in range(4, 4 + rng.choice([0, 0, 0, 0, 1, 3])):
            read(day + later, serial, rng.choice([*STORES[:3], "road", "plant"]))

    for day in range(DAYS):
        for name in (name for name in carriers if rng.random() < 0.6):
            units, sold, own = (
                rng.randint(1, 4),
                rng.randint(0, 3),
                {"installation": name, "id": f"day {day}"},
            )
            facts += [(day + 0.01, "confirm", name, units), (day + 0.9, "sale", name, sold)]
            events += [books.confirm(day + 0.01, day, f"P{product}", ship=units, **own)]
            events += [books.sale(day + 0.9, sold, f"P{product}", **own)]
            for _ in range(units + rng.choice([0, 0, 0, 0, -1, 1])):
                travel(day, next(serials), name)
    return facts, events
