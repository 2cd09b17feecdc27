"""The policy for lost sales, several stores and express: solver/marginal, with its reasons."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

import solver
from schemas.chain import Chain
from schemas.decisions import Level
from solver.levels import Action
from solver.marginal import policy
from solver.marginal.quantity import NONE
from streams.arrays import Array
from streams.planning.by_store import by_store, only_where
from streams.planning.calendar import PlanningCalendar
from streams.planning.doubt import Doubt, cost_of_doubt, summed
from streams.planning.explain import Choice, Expected, Explainer, rounded
from streams.planning.policy import PlanningInput, Stores
from streams.planning.posing import Posed, Poser
from streams.planning.problem import ChainTerms
from streams.planning.structs import Columns, Decision, Estimate
from streams.planning.written import written_stores

# Why a store gets other than its need. A product gives the last of these that holds for any of its stores.
_LIMITS = np.array([None, "closed", "short_delivery", "multiple", "not_selling", "stock"], object)
_CLOSED, _SHORT_DELIVERY, _MULTIPLE, _NOT_SELLING, _STOCK = range(1, 6)
_GUESSED = (
    "it has sold nothing yet, so its demand is a guess from other products; give it a demand to be sure"
)


class _Outcome(NamedTuple):
    """By store."""

    sent: policy.Shipments
    risks: policy.Risks
    levels: list[Level]
    need: Array
    limits: Array  # in _LIMITS


class MarginalPlanner:
    def __init__(self, chain: Chain) -> None:
        self._chain, self._poser = chain, Poser(chain)
        self._names = np.array(chain.topology.names, object)
        self._several = len(chain.topology.stores) > 1
        self._terms = ChainTerms(chain)

    def warm_up(self) -> None:
        policy.warm_up()

    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        calendar = PlanningCalendar(self._chain.calendar, period)
        explainer = Explainer(self._chain, calendar)
        return explainer.decisions(
            inputs, (self._choice(calendar, given, explainer.available(given)) for given in inputs)
        )

    def _choice(
        self, calendar: PlanningCalendar, given: PlanningInput, available: int
    ) -> Choice | solver.Unsolvable | None:
        try:
            if (key := self._terms.of(given.product).terms(calendar, given)) is None:
                return None
            stores = given.stores or written_stores(
                self._chain, self._poser.assortment, given, calendar.period
            )
            return self._chosen(given, stores, self._poser.pose(calendar, key, given, stores, available))
        except solver.Unsolvable as error:
            return error

    def _chosen(self, given: PlanningInput, stores: Stores, posed: Posed) -> Choice:
        outcome, position = _outcome(stores, posed, given.doubt is not None), given.position
        ordered = policy.order(posed.stores, posed.main, posed.basis.terms, outcome.sent.needs)
        estimate = given.doubt and self._estimate(given, given.doubt, stores, posed, outcome.risks)
        total, limit = (estimate or position).total, int(outcome.limits.max())
        ship, rise = int(summed(outcome.sent.ship)), ordered.rise
        if limit == _CLOSED and not (outcome.limits == _CLOSED).all():
            limit = 0
        parts = None
        if self._several:
            columns = self._columns(stores, outcome, posed.basis.terms.lost)
            if given.doubt and estimate:
                known, doubted = _deviations(stores, posed, outcome.risks)
                columns |= given.doubt.by_store(estimate.cost, doubted - known)
            parts = by_store(self._names[stores.places].tolist(), columns, given.latest)
        return Choice(
            Action(
                ship,
                ordered.units,
                int(summed(outcome.need)),
                max(rise or 0, 0),
                _LIMITS[limit],
                ordered.limit,
            ),
            posed.basis.outlook,
            ship_up_to=policy.summed(outcome.levels),
            order_up_to="none" if rise is None else total + rise,
            reorder_point=None if ordered.trigger is None else total + ordered.trigger,
            warnings=[*posed.basis.warnings, *[_GUESSED] * stores.forecast.guessed],
            expected=_expected(stores, posed, outcome.risks, estimate),
            express=int(summed(outcome.sent.express)) if self._chain.express else None,
            stores=parts,
        )

    def _estimate(
        self, given: PlanningInput, doubt: Doubt, stores: Stores, posed: Posed, risks: policy.Risks
    ) -> Estimate:
        """The cost is that of one store with the stores' summed deviations, and their mean costs."""
        terms = posed.stores
        known, doubted = (float(summed(each)) for each in _deviations(stores, posed, risks))
        holding, shortage = (
            float(summed(each[:, 0]) / len(each)) for each in (terms.store_holding, terms.shortage)
        )
        cost = cost_of_doubt(max(doubted**2 - known**2, 0.0), known**2, holding, shortage)
        return doubt.estimate(given.position, self._names[stores.places].tolist(), cost)

    def _columns(self, stores: Stores, outcome: _Outcome, lost: bool) -> Columns:
        columns: Columns = {
            "ship": outcome.sent.ship.tolist(),
            "ship_up_to": outcome.levels,
            "downstream": stores.downstream.tolist(),
            "need": only_where(outcome.limits, outcome.need),
            "limit": _LIMITS[outcome.limits].tolist(),
            "stockout": _unless_zero(outcome.risks.stockout.max(axis=1).round(2)),
        }
        if self._chain.express:
            columns["express"] = outcome.sent.express.tolist()
        if lost:
            columns["lost_sales"] = _unless_zero(stores.shelves["lost_sales"].round(1))
        return columns


