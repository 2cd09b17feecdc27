"""From a product's situation to its decision."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import solver
from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.decisions import Alert, Arrival, Decision
from schemas.fields import MAX_UNITS
from schemas.products import Product
from solver import lanes
from solver.levels import Action
from solver.model import moments
from solver.outlook import Exposure, Outcomes, Transit, stockout_chances
from streams.planning.calendar import PlanningCalendar
from streams.planning.policy import PlanningInput
from streams.planning.problem import Brief, LeadTime, Question

_MAX_REMEMBERED = 200_000  # of each kind of thing
_GROUP = 32  # decisions drafted at once: so few that the garbage collector never has to look at the drafts


class _Rule(NamedTuple):
    levels: solver.Levels
    exposure: Exposure
    supply: Transit
    distribution: Transit
    periods: int | None
    alerts: tuple[Alert, ...]


Answer = _Rule | solver.Unsolvable | None  # None: the season has ended
Place = Literal["main", "store"]
Draft = dict[str, Any]  # of a Decision


class BaseStockPolicy:
    """A decision depends only on the chain, the period and its own situation. Memory only saves time."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._main = chain, chain.installations[chain.main].name
        self._store = chain.installations[chain.store].name
        self._briefs: dict[str, Brief] = {}
        self._ahead = PlanningCalendar(chain.calendar, 0)
        self._rules: dict[Question, _Rule | solver.Unsolvable] = {}
        self._earlier_rules = self._rules.copy()
        self._arrivals: dict[tuple[Place, Transit, int, int], Arrival] = {}

    def warm_up(self) -> None:
        """Compile or load as much of the solver as this chain needs."""
        costs = [self._chain.costs, *(product.costs for product in self._chain.products if product.costs)]
        fixed = float(any(any(each.order_fixed) for each in costs))
        demand, lane = solver.Demand([1.0, 2.0]), solver.Lane(1)
        prices = solver.Costs(order_fixed=fixed, holding=1.0, store_holding=2.0, shortage=9.0)
        solver.solve(solver.Problem(demand, prices, lane, lane))
        stockout_chances([])

    def decide(self, period: int, situations: Sequence[PlanningInput]) -> list[Decision]:
        if period != self._ahead.period or max(len(self._rules), len(self._arrivals)) > _MAX_REMEMBERED:
            self._ahead, self._arrivals = PlanningCalendar(self._chain.calendar, period), {}
            self._rules, self._earlier_rules = {}, self._rules
        if len(self._briefs) > _MAX_REMEMBERED:
            self._briefs.clear()
        answers, decisions = self._answers(situations), []
        for first in range(0, len(situations), _GROUP):
            decisions += self._decide(situations[first : first + _GROUP], answers[first : first + _GROUP])
        return decisions

    def _decide(self, situations: Sequence[PlanningInput], answers: list[Answer]) -> list[Decision]:
        period = self._ahead.period
        starts = moment_of(self._chain.calendar.start_of(period))
        drafts, exposed, cases = [], [], []
        for situation, answer in zip(situations, answers, strict=True):
            draft, outcomes = self._draft(situation, answer)
            draft.update(
                product=situation.product.id, period=period, starts=starts, position=situation.position
            )
            drafts.append(draft)
            if outcomes and isinstance(answer, _Rule):
                exposed.append(draft["why"])
                cases.append((answer.exposure, outcomes))
        for why, chances in zip(exposed, stockout_chances(cases), strict=True):
            why["stockout"] = [int(chance * 10_000 + 0.5) / 10_000 for chance in chances]
        return list(map(Decision.model_validate, drafts))

    def _question(self, situation: PlanningInput) -> Question | solver.Unsolvable | None:
        product, brief = situation.product, self._briefs.get(situation.product.id)
        if brief is None or (brief.product is not product and brief.product != product):
            brief = self._briefs[product.id] = Brief(self._chain, product)
        try:
            return brief.question(self._ahead, situation.demand, situation.supply, situation.distribution)
        except solver.Unsolvable as error:
            return error

    def _answers(self, situations: Sequence[PlanningInput]) -> list[Answer]:
        answers: list[Answer] = []
        new: dict[Question, list[int]] = {}  # with the situations that ask it
        for place, question in enumerate(map(self._question, situations)):
            if not isinstance(question, Question):
                answers.append(question)
                continue
            rule = self._rules.get(question)
            if rule is None and (rule := self._earlier_rules.pop(question, None)):
                self._rules[question] = rule
            if rule is None:
                new.setdefault(question, []).append(place)
            answers.append(rule)
        for (question, places), levels in zip(
            new.items(), solver.solve_batch(map(Question.problem, new)), strict=True
        ):
            rule = levels if isinstance(levels, solver.Unsolvable) else _rule(question, levels)
            self._rules[question] = rule
            for place in places:
                answers[place] = rule
        return answers

    def _expected(self, at: Place, goods: list[tuple[int, int]], transit: Transit) -> list[Arrival]:
        """Many products have the same few units under way, and can share the objects."""
        arrivals = []
        for age, units in goods:
            arrival = self._arrivals.get(key := (at, transit, age, units))
            if arrival is None:
                now, (_, likely, earliest, latest) = self._ahead.period, transit.wait(age)
                arrival = self._arrivals[key] = Arrival(
                    at=at,
                    units=units,
                    age=age,
                    period=now + likely,
                    earliest=None if earliest is None else now + earliest,
                    latest=None if latest is None else now + latest,
                )
            arrivals.append(arrival)
        return arrivals

    def _draft(self, situation: PlanningInput, answer: Answer) -> tuple[Draft, list[Outcomes]]:
        position = situation.position
        available = max(0, position.installations[self._main] - position.to_ship)
        if not isinstance(answer, _Rule):
            return _nothing(situation, available, answer), []
        levels = answer.levels
        action = levels.act(0, available, position.downstream, position.total)
        if max(action.ship, action.order) > MAX_UNITS:
            cause = solver.Unsolvable(
                f"it would move over {MAX_UNITS:,} units at once; check its demand and stock"
            )
            return _nothing(situation, available, cause), []
        shipments = _by_age(situation.shipments, position.to_ship + action.ship)
        arrivals = self._expected("store", shipments, answer.distribution)
        arrivals += self._expected("main", _by_age(situation.orders, action.order), answer.supply)
        outcomes = answer.distribution.outcomes(position.installations[self._store], shipments)
        return {
            "ship": action.ship,
            "order": action.order,
            "ship_up_to": levels.ship_up_to[0],
            "order_up_to": levels.order_up_to[0],
            "why": _why(action, answer, available, arrivals),
            "alerts": (*situation.alerts, *answer.alerts, *self._forecast_alerts(situation.product)),
        }, outcomes[: answer.periods]

    def _forecast_alerts(self, product: Product) -> tuple[Alert, ...]:
        days = self._briefs[product.id].unused_forecasts(self._ahead) if product.forecast else []
        if not days:
            return ()
        message = f"no period starts on {', '.join(days[:3])}, so the forecast for that day is not used"
        return (Alert(kind="unused_forecast", message=message),)


