"""A network that follows the decisions of a replay, so that its events do not depend on the service."""

import random
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from streams.chain_file import load_chain
from tests.support.books import Books, gtin
from tests.support.running_network import RunningNetwork, network

STORES, PRODUCTS = "abcd", 12

_STOPPED = range(40, 44)  # days on which the road stands still
_READS_PER_PASSAGE = 3
_LATE, _LATEST = 0.05, 3  # the share of events that come late, and by how many days at most
_MAY_BE_LATE = "read", "sale"  # a late receipt could have the network ship more than its plant holds

Event = dict[str, Any]


def write_chain(folder: Path) -> Path:
    products = [{"id": f"P{n}", "gtin": gtin(n), "demand": 2} for n in range(PRODUCTS)]
    products[1]["unmet"] = "lost"
    return network(*STORES, products=products, policy={"learn": True}).write(folder)


class Workload:
    def __init__(self, chain_file: Path, seed: int) -> None:
        self._rng, self._network = random.Random(seed), RunningNetwork(seed, _STOPPED, PRODUCTS)
        self._replay = Books(load_chain(chain_file))
        self._late: dict[int, list[Event]] = defaultdict(list)  # by the day on which they come
        self.period, self.events = -1, 0
        self.expected: dict[tuple[str, int], bytes] = {}  # by product and period

    def day(self, is_last: bool = False) -> tuple[list[Event], list[Event]]:
        """The late and the punctual events before the next close, which the replay then makes."""
        punctual = []
        for event in self._happenings():
            if event["type"] in _MAY_BE_LATE and not is_last and self._rng.random() < _LATE:
                self._late[self.period + self._rng.randint(1, _LATEST)].append(event)
            else:
                punctual.append(event)
        due = [*self._late] if is_last else [self.period]
        late = [event for day in due for event in self._late.pop(day, ())]
        self._rng.shuffle(punctual)
        self._close(late + punctual)
        return late, punctual

    def check_stock(self) -> None:
        """After the last day, against the network's own count. Nothing has set the books right meanwhile."""
        self._network.check(self._latest())

    def _happenings(self) -> list[Event]:
        """No sale or receipt has an id, so it is for the service to count each once."""
        if self.period < 0:
            return self._network.opening()
        events = []
        for number, event in enumerate(self._network.day(self.period, self._latest(), STORES)):
            event.pop("id", None)
            time = datetime.fromisoformat(event["time"]) + timedelta(milliseconds=number)
            for repeat in range(_READS_PER_PASSAGE if event["type"] == "read" else 1):
                events.append(event | {"time": (time + timedelta(seconds=repeat)).isoformat()})
        return events

    def _close(self, events: list[Event]) -> None:
        self.period, self.events = self.period + 1, self.events + len(events)
        self._replay.decisions.clear()
        self._replay.tell(events).decide(self.period)
        self.expected |= {
            key: each.model_dump_json().encode() for key, each in self._replay.decisions.items()
        }

    def _latest(self) -> list[Any]:
        return [self._replay.decisions[f"P{n}", self.period] for n in range(PRODUCTS)]
