"""The open delivery notes of stores that have no portal, whose books take goods to arrive by their age."""

import numpy as np

from schemas.chain import Chain
from slapship.simulation.pairs import Pairs
from slapship.simulation.plan import Plan
from slapship.simulation.units import NO_PAIR
from streams.arrays import Array


class OpenNotes:
    """A note lists what passed the last portal of its store's own branch, or else what left main."""

    def __init__(self, chain: Chain, pairs: Pairs) -> None:
        topology, self._pairs, self._main = chain.topology, pairs, chain.main
        self._last_portal = np.full(len(topology.places), chain.main)  # by store
        self._unwatched: dict[int, list[int]] = {}  # by store: where the books have goods that have passed it
        for store in topology.stores:
            branch = topology.branch(store)
            if portals := [place for place in branch if chain.installations[place].readers]:
                self._last_portal[store] = portals[-1]
                self._unwatched[store] = list(branch[branch.index(portals[-1]) : -1])
        self._by_age = (self._last_portal[pairs.store] != pairs.store).any()
        self._tags, self._units = np.empty(0, np.uint64), np.zeros(len(pairs), np.int64)

    def follow(self, leaving: Array, passages: Array, read: Array) -> None:
        if not self._by_age:
            return
        pairs, shipped = self._pairs, passages["pair"] != NO_PAIR
        stores = pairs.store[passages["pair"]]
        for noted in (
            leaving.compress(self._last_portal[pairs.store[leaving["pair"]]] == self._main),
            passages.compress(shipped & read & (passages["place"] == self._last_portal[stores])),
        ):
            self._tags = np.concatenate([self._tags, noted["tag"]])
            self._units += pairs.count(noted)
        due = passages.compress(passages["place"] == stores)
        delivered = due.compress(np.isin(due["tag"], self._tags))
        self._tags = np.setdiff1d(self._tags, delivered["tag"], assume_unique=True)
        self._units -= pairs.count(delivered)

    def booked_early(self, plan: Plan) -> Array:
        """By pair: units on open notes that the books already have in the store."""
        pairs = self._pairs
        on_the_way = plan.downstream - plan.books[pairs.product, pairs.store]
        for store, places in self._unwatched.items():
            here = pairs.store == store
            on_the_way[here] = plan.books[pairs.product[here]][:, places].sum(axis=1)
        return self._units - on_the_way
