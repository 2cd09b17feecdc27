"""The rules of docs/ledger.md, written to be read. It shares no code with the ledger that it checks.

Each position is worked out from scratch, from all events in time order. plain_events.py says which events
count, plain_containers.py turns them into events about single tags, and this file keeps the books.

Left out: events older than the open periods, and rules 8 to 10 (arrivals by age, write-offs, forgetting).
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import timedelta

from tests.oracles.plain_containers import events_of_goods
from tests.oracles.plain_events import CHECKOUT, DAY, INSTALLATIONS, MAIN, PORTALS, STORE, events_before

SUPPLY_LEAD_TIME, DISTRIBUTION_LEAD_TIME = 4, 3  # periods, as in tests.support.books


def ledgers_at(period, natives, assumed):
    """Each product's books when `period` starts. `assumed[product]` is its decisions that count as done."""
    events = events_of_goods(events_before(period, natives))
    return {
        product: PlainLedger().run([each for each in events if each.product == product], decisions, period)
        for product, decisions in assumed.items()
    }


@dataclass
class Tag:
    """An item, a case whose contents are not known, or a lot in a container."""

    units: int
    place: int
    seen: timedelta
    left_main: int  # a period; until it does leave, the one in which it was first seen
    state: str = "in stock"  # or "missing", or "sold"


