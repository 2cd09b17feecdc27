"""Which installations a product's book has rows for: those on the way to its stores, and any that it has met.

The rules number places and lanes by those rows. Places keep the topology's order, and are followed by
EXPRESS and SUPPLIER, which are thus their own indices. The lanes are supply, the one to each store, perhaps
an express one to each store, and in a chain that branches the trunk.
"""

from typing import NamedTuple, Self

import numpy as np

from schemas.topology import EXPRESS, SUPPLIER, Topology
from streams.arrays import Array

ABSENT = -3  # in place of a row
BEYOND = EXPRESS, SUPPLIER  # the places that are no installations
TRUNK_KEY, _EXPRESS_KEYS = -1, 2**15


class Shape(NamedTuple):
    places: Array  # by row, with those BEYOND: its place in the topology
    owners: Array  # likewise: the store on whose own branch it lies, or 0
    stores: Array  # their places; first those that carry the product, in order
    carried: int  # how many do
    express: bool
    branches: bool  # the chain has several stores, or has had

    @classmethod
    def none(cls) -> Self:
        nothing = np.empty(0, np.int16)
        return cls(nothing, nothing, nothing, 0, False, False)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        numbers = np.frombuffer(data, "<i2")
        count, carried, express, branches = numbers[:4].tolist()
        places, owners, stores = (
            numbers[4 : 4 + count],
            numbers[4 + count : 4 + 2 * count],
            numbers[4 + 2 * count :],
        )
        return cls(places, owners, stores, carried, bool(express), bool(branches))

    def tobytes(self) -> bytes:
        head = np.array([len(self.places), self.carried, self.express, self.branches], "<i2")
        return b"".join([part.tobytes() for part in (head, self.places, self.owners, self.stores)])

    @property
    def carriers(self) -> Array:
        return self.stores[: self.carried]

    @property
    def lane_count(self) -> int:
        return 1 + len(self.stores) * (1 + self.express) + self.branches

    def lane_keys(self) -> Array:
        """By lane: a number that is the same in any shape."""
        stores = self.stores.astype(np.int32)
        express, trunk = stores[: len(stores) * self.express] + _EXPRESS_KEYS, [TRUNK_KEY] * self.branches
        return np.concatenate([[0], stores, express, trunk]).astype(np.int32)

    def rows(self, size: int) -> Array:
        """By place in a topology that has `size` with those BEYOND: its row, or ABSENT."""
        rows = np.full(size, ABSENT, np.int16)
        rows[self.places] = np.where(self.places < 0, self.places, np.arange(len(self.places)))
        return rows


class Shapes:
    """Those that one topology allows."""

    def __init__(self, topology: Topology) -> None:
        self._parents = np.array([*topology.parents, topology.main, SUPPLIER])
        places, owners = (
            np.array([*topology.places, *BEYOND], np.int16),
            np.zeros(len(self._parents), np.int16),
        )
        for store in topology.ends:
            owners[list(topology.branch(store))] = store
        branches = len(topology.ends) > 1
        owners[EXPRESS] = 0 if branches else topology.ends[0]
        stores = np.array([*topology.stores, *sorted({*topology.ends} & topology.former)], np.int16)
        self.whole = Shape(places, owners, stores, len(topology.stores), topology.has_express, branches)

    def of(self, carriers: Array, met: Array) -> Shape:
        """`carriers` are the places of the stores that carry a product, and `met` others that need rows."""
        whole = self.whole
        if len(carriers) == len(whole.stores) or not whole.branches:
            return whole
        chosen = np.zeros(len(whole.places), np.bool_)
        chosen[np.concatenate([carriers, met, whole.owners[met], BEYOND]).astype(np.intp)] = True
        while not chosen[above := self._parents[chosen]].all():
            chosen[above] = True
        others = np.setdiff1d(whole.stores[chosen[whole.stores]], carriers)
        stores = np.concatenate([carriers, others]).astype(np.int16)
        return whole._replace(
            places=whole.places[chosen], owners=whole.owners[chosen], stores=stores, carried=len(carriers)
        )
