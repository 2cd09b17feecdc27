"""The policies, period by period, on the same demand and the same lead times."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from schemas.decisions import Decision
from slapship.backtest.accuracy import Accuracy
from slapship.backtest.driver import CoreDriver
from slapship.backtest.inventory import Inventory, Shape
from slapship.backtest.scenario import Scenario
from slapship.backtest.score import Score
from slapship.backtest.textbook import Textbook
from slapship.simulation.costs import sell
from slapship.simulation.draws import LeadTimes, RandomDraws
from slapship.simulation.plan import part_of
from streams.arrays import Array
from streams.errors import Unavailable

# What may be added to the rule's safety factor: whole numbers, then tenths. The smallest wins a tie.
_WHOLES, _TENTHS = np.array(sorted(range(-4, 13), key=abs)), np.array(sorted(range(-9, 10), key=abs)) / 10


class Backtest:
    """Scores the textbook rule at once, as it is and tuned. `run` scores Slapship."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, chain = scenario, scenario.chain
        self.alerts: Counter[str] = Counter()  # by kind
        self.first_alerts: dict[str, str] = {}
        self.accuracy = Accuracy(scenario)
        self.probably_lost = np.zeros(len(chain.products))  # as Slapship's decisions told it
        self._pairs, self._lead_times = scenario.pairs, _lead_times(scenario)
        self.extra_z = round(self._cheapest(self._cheapest(_WHOLES) + _TENTHS), 1)
        self.ours = Score((len(chain.products),))
        self.tuned, self.textbook = self._score_rule(self.extra_z), self._score_rule(0.0)

    @property
    def scores(self) -> tuple[Score, Score, Score]:
        return self.ours, self.tuned, self.textbook

    def ratio(self, rule: Score) -> float | None:
        """Slapship's cost over a rule's."""
        return self.ours.cost() / rule.cost() if rule.cost() else None

    def run(self) -> Iterator[list[Decision]]:
        """Gives each period's decisions, by product. The core sees no row before it has decided it."""
        chain, demand = self.scenario.chain, self.scenario.demand
        core = CoreDriver(chain, self._pairs, demand[: self.scenario.history])
        inventory = Inventory(self._pairs)
        for period in self.scenario.decided:
            decisions = core.decide(period)
            self._check(decisions, inventory)
            self._note(period, decisions)
            ship, order = self._shipments(decisions), np.array([each.order for each in decisions])
            core.report(period, ship, *self._carry_out(period, inventory, self.ours, ship, order))
            yield sorted(decisions, key=lambda decision: decision.product)

    def _shipments(self, decisions: Sequence[Decision]) -> Array:
        listed = zip(self._pairs.product.tolist(), self._pairs.names, strict=True)
        return np.array([part_of(decisions[row], store)["ship"] for row, (_, store) in listed])

    def _note(self, period: int, decisions: Sequence[Decision]) -> None:
        self.accuracy.add(period, decisions)
        if period - 1 in self.scenario.costed:
            self.probably_lost += [(each.why and each.why.lost_sales) or 0.0 for each in decisions]
        for decision in decisions:
            for alert in decision.alerts:
                self.alerts[alert.kind] += 1
                self.first_alerts.setdefault(
                    alert.kind, f"{decision.product}, period {period}: {alert.message}"
                )

    def _cheapest(self, extra_zs: Array) -> float:
        """In hindsight: for all products together, over the very periods that are costed."""
        return float(extra_zs[self._score_rule(extra_zs[:, None]).costs.sum(axis=(0, -1)).argmin()])

    def _score_rule(self, extra_z: float | Array) -> Score:
        chain, demand = self.scenario.chain, self.scenario.demand
        policies: Shape = np.shape(extra_z)[:1]
        rule, inventory = Textbook(chain, self._pairs, extra_z), Inventory(self._pairs, policies)
        score = Score((*policies, len(chain.products)))
        for period in self.scenario.decided:
            self._carry_out(period, inventory, score, *rule.decide(period, demand[:period], inventory))
        return score

    def _carry_out(
        self, period: int, inventory: Inventory, score: Score, ship: Array, order: Array
    ) -> tuple[Array, Array, Array]:
        """Gives what reached main and the stores, and what they sold."""
        demand, pairs = self.scenario.demand[period], self._pairs
        at_main, at_store = inventory.move(period, ship, order, self._lead_times[period])
        served = sell(inventory.store, demand)
        if period in self.scenario.costed:
            costs = pairs.main_costs.at_main(period, order, inventory.main)
            costs += pairs.summed(pairs.store_costs.in_store(period, ship, inventory.store))
            score.add(costs, pairs.main_costs.in_season(period), demand, served, inventory)
        return at_main, at_store, demand - inventory.let_shoppers_leave()

    def _check(self, decisions: Sequence[Decision], inventory: Inventory) -> None:
        """The core keeps its own books. A cost that rested on wrong ones must not be reported."""
        downstream = self._pairs.summed(inventory.downstream)
        truth = zip(downstream.tolist(), inventory.total.tolist(), inventory.main.tolist(), strict=True)
        for decision, (after_main, total, at_main) in zip(decisions, truth, strict=True):
            position = decision.position
            if (position.downstream, position.total) != (after_main, total) or decision.ship > at_main:
                raise Unavailable(
                    f"the books of {decision.product!r} differ from the simulated stock in period "
                    f"{decision.period}, so no cost is reported; this is a fault in Slapship"
                )


def _lead_times(scenario: Scenario) -> dict[int, list[Array]]:
    """By period: each product's to main, and each pair's to its store."""
    terms, draws = scenario.pairs.terms, RandomDraws(scenario.seed)
    supply = LeadTimes([terms[first].supply.lead_time for first in scenario.pairs.firsts], overtaking=False)
    distribution = LeadTimes([each.distribution.lead_time for each in terms], overtaking=False)
    return {
        period: list(map(LeadTimes.next, (supply, distribution), draws.of_period(period).random(2)))
        for period in scenario.decided
    }
