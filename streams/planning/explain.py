"""From any policy's choice to a decision: its `why`, the goods' arrivals, the risk and the alerts."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from typing import Literal, NamedTuple, Self

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.decisions import Level, Limit
from schemas.fields import MAX_UNITS
from schemas.products import Product
from solver import Unsolvable
from solver.demand import DemandKey
from solver.levels import Action
from solver.outlook import Exposure, Outcomes, Transit, stockout_chances
from streams.planning.by_store import by_store
from streams.planning.calendar import HORIZON, PlanningCalendar
from streams.planning.doubt import Doubt, cost_of_doubt
from streams.planning.policy import PlanningInput
from streams.planning.problem import ProblemKey
from streams.planning.structs import (
    VERSION,
    Alert,
    Arrival,
    Columns,
    Decision,
    Estimate,
    Explanation,
    Position,
    Sales,
    StoreDecision,
)

_NO_CHANCE = 1e-5
_TOO_MANY = Unsolvable(f"it would move over {MAX_UNITS:,} units at once; check its demand and stock")

Destination = Literal["main", "store"]
Goods = list[tuple[int, int]]  # (age, units), the oldest first

_transit = lru_cache(maxsize=1024)(Transit)


class Outlook(NamedTuple):
    """What a problem leads one to expect, whatever the policy. Keep it with the problem's solution."""

    exposure: Exposure
    supply: Transit
    distribution: Transit
    periods: int | None  # left in the season
    holding: float  # in the store, today
    shortage: float
    demand: DemandKey

    @classmethod
    def of(cls, key: ProblemKey) -> Self:
        distribution = _transit(key.distribution)
        exposure = Exposure(key.demand, distribution.exposed_periods)
        holding, level = key.costs.store_holding[0], key.service_level
        shortage = holding * level / (1 - level) if level else key.costs.shortage[0]
        return cls(exposure, _transit(key.supply), distribution, key.periods, holding, shortage, key.demand)

    def knowing(self, given: PlanningInput) -> Self:
        """With what is known of this product's goods under way."""
        supply, to_store, exposure = (
            given.to_main or self.supply,
            given.to_store or self.distribution,
            self.exposure,
        )
        if to_store.exposed_periods > self.distribution.exposed_periods and not given.stores:
            exposure = Exposure(self.demand, to_store.exposed_periods)
        return self._replace(exposure=exposure, supply=supply, distribution=to_store)


class Expected(NamedTuple):
    """As in an Explanation."""

    demand: float
    stockout: list[float]
    estimate: Estimate | None
    lost_sales: float | None = None
    sales_at_risk: float | None = None


class Choice(NamedTuple):
    """What a policy chose for one product."""

    action: Action
    outlook: Outlook
    ship_up_to: Level
    order_up_to: Level
    reorder_point: int | None = None
    warnings: Sequence[str] = ()
    expected: Expected | None = None  # from a policy that knows its own risk
    express: int | None = None
    stores: dict[str, StoreDecision] | None = None


