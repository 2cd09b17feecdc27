"""A seeded supply chain that carries decisions out imperfectly, and reports on it worse.

Times are in days, and a period is a day. Only the generator runs this: the tests read stored events.
"""

import itertools
import random
import tomllib
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from tests.stored.chains import (
    CASE_UNITS,
    KILLED_AT,
    TAGGED_AT_MAIN,
    TAGGED_BY_SUPPLIER,
    TAGGED_CASES,
    UNTAGGED,
)
from tests.support import books
from tests.support.books import SECOND, START

NUMBERS = {TAGGED_BY_SUPPLIER: 0, TAGGED_AT_MAIN: 1, TAGGED_CASES: 2}  # as in their GTINs
DEMAND = {TAGGED_BY_SUPPLIER: 7, TAGGED_AT_MAIN: 3, TAGGED_CASES: 6, UNTAGGED: 2}  # mean units a day
SLOWER_CARRIER_FROM = 28
OUTAGE = range(36, 40)  # the days on which the first portal after main reads nothing
FIRST_STORE_RECEIPT = 40  # of a store with no portal
ON_HOLD = range(58, 76)  # the days on which no untagged goods leave main


class Piece(NamedTuple):
    """An item, a case of unknown contents, or one untagged unit."""

    product: str
    tag: str | None
    units: int = 1


