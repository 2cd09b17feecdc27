"""Rule 7 of docs/ledger.md: follows what is in what, and tells the books what became of the goods.

Packs and unpacks go in. Out come events about one tag each, for plain_ledger.py:

    read      it was read, or a container that holds it was
    place     it was packed into a container whose place is known
    release   a pack found another quantity, so these units are untagged again
    unpack    these units came out of their container, and are untagged again
    discard   a case's `packs` units gave way to its contents
"""

from dataclasses import dataclass, field, replace
from datetime import timedelta

from tests.oracles.plain_events import DAY, MAIN, Event, in_order, overrule_cross_reads

MOMENT = timedelta(microseconds=1)
CASE_UNITS = 12  # the `packs` of tests.support.books


@dataclass(eq=False)
class Package:
    """A pallet, a case, an item, or a lot: the units that one of a pack's `quantities` put in."""

    epc: str
    product: str | None = None
    units: int = 0  # what it counts for by itself, apart from its contents
    is_lot: bool = False
    parent: "Package | None" = None
    contents: list = field(default_factory=list)
    place: int | None = None
    seen: timedelta | None = None
    first_trip: bool = True
    packed: timedelta | None = None
    put_back: timedelta | None = None  # when it was packed into what held it already
    filled: timedelta | None = None  # by the latest pack since it was last emptied
    refilled: timedelta | None = None

    def with_all_it_holds(self):
        return [self, *(each for child in self.contents for each in child.with_all_it_holds())]

    def holders(self):
        return [self.parent, *self.parent.holders()] if self.parent else []

    def lots_of(self, product):
        return [each for each in self.contents if each.is_lot and each.product == product]

    def take_out(self):
        if self.parent:
            self.parent.contents.remove(self)
        self.parent = None

    def put_in(self, parent):
        self.take_out()
        self.parent = parent
        parent.contents.append(self)


def package_of(epc):
    """An SGTIN's item reference is an indicator digit, 1 for a case, and then the product's number."""
    if ":sgtin:" not in epc:
        return Package(epc)
    reference = epc.split(".")[1]
    return Package(epc, f"P{int(reference[1:])}", CASE_UNITS if reference[0] == "1" else 1)


def is_item(epc):
    return package_of(epc).units == 1


def events_of_goods(events):
    """Cross-reads are judged twice: among a container's own reads, then among all that reached each tag."""
    events = in_order(with_cases_packed_when_first_read(list(events)))
    overrule_cross_reads(each for each in events if each.type == "read" and not is_item(each.epc))
    goods = in_order(with_repacks_last(list(Containers().follow(events))))
    overrule_cross_reads(goods)
    return goods


def with_repacks_last(goods):
    """What is packed while other units of its product are unpacked can take those."""
    freed = {
        (each.product, each.time)
        for each in goods
        if each.type == "unpack" and each.quantity and not each.just_packed
    }
    for each in goods:
        waits = each.just_packed and each.type != "release" and (each.product, each.time) in freed
        yield (
            replace(each, time=each.time + MOMENT, until=max(each.until, each.time + MOMENT))
            if waits
            else each
        )


def empties(event):
    return event.type == "unpack" and not event.children and not event.quantities


def with_cases_packed_when_first_read(events):
    """A case held its contents before they were told, so its `packs` units never count beside them."""
    first_read, opened = {}, set()
    for event in events:
        if event.type == "read" and package_of(event.epc).units:
            first_read.setdefault(event.epc, event.time)
        first_pack = event.type == "pack" and event.parent not in opened
        yield replace(event, time=first_read.get(event.parent, event.time)) if first_pack else event
        if event.type == "pack" or empties(event):
            opened.add(event.parent)


