"""The columns of a backtest: each product in each store that carries it."""

import numpy as np

from schemas.chain import Chain
from slapship.simulation.costs import CostModel
from streams.arrays import Array
from streams.assortment import Assortment


class Pairs:
    """Arrays are by product, and within it by store, as in the chain file."""

    def __init__(self, chain: Chain) -> None:
        assortment = Assortment(chain)
        places = [assortment.of(product).places for product in chain.products]
        self.store = np.concatenate(places)  # its place
        self.product = np.repeat(np.arange(len(places)), list(map(len, places)))  # its index in the chain
        self.firsts = self.product.searchsorted(np.arange(len(places)))  # by product
        listed = zip(self.product.tolist(), self.store.tolist(), strict=True)
        self.terms = [chain.terms(chain.products[product], store) for product, store in listed]
        self.lost = np.array([chain.unmet(product) == "lost" for product in chain.products])[self.product]
        self.at_main = CostModel(chain)
        self.in_store = CostModel(chain, zip(self.product.tolist(), self.terms, strict=True))

    def __len__(self) -> int:
        return len(self.store)

    def summed(self, values: Array) -> Array:
        """By product, along the last axis."""
        return np.add.reduceat(values, self.firsts, axis=-1)

    def averaged(self, values: Array) -> Array:
        return self.summed(values) / self.summed(np.ones(len(self)))
