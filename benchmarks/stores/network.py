"""A network that sells about one unit a day of each pair, and carries out its decisions."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from streams.arrays import Array
from streams.records import COUNT, RECEIPT, RECORD, SALE, Records, key_of

_SUPPLY_TIME, _LEAD_TIMES = 7, (2, 3, 4)
_HOUR = 3600 * 10**6
_CHAIN = f"""\
stores = "stores.csv"
calendar = {{ start = 2026-03-02T00:00:00Z, clock = "manual" }}
policy = {{ unmet = "lost" }}
supply = {{ lead_time = {_SUPPLY_TIME} }}
costs = {{ holding = 0.01, store_holding = 0.03, shortage = 2 }}
installations = [{{ name = "plant", main = true }}, {{ name = "road", readers = ["dock"] }}]
"""


class Size(NamedTuple):
    stores: int
    products: int
    one_in: int = 1  # of the stores carries each product

    @property
    def pairs(self) -> int:
        return self.stores // self.one_in * self.products


def write_chain(size: Size, folder: Path) -> Path:
    stores = (f"store-{n},{n},door-{n},{_LEAD_TIMES[n % 3]}\n" for n in range(size.stores))
    (folder / "stores.csv").write_text("store,store number,readers,lead time\n" + "".join(stores))
    text = _CHAIN + "".join(f'[[products]]\nid = "P{n}"\n' for n in range(size.products))
    if size.one_in > 1:
        rows = (f"{store},P{n}\n" for n in range(size.products) for store in _carriers(size, n))
        (folder / "assortment.csv").write_text("store,product\n" + "".join(rows))
        text = 'assortment = "assortment.csv"\n' + text
    (folder / "chain.toml").write_text(text)
    return folder / "chain.toml"


def _carriers(size: Size, product: int) -> range:
    return range(product % size.one_in, size.stores, size.one_in)


class Network:
    """Arrays are by product, and by store that carries it."""

    def __init__(self, size: Size, chain: Chain, daily: bool = False) -> None:
        """With `daily`, each pair is asked for one more unit a day."""
        self._rng, self._calendar, self._main = np.random.default_rng(1), chain.calendar, chain.main
        stores = np.array([_carriers(size, n) for n in range(size.products)], np.int16)
        self._places = np.array(chain.topology.stores, np.int16)[stores]
        self._lead_times = np.array(_LEAD_TIMES, np.int8)[stores % 3]
        self._keys = np.array([key_of(each.id) for each in chain.products], np.uint64)
        self._means = self._rng.lognormal(-0.5, 1, stores.shape).astype(np.float32)
        self._daily, self._names = daily, chain.topology.names
        self._stock = np.ceil(6 * (self._means + daily)).astype(np.int16)
        self._sent: dict[int, Array] = {}
        self._ordered: dict[int, Array] = defaultdict(lambda: np.zeros((size.products, 1), np.int64))

    def history(self, days: int) -> Iterator[Records]:
        """Sales, each with an id, and then the opening counts."""
        for day in range(-days, 0):
            yield self._records(SALE, day, 12, self._places, self._demand())
        yield self._records(COUNT, -1, 23, self._places, self._stock)
        yield self._records(
            COUNT, -1, 23, self._main, 10 * (self._means + self._daily).sum(axis=1, keepdims=True)
        )

    def follow(self, decisions: list[bytes]) -> None:
        day, ship = json.loads(decisions[0])["period"], np.zeros_like(self._stock)
        for decision in map(json.loads, decisions):
            product = int(decision["product"][1:])
            ship[product] = [part["ship"] for part in decision.get("stores", {}).values()] or decision["ship"]
            self._ordered[day + _SUPPLY_TIME - 1][product] = decision["order"]
        self._sent = {sent: units for sent, units in self._sent.items() if day - sent < max(_LEAD_TIMES)}
        self._sent[day] = ship

    def day(self, day: int) -> Iterator[Records]:
        arrived = sum(units * (day - sent + 1 == self._lead_times) for sent, units in self._sent.items())
        sold = np.minimum(self._demand(), self._stock + arrived)
        self._stock += arrived - sold
        yield self._records(RECEIPT, day, 6, self._main, self._ordered[day])
        yield self._records(RECEIPT, day, 7, self._main + 1, self._sent[day].sum(axis=1, keepdims=True))
        yield self._records(RECEIPT, day, 8, self._places, np.asarray(arrived))
        yield self._records(SALE, day, 12, self._places, sold)

    def check_stock(self, decisions: list[bytes]) -> None:
        for decision in map(json.loads, decisions):
            product, stock = int(decision["product"][1:]), decision["position"]["installations"]
            if [stock[self._names[place]] for place in self._places[product]] != self._stock[
                product
            ].tolist():
                raise RuntimeError(f"the books of {decision['product']} differ from its shelves")

    def _demand(self) -> Array:
        return self._rng.poisson(self._means) + self._daily

    def _records(self, kind: int, day: int, hour: int, places: Array | int, units: Array) -> Records:
        products, stores = np.nonzero(units)
        records = np.zeros(len(products), RECORD)
        records["kind"], records["time"] = kind, self._calendar.start_of(day) + hour * _HOUR
        records["product"], records["quantity"] = self._keys[products], units[products, stores]
        records["place"] = np.broadcast_to(places, units.shape)[products, stores]
        if kind == SALE:
            records["ref"] = self._rng.integers(1, 2**64, len(records), np.uint64)
        return records
