"""The shape of a chain: a tree that runs from the supplier through main to its stores.

A place is an installation's number in the chain file. Ask the topology how places relate; never compare them.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Self

SUPPLIER = -1  # the root of the tree; it holds no stock of ours
EXPRESS = -2  # the place of goods that have left by express. As an index it is the last but one.
EXPRESS_NAME, SUPPLY_NAME = "express", "supply"
# The lane to main. The lane to each store follows, in the order of `Topology.stores`; then each express lane.
SUPPLY = 0

LeadTime = dict[int, float]  # by number of periods: its chance


class Topology:
    def __init__(
        self,
        names: Sequence[str],
        parents: Sequence[int],
        main: int,
        former: Collection[int] = (),
        express: bool = False,
    ) -> None:
        """`former` installations keep their places and their books, but no goods are sent to them."""
        self.names = tuple(names)
        self.parents = tuple(parents)  # by place: where its goods come from
        self.main = main
        self.places = range(len(names))
        self.former = frozenset(former)
        self.ends = tuple(sorted(set(self.places) - set(parents)))  # the stores, with the former ones
        self.stores = tuple(place for place in self.ends if place not in self.former)
        self.has_express = express
        # By lane: the installations that its goods enter, in order. The last is main, or a store.
        self.lanes = (self.path(SUPPLIER, main), *(self.path(main, store) for store in self.stores))
        self.lane_count = len(self.lanes) + express * len(self.stores)  # with the express lanes
        self._lanes = {place: lane for lane, path in reversed([*enumerate(self.lanes)]) for place in path}
        self.after_main = tuple(sorted(place for place, lane in self._lanes.items() if lane != SUPPLY))
        served = Counter(place for end in self.ends for place in self.path(main, end))
        self.shared = frozenset(place for place, ends in served.items() if ends > 1)  # they lead to several

    @classmethod
    def line(cls, names: Sequence[str], main: int) -> Self:
        """Each installation supplies the next, so the tree has one leaf."""
        return cls(names, [SUPPLIER, *range(len(names) - 1)], main)

    @property
    def only_store(self) -> int:
        """For code that serves one store. It fails on a chain with more."""
        (store,) = self.stores
        return store

    def path(self, source: int, target: int) -> tuple[int, ...]:
        """The places that goods enter from `source` to `target`; none if that is not downstream of it."""
        places = []
        while target != source:
            if target == SUPPLIER:
                return ()
            places.append(target)
            target = self.parents[target]
        return tuple(reversed(places))

    def is_upstream(self, place: int, other: int) -> bool:
        return bool(self.path(place, other))

    def is_store(self, place: int) -> bool:
        return self._lanes.get(place, SUPPLY) != SUPPLY and self.lanes[self._lanes[place]][-1] == place

    def branch(self, store: int) -> tuple[int, ...]:
        """The places that lead to this store alone, and the store itself."""
        return tuple(place for place in self.path(self.main, store) if place not in self.shared)

    def lane_of(self, place: int) -> int:
        """The first lane whose goods enter `place`."""
        return self._lanes[place]

    def express_lane_to(self, store: int) -> int:
        return self._lanes[store] + len(self.stores)
