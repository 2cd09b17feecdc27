"""When goods that are under way will arrive."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from schemas.topology import SUPPLY, LeadTime
from solver.outlook import Transit, Wait, wait_of
from streams.arrays import Array
from streams.learning.lanes.ways import Way

Whereabouts = tuple[int, int]  # of tags: their place in the topology, and the periods since they entered it

_PLACES, _WAITS = 2**16, 2**10  # more than there can be


@lru_cache(maxsize=4096)
def laws_by_age(lead_time: tuple[tuple[int, float], ...]) -> Array:
    """By age, and by period from today: the chance of having arrived by its end.

    Older goods are as the oldest.
    """
    chances = np.bincount([periods - 1 for periods, _ in lead_time], [chance for _, chance in lead_time])
    ages = np.arange(len(chances))
    arrived = np.append(chances, np.zeros(len(chances)))[ages[:, None] + ages].cumsum(axis=1)
    return np.asarray(arrived / arrived[:, -1:])


class OwnTransit(Transit):
    """For one product's goods on a lane, of which more is known than their age."""

    def __init__(self, way: Way, whereabouts: Mapping[int, Whereabouts]) -> None:
        """`whereabouts` are by age."""
        self._way, self._whereabouts, self._waits = way, whereabouts, {}
        self._normal = transit_of(tuple(way.normal.items()))
        self.exposed_periods = max(self.wait(0).likely, 1)

    def wait(self, age: int) -> Wait:
        if age not in self._waits:
            law = self._way.law_from(*self._whereabouts[age]) if age in self._whereabouts else None
            if law is None and self._way.holdups:
                law = self._way.laws[min(max(age, 0), len(self._way.laws) - 1)]
            self._waits[age] = self._normal.wait(age) if law is None else wait_of(law.tolist())
        return self._waits[age]

    @cached_property
    def laws_before_stop(self) -> Array | None:
        """As `_by_age`, if today's goods are the last that get through for a while."""
        laws = _by_age(self._way)
        following, today = (laws[:2] < 0.5).sum(axis=1)
        return laws if following > today else None


transit_of = lru_cache(maxsize=1024)(Transit)


class LaneLaws:
    """The arrival laws of one group's lanes at one close. Those of the lanes to stores are in one table."""

    def __init__(self, ways: Sequence[Way], stores: int) -> None:
        """`ways` are by the topology's lanes."""
        self.ways, self._stores = ways, stores
        slowest: LeadTime = max((way.lead_time for way in ways[1 : 1 + stores]), key=max)
        self.slowest = ways[SUPPLY].lead_time, slowest
        self.held = any(way.holdups for way in ways)
        self.go_by_place = any(way.stays for way in ways[1:])
        self._transits: dict[object, OwnTransit] = {}

    @cached_property
    def later(self) -> LeadTime | None:
        """Of the first store's lane when today's order can be shipped, if that is not as today."""
        way, supply = self.ways[SUPPLY + 1], transit_of(tuple(self.slowest[SUPPLY].items()))
        later = way.lead_time_in(supply.wait(0).likely + 1)
        return None if later == way.lead_time else later

    def transit(self, lane: int, whereabouts: Iterable[tuple[int, Whereabouts]]) -> Transit | None:
        """None where age says all. `whereabouts` come with the goods' ages; the last of each age counts."""
        way = self.ways[lane]
        if not (way.holdups or way.stays):
            return None
        by_age = dict(whereabouts) if way.stays else {}
        if (key := (lane, *sorted(by_age.items()))) not in self._transits:
            self._transits[key] = OwnTransit(way, by_age)
        return self._transits[key]

    @property
    def laws(self) -> Array:
        return self._table.laws

    def rows(self, stores: Array, ages: Array | int = 0, express: Array | int = 0) -> Array:
        """In `laws`. `stores` are indices among the chain's. An age of -1 is the next period's shipment."""
        lanes = stores + self._stores * express
        return np.minimum(self._table.first[lanes] + ages, self._table.last[lanes]).astype(np.int32)

    def rows_by_place(self, rows: Array, stores: Array, places: Array, waited: Array) -> Array:
        """`rows`, which go by age, with better ones for tags on a regular lane."""
        table, keys = self._table, _key(stores.astype(np.int64), places, waited)
        found = table.keys.searchsorted(keys)
        return np.where(table.keys[found] == keys, table.first_by_place + found, rows)

    @cached_property
    def _table(self) -> "_Table":
        return _Table(self.ways[1:])


class _Table:
    def __init__(self, ways: Sequence[Way]) -> None:
        kinds = [(way.holdups, *way.normal.items()) for way in ways]
        blocks = {kind: _by_age(way) for kind, way in dict(zip(kinds, ways, strict=True)).items()}
        placed = sorted(
            (_key(lane, *at), law) for lane, way in enumerate(ways) for at, law in way.laws_by_place()
        )
        parts = [*blocks.values(), *(law[None] for _, law in placed)]
        starts = [*accumulate(map(len, parts), initial=0)]
        self.laws = np.ones((starts[-1], max(part.shape[1] for part in parts)))
        for start, part in zip(starts, parts, strict=False):
            self.laws[start : start + len(part), : part.shape[1]] = part
        first = dict(zip(blocks, starts, strict=False))
        self.first = np.array([first[kind] + 1 for kind in kinds], np.int32)  # by lane: today's shipment
        self.last = self.first + [len(blocks[kind]) - 2 for kind in kinds]
        self.keys, self.first_by_place = np.array([*(key for key, _ in placed), 2**62]), starts[len(blocks)]


def _by_age(way: Way) -> Array:
    """From the next period's shipment on. Overdue goods are due today."""
    if not way.holdups:
        laws = laws_by_age(tuple(way.normal.items()))
        return np.concatenate([laws[:1], laws])
    laws = np.concatenate([way.following[None], way.laws])
    laws[laws[:, -1] == 0] = 1.0
    if way.only_queues:  # then no shipment has a value of its own, but there must be levels, and orders
        normal = laws_by_age(tuple(way.normal.items()))[0, : laws.shape[1]]
        laws[:2] = np.append(normal, np.ones(laws.shape[1] - len(normal)))
    return laws


def _key(lane: Any, place: Any, waited: Any) -> Any:
    return (lane * _PLACES + place) * _WAITS + waited % _WAITS
