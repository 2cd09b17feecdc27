"""A small tree: plant > road > a, b and depot > c. Each installation has a door of its own name."""

from functools import partial

from streams.core.compatibility import continued
from streams.planning.structs import Decision
from tests.support.books import START, Books, gtin
from tests.support.chains import MANUAL, installation


def store(name, source="road", **more):
    readers = {"readers": [name], "inside": [f"{name}-handheld"], "checkout": [f"{name}-till"]}
    return installation(name, **{"from": source} | readers | more)


TRUNK = [installation("plant", "plant", inside=["printer"]), installation("road", "road")]
DEPOT = installation("depot", "depot", **{"from": "road"})
EXPRESS = {"express": {"lead_time": 1, "readers": ["courier"]}, "costs": {"express": 2}}
NETWORK = MANUAL.but(
    policy={"follow": "confirmed"},
    supply={"lead_time": 4},
    distribution={"lead_time": 3},
    installations=[*TRUNK, store("a"), store("b"), DEPOT, store("c", "depot")],
    products=[{"id": f"P{n}", "gtin": gtin(n), "demand": 2, "packs": {gtin(n, 1): 12}} for n in range(2)],
)


def with_stores(*stores, **tables):
    return NETWORK.but(installations=[*TRUNK, *stores], **tables).build()


class Watcher:
    """A policy that ships nothing, and keeps what it was given."""

    def __init__(self, chain, given):
        self._names, self._given = chain.topology.names, given

    def decide(self, period, inputs):
        for each in inputs:
            self._given[each.product.id, period] = each, self._names
        return [self._nothing(period, each) for each in inputs]

    def _nothing(self, period, given):
        heading = {"version": 1, "product": given.product.id, "period": period, "starts": START}
        nothing = {"ship": 0, "order": 0, "ship_up_to": "none", "order_up_to": "none", "why": None}
        return Decision(**heading, **nothing, position=given.position, alerts=given.alerts)


class NetworkBooks(Books):
    """Books whose shipments are all confirmed, so that they need no policy."""

    def __init__(self, chain=None, partitions=1):
        self.given = {}
        super().__init__(chain or NETWORK.build(), partitions)

    def append(self, partition, message):
        self.cores[partition]._new_policy = partial(Watcher, given=self.given)
        super().append(partition, message)

    def change(self, chain, period):
        self.adopt(continued(self.cores[0].chain, chain), period)
        return self

    def downstream(self, period, product="P0"):
        """By store, where it is not zero."""
        self.decide(period, product)
        given, names = self.given[product, period]
        pairs = zip(given.stores.places, given.stores.downstream.tolist(), strict=True)
        return {names[place]: units for place, units in pairs if units}
