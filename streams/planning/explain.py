"""From any policy's choice to a decision: its `why`, the goods' arrivals, the risk and the alerts."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Literal, Self

import msgspec

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.decisions import Level, Limit
from schemas.fields import MAX_UNITS
from schemas.products import Product
from solver import Unsolvable
from solver.levels import Action
from solver.model import Moments
from solver.outlook import Exposure, Goods, Shelf, Transit, stockout_chances
from streams.planning.arrivals import transit_of
from streams.planning.by_store import by_store
from streams.planning.calendar import HORIZON, PlanningCalendar
from streams.planning.doubt import Doubt, cost_of_doubt
from streams.planning.policy import PlanningInput
from streams.planning.problem import TermsKey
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

_TOO_MANY = Unsolvable(f"it would move over {MAX_UNITS:,} units at once; check its demand and stock")

Destination = Literal["main", "store"]


class Outlook(msgspec.Struct):
    """What a problem leads one to expect, whatever the policy. Keep it with the problem's solution."""

    exposure: Exposure
    supply: Transit
    distribution: Transit
    terms: TermsKey
    demand: Moments

    @classmethod
    def of(cls, terms: TermsKey, demand: Moments) -> Self:
        distribution = transit_of(terms.distribution)
        return cls(
            Exposure(demand, distribution.exposed_periods),
            transit_of(terms.supply),
            distribution,
            terms,
            demand,
        )

    def knowing(self, given: PlanningInput) -> "Outlook":
        """With what is known of this product's goods under way."""
        to_store, exposure = given.to_store or self.distribution, self.exposure
        if to_store.exposed_periods > self.distribution.exposed_periods and not given.stores:
            exposure = Exposure(self.demand, to_store.exposed_periods)
        return Outlook(exposure, given.to_main or self.supply, to_store, self.terms, self.demand)


class Expected(msgspec.Struct):
    """As in an Explanation."""

    demand: float
    stockout: list[float]
    estimate: Estimate | None
    lost_sales: float | None = None
    sales_at_risk: float | None = None


class Choice(msgspec.Struct):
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
        decisions, whys, shelves = [], [], []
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
                    shelves.append(self._shelf(given, outlook, shipments))
        for why, chances in zip(whys, stockout_chances(shelves) if shelves else (), strict=True):
            why.stockout = rounded(chances)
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

    def _shelf(self, given: PlanningInput, outlook: Outlook, shipments: Goods) -> Shelf:
        transit, doubt = outlook.distribution, given.doubt
        periods = min(transit.exposed_periods, outlook.terms.periods or HORIZON)
        if doubt:
            return Shelf(
                outlook.exposure, periods, doubt.stock(), shipments, transit, doubt.distribution_share
            )
        return Shelf(
            outlook.exposure, periods, [(1.0, given.position.installations[self._store])], shipments, transit
        )

    def _estimate(self, doubt: Doubt, position: Position, outlook: Outlook) -> Estimate:
        shelf, demand = doubt.shelves[0], outlook.exposure.demand
        countable = max(shelf.variance - shelf.unreported * demand.variance[0] / (demand.mean[0] or 1), 0.0)
        spread = sum(demand.variance) + demand.variance[-1]
        costs, level = outlook.terms.costs, outlook.terms.service_level
        shortage = costs.store_holding[0] * level / (1 - level) if level else costs.shortage[0]
        cost = cost_of_doubt(countable, spread, costs.store_holding[0], shortage)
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


def rounded(chances: Iterable[float]) -> list[float]:
    return [int(chance * 10_000 + 0.5) / 10_000 for chance in chances]


def _sales(given: PlanningInput) -> Sales | None:
    return given.latest.product if given.latest else None


def _by_age(goods: Mapping[int, int], today: int) -> Goods:
    """The oldest first."""
    merged = {**goods, 0: goods.get(0, 0) + today}
    return [each for each in sorted(merged.items(), reverse=True) if each[1] > 0]
