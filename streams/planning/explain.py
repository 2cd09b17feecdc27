"""From any policy's choice to a decision: its `why`, the goods' arrivals, the risk and the alerts."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, Literal, NamedTuple, Self

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.decisions import Alert, Arrival, Decision, Estimate, Level, Position
from schemas.fields import MAX_UNITS
from schemas.products import Product
from solver import Unsolvable
from solver.demand import DemandKey
from solver.levels import Action
from solver.outlook import Exposure, Outcomes, Transit, stockout_chances
from streams.learning.demand.latest import Latest
from streams.planning.calendar import HORIZON, PlanningCalendar
from streams.planning.doubt import Doubt, cost_of_doubt
from streams.planning.policy import PlanningInput, Stores
from streams.planning.problem import ProblemKey

_GROUP = 32  # decisions built at once: so few that the garbage collector never has to look at their fields
_NO_CHANCE = 1e-5
_TOO_MANY = Unsolvable(f"it would move over {MAX_UNITS:,} units at once; check its demand and stock")

Destination = Literal["main", "store"]
Fields = dict[str, Any]  # of a Decision, which pydantic builds quickest from plain dicts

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


class Choice(NamedTuple):
    """What a policy chose for one product."""

    action: Action
    outlook: Outlook
    ship_up_to: Level
    order_up_to: Level
    reorder_point: int | None = None
    warnings: Sequence[str] = ()
    # From a policy that knows its own risk: further fields of `why`, and of the decision.
    why: Fields | None = None
    more: Fields | None = None


class Explainer:
    """For one period."""

    def __init__(self, chain: Chain, calendar: PlanningCalendar) -> None:
        topology, self._calendar = chain.topology, calendar
        self._main, self._store = topology.names[topology.main], topology.names[topology.stores[0]]
        self._names, self._idle = topology.names, _idle_fields(chain)
        self._starts = moment_of(chain.calendar.start_of(calendar.period))
        self._arrivals: dict[tuple[Destination, Transit, int, int], Arrival] = {}

    def available(self, given: PlanningInput) -> int:
        """Units that can be shipped."""
        return max(0, given.position.installations[self._main] - given.position.to_ship)

    def decisions(
        self, inputs: Sequence[PlanningInput], choices: Iterable[Choice | Unsolvable | None]
    ) -> list[Decision]:
        """None stands for a product whose season is over."""
        pairs, decisions = zip(inputs, choices, strict=True), []
        while group := list(islice(pairs, _GROUP)):
            decisions += self._decisions(group)
        return decisions

    def _decisions(self, group: list[tuple[PlanningInput, Choice | Unsolvable | None]]) -> list[Decision]:
        built, further, whys, cases = [], [], [], []
        for given, choice in group:
            if isinstance(choice, Choice) and max(choice.action.ship, choice.action.order) > MAX_UNITS:
                choice = _TOO_MANY
            if isinstance(choice, Choice) and (given.to_main or given.to_store):
                choice = choice._replace(outlook=choice.outlook.knowing(given))
            if isinstance(choice, Choice) and choice.why:
                goods = [] if "stores" in self._idle else _by_age(given.shipments, choice.action.ship)
                fields = self._chosen(given, choice, goods)
            elif isinstance(choice, Choice):
                shipments = _by_age(given.shipments, choice.action.ship)
                fields, outlook = self._chosen(given, choice, shipments), choice.outlook
                if given.doubt:
                    outcomes = _outcomes_in_doubt(outlook.distribution, given.doubt, shipments)
                else:
                    outcomes = outlook.distribution.outcomes(
                        given.position.installations[self._store], shipments
                    )
                whys.append(fields["why"])
                cases.append((outlook.exposure, outcomes[: outlook.periods]))
            else:
                fields = self._nothing(given, choice)
            fields.update(
                product=given.product.id,
                period=self._calendar.period,
                starts=self._starts,
                position=given.position,
            )
            if given.latest:
                _add_sales(fields, choice.more if isinstance(choice, Choice) else None, given.latest)
            built.append(fields)
            further.append(choice.more if isinstance(choice, Choice) else None)
        for why, chances in zip(whys, stockout_chances(cases), strict=True):
            why["stockout"] = [int(chance * 10_000 + 0.5) / 10_000 for chance in chances]
        for (given, _), why in zip(group, (fields["why"] for fields in built), strict=True):
            if given.doubt and "stockout" in why:
                why["stockout"] = given.doubt.risks(why["stockout"])
        decisions = list(map(Decision.model_validate, built))
        for decision, more in zip(decisions, further, strict=True):
            if more:  # thousands of stores would take longer to validate than to decide
                decision.__dict__.update(more)
        return decisions

    def _chosen(self, given: PlanningInput, choice: Choice, shipments: list[tuple[int, int]]) -> Fields:
        action, outlook, alerts = choice.action, choice.outlook, given.alerts
        arrivals = self._expected("store", shipments, outlook.distribution)
        arrivals += self._expected("main", _by_age(given.orders, action.order), outlook.supply)
        for warning in choice.warnings:
            alerts += (Alert(kind="doubtful_levels", message=warning),)
        if given.product.forecast:
            alerts += self._unused_forecasts(given.product)
        return {
            "ship": action.ship,
            "order": action.order,
            "ship_up_to": choice.ship_up_to,
            "order_up_to": choice.order_up_to,
            "why": {
                "ship_need": action.ship_need,
                "ship_limit": action.ship_limit,
                "available": self.available(given),
                "order_need": action.order_need,
                "order_limit": action.order_limit,
                "reorder_point": choice.reorder_point,
                "arrivals": arrivals,
                **(choice.why or self._expectations(given, outlook)),
            },
            "alerts": alerts,
        }

    def _expectations(self, given: PlanningInput, outlook: Outlook) -> Fields:
        return {
            "demand": round(outlook.exposure.demand.mean[0], 3),
            "estimate": given.doubt and self._estimate(given.doubt, given.position, outlook),
        }

    def _estimate(self, doubt: Doubt, position: Position, outlook: Outlook) -> Estimate:
        shelf, demand = doubt.shelves[0], outlook.exposure.demand
        countable = max(shelf.variance - shelf.unreported * demand.variance[0] / (demand.mean[0] or 1), 0.0)
        spread = sum(demand.variance) + demand.variance[-1]
        cost = cost_of_doubt(countable, spread, outlook.holding, outlook.shortage)
        return doubt.estimate(position, [self._store], cost)

    def _nothing(self, given: PlanningInput, cause: Unsolvable | None) -> Fields:
        limit = "ended" if cause is None else "unsolved"
        alerts = [Alert(kind="unsolved", message=f"nothing is shipped or ordered: {cause}")] if cause else []
        why = {"ship_need": 0, "ship_limit": limit, "order_need": 0, "order_limit": limit}
        return {
            "ship": 0,
            "order": 0,
            "ship_up_to": "none",
            "order_up_to": "none",
            "why": why | {"available": self.available(given)},
            "alerts": (*given.alerts, *alerts),
            **self._idle,
            **(
                {"stores": self._idle_stores(given.stores)} if "stores" in self._idle and given.stores else {}
            ),
        }

    def _idle_stores(self, stores: Stores) -> Fields:
        express = {"express": 0} if "express" in self._idle else {}
        pairs = zip(stores.places.tolist(), stores.downstream.tolist(), strict=True)
        return {
            self._names[place]: {"ship": 0, "ship_up_to": "none", "downstream": downstream, **express}
            for place, downstream in pairs
        }

    def _expected(self, at: Destination, goods: list[tuple[int, int]], transit: Transit) -> list[Arrival]:
        """Many products have the same few units under way, and can share the objects."""
        arrivals = []
        for age, units in goods:
            arrival = self._arrivals.get(key := (at, transit, age, units))
            if arrival is None:
                now, wait = self._calendar.period, transit.wait(age)
                arrival = self._arrivals[key] = Arrival(
                    at=at,
                    units=units,
                    age=age,
                    period=now + wait.likely,
                    earliest=None if wait.earliest is None else now + wait.earliest,
                    latest=None if wait.latest is None else now + wait.latest,
                )
            arrivals.append(arrival)
        return arrivals

    def _unused_forecasts(self, product: Product) -> tuple[Alert, ...]:
        """For coming dates on which no period starts, as can happen with weekly periods."""
        calendar = self._calendar
        spans = ((day, calendar.starting_on(day)) for day in product.forecast if day > calendar.today)
        days = [day.isoformat() for day, span in spans if not span and span.start < HORIZON]
        message = f"no period starts on {', '.join(days[:3])}, so the forecast for that day is not used"
        return (Alert(kind="unused_forecast", message=message),) if days else ()


def _add_sales(fields: Fields, more: Fields | None, latest: Latest) -> None:
    fields["why"]["sales"] = latest.product
    for store, sales in zip((more or fields).get("stores", {}).values(), latest.stores, strict=False):
        store.update(sales)


def _idle_fields(chain: Chain) -> Fields:
    """Those that every decision of this chain has, as they are when nothing is sent."""
    return ({"express": 0} if chain.express else {}) | (
        {"stores": {}} if len(chain.topology.stores) > 1 else {}
    )


def _outcomes_in_doubt(transit: Transit, doubt: Doubt, goods: list[tuple[int, int]]) -> list[Outcomes]:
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


def _by_age(goods: Mapping[int, int], today: int) -> list[tuple[int, int]]:
    """(age, units), the oldest first."""
    merged = {**goods, 0: goods.get(0, 0) + today}
    return sorted([pair for pair in merged.items() if pair[1] > 0], reverse=True)
