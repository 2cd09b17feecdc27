"""Seeded stories, the ways in which they arrive, and a run of the core through them.

A story is a list of (day, event) pairs. The day is when the event is sent, unless `arrivals` shifts it.
"""

from tests.oracles.plain_events import CHECKOUT, INSTALLATIONS, READERS
from tests.support.books import (
    SECOND,
    case,
    confirm,
    count,
    event,
    item,
    pack,
    pallet,
    read,
    receipt,
    sale,
    unpack,
)

DAYS = 30
PRODUCTS = ["P0", "P1"]
MINUTE = 60 * SECOND

# An event, its repeat under the same id and its retraction, or a case and its contents, are at most two
# days apart. With this delay they all come while the first is in the open periods, which are 14.
LONGEST_DELAY = 10


class Story:
    """Scenes at least five minutes apart. A scene is a method that gives a list of events.

    The scenes keep clear of what the ledger settles by a hash: the order of events of one type at the same
    time, and which of an item, a case and a lot that were last seen together goes missing first.
    """

    def __init__(self, rng):
        self.rng, self.day, self.serial = rng, None, 1000
        self.items, self.cases = [], []
        self.untold = {}  # by case that no pack has filled: the day of its first mention
        self.read_alone, self.first_on_a_pallet = set(), set()
        self.filled = []  # the cases that a pack has filled
        self.packs = []

    def tell(self, scenes):
        """`scenes` says how often each takes place. Some take place just as a period starts."""
        rng, story = self.rng, []
        chosen = [scene for scene, times in scenes.items() for _ in range(times)]
        rng.shuffle(chosen)
        slots = [slot for slot in range(-288, DAYS * 288) if slot % 288]
        slots = rng.sample(slots, len(chosen) - 10) + rng.sample(range(0, DAYS * 288, 288), 10)
        for slot, scene in zip(sorted(slots), chosen, strict=True):
            self.day = slot * 5 * MINUTE + (rng.randrange(10**4) * SECOND / 1000 if slot % 288 else 0)
            story += [(self.day, each) for each in scene(self)]
        return story

    def new_serial(self):
        """Above those of the tags that scenes share."""
        self.serial += 1
        return self.serial

    def new_id(self):
        return f"e{self.new_serial()}"

    def a_product(self):
        return self.rng.choice(PRODUCTS)

    def an_installation(self):
        return self.rng.choice(INSTALLATIONS)

    def a_reader(self):
        return self.rng.choice(list(READERS))

    def a_new_item(self):
        self.items.append(item(len(self.items), self.rng.randrange(len(PRODUCTS))))
        return self.items[-1]

    def an_item(self):
        known = self.items and self.rng.random() < 0.8
        return self.rng.choice(self.items[-12:]) if known else self.a_new_item()

    def a_case(self):
        if not self.cases or self.rng.random() < 0.25:
            self.cases.append(case(len(self.cases), self.rng.randrange(len(PRODUCTS))))
            self.untold[self.cases[-1]] = self.day
            return self.cases[-1]
        return self.rng.choice(self.cases[-4:])

    def a_pallet(self):
        return pallet(int(self.day + 1) // 4 + self.rng.randrange(2))

    def some_units(self):
        return self.a_product(), self.rng.choice([3, 3, 6, self.rng.randint(0, 9)])

    # Untagged stock, counts and confirms

    def sale(self):
        return [sale(self.day, self.rng.randint(-2, 5), self.a_product(), id=self.new_id())]

    def receipt(self):
        units = self.rng.randint(0, 12)
        return [receipt(self.day, self.an_installation(), units, self.a_product(), id=self.new_id())]

    def count(self):
        units = self.rng.choice([0, 1, 2, self.rng.randint(0, 20)])
        return [count(self.day, self.an_installation(), units, self.a_product(), id=self.new_id())]

    def count_of_all_or_nothing(self):
        upstream = self.rng.choice(INSTALLATIONS[:-1])
        return [count(self.day, upstream, self.rng.choice([0, 0, 0, 300]), self.a_product())]

    def confirm(self):
        """Ahead of its period, in it, or so long after that it postpones or revives the commitment."""
        rng = self.rng
        period = int(self.day // 1) - rng.choice([-2, -1, 0, 0, 0, 1, 1, 2, rng.randint(3, 10)])
        lanes = rng.choice([["order"], ["ship"], ["order", "ship"]])
        quantities = {lane: rng.choice([0, rng.randint(1, 8), rng.randint(1, 40)]) for lane in lanes}
        return [confirm(self.day, period, self.a_product(), id=self.new_id(), **quantities)]

    def more_delivered_than_confirmed(self):
        """The order is raised afterwards, for its own period and then perhaps for the one before."""
        period, product = int(self.day // 1), self.a_product()
        return [
            confirm(self.day, period, product, order=2),
            receipt(self.day + 30 * SECOND, "port", self.rng.randint(3, 30), product, id=self.new_id()),
            confirm(self.day + MINUTE, period - self.rng.choice([0, 2, 3]), product, order=8),
            confirm(self.day + 2 * MINUTE, period - self.rng.choice([0, 1]), product, order=25),
        ]

    # Reads

    def item_read(self):
        return [
            read(self.day, self.a_reader(), self.an_item(), **self.rng.choice([{}, {"id": self.new_id()}]))
        ]

    def items_read_together(self):
        reader, shared = self.a_reader(), self.new_id()
        return [read(self.day, reader, self.an_item(), id=shared) for _ in range(4)]

    def passage(self, tags=None):
        """Two readers hear a tag. The second goes on hearing it, with or without a pause."""
        rng, tags = self.rng, tags or [self.an_item()]
        brief, lasting = rng.sample(list(READERS), 2)
        seconds = rng.sample(range(-50, -20), 4)
        heard = list(zip(seconds, [brief, lasting, lasting, rng.choice([brief, lasting])], strict=True))
        second = max(seconds)
        while (second := second + rng.choice([3, 12, 20, 30, 31])) < rng.choice([0, 60, 60, 60]):
            heard.append((second, lasting))
        blind = rng.choice([0, 0, 0.3, 1])
        return [
            read(self.day + second * SECOND, reader, rng.choice(tags))
            | ({} if rng.random() < blind else {"rssi": rng.choice([-40, -50, -60, -60])})
            for second, reader in heard[rng.choice([0, 0, 1]) :]
        ]

    def lingering(self):
        """At the losing door, weaker or stronger than the winner's best read."""
        tag, (winner, loser) = self.an_item(), self.rng.sample(INSTALLATIONS, 2)
        last = self.rng.choice([-50, -40, -30])
        heard = [(0, winner, -40), (12, winner, -60), (24, loser, -70), (48, loser, last)]
        return [read(self.day + second * SECOND, door, tag, rssi=rssi) for second, door, rssi in heard]

    def checkout_and_what_follows(self):
        tag = self.an_item()
        return [read(self.day, CHECKOUT, tag), read(self.day + 2 * MINUTE, self.a_reader(), tag)]

    # Ids and equal times

    def a_transaction(self):
        return self.rng.choice([self.sale, self.receipt, self.count, self.confirm])()[0]

    def later(self):
        return self.day + self.rng.randrange(400) * 5 * MINUTE + self.rng.uniform(2, 3) * MINUTE

    def id_used_again(self):
        """For the same thing in another quantity, or for something else."""
        first, other = self.a_transaction(), self.a_transaction()
        if other["type"] == first["type"] == "confirm" or self.rng.random() < 0.5:
            other = first | {key: first[key] + 3 for key in ("quantity", "order", "ship") if key in first}
        return [first, other | event(other["type"], self.later(), id=first["id"])]

    def id_shared_by_periods(self):
        first = self.confirm()[0]
        return [first, first | event("confirm", self.later(), period=first["period"] + 1)]

    def retraction(self):
        scenes = [self.sale, self.receipt, self.count, self.confirm, self.items_read_together]
        events = self.rng.choice([*scenes, self.id_used_again])()
        return [*events, event("retract", self.day, id=events[0]["id"])]

    def all_at_once(self):
        """One event of each type, on the same product and as a rule at the same installation."""
        where, product, tag = self.an_installation(), self.rng.randrange(len(PRODUCTS)), len(self.items)
        self.items.append(item(tag, product))
        events = [
            read(self.day, self.rng.choice([where, self.a_reader()]), self.items[-1]),
            self.receipt()[0] | {"installation": where},
            self.count()[0] | {"installation": where},
            *self.sale(),
            *self.confirm(),
        ]
        events = [each | {"product": PRODUCTS[product]} if "product" in each else each for each in events]
        return self.rng.sample(events, self.rng.randint(2, 5))

    # Containers

    def case_read(self):
        """A case that was first mentioned on a pallet is read alone only once its contents are told.

        Otherwise the ledger's answer changes on the day that the pallet's pack becomes final.
        """
        box = self.a_case()
        return [] if box in self.first_on_a_pallet else [self.read_of_case(box)]

    def read_of_case(self, box):
        self.read_alone.add(box)
        return read(self.day, self.a_reader(), box)

    def contents_told(self):
        """Within two days of the case's first mention, and of items that are in no other container."""
        recent = [box for box, day in self.untold.items() if self.day - day < 2]
        if not recent:
            return []
        box = self.rng.choice(recent)
        del self.untold[box]
        self.first_on_a_pallet.discard(box)
        self.filled.append(box)
        items = [self.a_new_item() for _ in range(self.rng.randint(1, 3))]
        return [read(self.day - MINUTE, "printer", items[0])] * self.rng.randrange(2) + [
            pack(self.day, box, *items)
        ]

    def case_topped_up(self):
        if not self.filled:
            return []
        return [self.packed(self.rng.choice(self.filled[-3:]), self.an_item(), self.some_units())]

    def case_emptied(self):
        box = self.a_case()
        self.untold.pop(box, None)
        return [unpack(self.day, box)]

    def case_counted_and_emptied(self):
        where, product = self.an_installation(), self.rng.randrange(len(PRODUCTS))
        serial = self.new_serial()
        return [
            read(self.day - 2 * MINUTE, where, item(serial, product)),
            read(self.day - MINUTE, where, case(serial, product)),
            count(self.day, where, self.rng.randint(1, 9), PRODUCTS[product], id=self.new_id()),
            unpack(self.day + self.rng.randrange(2) * MINUTE, case(serial, product)),
        ]

    def pallet_packed(self):
        box = self.a_case()
        children = self.rng.sample([box, self.an_item(), self.some_units()], self.rng.randint(1, 3))
        if box in children and box in self.untold and box not in self.read_alone:
            self.first_on_a_pallet.add(box)
        return [self.packed(self.a_pallet(), *children)]

    def packed(self, parent, *children):
        self.packs.append((parent, children))
        return pack(self.day, parent, *children, id=self.new_id())

    def case_told_on_its_way(self):
        """The case was seen only through its pallet, perhaps more than a day before."""
        serial, product = self.new_serial(), self.rng.randrange(len(PRODUCTS))
        return [
            pack(self.day, pallet(serial), case(serial, product)),
            read(self.day + MINUTE, self.a_reader(), pallet(serial)),
            pack(self.later() + self.rng.random() / 2, case(serial, product), item(serial, product)),
        ]

    def lots_of_two_ages(self):
        box, product, later = pallet(self.new_serial()), self.a_product(), self.later()
        return [
            pack(self.day, box, (product, 4)),
            read(self.day + MINUTE, "road", box),
            pack(later, box, (product, 5)),
            read(later + 20 * SECOND, "road", box),
            unpack(later + MINUTE, box, (product, self.rng.randint(1, 10))),
        ]

    def pallet_observed(self):
        return [pack(self.day, self.a_pallet(), self.some_units(), observed=True)]

    def pallet_read(self):
        """The ledger forgets the read of a pallet that no pack has named, once that read is final."""
        box = self.a_pallet()
        return [read(self.day, self.a_reader(), box), pack(self.day + MINUTE, box)]

    def pallet_passage(self):
        """Of the pallet alone, or of the pallet and an item that was put on it."""
        tag, box = self.an_item(), self.a_pallet()
        return [pack(self.day - 2 * MINUTE, box, tag), *self.passage(self.rng.choice([[box], [box, tag]]))]

    def packed_during_a_passage(self):
        box, (winner, loser) = self.a_pallet(), self.rng.sample(INSTALLATIONS, 2)
        return [
            read(self.day - 12 * SECOND, winner, box, rssi=-40),
            pack(self.day - SECOND, box, self.an_item()),
            read(self.day + 12 * SECOND, loser, box, rssi=-60),
        ]

    def part_unpacked(self):
        """Sometimes from a pallet that does not hold it."""
        if not self.packs:
            return []
        parent, children = self.rng.choice(self.packs[-5:])
        parent = self.rng.choice([parent, parent, self.a_pallet()])
        return [unpack(self.day, parent, self.rng.choice([*children, self.some_units()]))]

    def unpacked_from_either_pallet(self):
        tag, box, other = self.an_item(), pallet(self.new_serial()), pallet(self.new_serial())
        return [
            pack(self.day, box, tag),
            unpack(self.day + MINUTE, self.rng.choice([box, other]), tag),
            read(self.day + 2 * MINUTE, self.a_reader(), box),
        ]

    def pallet_emptied(self):
        return [unpack(self.day, self.a_pallet())]

    def pack_retracted(self):
        packed = self.packed(self.a_pallet(), self.an_item(), self.some_units())
        return [packed, event("retract", self.day, id=packed["id"])]

    def pallet_all_at_once(self):
        box, where, units = self.a_pallet(), self.rng.choice(INSTALLATIONS[:-1]), self.some_units()
        packed = pack(self.day, box, self.an_item(), units, observed=self.rng.random() < 0.5)
        events = [
            read(self.day, where, box),
            receipt(self.day, self.an_installation(), 5, units[0], id=self.new_id()),
            unpack(self.day, box),
            count(self.day, where, 0, units[0]),
        ]
        return [packed, *self.rng.sample(events, self.rng.randint(1, 3))]


TRADE = {Story.sale: 15, Story.receipt: 25, Story.confirm: 25}
CASES = {Story.case_read: 50, Story.contents_told: 20, Story.case_emptied: 6, Story.item_read: 30}

# By subject: how often each scene takes place.
SUBJECTS = {
    "tags": TRADE
    | {Story.item_read: 150, Story.items_read_together: 20, Story.checkout_and_what_follows: 15}
    | {Story.count: 30, Story.all_at_once: 20},
    "ids": TRADE
    | {Story.item_read: 30, Story.id_used_again: 50, Story.id_shared_by_periods: 8, Story.retraction: 30},
    "commitments": {Story.confirm: 90, Story.receipt: 50, Story.item_read: 50, Story.all_at_once: 15},
    "goods first": {Story.more_delivered_than_confirmed: 30, Story.receipt: 90, Story.confirm: 10},
    "passages": TRADE | {Story.passage: 120, Story.count: 10},
    "near misses": {Story.lingering: 20, Story.unpacked_from_either_pallet: 20},
    "cases": TRADE | CASES | {Story.count: 40, Story.case_counted_and_emptied: 12},
    "pallets": TRADE
    | CASES
    | {Story.pallet_packed: 60, Story.pallet_read: 50, Story.pallet_passage: 15, Story.pallet_observed: 25}
    | {Story.case_topped_up: 12, Story.part_unpacked: 25, Story.pallet_emptied: 8, Story.pack_retracted: 5}
    | {Story.pallet_all_at_once: 12, Story.packed_during_a_passage: 6, Story.count_of_all_or_nothing: 8}
    | {Story.case_told_on_its_way: 5, Story.lots_of_two_ages: 5},
}


def plain_story(rng, subject):
    """A story that the plain ledger can follow."""
    return Story(rng).tell(SUBJECTS[subject])


def wild_story(rng, products):
    """Everything at once, with many events within seconds of each other."""

    def tag():
        kind = rng.choice([item, item, item, case])
        return kind(rng.randrange(25), rng.randrange(products))

    story = []
    for number in range(900):
        day = rng.randrange(-4, DAYS * 4) / 4 + rng.randint(-40, 40) * SECOND
        product, place, units = f"P{rng.randrange(products)}", rng.choice(INSTALLATIONS), rng.randint(0, 15)
        box = rng.choice([pallet(rng.randrange(4)), case(rng.randrange(25), rng.randrange(products))])
        signal = rng.choice([{}, {"rssi": -rng.randint(30, 70)}, {"id": f"e{number}"}])
        makers = [
            read(day, rng.choice(list(READERS)), rng.choice([tag(), tag(), box]), **signal),
            pack(
                day,
                box,
                *{tag()} - {box},
                pallet(rng.randrange(4, 6)),
                (product, units),
                observed=rng.random() < 0.2,
            ),
            unpack(day, box, *rng.choice([(), (tag(), (product, units))])),
            sale(day, units - 2, product, id=str(rng.randrange(400))),
            receipt(day, place, units, product, id=str(number)),
            count(day, place, units, product),
            confirm(day, int(day) + rng.randint(-3, 1), product, ship=units, order=rng.randint(0, 30)),
            event("retract", day, id=f"e{rng.randrange(900)}"),
        ]
        story.append((day, rng.choices(makers, [30, 3, 1, 6, 3, 2, 2, 1])[0]))
    return story


def arrivals(rng, story, delay):
    """By the period before which they arrive; some come twice."""
    by_period = [[] for _ in range(DAYS + 1)]
    for day, each in story:
        for _ in range(rng.choice([1, 1, 1, 2])):
            by_period[min(max(int(day + rng.choice([0, 0, 0, rng.uniform(-2, delay)])) + 1, 0), DAYS)].append(
                each
            )
    return by_period


def run(books, by_period, rng=None):
    """Gives every decision. With `rng`, events come shuffled, in batches of any size, between crashes."""
    for period, events in enumerate(by_period):
        events = rng.sample(events, len(events)) if rng else events
        while events:
            size = rng.randint(1, 20) if rng else len(events)
            books.tell(events[:size])
            events = events[size:]
            if rng and rng.random() < 0.2:
                books.crash()
        books.decide(period)
    return {key: decision.model_dump_json() for key, decision in books.decisions.items()}
