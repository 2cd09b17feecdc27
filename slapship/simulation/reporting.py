"""What readers, tills and paperwork report of the goods, as the log's records."""

from collections.abc import Iterator

import numpy as np

from schemas.chain import Chain
from schemas.topology import EXPRESS, SUPPLIER, SUPPLY
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import COURIER, RandomDraws
from slapship.simulation.goods import Goods, Movements
from slapship.simulation.notes import OpenNotes
from slapship.simulation.pairs import Pairs
from slapship.simulation.plan import Plan
from slapship.simulation.transport import JUST_LOST, LEAVES, THERE
from slapship.simulation.units import NO_PAIR, Shelf
from streams import records as kinds
from streams.arrays import Array, joined
from streams.records import NO_RSSI, RECORD, Records, key_of

_TAGGED_AT, _SOLD_AT = LEAVES / 2, 0.8  # shares of a period
_REPEATS_AFTER = 25_000  # microseconds

# What a portal's reads depend on. `purpose` is that of its random numbers.
_PORTAL = np.dtype([("rate", "<f8"), ("purpose", "<i8"), ("by_note", "?"), ("shared", "?")])


class Reporter:
    """Goods-in books what no portal sees arrive at main. A product with no GTIN has no tags."""

    def __init__(self, chain: Chain, pairs: Pairs, conditions: Conditions, draws: RandomDraws) -> None:
        self._chain, self._pairs, self._conditions, self._draws = chain, pairs, conditions, draws
        self._keys = np.array([key_of(product.id) for product in chain.products], np.uint64)
        self._tagged = np.array([product.gtin is not None for product in chain.products])
        self._portals, self._notes = _portals(chain, conditions), OpenNotes(chain, pairs)
        self._read_at_main = self._tagged & self._portals["rate"][list(chain.topology.lanes[SUPPLY])].any()
        checkouts = np.array([bool(each.checkout) for each in chain.installations])
        self._by_checkout = self._tagged[pairs.product] & checkouts[pairs.store]
        self._in_store, self._unserved = Shelf("pair"), np.zeros(len(pairs), np.int64)

    def opening(self, period: int, goods: Goods, in_store: Array) -> Records:
        self._shelve(in_store)
        chain, time = self._chain, self._chain.calendar.start_of(period) - 1
        others = (place for place in chain.topology.places if place not in chain.topology.ends)
        return joined(
            *(
                self._of_products(kinds.COUNT, time, each, goods.at_main * (each == chain.main))
                for each in others
            ),
            self._of_pairs(kinds.COUNT, time, goods.in_store),
        )

    def count(self, period: int, in_store: Array, plan: Plan, chosen: Array) -> Records:
        """Of the chosen pairs, as `period` starts. As any stocktake, it is squared with the open notes."""
        time, tagged = self._chain.calendar.start_of(period), self._tagged[self._pairs.product]
        found = in_store + self._unserved + tagged * self._notes.booked_early(plan)
        # A count cannot be negative, so waiting customers are taken off the books and put back after it.
        owed = np.maximum(-found, 0) * chosen
        return joined(
            self._of_pairs(kinds.SALE, time, -owed),
            self._of_pairs(kinds.COUNT, time + 1, found + owed).compress(chosen),
            self._of_pairs(kinds.SALE, time + 2, owed),
        )

    def confirm(self, period: int, plan: Plan) -> Records:
        time, (express, ship) = self._chain.calendar.start_of(period), plan.send.T
        records = joined(
            self._of_pairs(kinds.CONFIRM_SHIP, time, ship),
            self._of_pairs(kinds.CONFIRM_EXPRESS, time, express),
            self._of_products(kinds.CONFIRM_ORDER, time, 0, plan.order),
        )
        records["tag"] = period
        records["place"] *= records["place"] != self._chain.topology.ends[0]  # as the log has the first store
        return records

    def report(self, period: int, moved: Movements) -> Records:
        chain, leaving, passages = self._chain, moved.leaving, moved.passages
        start = chain.calendar.start_of(period)
        length = chain.calendar.start_of(period + 1) - start
        times = start + (passages["at"] * length).astype(np.int64)
        read = self._read(period, passages)
        self._notes.follow(leaving, passages, read)
        parts = [self._reads(kinds.PORTAL, times[read], passages["place"][read], passages.compress(read))]
        if chain.installations[chain.main].inside:
            tagged = leaving.compress(self._tagged[leaving["product"]])
            parts.append(self._reads(kinds.INSIDE, start + int(_TAGGED_AT * length), chain.main, tagged))
        if self._conditions.tells_of_loss:
            parts.append(self._removals(times, passages))
        parts += self._receipts(times, passages)
        parts += self._sales(start + int(_SOLD_AT * length), moved)
        return joined(*parts)

    def _read(self, period: int, passages: Array) -> Array:
        """Which passages a portal reports."""
        portals = self._portals[passages["place"]]
        read = ((passages["fate"] == THERE) | portals["by_note"]) & self._tagged[passages["product"]]
        for name, periods in self._conditions.outages.items():
            if period in periods:
                read &= passages["place"] != self._chain.topology.names.index(name)
        return read & (self._draws.of_tags(passages["tag"], portals["purpose"]) < portals["rate"])

    def _removals(self, times: Array, passages: Array) -> Records:
        lost = (passages["fate"] == JUST_LOST) & self._tagged[passages["product"]]
        records = np.zeros(np.count_nonzero(lost), RECORD)
        records["time"], records["kind"] = times[lost], kinds.LOSE
        records["parent"], records["product"] = passages["tag"][lost], self._keys[passages["product"][lost]]
        return records

    def _receipts(self, times: Array, passages: Array) -> Iterator[Records]:
        main, products = self._chain.main, passages["product"]
        at_main = (passages["place"] == main) & ~self._read_at_main[products]
        by_hand = (at_main & (passages["fate"] == THERE)) | (
            self._delivered(passages) & ~self._tagged[products]
        )
        for place in np.flatnonzero(np.bincount(passages["place"][by_hand])).tolist():
            came = by_hand & (passages["place"] == place)
            units = np.bincount(products[came], minlength=len(self._keys))
            yield self._of_products(kinds.RECEIPT, int(times[came].max()), place, units)

    def _delivered(self, passages: Array) -> Array:
        at_its_store = passages["place"] == self._pairs.store[passages["pair"]]
        return np.asarray(at_its_store & (passages["fate"] == THERE))

    def _sales(self, time: int, moved: Movements) -> Iterator[Records]:
        """A till books an order that has to wait. A checkout reader sees it only once it is served."""
        pairs, ordered = self._pairs, moved.demand - moved.lost_sales
        yield self._of_pairs(kinds.SALE, time, ordered * ~self._by_checkout)
        if self._by_checkout.any():
            self._shelve(moved.passages.compress(self._delivered(moved.passages)))
            self._in_store.take(moved.vanished)
            self._unserved += ordered * self._by_checkout
            sold = self._in_store.take(self._unserved)
            self._unserved -= pairs.count(sold)
            yield self._reads(kinds.CHECKOUT, time, pairs.store[sold["pair"]], sold)

    def _shelve(self, units: Array) -> None:
        self._in_store.put(units.compress(self._by_checkout[units["pair"]]))

    def _reads(self, kind: int, time: Array | int, place: Array | int, units: Array) -> Records:
        """On a way that stores share, they say where the goods are going, as a ship notice would."""
        records = np.zeros(len(units), RECORD)
        records["time"], records["kind"], records["place"], records["rssi"] = time, kind, place, NO_RSSI
        records["tag"], records["product"] = units["tag"], self._keys[units["product"]]
        bound = self._portals["shared"][place] & (units["pair"] != NO_PAIR)
        records["destination"] = self._pairs.store[units["pair"]] * bound
        if not self._conditions.repeats:
            return records
        copies = self._conditions.repeats + 1
        records = records.repeat(copies)
        records["time"] += np.tile(np.arange(copies) * _REPEATS_AFTER, len(units))
        return records

    def _of_products(self, kind: int, time: int, place: int, units: Array) -> Records:
        return _transactions(kind, time, self._keys, place, units)

    def _of_pairs(self, kind: int, time: int, units: Array) -> Records:
        return _transactions(kind, time, self._keys[self._pairs.product], self._pairs.store, units)