def _deviations(stores: Stores, posed: Posed, risks: policy.Risks) -> tuple[Array, Array]:
    """By store: of the demand over a lead time, and of that with the doubt that a count would end."""
    shelves = stores.shelves
    countable = np.maximum(shelves["variance"] - shelves["unreported"] * stores.forecast.noise, 0.0)
    spread = posed.stores.variance[:, 0] * (risks.periods + 1)
    return np.sqrt(spread), np.sqrt(spread + countable)


def _unless_zero(values: Array) -> Iterable[float | None]:
    return only_where(values, values)


def _outcome(stores: Stores, posed: Posed, doubted: bool) -> _Outcome:
    terms, available = posed.basis.terms, posed.main.available
    sent = policy.shipments(posed.stores, terms, available)
    needs, given = sent.needs, sent.ship + sent.express
    position = np.rint(needs.position).astype(np.int64) if doubted else stores.downstream
    levels: list[Level] = (position + needs.rise).tolist()
    need, limits = np.maximum(needs.rise, 0), np.zeros(len(given), np.int64)
    for i in (needs.takes_all | (needs.rise == NONE)).nonzero()[0].tolist():
        levels[i], need[i] = "all" if needs.takes_all[i] else "none", given[i]
    bridges = (given == needs.express) & (given > need)  # express goes however much is held up on the way
    if (differs := (given != need) & ~bridges).any():
        cause = _MULTIPLE if terms.pack > 1 else _SHORT_DELIVERY
        limits[differs] = cause
        limits[differs & (need > posed.stores.most)] = _NOT_SELLING
        limits[differs & (given < needs.ship + needs.express)] = _STOCK
    if posed.stores.closed.size:
        limits[np.broadcast_to(posed.stores.closed[:, 0], len(given))] = _CLOSED
    return _Outcome(sent, policy.risks(posed.stores, terms, sent), levels, need, limits)


def _expected(stores: Stores, posed: Posed, risks: policy.Risks, estimate: Estimate | None) -> Expected:
    mean, chances = posed.stores.mean, risks.stockout[0]
    if len(mean) > 1:
        weights = (mean.sum(axis=1) + 1e-12)[:, None] * (np.arange(len(chances)) < risks.periods[:, None])
        chances = (weights * risks.stockout).sum(axis=0) / weights.sum(axis=0)
    demand = round(float(summed(mean[:, 0])), 3)
    stockout = rounded(np.minimum(chances, 1.0).tolist())
    if not posed.basis.terms.lost:
        return Expected(demand, stockout, estimate)
    lost, at_risk = float(summed(stores.shelves["lost_sales"])), float(risks.lost.sum())
    return Expected(demand, stockout, estimate, round(lost, 2), round(at_risk, 2))
