"""What the chain file says that a product sells."""

import numpy as np

from schemas.products import Demand, Product
from streams.arrays import Array
from streams.assortment import Carriers


def has_demand(product: Product) -> bool:
    return bool(
        product.demand or product.forecast or any(each.demand for each in (product.stores or {}).values())
    )


def mean_demands(carriers: Carriers) -> Array:
    """By store, in period 0. NaN where none is written."""
    return np.array([_mean(each) for each in carriers.demands])[carriers.demand]


def _mean(demand: Demand | None) -> float:
    if demand is None:
        return np.nan
    if demand.mean:
        return demand.mean[0]
    return sum(units * chance for units, chance in enumerate(demand.pmf or ()))
