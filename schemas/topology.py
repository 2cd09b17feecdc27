"""The shape of a chain: a tree that runs from the supplier through main to its stores.

A place is an installation's number in the chain file. Ask the topology how places relate; never compare them.
"""

from collections.abc import Sequence
from typing import Self

SUPPLIER = -1  # the root of the tree; it holds no stock of ours
SUPPLY = 0  # the lane to main; the lane to each store follows, in the order of `Topology.stores`

LeadTime = dict[int, float]  # by number of periods: its chance


class Topology:
    def __init__(self, names: Sequence[str], parents: Sequence[int], main: int) -> None:
        self.names = tuple(names)
        self.parents = tuple(parents)  # by place: where its goods come from
        self.main = main
        self.places = range(len(names))
        self.stores = tuple(sorted(set(self.places) - set(parents)))
        # By lane: the places that its goods enter, in order. The last is main, or a store.
        self.lanes = (self.path(SUPPLIER, main), *(self.path(main, store) for store in self.stores))
        self.after_main = tuple(place for place in self.places if self.is_upstream(main, place))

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

    def lane_of(self, place: int) -> int:
        """The first lane whose goods enter `place`."""
        return next(lane for lane, places in enumerate(self.lanes) if place in places)

    def lane_to(self, store: int) -> int:
        return 1 + self.stores.index(store)
