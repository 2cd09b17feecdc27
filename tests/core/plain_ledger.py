"""The rules of the ledger written for clarity: one product, every event in time order, from scratch."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from tests.support.books import START

PLACES = ["port", "plant", "road", "dc", "store"]
MAIN, STORE = 1, 4
INSIDE = {"printer": MAIN, "handheld": STORE}
ORDER = ["pack", "read", "receipt", "sale", "confirm", "unpack", "count"]
PATIENCE = {"order": 8, "ship": 6}


@dataclass
class Tag:
    place: int
    seen: datetime
    left: int
    missing: bool = False


class PlainLedger:
    def __init__(self):
        self.untagged = [0] * len(PLACES)
        self.tags, self.parents, self.ids = {}, {}, set()
        self.open = {"order": {}, "ship": {}}
        self.last_read, self.reused = {}, set()
        self.period = -1

    def use_up(self, lane, units):
        for period, size in sorted(self.open[lane].items()):
            taken = min(size, units)
            self.open[lane][period], units = size - taken, units - taken
        return units

    def draw(self, place, nearest, units):
        for source in range(nearest, -1, -1):
            taken = min(units, max(self.untagged[source], 0))
            self.untagged[source], units = self.untagged[source] - taken, units - taken
            self.use_up("ship", taken if source <= MAIN < place else 0)
        found = self.use_up("order", units)
        self.use_up("ship", units - found if place > MAIN else 0)

    def read(self, event):
        place = INSIDE.get(event["reader"]) or PLACES.index(event["reader"])
        self.last_read[event["epc"]] = place, datetime.fromisoformat(event["time"])
        held = [child for child, parent in self.parents.items() if parent == event["epc"]]
        for epc in held if "sscc" in event["epc"] else [event["epc"]]:
            tag, time = self.tags.get(epc), datetime.fromisoformat(event["time"])
            leaves = tag is not None and tag.place <= MAIN < place
            if tag is None:
                self.draw(place, place - (event["reader"] not in INSIDE), 1)
            self.use_up("ship", int(leaves))
            self.tags[epc] = Tag(place, time, self.period if tag is None or leaves else tag.left)

    def pack(self, event):
        self.parents |= dict.fromkeys(event["children"], event["parent"])
        place, time = self.last_read.get(event["parent"], (None, None))
        if place is not None and (place <= MAIN or self.fresh(event, time)):
            for epc in set(event["children"]) - set(self.tags):
                self.draw(place, place, 1)
                self.tags[epc] = Tag(place, datetime.fromisoformat(event["time"]), self.period)

    def fresh(self, event, read):
        return event["parent"] not in self.reused and datetime.fromisoformat(
            event["time"]
        ) - read <= timedelta(1)

    def unpack(self, event):
        self.last_read.pop(event["parent"], None)
        self.reused.add(event["parent"])
        self.parents = {child: parent for child, parent in self.parents.items() if parent != event["parent"]}

    def receipt(self, event):
        place = PLACES.index(event["installation"])
        self.draw(place, place - 1, event["quantity"])
        self.untagged[place] += event["quantity"]

    def sale(self, event):
        self.untagged[STORE] -= event["quantity"]

    def count(self, event):
        place = PLACES.index(event["installation"])
        here = sorted((tag.seen, int(epc.rsplit(".")[-1]), tag) for epc, tag in self.present(place))
        short = max(len(here) + min(self.untagged[place], 0) - event["quantity"], 0)
        for *_, tag in here[:short]:
            tag.missing = True
        self.untagged[place] = event["quantity"] - (len(here) - short)

    def present(self, place):
        return [(epc, tag) for epc, tag in self.tags.items() if tag.place == place and not tag.missing]

    def position(self, events, decisions, period):
        """When `period` starts. `decisions` are the earlier ones, which count as carried out."""
        events = sorted(
            events, key=lambda each: (datetime.fromisoformat(each["time"]), ORDER.index(each["type"]))
        )
        for self.period in range(-1, period):
            for lane in self.open if self.period >= 0 else ():
                self.open[lane][self.period] = getattr(decisions[self.period], lane)
            while events and datetime.fromisoformat(events[0]["time"]) < START + timedelta(self.period + 1):
                event = events.pop(0)
                if "id" not in event or (event["type"], event["id"]) not in self.ids:
                    getattr(self, event["type"])(event)
                self.ids.add((event["type"], event.get("id")))
            for lane, patience in PATIENCE.items():
                self.open[lane].pop(self.period - patience, None)
        ages = {
            PLACES[place]: Counter(period - tag.left for _, tag in self.present(place)) for place in (2, 3)
        }
        return {
            "installations": {name: self.untagged[n] + len(self.present(n)) for n, name in enumerate(PLACES)},
            "on_order": sum(self.open["order"].values()),
            "to_ship": sum(self.open["ship"].values()),
            "ages": {name: dict(units) for name, units in ages.items() if units},
        }