def _transactions(kind: int, time: int, keys: Array, places: Array | int, units: Array) -> Records:
    """Only a count reports a zero."""
    records = np.zeros(len(units), RECORD)
    records["time"], records["kind"], records["place"] = time, kind, places
    records["product"], records["quantity"] = keys, units
    if kind == kinds.SALE:
        records["ref"] = key_of(transaction_id(time, 0))
    elif kind == kinds.RECEIPT:
        records["ref"] = key_of(transaction_id(time, int(places)))
    return records if kind == kinds.COUNT else records.compress(units != 0)


def transaction_id(time: int, place: int) -> str:
    """A sale's need only be unique within its store, so its `place` is 0."""
    return f"simulated-{time}-{place}"


def _portals(chain: Chain, conditions: Conditions) -> Array:
    """By place, with room for EXPRESS. No tag passes two at the same depth, so those share a purpose."""
    topology, portals = chain.topology, np.zeros(len(chain.installations) - EXPRESS, _PORTAL)
    for place, each in enumerate(chain.installations):
        rate, depth = each.read_rate or conditions.read_rate, len(topology.path(SUPPLIER, place)) - 1
        portals[place] = (
            rate * bool(each.readers),
            depth,
            each.name in conditions.by_note,
            place in topology.shared,
        )
    if chain.express and chain.express.readers:
        portals[EXPRESS] = conditions.read_rate, COURIER, False, len(topology.ends) > 1
    return portals
