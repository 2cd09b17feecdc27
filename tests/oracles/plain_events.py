"""Which events count, and in what order: the rules of docs/ledger.md that need no books."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from math import inf

from tests.support.books import START

# The chain of tests.support.books, with periods of a day.
INSTALLATIONS = ["port", "plant", "road", "dc", "store"]
MAIN, STORE = INSTALLATIONS.index("plant"), INSTALLATIONS.index("store")
PORTALS = {name: place for place, name in enumerate(INSTALLATIONS)}
READERS = PORTALS | {"printer": MAIN, "handheld": STORE, "till": STORE}
CHECKOUT = "till"
DAY = timedelta(days=1)

SETTLE = timedelta(seconds=30)
REPEATS = timedelta(seconds=10)
NO_RSSI = -inf


@dataclass
class Event:
    """The fields of a native event, of any type, and below them what the rules work out."""

    type: str
    time: timedelta  # since the start of period 0
    id: str | None = None
    product: str | None = None
    quantity: int = 0
    installation: str | None = None
    epc: str | None = None
    reader: str | None = None
    rssi: float = NO_RSSI
    period: int | None = None
    order: int | None = None
    ship: int | None = None
    parent: str | None = None
    children: tuple = ()
    quantities: tuple = ()
    observed: bool = False
    covers: dict | None = None

    place: int | None = None
    until: timedelta | None = None  # a read's last repeat
    lost_to: float | None = None  # the RSSI that overruled a read
    carried: bool = False  # it was the tag's container that was read
    just_packed: bool = False  # the tag went into a container at this very time
    replaces_case: bool = False  # the tag is part of what a case in stock turned out to hold


def parse(native):
    time = datetime.fromisoformat(native["time"]) - START
    place = READERS.get(native.get("reader") or native.get("installation"))
    return Event(**native | {"time": time}, place=place, until=time)


def events_before(period, natives):
    """What the decision for `period` rests on, in order. Sending an event twice changes nothing."""
    natives = last_totals(natives)
    events = [parse(each) for each in {str(each): each for each in natives}.values()]
    events = once_per_id(in_order(not_retracted(events)))
    events = in_order(map(not_before_its_decision, events))
    return with_repeats_joined(each for each in events if each.time < period * DAY)


def last_totals(natives):
    """Of the totals for one day, product and part, the one that came last."""
    totals = {
        (each["time"][:10], each["product"], each["covers"].get("part")): each
        for each in natives
        if "covers" in each
    }
    return [*(each for each in natives if "covers" not in each), *totals.values()]


# 1. Time

# `discard`, `release` and `place` are what a pack does to the books: see plain_containers.py.
PACKS, READS = ["pack", "discard", "release"], ["portal", "inside", "checkout"]
AT_EQUAL_TIMES = [*PACKS, *READS, "receipt", "sale", "confirm", "unpack", "count"]


def in_order(events):
    """Events of one kind at the same time go upstream first."""
    return sorted(events, key=lambda each: (each.time, AT_EQUAL_TIMES.index(kind_of(each)), each.place or 0))


def kind_of(event):
    if event.type == "read":
        return "portal" if event.reader in PORTALS else "checkout" if event.reader == CHECKOUT else "inside"
    return "inside" if event.type == "place" else event.type


# 2. Tags: repeats and cross-reads


def with_repeats_joined(events):
    """A reader's reads of a tag in the same ten seconds of the clock are one, with the strongest signal."""
    firsts = {}
    for event in events:
        if event.type != "read":
            yield event
            continue
        first = firsts.setdefault((event.epc, event.reader, event.id, event.time // REPEATS), event)
        first.until, first.rssi = event.time, max(first.rssi, event.rssi)
        if first is event:
            yield event


def overrule_cross_reads(events):
    """Sets `lost_to` on each read that is not a passage. A checkout's read always stands."""
    by_tag = defaultdict(list)
    for event in events:
        if event.type == "read":
            by_tag[event.epc].append(event)
    for reads in by_tag.values():
        for previous, read in zip([None, *reads], reads, strict=False):
            if read.lost_to is None and read.reader != CHECKOUT:
                read.lost_to = winning_rssi(read, previous, reads)


def winning_rssi(read, previous, reads):
    """The signal that `read` lost to, or None if it stands."""
    rivals = [each for each in reads if each.place != read.place and within_settle(read, each)]
    if rivals:
        return max(each.rssi for each in rivals) if loses(read, rivals) else None
    return previous.lost_to if previous and lingers(read, previous) else None


def within_settle(read, other):
    return read.time - other.until <= SETTLE and other.time - read.until <= SETTLE


def loses(read, rivals):
    if any(each.rssi == NO_RSSI for each in [read, *rivals]):
        return any(each.place > read.place for each in rivals)
    return any((each.rssi, each.place) > (read.rssi, read.place) for each in rivals)


def lingers(read, previous):
    """It goes on at the losing door without a pause, and has not grown stronger than the winner."""
    if previous.lost_to is None or previous.place != read.place or not within_settle(read, previous):
        return False
    return previous.lost_to == NO_RSSI or read.rssi <= previous.lost_to


# 4. Sales and ids


def not_retracted(events):
    retracted = {each.id for each in events if each.type == "retract"}
    return [each for each in events if each.id not in retracted]


def once_per_id(events):
    """The earliest stands. Reads may share an id, and so may counts of different installations."""
    seen = set()
    for event in events:
        counted = event.installation if event.type == "count" else None
        key = event.type, event.product, event.id, counted, event.period
        if event.id is None or event.type == "read" or key not in seen:
            yield event
        seen.add(key)


# 6. Commitments


def not_before_its_decision(event):
    return replace(event, time=max(event.time, event.period * DAY)) if event.type == "confirm" else event
