"""The rule to beat: a moving average, with safety stock from the normal law."""

from statistics import NormalDist

import numpy as np

from schemas.chain import Chain
from slapship.backtest.inventory import Inventory
from slapship.simulation.costs import CostModel
from slapship.simulation.draws import mean_of
from streams.arrays import Array
from streams.planning.calendar import PlanningCalendar

WINDOW = 56  # periods
_SURE = 1e-6  # keeps z finite when stock or a shortage costs nothing


class Textbook:
    """Ships and orders up to ⌈mL + zσ√L⌉. It keeps to the same lots, closed days and season as Slapship.

    `extra_z` is added to the safety factor z. A column of several gives a row of decisions for each.
    """

    def __init__(self, chain: Chain, cost_model: CostModel, extra_z: float | Array) -> None:
        self._calendar, self._cost_model, self._extra_z = chain.calendar, cost_model, extra_z
        terms = [chain.terms(product) for product in chain.products]
        self._closed = [each.supply.closed for each in terms], [each.distribution.closed for each in terms]
        self._to_store = np.array([mean_of(each.distribution.lead_time) for each in terms])
        self._in_all = self._to_store + [mean_of(each.supply.lead_time) for each in terms]
        lots = [(each.ship_multiple, each.order_multiple, each.order_minimum) for each in chain.products]
        self._ship_multiple, self._order_multiple, self._order_minimum = np.array(lots).T

    def decide(self, period: int, sold: Array, inventory: Inventory) -> tuple[Array, Array]:
        """What to ship and to order. `sold` is the demand of the periods before this one."""
        ship_up_to, order_up_to = self._levels(period, sold[-WINDOW:])
        may_order, may_ship = self._open(period)
        ship = _whole_lots(np.maximum(ship_up_to - inventory.downstream, 0), self._ship_multiple)
        ship = np.minimum(ship, inventory.main - inventory.main % self._ship_multiple)
        need = order_up_to - inventory.total
        order = _whole_lots(np.maximum(need, self._order_minimum), self._order_multiple) * (need > 0)
        return ship * may_ship, order * may_order

    def _levels(self, period: int, recent: Array) -> Array:
        mean, deviation = (recent.mean(axis=0), recent.std(axis=0)) if len(recent) else (0.0, 0.0)
        prices = self._cost_model.prices(period)
        ratios = prices.shortage / np.maximum(prices.shortage + prices.store_holding, 1e-300)
        distinct, each = np.unique(np.clip(ratios, _SURE, 1 - _SURE), return_inverse=True)
        z = np.array([NormalDist().inv_cdf(ratio) for ratio in distinct])[each] + self._extra_z
        levels = np.array(
            [mean * lead + z * deviation * np.sqrt(lead) for lead in (self._to_store, self._in_all)]
        )
        return np.maximum(np.ceil(levels - 1e-9), 0).astype(np.int64)

    def _open(self, period: int) -> Array:
        """Whether each product's supply lane, and its distribution lane, take goods in this period."""
        calendar = PlanningCalendar(self._calendar, period)
        is_open = [[not (days and calendar.closures(days).now) for days in lane] for lane in self._closed]
        return np.array(is_open) & self._cost_model.in_season(period)


def _whole_lots(units: Array, multiple: Array) -> Array:
    return units + -units % multiple