@lru_cache(maxsize=1024)
def _transit(lead_time: LeadTime) -> Transit:
    return Transit(lanes.lead_time("lane", solver.Lane(dict(lead_time)), None))


def _rule(question: Question, levels: solver.Levels) -> _Rule:
    supply, distribution = _transit(question.supply), _transit(question.distribution)
    periods = distribution.exposed_periods
    soon = solver.Demand(*(values and values[:periods] for values in question.sales))  # type: ignore[arg-type]
    alerts = tuple(Alert(kind="doubtful_levels", message=warning) for warning in levels.warnings)
    return _Rule(levels, Exposure(moments(soon), periods), supply, distribution, question.periods, alerts)


def _by_age(goods: Mapping[int, int], today: int) -> list[tuple[int, int]]:
    """(age, units), the oldest first."""
    merged = {**goods, 0: goods.get(0, 0) + today}
    return sorted([pair for pair in merged.items() if pair[1] > 0], reverse=True)


def _why(action: Action, rule: _Rule, available: int, arrivals: list[Arrival]) -> Draft:
    point = rule.levels.reorder_point[0] if rule.levels.reorder_point else None
    return {
        "ship_need": action.ship_need,
        "ship_limit": action.ship_limit,
        "available": available,
        "order_need": action.order_need,
        "order_limit": action.order_limit,
        "reorder_point": point if isinstance(point, int) else None,
        "demand": round(rule.exposure.demand.mean[0], 3),
        "arrivals": arrivals,
    }


def _nothing(situation: PlanningInput, available: int, cause: solver.Unsolvable | None) -> Draft:
    limit = "ended" if cause is None else "unsolved"
    alerts = [Alert(kind="unsolved", message=f"nothing is shipped or ordered: {cause}")] if cause else []
    return {
        "ship": 0,
        "order": 0,
        "ship_up_to": "none",
        "order_up_to": "none",
        "why": {
            "ship_need": 0,
            "ship_limit": limit,
            "available": available,
            "order_need": 0,
            "order_limit": limit,
        },
        "alerts": (*situation.alerts, *alerts),
    }
