"""The rule to beat: a moving average, with safety stock from the normal law."""

from statistics import NormalDist

import numpy as np

from schemas.chain import Chain, Route
from slapship.backtest.goods import Goods
from slapship.simulation.tariff import Tariff
from streams.arrays import Array
from streams.planning.calendar import PlanningCalendar

WINDOW = 56  # periods
_SURE = 1e-6  # keeps z finite when stock or a shortage costs nothing


class Textbook:
    """Ships and orders up to ⌈mL + zσ√L⌉. It keeps to the same lots, closed days and season as Slapship."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._tariff = chain, Tariff(chain)
        self._terms = [chain.terms(product) for product in chain.products]
        self._to_store = np.array([_mean(terms.distribution) for terms in self._terms])
        self._in_all = self._to_store + [_mean(terms.supply) for terms in self._terms]
        lots = [(each.ship_multiple, each.order_multiple, each.order_minimum) for each in chain.products]
        self._ship_multiple, self._order_multiple, self._order_minimum = np.array(lots).T

    def decide(self, period: int, sold: Array, goods: Goods) -> tuple[Array, Array]:
        """What to ship and to order. `sold` is the demand of the periods before this one."""
        ship_up_to, order_up_to = self._levels(period, sold[-WINDOW:])
        may_order, may_ship = self._open(period)
        ship = _whole_lots(np.maximum(ship_up_to - goods.downstream, 0), self._ship_multiple)
        ship = np.minimum(ship, goods.main - goods.main % self._ship_multiple)
        need = order_up_to - goods.total
        order = _whole_lots(np.maximum(need, self._order_minimum), self._order_multiple) * (need > 0)
        return ship * may_ship, order * may_order

    def _levels(self, period: int, recent: Array) -> Array:
        mean, deviation = (recent.mean(axis=0), recent.std(axis=0)) if len(recent) else (0.0, 0.0)
        *_, store_holding, shortage = self._tariff.prices(period)
        ratios = np.clip(shortage / np.maximum(shortage + store_holding, 1e-300), _SURE, 1 - _SURE)
        distinct, each = np.unique(ratios, return_inverse=True)
        z = np.array([NormalDist().inv_cdf(ratio) for ratio in distinct])[each]
        lead_times = np.array([self._to_store, self._in_all])
        levels = mean * lead_times + z * deviation * np.sqrt(lead_times)
        return np.maximum(np.ceil(levels - 1e-9), 0).astype(np.int64)

    def _open(self, period: int) -> Array:
        """Whether each product's supply lane, and its distribution lane, take goods in this period."""
        ahead = PlanningCalendar(self._chain.calendar, period)

        def is_open(route: Route) -> bool:
            closures = ahead.closures(route.closed)
            return 0 not in closures.periods and not any(closures.cycle[:1])

        in_season = [each.ends is None or ahead.today <= each.ends for each in self._chain.products]
        return (
            np.array([(is_open(each.supply), is_open(each.distribution)) for each in self._terms]).T
            & in_season
        )


def _mean(route: Route) -> float:
    return sum(periods * chance for periods, chance in route.lead_time.items())


def _whole_lots(units: Array, multiple: Array) -> Array:
    return units + -units % multiple
