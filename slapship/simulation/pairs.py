"""The products in the stores that carry them. Arrays "by pair" go product by product, then store by store."""

from functools import cached_property

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.costs import CostModel
from slapship.simulation.draws import demand_law
from streams.arrays import Array


class Pairs:
    def __init__(self, chain: Chain) -> None:
        listed = [(row, store) for row, each in enumerate(chain.products) for store in chain.stores_of(each)]
        self.product, self.store = np.array(listed, np.int64).T
        self.names = [(chain.products[row].id, chain.topology.names[store]) for row, store in listed]
        self.terms = [chain.terms(chain.products[row], store) for row, store in listed]
        self.lost = np.array([chain.unmet(each) == "lost" for each in chain.products])[self.product]
        self.firsts = np.searchsorted(self.product, np.arange(len(chain.products)))  # by product
        self.main_costs = CostModel(chain, enumerate(map(chain.terms, chain.products)))  # by product
        self.store_costs = CostModel(chain, zip(self.product.tolist(), self.terms, strict=True))
        self._chain = chain

    def __len__(self) -> int:
        return len(self.product)

    @cached_property
    def sold_as(self) -> list[Product]:
        return [each for product in self._chain.products for each in by_store(self._chain, product)]

    def summed(self, values: Array) -> Array:
        """By product, along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def averaged(self, values: Array) -> Array:
        return self.summed(values) / self.summed(np.ones(len(self)))

    def count(self, units: Array) -> Array:
        return np.bincount(units["pair"], minlength=len(self))

    def within(self, wanted: Array, most: Array) -> Array:
        """`wanted` has a row for each pair. Its first entries are served, up to each product's `most`."""
        before = wanted.cumsum().reshape(wanted.shape) - wanted
        room = (most + before[self.firsts, 0])[self.product, None] - before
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