class Containers:
    def __init__(self):
        self.packages = {}

    def package(self, epc):
        if epc not in self.packages:
            self.packages[epc] = package_of(epc)
        return self.packages[epc]

    def follow(self, events):
        rules = {"read": self.read, "pack": self.pack, "unpack": self.unpack}
        for event in events:
            yield from rules[event.type](event) if event.type in rules else [event]

    def read(self, read):
        top = self.package(read.epc)
        for each in top.with_all_it_holds():
            if read.lost_to is None:
                each.place, each.seen = read.place, read.until
            if each.units:
                carried = each is not top
                goods = {"epc": each.epc, "product": each.product, "quantity": each.units}
                yield replace(read, carried=carried, just_packed=each.packed == read.time, **goods)

    def pack(self, pack):
        parent = self.package(pack.parent)
        replaces = parent.units > 0 and parent.place is not None
        if replaces:
            yield about(parent, "discard", pack.time, parent.units)
        if parent.filled is not None and parent.filled < pack.time:
            parent.refilled = pack.time
        parent.units, parent.filled = 0, pack.time
        children = [self.package(epc) for epc in pack.children]
        for line in pack.quantities:
            product, units = line["product"], line["quantity"]
            if pack.observed:
                held = sum(lot.units for lot in parent.lots_of(product))
                if held == units:
                    continue
                yield from take_units(parent, product, held, "release", pack.time)
            children.append(Package(f"lot of {product} in {parent.epc}, {pack.time}", product, units, True))
        for child in children:
            child.put_back = pack.time if child.parent is parent else child.put_back
            child.put_in(parent)
            child.packed = pack.time
            if replaces or is_still_there(parent, pack.time):
                yield from place_with(parent, child, pack.time, replaces)

    def unpack(self, unpack):
        parent = self.package(unpack.parent)
        if empties(unpack):
            yield from empty(parent, unpack.time)
        for child in map(self.package, unpack.children):
            if child.parent is parent and child.put_back != unpack.time:
                child.take_out()
            elif parent not in child.holders() and any(lot.units for lot in parent.lots_of(child.product)):
                yield from turns_up_in(parent, child, unpack.time)
        for line in unpack.quantities:
            yield from take_units(parent, line["product"], line["quantity"], "unpack", unpack.time)


def turns_up_in(parent, child, time):
    """A tag that comes out of a container which was not known to hold it is some of its untagged units."""
    yield from take_units(parent, child.product, package_of(child.epc).units, "release", time)
    if parent.place is not None:
        yield from place_with(parent, child, time, False)
    child.take_out()


def about(package, what, time, units, **more):
    more["just_packed"] = package.packed == time
    return Event(what, time, epc=package.epc, product=package.product, quantity=units, until=time, **more)


def is_still_there(container, time):
    """Past main it may have come back unread, unless it was read within a day and is on its first trip."""
    if container.place is None:
        return False
    return container.place <= MAIN or (container.first_trip and time - container.seen <= DAY)


def place_with(parent, child, time, replaces):
    for each in child.with_all_it_holds():
        if each.place is None:
            each.place, each.seen = parent.place, time
        if each.units:
            yield about(each, "place", time, each.units, place=parent.place, replaces_case=replaces)


def take_units(parent, product, units, what, time):
    """The lot that went in last comes out first, unless it went in at this very time."""
    latest_first = parent.lots_of(product)[::-1]
    for lot in sorted(latest_first, key=lambda lot: lot.packed == time):
        taken = min(units, lot.units)
        lot.units, units = lot.units - taken, units - taken
        yield about(lot, what, time, taken)


def empty(parent, time):
    """Lots, and the `packs` units of a case, stay behind untagged. An emptied case is no stock."""
    refilled = parent.refilled == time
    leaving = [child for child in parent.contents if not (refilled and child.packed == time)]
    for each in [parent, *(child for child in leaving if child.is_lot)]:
        yield about(each, "unpack", time, each.units)
    for child in leaving:
        child.take_out()
    if not refilled:
        parent.units, parent.place, parent.first_trip, parent.filled = 0, None, False, None
