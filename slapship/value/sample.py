"""Which products of a large catalogue a run simulates, and how many each stands for."""

from collections.abc import Sequence

import numpy as np

from schemas.chain import Chain
from schemas.products import Product
from slapship.simulation.costs import prices_of
from slapship.simulation.draws import demand_law
from slapship.simulation.pairs import by_store
from streams.arrays import Array


def usual_demand(chain: Chain, product: Product, periods: int) -> float:
    """Of all its stores, roughly; it only steers the sample and the number of runs."""
    return sum(_usual_demand(chain, each, periods) for each in by_store(chain, product))


def _usual_demand(chain: Chain, product: Product, periods: int) -> float:
    steady = (
        not (product.ends or product.forecast) and len((product.demand and product.demand.mean) or ()) < 2
    )
    looks = range(0, periods, periods if steady else max(periods // 12, 1))
    means = [demand_law(product, chain.calendar, period)[0] for period in looks]
    return (sum(means) / len(means)) + sum(product.forecast.values()) / periods


def chances(chain: Chain, products: Sequence[Product], periods: int, size: int) -> Array:
    """Each product's chance of being in a run. It grows with its demand and with what a shortage costs."""
    if size >= len(products):
        return np.ones(len(products))
    units = np.array([usual_demand(chain, product, periods) for product in products])
    at_stake = units * [max(prices_of(chain.terms(product).costs).shortage) for product in products]
    weight = sum(each / each.sum() for each in (units, at_stake) if each.any()) + np.full(
        len(units), 0.1 / len(units)
    )
    certain = np.zeros(len(units), bool)
    while True:
        found = np.where(certain, 1.0, weight * (size - certain.sum()) / weight[~certain].sum())
        if found.max() <= 1:
            return found
        certain |= found > 1


def drawn(chance: Array, rng: np.random.Generator) -> Array:
    """Indices, by Madow's systematic sampling. Weighing each by 1 / its chance gives unbiased totals."""
    order = np.argsort(chance, kind="stable")
    ends = np.cumsum(chance[order])
    points = np.arange(round(ends[-1])) + rng.random()
    return np.unique(order[np.minimum(ends.searchsorted(points, "right"), len(order) - 1)])