class Explainer:
    """For one period."""

    def __init__(self, chain: Chain, calendar: PlanningCalendar) -> None:
        topology, self._calendar = chain.topology, calendar
        self._main, self._store = topology.names[topology.main], topology.names[topology.stores[0]]
        self._names, self._several = topology.names, len(topology.stores) > 1
        self._no_express = 0 if chain.express else None
        self._starts = moment_of(chain.calendar.start_of(calendar.period))

    def available(self, given: PlanningInput) -> int:
        """Units that can be shipped."""
        return max(0, given.position.installations[self._main] - given.position.to_ship)

    def decisions(
        self, inputs: Sequence[PlanningInput], choices: Iterable[Choice | Unsolvable | None]
    ) -> list[Decision]:
        """None stands for a product whose season is over."""
        decisions, whys, cases = [], [], []
        for given, choice in zip(inputs, choices, strict=True):
            if not isinstance(choice, Choice):
                decisions.append(self._nothing(given, choice))
            elif max(choice.action.ship, choice.action.order) > MAX_UNITS:
                decisions.append(self._nothing(given, _TOO_MANY))
            else:
                outlook = choice.outlook.knowing(given) if given.to_main or given.to_store else choice.outlook
                shipments = [] if self._several else _by_age(given.shipments, choice.action.ship)
                why = self._why(given, choice, outlook, shipments)
                decisions.append(self._chosen(given, choice, why))
                if not choice.expected:
                    whys.append(why)
                    cases.append((outlook.exposure, self._outcomes(given, outlook, shipments)))
        for why, chances in zip(whys, stockout_chances(cases) if cases else (), strict=True):
            why.stockout = [int(chance * 10_000 + 0.5) / 10_000 for chance in chances]
        for given, decision in zip(inputs, decisions, strict=True):
            if given.doubt and decision.why:
                decision.why.stockout = given.doubt.risks(decision.why.stockout)
        return decisions

    def _chosen(self, given: PlanningInput, choice: Choice, why: Explanation) -> Decision:
        alerts = given.alerts
        for warning in choice.warnings:
            alerts += (Alert("doubtful_levels", warning, 0),)
        if given.product.forecast:
            alerts += self._unused_forecasts(given.product)
        return Decision(
            version=VERSION,
            product=given.product.id,
            period=self._calendar.period,
            starts=self._starts,
            ship=choice.action.ship,
            order=choice.action.order,
            ship_up_to=choice.ship_up_to,
            order_up_to=choice.order_up_to,
            express=choice.express,
            stores=choice.stores,
            position=given.position,
            why=why,
            alerts=alerts,
        )

    def _why(self, given: PlanningInput, choice: Choice, outlook: Outlook, shipments: Goods) -> Explanation:
        action = choice.action
        arrivals = self._arrivals("store", shipments, outlook.distribution)
        arrivals += self._arrivals("main", _by_age(given.orders, action.order), outlook.supply)
        expected = choice.expected or Expected(
            round(float(outlook.exposure.demand.mean[0]), 3),
            [],
            given.doubt and self._estimate(given.doubt, given.position, outlook),
        )
        return Explanation(
            ship_need=action.ship_need,
            ship_limit=action.ship_limit,
            available=self.available(given),
            order_need=action.order_need,
            order_limit=action.order_limit,
            reorder_point=choice.reorder_point,
            demand=expected.demand,
            stockout=expected.stockout,
            arrivals=arrivals,
            estimate=expected.estimate,
            lost_sales=expected.lost_sales,
            sales_at_risk=expected.sales_at_risk,
            sales=_sales(given),
        )

    def _outcomes(self, given: PlanningInput, outlook: Outlook, shipments: Goods) -> list[Outcomes]:
        if given.doubt:
            return _outcomes_in_doubt(outlook.distribution, given.doubt, shipments)[: outlook.periods]
        return outlook.distribution.outcomes(given.position.installations[self._store], shipments)[
            : outlook.periods
        ]

    def _estimate(self, doubt: Doubt, position: Position, outlook: Outlook) -> Estimate:
        shelf, demand = doubt.shelves[0], outlook.exposure.demand
        countable = max(shelf.variance - shelf.unreported * demand.variance[0] / (demand.mean[0] or 1), 0.0)
        spread = sum(demand.variance) + demand.variance[-1]
        cost = cost_of_doubt(countable, spread, outlook.holding, outlook.shortage)
        return doubt.estimate(position, [self._store], cost)

    def _nothing(self, given: PlanningInput, cause: Unsolvable | None) -> Decision:
        limit: Limit = "ended" if cause is None else "unsolved"
        alerts = [Alert("unsolved", f"nothing is shipped or ordered: {cause}", 0)] if cause else []
        return Decision(
            version=VERSION,
            product=given.product.id,
            period=self._calendar.period,
            starts=self._starts,
            ship=0,
            order=0,
            ship_up_to="none",
            order_up_to="none",
            express=self._no_express,
            stores=self._idle_stores(given) if self._several else None,
            position=given.position,
            why=Explanation(
                0, limit, self.available(given), 0, limit, None, None, [], [], sales=_sales(given)
            ),
            alerts=(*given.alerts, *alerts),
        )

    def _idle_stores(self, given: PlanningInput) -> dict[str, StoreDecision]:
        if not given.stores:
            return {}
        columns: Columns = {
            "ship": repeat(0),
            "ship_up_to": repeat("none"),
            "downstream": given.stores.downstream.tolist(),
            "express": repeat(self._no_express),
        }
        return by_store([self._names[place] for place in given.stores.places.tolist()], columns, given.latest)

    def _arrivals(self, at: Destination, goods: Goods, transit: Transit) -> list[Arrival]:
        now, arrivals = self._calendar.period, []
        for age, units in goods:
            _, likely, earliest, latest = transit.wait(age)
            if earliest is None or latest is None:
                arrivals.append(Arrival(at, units, age, now + likely, None, None))
            else:
                arrivals.append(Arrival(at, units, age, now + likely, now + earliest, now + latest))
        return arrivals

    def _unused_forecasts(self, product: Product) -> tuple[Alert, ...]:
        """For coming dates on which no period starts, as can happen with weekly periods."""
        calendar = self._calendar
        spans = ((day, calendar.starting_on(day)) for day in product.forecast if day > calendar.today)
        days = [day.isoformat() for day, span in spans if not span and span.start < HORIZON]
        message = f"no period starts on {', '.join(days[:3])}, so the forecast for that day is not used"
        return (Alert("unused_forecast", message, 0),) if days else ()


def _sales(given: PlanningInput) -> Sales | None:
    return given.latest and given.latest.product


def _outcomes_in_doubt(transit: Transit, doubt: Doubt, goods: Goods) -> list[Outcomes]:
    shelf, share = doubt.shelves[0], doubt.distribution_share
    chances = enumerate(shelf.chances[: shelf.cells].tolist())
    stocks = [(chance, shelf.lowest + cell * shelf.step) for cell, chance in chances if chance > _NO_CHANCE]
    periods = []
    for outcomes in transit.outcomes(0, goods):
        arrived = [(chance, round(share * units)) for chance, units in outcomes]
        periods.append(
            [(first * second, units + stock) for first, units in arrived for second, stock in stocks]
        )
    return periods


def _by_age(goods: Mapping[int, int], today: int) -> Goods:
    merged = {**goods, 0: goods.get(0, 0) + today}
    return sorted([pair for pair in merged.items() if pair[1] > 0], reverse=True)
