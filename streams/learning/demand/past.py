"""What is known of products up to the period that has just ended."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import msgspec
import numpy as np

from schemas.products import Product
from schemas.topology import LeadTime
from streams.arrays import Array, Table, joined, overwrite
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import OldWeeks
from streams.ledger.rows import StoreHistory


class Past(msgspec.Struct):
    product: Product
    history: Table[StoreHistory]  # by store
    lead_times: tuple[LeadTime, LeadTime]  # supply, distribution
    written: Written
    in_chain: bool = False  # some of it is in stock


class Pasts:
    """Several products, with their tables joined: a call from Python costs more than the work on one pair."""

    def __init__(self, products: Sequence[Past], old_weeks: Table[OldWeeks]) -> None:
        """`old_weeks` has a row for each product."""
        counts = [len(each.history) for each in products]
        self.products, self.old_weeks, self.stores = products, old_weeks, np.array(counts)
        self.history = joined(*[each.history for each in products])  # by pair
        self.pairs = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]  # by product

    def by_pair(self, values: Sequence[object] | Array) -> Array:
        """From a value for each product."""
        return np.repeat(np.asarray(values), self.stores)

    def pairs_of(self, chosen: Sequence[int]) -> Array:
        """The rows in `history` of these products, which are in order."""
        return self.by_pair(np.bincount(chosen, minlength=len(self.products))).nonzero()[0]

    def write_back(self) -> None:
        """Gives each product's own history what has been marked in the joined one."""
        for each, pairs in zip(self.products, self.pairs, strict=True):
            overwrite(each.history, self.history[pairs])
