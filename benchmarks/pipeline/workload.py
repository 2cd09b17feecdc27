"""Goods that flow through three doors, as log records, as native JSON and as Impinj webhook bodies."""

import base64
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.goods import START, epc_of, gtin
from streams import records as layout
from streams.records import RECORD, Records, key_of

PLACES = ("plant", "road", "store")

_START, _DAY = int(START.timestamp()) * 10**6, 86_400 * 10**6  # microseconds
_PASSAGES_AT_ONCE = 100_000
_READ = np.dtype([("time", "i8"), ("item", "i8"), ("serial", "i8"), ("place", "u1"), ("rssi", "i2")])


@dataclass(frozen=True)
class Workload:
    """Each day an equal share of the tags enters the plant, and each moves on by one door a day."""

    products: int
    tags: int
    days: int = 4
    reads_per_passage: int = 5

    @property
    def reads(self) -> int:
        return (
            sum(min(day + 1, len(PLACES)) for day in range(self.days)) * self._daily * self.reads_per_passage
        )

    @property
    def stock(self) -> dict[str, int]:
        """Of all products together, after the last day."""
        return {"plant": self._daily, "road": self._daily, "store": self._daily * (self.days - 2)}

    @property
    def _daily(self) -> int:
        return self.tags // self.days

    def chain(self) -> str:
        """Learning is on, as it is by default."""
        return "".join(
            [
                '[calendar]\nstart = 2026-03-02T00:00:00\nclock = "manual"\n',
                "[supply]\nlead_time = { 2 = 0.5, 3 = 0.3, 4 = 0.2 }\n",
                "[distribution]\nlead_time = { 1 = 0.6, 2 = 0.4 }\n",
                "[costs]\nholding = 0.02\nstore_holding = 0.03\nshortage = 0.6\n",
                *(
                    f'[[installations]]\nname = "{name}"\nreaders = ["{name}-door"]\n'
                    f"main = {json.dumps(name == 'plant')}\n"
                    for name in PLACES
                ),
                *(
                    f'[[products]]\ngtin = "{gtin(item)}"\ndemand = {{ mean = {1 + item % 997 / 25:.2f} }}\n'
                    for item in range(self.products)
                ),
            ]
        )

    def check_stock(self, decisions: Iterable[dict[str, Any]]) -> None:
        """A fast run counts only if its last decisions hold every tag in its place."""
        stock: Counter[str] = Counter()
        for decision in decisions:
            if decision["period"] == self.days:
                stock.update(decision["position"]["installations"])
        if stock != self.stock:
            raise RuntimeError(f"the decisions hold {dict(stock)}, and should hold {self.stock}")

    def records(self, day: int) -> Iterator[Records]:
        for reads in self._reads(day):
            records = np.zeros(len(reads), RECORD)
            records["product"] = self._keys[reads["item"]]
            records["tag"] = records["product"] + reads["serial"].astype(np.uint64)
            records["kind"] = layout.PORTAL
            for field in ("time", "place", "rssi"):
                records[field] = reads[field]
            yield records

    def native(self, day: int) -> Iterator[tuple[bytes, bytes]]:
        """Each read with its EPC, which a peer needs as its key."""
        for time, epc, place, rssi in self._spelt(day):
            event = (
                f'{{"type":"read","time":"{time}Z","reader":"{PLACES[place]}-door","epc":"{epc:024X}",'
                f'"antenna":1,"rssi":{rssi / 100}}}'
            )
            yield b"%024X" % epc, event.encode()

    def impinj(self, day: int, batch: int) -> Iterator[tuple[str, bytes]]:
        """Each body with its reader."""
        waiting: dict[int, list[str]] = {place: [] for place in range(len(PLACES))}
        for time, epc, place, rssi in self._spelt(day):
            text = base64.urlsafe_b64encode(epc.to_bytes(12)).decode()
            waiting[place].append(
                f'{{"timestamp":"{time}000Z","eventType":"tagInventory","tagInventoryEvent":{{"epc":"{text}",'
                f'"antennaPort":1,"peakRssiCdbm":{rssi},"frequency":866900,"transmitPowerCdbm":3000}}}}'
            )
            if len(waiting[place]) == batch:
                yield f"{PLACES[place]}-door", f"[{','.join(waiting[place])}]".encode()
                waiting[place].clear()
        for place, events in waiting.items():
            yield f"{PLACES[place]}-door", f"[{','.join(events)}]".encode()

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.array([key_of(gtin(item)) for item in range(self.products)], np.uint64)

    def _spelt(self, day: int) -> Iterator[tuple[str, int, int, int]]:
        for reads in self._reads(day):
            times = np.datetime_as_string(reads["time"].astype("datetime64[us]")).tolist()
            for time, (_, item, serial, place, rssi) in zip(times, reads.tolist(), strict=True):
                yield time, epc_of(item, serial), place, rssi

    def _reads(self, day: int) -> Iterator[np.ndarray]:
        """In order of time. Tags pass in no order, and each one's reads are spread over two seconds."""
        chance = np.random.default_rng(day)
        first = max(day + 1 - len(PLACES), 0) * self._daily
        passing = first + chance.permutation((day + 1) * self._daily - first)
        for done in range(0, len(passing), _PASSAGES_AT_ONCE):
            tags = passing[done : done + _PASSAGES_AT_ONCE]
            times = _START + day * _DAY + (done + np.arange(len(tags))) * (_DAY * 9 // 10 // len(passing))
            tags, times = (np.repeat(each, self.reads_per_passage) for each in (tags, times))
            reads = np.empty(len(tags), _READ)
            reads["time"] = times + chance.integers(0, 2 * 10**6, len(tags))
            reads["serial"], reads["item"] = np.divmod(tags, self.products)
            reads["place"] = day - tags // self._daily
            reads["rssi"] = chance.integers(-130, -80, len(tags)) * 50
            yield reads[np.argsort(reads["time"])]
