"""Common random numbers: each draw belongs to a period or a tag, whatever was decided before it."""

from collections.abc import Sequence

import numpy as np

from schemas.calendar import Calendar
from schemas.products import Product, in_period
from schemas.topology import LeadTime
from streams.arrays import Array

# Purposes of a tag's random numbers; the lower ones are the portals'.
COURIER, SUPPLY_LOSS, LOSS = range(253, 256)
# Of a period's, besides the first truck and demand.
TRUCKS, SHELVES = range(1, 3)


class RandomDraws:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._salts = np.random.default_rng(seed).integers(2**64, size=256, dtype=np.uint64)

    def of_period(self, period: int, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, period, *purpose])

    def of_tags(self, tags: Array, purpose: Array | int) -> Array:
        """A uniform number for each tag, by SplitMix64 (Steele, Lea and Flood, 2014)."""
        bits = tags * np.uint64(0x9E3779B97F4A7C15) + self._salts[purpose]
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return (bits >> np.uint64(11)) * 2.0**-53


class LeadTimes:
    """By product or pair. As in the model, no shipment overtakes, unless its lead times need that.

    A shipment takes max(J, its predecessor's lead time - 1). The lead times then have the distribution
    function F if the independent draws J have F(n) / F(n + 1).
    """

    def __init__(self, lead_times: Sequence[LeadTime], overtaking: bool) -> None:
        self._within = np.ones((len(lead_times), max(map(max, lead_times)) + 2))
        for row, lead_time in enumerate(lead_times):
            chances = np.bincount(list(lead_time), list(lead_time.values()))
            self._within[row, : len(chances)] = np.cumsum(chances) / chances.sum()
        ratios = self._within[:, :-1] / np.maximum(self._within[:, 1:], 1e-300)
        self.in_order = (np.diff(ratios) > -1e-9).all(axis=1) & (not overtaking)
        self._within[self.in_order, :-1] = ratios[self.in_order]
        self._last = np.zeros(len(lead_times), np.int64)

    def next(self, quantile: Array | float) -> Array:
        drawn = (self._within <= np.reshape(quantile, (-1, 1))).sum(axis=1)
        self._last = np.maximum(drawn, (self._last - 1) * self.in_order)
        return self._last


def mean_of(lead_time: LeadTime) -> float:
    return sum(periods * chance for periods, chance in lead_time.items())


def demand_law(product: Product, calendar: Calendar, period: int) -> tuple[float, float]:
    """The mean and variance of a period's demand."""
    written = product.demand
    day = calendar.date_of(period) if product.ends or product.forecast else None
    if day and product.ends and day > product.ends:
        return 0.0, 0.0
    mean = variance = 0.0
    if written and written.pmf:
        mean = sum(units * chance for units, chance in enumerate(written.pmf))
        variance = sum((units - mean) ** 2 * chance for units, chance in enumerate(written.pmf))
    elif written and written.mean:
        mean, variance = in_period(written.mean, period), in_period(written.variance or written.mean, period)
    if day in product.forecast:
        return product.forecast[day], product.forecast[day] * max(variance / mean if mean else 1, 1)
    return mean, variance


def draw_demand(
    products: Sequence[Product], calendar: Calendar, period: int, rng: np.random.Generator
) -> Array:
    mean, variance = np.array([demand_law(product, calendar, period) for product in products]).T
    rate, lumpy = mean.copy(), (variance > mean * (1 + 1e-9)) & (mean > 0)
    scale = variance[lumpy] / mean[lumpy] - 1
    rate[lumpy] = rng.gamma(mean[lumpy] / scale, scale)  # a Poisson of gamma rate is negative binomial
    units = rng.poisson(rate)
    for index, product in enumerate(products):
        pmf = product.demand and product.demand.pmf
        if pmf and mean[index] and not (product.forecast and calendar.date_of(period) in product.forecast):
            units[index] = np.searchsorted(np.cumsum(pmf)[:-1], rng.random(), "right")
    return units