class PlainLedger:
    """One product's books."""

    def __init__(self):
        self.period = None
        self.tags = {}
        self.untagged = [0] * len(INSTALLATIONS)
        self.orders = Commitments(SUPPLY_LEAD_TIME)
        self.shipments = Commitments(DISTRIBUTION_LEAD_TIME)

    # 1. Time

    def run(self, events, decisions, end):
        by_period = defaultdict(list)
        for event in events:
            by_period[event.time // DAY].append(event)
        for self.period in range(min([0, *by_period]), end):
            if self.period in decisions:
                self.assume(decisions[self.period])
            for event in by_period[self.period]:
                getattr(self, event.type)(event)
            self.orders.lapse(self.period)
            self.shipments.lapse(self.period)
        self.period = end
        return self

    # 2. Tags

    def read(self, read):
        if read.lost_to is not None:
            return
        if read.epc not in self.tags:
            self.take_new_stock(read.quantity, read.place, from_inside=read.reader not in PORTALS)
            self.add_tag(read)
        tag = self.tags[read.epc]
        # Only a read of the tag itself, upstream of the store, shows that a sold one has come back.
        if tag.state == "sold" and (read.place == STORE or read.carried):
            return
        if tag.place <= MAIN < read.place:
            self.shipments.use_up(tag.units, self.period)
            tag.left_main = self.period
        tag.place, tag.seen = read.place, max(tag.seen, read.until)
        tag.state = "sold" if read.reader == CHECKOUT else "in stock"

    def add_tag(self, event):
        self.tags[event.epc] = Tag(event.quantity, event.place, event.until, left_main=self.period)

    def tags_at(self, place):
        return {epc: tag for epc, tag in self.tags.items() if tag.place == place and tag.state == "in stock"}

    # 3. New stock

    def receipt(self, receipt):
        if receipt.quantity >= 0:  # otherwise it is a return, which leaves the chain
            self.take_new_stock(receipt.quantity, receipt.place, from_inside=False)
        self.untagged[receipt.place] += receipt.quantity

    def take_new_stock(self, units, place, from_inside):
        """From the nearest untagged stock upstream, then from what is on order. Any rest is found stock."""
        for source in reversed(range(place + 1 if from_inside else place)):
            taken = min(units, max(self.untagged[source], 0))
            self.untagged[source] -= taken
            units -= taken
            if source <= MAIN < place:
                self.shipments.use_up(taken, self.period)
        if place <= MAIN:
            self.orders.use_up(units, self.period)
        else:  # what was on order has passed main unseen; what was found is neither ordered nor shipped
            ordered = min(units, self.orders.open())
            self.orders.use_up(ordered, self.period)
            self.shipments.use_up(ordered, self.period)

    # 4. Sales and ids

    def sale(self, sale):
        """A sale does not say which tags went, so the store's untagged stock may fall below zero."""
        self.untagged[STORE] -= sale.quantity

    # 5. Counts

    def count(self, count):
        tags = self.tags_at(count.place)
        already_sold = max(-self.untagged[count.place], 0)
        short = units_of(tags) - already_sold - count.quantity
        for epc in longest_unseen_first(tags):
            tag = tags[epc]
            if short >= tag.units:
                tag.state, short = "missing", short - tag.units
            elif short > 0:
                tag.units, short = tag.units - short, 0
        self.untagged[count.place] = count.quantity - units_of(self.tags_at(count.place))

    # 6. Commitments

    def assume(self, decision):
        self.orders.ask(decision.order, self.period, self.period)
        self.shipments.ask(decision.ship, self.period, self.period)

    def confirm(self, confirm):
        if confirm.order is not None:
            # Stock found in an order's own period is not its delivery, unless that delivery had begun.
            begun = self.orders.by_period[confirm.period].moved > 0
            self.orders.claim(confirm.order, confirm.period, since=confirm.period + (0 if begun else 1))
            self.orders.ask(confirm.order, confirm.period, self.period)
        if confirm.ship is not None:
            self.shipments.claim(confirm.ship, confirm.period, since=confirm.period)
            self.shipments.ask(confirm.ship, confirm.period, self.period)

    # 7. Containers

    def place(self, event):
        """A pack places only goods that were never seen. Those that replace a case's units take no more."""
        if event.epc not in self.tags:
            if not event.replaces_case:
                self.take_new_stock(event.quantity, event.place, from_inside=True)
            self.add_tag(event)

    def unpack(self, event):
        if tag := self.tags.get(event.epc):
            units = min(event.quantity, tag.units)
            tag.units -= units
            if tag.state == "in stock":
                self.untagged[tag.place] += units

    release = unpack

    def discard(self, event):
        self.tags.pop(event.epc, None)

    # Positions and ages

    def position(self):
        stock = [units + units_of(self.tags_at(place)) for place, units in enumerate(self.untagged)]
        ages = {INSTALLATIONS[place]: self.ages_at(place) for place in range(MAIN + 1, STORE)}
        return {
            "installations": dict(zip(INSTALLATIONS, stock, strict=True)),
            "on_order": self.orders.open(),
            "to_ship": self.shipments.open(),
            "downstream": self.shipments.open() + sum(stock[MAIN + 1 :]),
            "total": self.orders.open() + sum(stock),
            "ages": {name: units for name, units in ages.items() if units},
        }

    def ages_at(self, place):
        ages = Counter()
        for tag in self.tags_at(place).values():
            ages[self.period - tag.left_main] += tag.units
        return dict(+ages)

    def lapsed(self):
        """Units since the beginning, by kind of alert."""
        return Counter(lapsed_order=self.orders.lapsed, lapsed_shipment=self.shipments.lapsed)


def units_of(tags):
    return sum(tag.units for tag in tags.values())


def longest_unseen_first(tags):
    """Of items that were last seen together, the lowest serial comes first."""
    return sorted(tags, key=lambda epc: (tags[epc].seen, len(epc), epc))


# 6. Commitments


@dataclass
class Commitment:
    open: int = 0
    moved: int = 0
    asked_in: int = 0  # the period of its decision, or of its latest confirm


class Commitments:
    """A lane's orders or shipments."""

    def __init__(self, lead_time):
        self.lead_time = lead_time
        self.by_period = defaultdict(Commitment)  # by the period of the decision
        self.unasked = Counter()  # by period: units that moved when no commitment was open
        self.lapsed = 0

    def open(self):
        return sum(each.open for each in self.by_period.values())

    def ask(self, units, period, now):
        """Replaces the quantity for `period`, net of what has already moved for it."""
        commitment = self.by_period[period]
        commitment.open, commitment.asked_in = max(units - commitment.moved, 0), now

    def claim(self, units, period, since):
        """Goods may move before their confirm is sent. Each unit is claimed once, the earliest first."""
        commitment = self.by_period[period]
        for moved_in in sorted(each for each in self.unasked if each >= since):
            claimed = min(self.unasked[moved_in], max(units - commitment.moved, 0))
            self.unasked[moved_in] -= claimed
            commitment.moved += claimed

    def use_up(self, units, now):
        """Oldest first, and never below zero."""
        for _, commitment in sorted(self.by_period.items()):
            taken = min(units, commitment.open)
            commitment.open -= taken
            commitment.moved += taken
            units -= taken
        self.unasked[now] += units

    def lapse(self, ending):
        for commitment in self.by_period.values():
            if ending - commitment.asked_in >= 2 * self.lead_time:
                self.lapsed += commitment.open
                commitment.open = 0
