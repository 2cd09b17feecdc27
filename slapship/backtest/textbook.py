"""The rule to beat: a moving average, with safety stock from the normal law."""

from statistics import NormalDist

import numpy as np

from schemas.chain import Chain
from slapship.backtest.inventory import Inventory
from slapship.simulation.pairs import Pairs
from streams.arrays import Array
from streams.planning.calendar import PlanningCalendar

WINDOW = 56  # periods
_SURE = 1e-6  # keeps z finite when stock or a shortage costs nothing


class Textbook:
    """Ships and orders up to ⌈mL + zσ√L⌉. It keeps to the same lots, closed days and season as Slapship.

    Each store has its level, and the order follows their summed demand. Scarce stock is shared in proportion.
    `extra_z` is added to the safety factor z. A column of several gives a row of decisions for each.
    """

    def __init__(self, chain: Chain, pairs: Pairs, extra_z: float | Array) -> None:
        self._calendar, self._pairs, self._extra_z = chain.calendar, pairs, extra_z
        supply = [pairs.terms[first].supply for first in pairs.firsts]
        self._closed = [each.closed for each in supply], [each.distribution.closed for each in pairs.terms]
        self._to_store = np.array([each.distribution.mean for each in pairs.terms])
        self._in_all = pairs.averaged(self._to_store) + [each.mean for each in supply]
        lots = [(each.ship_multiple, each.order_multiple, each.order_minimum) for each in chain.products]
        self._ship_multiple, self._order_multiple, self._order_minimum = np.array(lots).T

    def decide(self, period: int, demand: Array, inventory: Inventory) -> tuple[Array, Array]:
        """What to ship, by pair, and to order. `demand` is that of the periods before this one."""
        pairs, recent, z = self._pairs, demand[-WINDOW:], self._safety_factors(period)
        ship_up_to = _level(recent, self._to_store, z + self._extra_z)
        order_up_to = _level(pairs.summed(recent), self._in_all, pairs.averaged(z) + self._extra_z)
        may_order, may_ship = self._open(period)
        lot = self._ship_multiple[pairs.product]
        lots = _whole_lots(np.maximum(ship_up_to - inventory.downstream, 0), lot) // lot * may_ship
        need = order_up_to - inventory.total
        order = _whole_lots(np.maximum(need, self._order_minimum), self._order_multiple) * (need > 0)
        return self._shared(lots, inventory.main // self._ship_multiple) * lot, order * may_order

    def _safety_factors(self, period: int) -> Array:
        prices = self._pairs.store_costs.prices(period)
        ratios = prices.shortage / np.maximum(prices.shortage + prices.store_holding, 1e-300)
        distinct, each = np.unique(np.clip(ratios, _SURE, 1 - _SURE), return_inverse=True)
        return np.array([NormalDist().inv_cdf(ratio) for ratio in distinct])[each]

    def _shared(self, wanted: Array, available: Array) -> Array:
        """Rounding the running sums gives out every lot."""
        product, total = self._pairs.product, self._pairs.summed(wanted)
        running = wanted.cumsum(axis=-1) - (total.cumsum(axis=-1) - total)[..., product]
        share = (np.minimum(available, total) / np.maximum(total, 1))[..., product]
        return (np.rint(running * share) - np.rint((running - wanted) * share)).astype(np.int64)

    def _open(self, period: int) -> tuple[Array, Array]:
        """Whether each product's supply lane, and each pair's lane to its store, take goods now."""
        calendar, pairs = PlanningCalendar(self._calendar, period), self._pairs
        supply, ship = (
            [not (days and calendar.closures(days).now) for days in lane] for lane in self._closed
        )
        return pairs.main_costs.in_season(period) & supply, pairs.store_costs.in_season(period) & ship


def _level(recent: Array, lead_time: Array, z: Array) -> Array:
    mean, deviation = (recent.mean(axis=0), recent.std(axis=0)) if len(recent) else (0.0, 0.0)
    level = mean * lead_time + z * deviation * np.sqrt(lead_time)
    return np.maximum(np.ceil(level - 1e-9), 0).astype(np.int64)


def _whole_lots(units: Array, multiple: Array) -> Array:
    return units + -units % multiple
