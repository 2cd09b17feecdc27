"""The products in the stores that carry them. Arrays "by pair" go product by product, then store by store."""

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.draws import demand_law
from streams.arrays import Array


class Pairs:
    def __init__(self, chain: Chain) -> None:
        listed = [(row, store) for row, each in enumerate(chain.products) for store in chain.stores_of(each)]
        self.product, self.store = np.array(listed, np.int64).T
        self.names = [(chain.products[row].id, chain.topology.names[store]) for row, store in listed]
        self.terms = [chain.terms(chain.products[row], store) for row, store in listed]
        self.sold_as = [each for product in chain.products for each in by_store(chain, product)]
        self.waits = np.array([chain.unmet(each) == "backlog" for each in chain.products])[self.product]
        self._firsts = np.searchsorted(self.product, np.arange(len(chain.products)))

    def __len__(self) -> int:
        return len(self.product)

    def summed(self, values: Array) -> Array:
        """By product."""
        return np.add.reduceat(values, self._firsts)

    def count(self, units: Array) -> Array:
        return np.bincount(units["pair"], minlength=len(self))

    def within(self, wanted: Array, most: Array) -> Array:
        """`wanted` has a row for each pair. Its first entries are served, up to each product's `most`."""
        before = wanted.cumsum().reshape(wanted.shape) - wanted
        room = (most + before[self._firsts, 0])[self.product, None] - before
        return np.asarray(room.clip(0, wanted))


def by_store(chain: Chain, product: Product) -> list[Product]:
    """With each store's own demand, and its part of the planner's forecast, which is for all together."""
    stores = chain.stores_of(product)
    own = [product.model_copy(update={"demand": chain.demand(product, store)}) for store in stores]
    if len(own) == 1 or not product.forecast:
        return own
    usual = (each.model_copy(update={"forecast": {}, "ends": None}) for each in own)
    means = np.array([demand_law(each, chain.calendar, 0)[0] for each in usual]) + 1e-12
    parts = ({day: units * share for day, units in product.forecast.items()} for share in means / means.sum())
    return [each.model_copy(update={"forecast": part}) for each, part in zip(own, parts, strict=True)]
