"""What really happened to some goods, and EPCIS events that tell of it in any of the valid ways."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import count

from tests.support.books import START, case, gtin, item, pallet
from tests.support.epcis import declared_wrong, event

WAY = ["plant", "road", "dc", "store"]
CASE_UNITS, OPENING = 12, 500


@dataclass(eq=False)
class Thing:
    """An item, a case, a pallet, or one unit with no tag."""

    epc: str | None
    product: int | None = None
    contents: list = field(default_factory=list)
    sealed: bool = False  # a case whose packing nobody reported

    def units(self):
        own = Counter() if self.product is None else Counter([self.product])
        return sum((each.units() for each in self.contents), own)


class History:
    """Each location is a portal. Every unit begins as untagged opening stock at the plant."""

    def __init__(self, rng, products):
        self.rng, self.products, self.serials, self.time, self.events = rng, products, count(1), START, []
        self.loose = {name: [] for name in WAY}
        self.untouched = Counter(dict.fromkeys(range(products), OPENING))

    def run(self, scenes):
        chances = {self.take: 3, self.pack: 4, self.move: 8, self.unpack: 3, self.repack: 2}
        chances |= {self.transform: 1, self.remove: 1, self.sell: 1, self.stocktake: 0.5, self.mistake: 0.5}
        for scene in self.rng.choices([*chances], [*chances.values()], k=scenes):
            self.time += timedelta(minutes=self.rng.randint(2, 200))
            scene(self.rng.choice(["plant", "plant", "dc", "store"]))
        return self

    def stock(self, product):
        held = {name: sum(each.units()[product] for each in things) for name, things in self.loose.items()}
        return dict(+Counter(held | {"plant": held["plant"] + self.untouched[product]}))

    def say(self, step, at, kind="ObjectEvent", **fields):
        name = self.rng.choice([None, f"urn:uuid:{next(self.serials)}", "_:e"])
        self.events.append(event(step, kind, at, self.time.isoformat(), eventID=name, **fields))

    def say_of(self, parent, action, step, at, children):
        listed = lists(children, "childEPCs", "childQuantityList")
        self.say(step, at, "AggregationEvent", action=action, parentID=parent.epc, **listed)

    def some(self, things):
        return self.rng.sample(things, self.rng.randint(min(len(things), 1), len(things)))

    def picked(self, at, wanted=lambda _: True):
        chosen = self.some([each for each in self.loose[at] if wanted(each)])
        self.loose[at] = [each for each in self.loose[at] if each not in chosen]
        return chosen

    def items(self, product, units):
        return [Thing(item(next(self.serials), product), product) for _ in range(units)]

    def take(self, _):
        """Out of the opening stock: as they are, with tags, or in a case of which only the tag is told."""
        product, way = self.rng.randrange(self.products), self.rng.choice(["plain", "items", "case", "cased"])
        units = CASE_UNITS if "case" in way else self.rng.randint(1, 9)
        things = (
            self.items(product, units)
            if way in ("items", "case")
            else [Thing(None, product) for _ in range(units)]
        )
        if "case" in way:
            things = [Thing(case(next(self.serials), product), None, things, sealed=True)]
        if way != "plain":
            self.say("commissioning", "printer", action="ADD", **lists(things))
        self.untouched[product] -= units
        self.loose["plant"] += things

    def pack(self, at, things=None):
        things = things or self.picked(at)
        if things:
            name = self.rng.choice([pallet, "urn:acme:lpn:{}".format, "urn:epc:id:giai:0614141.{}".format])
            parent = Thing(name(next(self.serials)), None, things)
            self.say_of(parent, "ADD", self.rng.choice(["packing", None]), at, things)
            self.loose[at].append(parent)

    def move(self, _):
        at = self.rng.choice(WAY[:-1])
        to, things = WAY[WAY.index(at) + 1], self.picked(at)
        step = self.rng.choice(
            ["shipping", "departing", "consigning"] if to == "road" else ["receiving", "arriving"]
        )
        self.loose[to] += things
        observed = [each for each in things if each.contents and self.rng.random() < 0.5]
        for each in observed:
            self.say_of(each, "OBSERVE", step, to, self.some(each.contents))
        if rest := [each for each in things if each not in observed]:
            kinds = ["ObjectEvent"], ["TransactionEvent"], ["ObjectEvent", "TransactionEvent"]
            for kind in self.rng.choice(kinds if all(each.epc for each in rest) else kinds[:1]):
                self.say(step, to, kind, **lists(rest))

    def unpack(self, at):
        """Gives the container, and what came out."""
        if not (full := [each for each in self.loose[at] if each.contents]):
            return None, []
        parent = self.rng.choice(full)
        things = self.rng.choice([parent.contents, self.some(parent.contents)])
        unnamed = len(things) == len(parent.contents) and not parent.sealed and self.rng.random() < 0.5
        self.say_of(parent, "DELETE", "unpacking", at, [] if unnamed else things)
        parent.contents = [each for each in parent.contents if each not in things]
        self.loose[at] += things
        return parent, things

    def repack(self, at):
        """In the same second, into the same container or a new one."""
        parent, things = self.unpack(at)
        if things := self.some(things):
            self.loose[at] = [each for each in self.loose[at] if each not in things]
            if parent.sealed or self.rng.random() < 0.5:
                self.pack(at, things)
            else:
                self.say_of(parent, "ADD", "packing", at, things)
                parent.contents += things

    def transform(self, at):
        if inputs := self.picked(at, lambda each: each.units()):
            outputs = []
            for product, units in sum((each.units() for each in inputs), Counter()).items():
                tagged = self.rng.randint(0, units)
                outputs += self.items(product, tagged) + [Thing(None, product) for _ in range(units - tagged)]
            listed = lists(inputs, "inputEPCList", "inputQuantityList")
            listed |= lists(outputs, "outputEPCList", "outputQuantityList")
            self.say("repackaging", at, "TransformationEvent", action=None, **listed)
            self.loose[at] += outputs

    def remove(self, at):
        """They may be seen again, and destroyed later."""
        if things := self.picked(at, lambda each: each.product is not None or each.sealed)[:]:
            self.say(
                "inspecting",
                at,
                disposition=self.rng.choice(["damaged", "expired", "recalled"]),
                **lists(things),
            )
            self.time += timedelta(minutes=2)
            self.say("storing", at, **lists(things))
            self.time += timedelta(minutes=2)
            self.say("destroying", at, action="DELETE", **lists(things))

    def sell(self, _):
        if things := self.picked("store", lambda each: each.product is not None):
            self.say(self.rng.choice(["retail_selling", "dispensing"]), "store", **lists(things))

    def stocktake(self, _):
        """Of the store's tags, in two zones, if that is all that it holds."""
        things = [each for each in self.loose["store"] if each.units()]
        if all(each.epc and ":sgtin:" in each.epc for each in things):
            for zone in filter(None, (things[::2], things[1::2])):
                self.say("cycle_counting", "store", **lists(zone))
                self.time += timedelta(microseconds=1000)

    def mistake(self, at):
        self.say("receiving", at, **lists([Thing(None, 0)] * 7))
        self.events.append(
            declared_wrong(self.events[-1])
            | self.rng.choice([{}, {"eventID": f"urn:x:{next(self.serials)}"}])
        )


def lists(things, tags="epcList", quantities="quantityList"):
    untagged = Counter(each.product for each in things if not each.epc)
    classes = [
        {"epcClass": f"https://id.gs1.org/01/{gtin(n)}", "quantity": units} for n, units in untagged.items()
    ]
    return {tags: [each.epc for each in things if each.epc], quantities: classes}
