"""What readers, tills and paperwork report of the goods, as the log's records."""

import numpy as np

from schemas.chain import Chain
from schemas.topology import SUPPLY
from slapship.simulation.conditions import Conditions
from slapship.simulation.draws import RandomDraws
from slapship.simulation.goods import LEAVES, THERE, Movements, Shelf
from streams.arrays import Array, joined
from streams.records import (
    CHECKOUT,
    CONFIRM_ORDER,
    CONFIRM_SHIP,
    COUNT,
    INSIDE,
    NO_RSSI,
    PORTAL,
    RECEIPT,
    RECORD,
    SALE,
    Records,
    key_of,
)

_TAGGED_AT, _SOLD_AT = LEAVES / 2, 0.8  # shares of a period
_REPEATS_AFTER = 25_000  # microseconds


class Reporter:
    """Goods-in books what no portal sees arrive at main. A product with no GTIN has no tags."""

    def __init__(self, chain: Chain, conditions: Conditions, draws: RandomDraws) -> None:
        self._chain, self._conditions, self._draws = chain, conditions, draws
        self._keys = np.array([key_of(product.id) for product in chain.products], np.uint64)
        self._tagged = np.array([product.gtin is not None for product in chain.products])
        self._rates = np.array(
            [(each.read_rate or conditions.read_rate) * bool(each.readers) for each in chain.installations]
        )
        topology = chain.topology
        self._main, self._store = topology.main, topology.only_store
        self._seen_at_main = any(self._rates[place] for place in topology.lanes[SUPPLY])
        portals = [place for place in topology.path(self._main, self._store) if self._rates[place]]
        self._last_portal = portals[-1] if portals else self._main  # on the way to the store
        # Where the books have goods that have passed it. There is no such place if the store has a portal.
        self._unwatched = [topology.parents[each] for each in topology.path(self._last_portal, self._store)]
        self._on_notes = np.zeros(len(self._keys), np.int64)  # past the last portal, and not yet delivered
        self._noted = np.empty(0, np.uint64)  # their tags
        self._in_store = Shelf()
        self._by_checkout = self._tagged & bool(chain.installations[self._store].checkout)
        self._unserved = np.zeros(len(self._keys), np.int64)

    def opening(self, period: int, stock: Array, in_store: Array) -> Records:
        self._shelve(in_store)
        time = self._chain.calendar.start_of(period) - 1
        everything = np.ones(len(stock), bool)
        return joined(
            *(
                self._transactions(COUNT, time, place, units, everything)
                for place, units in enumerate(stock.T)
            )
        )

    def count(self, period: int, in_store: Array, booked: Array) -> Records:
        """The store's count as `period` starts. `booked` is what the books have on the way, by installation.

        A store with no portal has its deliveries booked by age, so its count is squared with the open
        delivery notes, as any stocktake's cut-off is.
        """
        time, found = self._chain.calendar.start_of(period), in_store + self._unserved
        found = found + self._tagged * (self._on_notes - booked[:, self._unwatched].sum(axis=1))
        # A count cannot be negative, so waiting customers are taken off the books and put back after it.
        owed = np.maximum(-found, 0)
        return joined(
            self._transactions(SALE, time, 0, -owed),
            self._transactions(COUNT, time + 1, self._store, found + owed, np.ones(len(found), bool)),
            self._transactions(SALE, time + 2, 0, owed),
        )

    def confirm(self, period: int, ship: Array, order: Array) -> Records:
        time = self._chain.calendar.start_of(period)
        records = joined(
            self._transactions(CONFIRM_SHIP, time, 0, ship), self._transactions(CONFIRM_ORDER, time, 0, order)
        )
        records["tag"] = period
        return records

    def report(self, period: int, moved: Movements) -> Records:
        chain, leaving, passages = self._chain, moved.leaving, moved.passages
        start = chain.calendar.start_of(period)
        length = chain.calendar.start_of(period + 1) - start
        times = start + (passages["at"] * length).astype(np.int64)
        read = self._read(period, passages)
        self._follow_notes(leaving, passages, read)
        parts = [self._reads(PORTAL, times[read], passages["place"][read], passages.compress(read))]
        if chain.installations[self._main].inside:
            tagged = leaving.compress(self._tagged[leaving["product"]])
            parts.append(self._reads(INSIDE, start + int(_TAGGED_AT * length), self._main, tagged))
        parts += self._receipts(times, passages)
        parts += self._sales(start + int(_SOLD_AT * length), passages, moved.demand)
        return joined(*parts)

    def _read(self, period: int, passages: Array) -> Array:
        """Which passages a portal reports."""
        read = (passages["fate"] == THERE) & self._tagged[passages["product"]]
        for place, installation in enumerate(self._chain.installations):
            here = passages["place"] == place
            if period in self._conditions.outages.get(installation.name, ()):
                read &= ~here
            elif self._rates[place] < 1:
                read[here] &= self._draws.of_tags(passages["tag"][here], place) < self._rates[place]
        return read

    def _follow_notes(self, leaving: Array, passages: Array, read: Array) -> None:
        last, size = self._last_portal, len(self._keys)
        if not self._unwatched:
            return
        past = read & (passages["place"] == last)
        noted = leaving if last == self._main else passages.compress(past)
        self._noted = np.concatenate([self._noted, noted["tag"]])
        due = passages.compress(passages["place"] == self._store)
        delivered = due.compress(np.isin(due["tag"], self._noted))
        self._noted = np.setdiff1d(self._noted, delivered["tag"], assume_unique=True)
        self._on_notes += np.bincount(noted["product"], minlength=size)
        self._on_notes -= np.bincount(delivered["product"], minlength=size)

    def _receipts(self, times: Array, passages: Array) -> list[Records]:
        parts, read_at_main = [], self._tagged & self._seen_at_main
        for place, by_hand in ((self._main, ~read_at_main), (self._store, ~self._tagged)):
            came = (passages["place"] == place) & (passages["fate"] == THERE) & by_hand[passages["product"]]
            if came.any():
                units = np.bincount(passages["product"][came], minlength=len(self._keys))
                parts.append(self._transactions(RECEIPT, int(times[came].max()), place, units))
        return parts

    def _sales(self, time: int, passages: Array, demand: Array) -> list[Records]:
        """A till books an order that has to wait. A checkout reader sees it only once it is served."""
        tills = self._transactions(SALE, time, 0, demand * ~self._by_checkout)
        if not self._by_checkout.any():
            return [tills]
        self._shelve(passages.compress((passages["place"] == self._store) & (passages["fate"] == THERE)))
        self._unserved += demand * self._by_checkout
        sold = self._in_store.take(self._unserved)
        self._unserved -= np.bincount(sold["product"], minlength=len(demand))
        return [tills, self._reads(CHECKOUT, time, self._store, sold)]

    def _shelve(self, units: Array) -> None:
        self._in_store.put(units.compress(self._by_checkout[units["product"]]))

    def _reads(self, kind: int, time: Array | int, place: Array | int, units: Array) -> Records:
        records = np.zeros(len(units), RECORD)
        records["time"], records["kind"], records["place"], records["rssi"] = time, kind, place, NO_RSSI
        records["tag"], records["product"] = units["tag"], self._keys[units["product"]]
        if not self._conditions.repeats:
            return records
        copies = self._conditions.repeats + 1
        records = records.repeat(copies)
        records["time"] += np.tile(np.arange(copies) * _REPEATS_AFTER, len(units))
        return records

    def _transactions(
        self, kind: int, time: int, place: int, units: Array, chosen: Array | None = None
    ) -> Records:
        """A record for each chosen product; by default, for those whose `units` are not zero."""
        chosen = units != 0 if chosen is None else chosen
        records = np.zeros(np.count_nonzero(chosen), RECORD)
        records["time"], records["kind"], records["place"] = time, kind, place
        records["product"], records["quantity"] = self._keys[chosen], units[chosen]
        if kind in (SALE, RECEIPT):
            records["ref"] = key_of(transaction_id(time, place))
        return records


def transaction_id(time: int, place: int) -> str:
    return f"simulated-{time}-{place}"