class World:
    def __init__(self, chain_file, seed):
        chain = tomllib.loads(chain_file)
        self.random = random.Random(seed)
        self.confirms_all = chain["policy"].get("follow") == "confirmed"
        self.line = chain["installations"]
        main = next(place for place, each in enumerate(self.line) if each.get("main"))
        self.main, self.store = self.line[main], self.line[-1]
        self.supply, self.distribution = self.line[: main + 1], self.line[main + 1 :]
        self.serials = itertools.count(1)
        self.today = -1
        self.mail = defaultdict(list)  # events, by the period before which they arrive
        self.due = defaultdict(list)  # (installation's name, piece), by day
        self.stock = defaultdict(list)  # pieces, by (installation's name, product)
        self.sold = defaultdict(int)  # units that are still to leave the shelf: a backlog, or an opened case
        self.empty_pallets = []
        for product, mean in DEMAND.items():
            for installation in (self.main, self.store):
                self.stock[installation["name"], product] = self.made(product, 4 * mean, tagged=False)
                self.mail[0].append(books.count(-0.5, installation["name"], 4 * mean, product))
            self.mail[0].append(books.confirm(-0.4, -1, product, order=2 * CASE_UNITS))
        self.send([piece for product in DEMAND for piece in self.made(product, 2 * CASE_UNITS)], self.supply)

    def arrivals(self, period):
        events = [each | {"time": each["time"][:19] + "Z"} for each in self.mail.pop(period, [])]
        self.random.shuffle(events)
        return events

    def live_through(self, day, decisions):
        self.today = day
        ordered, shipped = [], []
        for decision in decisions:
            product = decision["product"]
            order, ship = self.planned(decision)
            if not (product == TAGGED_CASES and self.chance(0.1)):  # its supplier forgets some orders
                ordered += self.made(product, order)
            if not (product == UNTAGGED and day in ON_HOLD):
                shipped += map(self.slapped, self.picked(product, ship))
        for pieces, lane in ((ordered, self.supply), (shipped, self.distribution)):
            own_lane = TAGGED_CASES if lane is self.supply else UNTAGGED
            self.send([each for each in pieces if each.product != own_lane], lane)
            self.send([each for each in pieces if each.product == own_lane], lane, slower=2)
        for name, piece in self.due.pop(day, []):
            self.stock[name, piece.product].append(piece)
        for product in DEMAND:
            self.sell(product)
            self.take_stock(product)
        self.make_noise()

    def chance(self, probability):
        return self.random.random() < probability

    def at(self, earliest, latest):
        return self.today + self.random.uniform(earliest, latest)

    def new_id(self):
        return f"e{next(self.serials)}"

    # Reporting

    def report(self, event, delay=None):
        """Most events arrive before the next period. Some come after the open window, and some twice."""
        if delay is None:
            delay = self.random.choices((0, 1, 2, 5, 17, 31), (900, 45, 20, 15, 14, 6))[0]
        period = max((datetime.fromisoformat(event["time"]) - START).days, self.today) + 1 + delay
        self.mail[period].append(event)
        if self.chance(0.03):
            self.mail[period + self.random.choice((0, 1, 3, 18, 30))].append(event)

    def report_mistake(self, event):
        """Its retraction may come before it, after it, or too late."""
        event = event | {"id": self.new_id()}
        self.report(event, self.random.choice((0, 0, 2)))
        retraction = {"type": "retract", "time": event["time"], "id": event["id"]}
        self.report(retraction, self.random.choice((0, 1, 1, 4, 18)))

    def see(self, time, reader, tag, strength=-55):
        signal = {} if self.chance(0.15) else {"rssi": strength + self.random.randint(-9, 9)}
        self.report(books.read(time, reader, tag, **signal))

    def pass_portal(self, time, installation, tag):
        if "readers" not in installation or (installation is self.distribution[0] and int(time) in OUTAGE):
            return
        side_door = installation is self.store and self.chance(0.02)
        reader = "side-door" if side_door else installation["name"]
        self.see(time, reader, tag)
        if self.chance(0.06):  # it lingers at the door
            for seconds in self.random.sample((2, 5, 9, 14, 25, 40, 55), 2):
                self.see(time + seconds * SECOND, reader, tag, strength=-66)
        if self.chance(0.04):  # a cross-read
            other = self.random.choice([each for each in self.line if "readers" in each])
            self.see(time + self.random.randint(-20, 35) * SECOND, other["name"], tag, strength=-66)

    # Goods

    def made(self, product, units, tagged=True):
        if tagged and product == TAGGED_CASES:
            serials = itertools.islice(self.serials, units // CASE_UNITS)
            return [Piece(product, books.case(serial, NUMBERS[product]), CASE_UNITS) for serial in serials]
        if tagged and product == TAGGED_BY_SUPPLIER:
            return [Piece(product, books.item(next(self.serials), NUMBERS[product])) for _ in range(units)]
        return [Piece(product, None)] * units

    def slapped(self, piece):
        if piece.tag or piece.product != TAGGED_AT_MAIN:
            return piece
        tag = books.item(next(self.serials), NUMBERS[piece.product])
        if "inside" in self.main and self.chance(0.7):
            self.see(self.at(0.2, 0.21), "printer", tag)
        return piece._replace(tag=tag)

    def picked(self, product, units):
        stock, pieces = self.stock[self.main["name"], product], []
        while stock and stock[0].units <= units:
            units -= stock[0].units
            pieces.append(stock.pop(0))
        return pieces

    def send(self, pieces, lane, slower=0):
        if not pieces:
            return
        days = self.random.choices((1, 2, 3, 7), (50, 32, 15, 3))[0] + slower
        if lane is self.distribution and self.today >= SLOWER_CARRIER_FROM:
            days += 2
        leaves = self.at(0.3, 0.4)
        if self.chance(0.08):  # the passage straddles the start of a period
            leaves = self.today + 1 - 4 * SECOND
        arrives = self.today + days + self.random.uniform(0.45, 0.55)
        # The first portal after main is its own way out, unless that is the store's.
        first = 0 if lane is self.distribution and len(lane) > 1 else 1
        times = [
            leaves + (arrives - leaves) * (first + n) / (first + len(lane) - 1) for n in range(len(lane))
        ]
        pallet, cases = self.packed(leaves - 0.02, pieces) if self.chance(0.35) else (None, [])
        for installation, time in zip(lane, times, strict=True):
            seen = [each.tag for each in pieces if each.tag and self.chance(0.3 if pallet else 0.92)]
            seen += [each for each in cases if self.chance(0.6)]
            for tag in [*seen, *([pallet] if pallet and self.chance(0.9) else [])]:
                self.pass_portal(time + self.random.randint(0, 8) * SECOND, installation, tag)
            if installation is not lane[-1] and not pallet:
                pieces = [] if self.chance(0.02) else [each for each in pieces if not self.chance(0.03)]
        self.due[int(arrives)] += [(lane[-1]["name"], each) for each in pieces]
        if pallet:
            self.unpack(arrives + 0.02, pallet, cases)
        elif lane is self.supply or self.today >= FIRST_STORE_RECEIPT or "readers" in self.store:
            for product, units in untagged_units(pieces).items():
                self.report(books.receipt(arrives, lane[-1]["name"], units, product, id=self.new_id()))

    def packed(self, time, pieces):
        """Items go into cases, and those onto a pallet with all the rest."""
        reused = self.empty_pallets and self.empty_pallets[0][0] < time
        pallet = self.empty_pallets.pop(0)[1] if reused else books.pallet(next(self.serials))
        cases, loose = [], [each.tag for each in pieces if each.tag and each.product == TAGGED_CASES]
        for product in (TAGGED_BY_SUPPLIER, TAGGED_AT_MAIN):
            tags = [each.tag for each in pieces if each.tag and each.product == product]
            while len(tags) >= 4:
                cases.append(books.case(next(self.serials), NUMBERS[product]))
                self.report(books.pack(time - 0.01, cases[-1], *tags[:4]))
                tags = tags[4:]
            loose += tags
        told = time + (0.1 if self.chance(0.1) else 0)  # perhaps timed after the pallet's first read
        self.report(books.pack(told, pallet, *cases, *loose, *untagged_units(pieces).items()))
        return pallet, cases

    def unpack(self, time, pallet, cases):
        if self.chance(0.1):
            return
        if cases and self.chance(0.3):
            self.report(books.unpack(time - 0.01, pallet, cases[0]))
        for container in (pallet, *cases):
            self.report(books.unpack(time, container))
        self.empty_pallets.append((time, pallet))

    # The store

    def sell(self, product):
        mean = DEMAND[product] * (1.5 if self.today % 7 == 5 else 1) * (1.4 if self.today > 55 else 1)
        wanted = sum(self.chance(0.25) for _ in range(round(4 * mean)))
        shelf = self.stock[self.store["name"], product]
        self.sold[product] += wanted
        while shelf and self.sold[product] >= shelf[0].units:
            piece = shelf.pop(0)
            self.sold[product] -= piece.units
            if "checkout" in self.store and piece.tag and piece.units == 1 and wanted:
                wanted -= 1
                for _ in range(self.random.choice((1, 1, 1, 2))):
                    self.see(self.at(0.6, 0.8), "till", piece.tag)
        if wanted:
            named = {"id": self.new_id()} if self.chance(0.9) else {}
            self.report(books.sale(self.at(0.6, 0.8), wanted, product, **named))
            if named and self.chance(0.04):
                self.report(books.sale(self.at(0.5, 0.9), wanted + 1, product, **named))
        if self.chance(0.03):
            self.sold[product] -= 1
            self.report(books.sale(self.at(0.6, 0.8), -1, product, id=self.new_id()))
        if self.chance(0.05):
            self.report_mistake(books.sale(self.at(0.6, 0.8), 10, product))

    def take_stock(self, product):
        for installation in (self.main, self.store):
            name = installation["name"]
            stock = self.stock[name, product]
            if stock and self.chance(0.08):  # theft
                stock.pop(self.random.randrange(len(stock)))
            if self.chance(0.05):
                units = sum(each.units for each in stock) - self.sold[product] * (installation is self.store)
                counted = max(units - self.random.choice((0, 0, 0, 3)), 0)
                late = self.random.choice((0, 0, 0, 3, 18))
                self.report(books.count(self.at(0.85, 0.87), name, counted, product), late)
        shelf = [each for each in self.stock[self.store["name"], product] if each.tag]
        if "inside" in self.store and self.chance(0.08):
            time = self.at(0.88, 0.89)
            for piece in shelf:
                self.see(time, "handheld", piece.tag)
        if shelf and self.chance(0.04):  # a return to main
            self.stock[self.store["name"], product].remove(shelf[-1])
            self.due[self.today + 1].append((self.main["name"], shelf[-1]))
            self.pass_portal(self.at(1.1, 1.2), self.main, shelf[-1].tag)

    def make_noise(self):
        door = self.random.choice([each["name"] for each in self.line if "readers" in each])
        tags = [each.tag for each in self.stock[self.main["name"], TAGGED_BY_SUPPLIER] if each.tag]
        if tags and self.chance(0.25):
            self.report_mistake(books.read(self.at(0.1, 0.9), door, self.random.choice(tags)))
        if self.chance(0.05):
            self.report_mistake(books.receipt(self.at(0.1, 0.9), self.main["name"], 20, UNTAGGED))
        if self.chance(0.1):
            self.report(books.read(self.at(0.1, 0.9), door, books.item(next(self.serials), product=99)))
        if self.chance(0.06):
            self.report(books.sale(self.at(0.6, 0.8), 1, "not-listed", id=self.new_id()))
        if self.today == 70:
            self.report(books.confirm(self.at(0.1, 0.2), -40, UNTAGGED, order=5), 0)

    # The planner

    def planned(self, decision):
        """What is really ordered and shipped."""
        product, order, ship = decision["product"], decision["order"], decision["ship"]
        if self.today in (KILLED_AT - 1, KILLED_AT):  # `last_confirms` has these periods to itself
            return order, ship
        if changed := self.chance(0.08):
            order = self.random.choice((0, order + CASE_UNITS))
        named = {"id": self.new_id()} if self.chance(0.6) else {}
        if changed or (self.confirms_all and (order or ship) and self.chance(0.95)):
            time = self.at(-0.1, 0) if self.chance(0.05) else self.at(0.05, 0.6)
            self.report(books.confirm(time, self.today, product, order=order, ship=ship, **named))
            if named and self.chance(0.05):
                self.report(books.confirm(time + 0.05, self.today, product, order=0, **named))
        if self.chance(0.04):
            self.report_mistake(books.confirm(self.at(0.7, 0.8), self.today, product, order=30))
        return order, ship


def untagged_units(pieces):
    products = [each.product for each in pieces if not each.tag]
    return {product: products.count(product) for product in products}


def last_confirms():
    """What a planner sends just before the service is killed, and the retractions that come after.

    They are for the latest period and the next, as the page shows the confirms of no others.
    """
    time, before, retracted_before, retracted_after = KILLED_AT - 0.75, [], [], []
    for period in (KILLED_AT - 1, KILLED_AT):
        before += [
            books.confirm(time, period, TAGGED_BY_SUPPLIER, order=7, ship=5),
            books.confirm(time + 0.25, period, TAGGED_BY_SUPPLIER, order=9, id=f"withdrawn-after-{period}"),
            books.confirm(time, period, TAGGED_AT_MAIN, order=4, ship=2, id=f"kept-{period}"),
            books.confirm(time, period, TAGGED_CASES, order=24, id=f"withdrawn-before-{period}"),
        ]
        retracted_before.append(books.event("retract", time, id=f"withdrawn-before-{period}"))
        retracted_after.append(books.event("retract", time + 0.25, id=f"withdrawn-after-{period}"))
    return before + retracted_before, retracted_after
