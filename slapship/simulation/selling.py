"""What becomes of demand at the store. Both simulators sell by it."""

import numpy as np

from streams.arrays import Array


def sell(in_store: Array, demand: Array) -> Array:
    """Takes `demand` off `in_store`, and gives the units that were served at once. The rest is backlogged."""
    served = np.maximum(np.minimum(demand, in_store), 0)
    in_store -= demand
    return served
