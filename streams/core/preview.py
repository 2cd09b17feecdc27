"""What a partition can tell the others before its first decision.

Pooled figures are one close old, so the first decision would have none, although history is loaded for it.
"""

from copy import copy, deepcopy
from dataclasses import replace

import numpy as np

from schemas.chain import Chain
from streams.core.closing import Closer
from streams.core.shelves import Shelves
from streams.core.state import State
from streams.learning.demand.pooling import key_of_group
from streams.learning.lanes.pool import TallyPool, no_cells, packed, unpacked
from streams.ledger.product_ledger import ProductLedger


class _Copies(dict[int, ProductLedger]):
    """Hands out a copy of each product's ledger, so that few are held at once."""

    def __getitem__(self, key: int) -> ProductLedger:
        return deepcopy(super().__getitem__(key))


def preview(state: State, chain: Chain) -> bytes:
    """The delta of a close before the first: what products tell of their demand. `state` stays as it is."""
    if not (state.ledger.products or len(state.ledger.containers.events)):
        return packed(no_cells())
    ledger, partitions = copy(state.ledger), len(state.pool.latest)
    ledger.products = {}
    ledger = deepcopy(ledger)
    ledger.products = _Copies(state.ledger.products)
    trial = replace(state, ledger=ledger, shelves=Shelves(), weeks={}, pool=TallyPool([None] * partitions))
    delta = Closer(chain, state.partition, partitions).close(trial, decide=lambda _: None)
    cells, groups = unpacked(delta), {None, *(product.group for product in chain.products)}
    cells = cells.compress(np.isin(cells["group"], np.array([*map(key_of_group, groups)], np.uint64)))
    cells["period"] -= 1  # they are for this close, and not for the next
    return packed(cells)
