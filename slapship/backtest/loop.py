"""The policies, period by period, on the same demand and the same lead times."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from schemas.decisions import Decision
from slapship.backtest.driver import CoreDriver
from slapship.backtest.inventory import Inventory
from slapship.backtest.scenario import Scenario
from slapship.backtest.score import Score
from slapship.backtest.textbook import Textbook
from slapship.simulation.costs import CostModel, sell
from slapship.simulation.draws import LeadTimes, RandomDraws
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
        self._cost_model, self._lead_times = CostModel(chain), _lead_times(scenario)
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
        core = CoreDriver(chain, demand[: self.scenario.history])
        inventory = Inventory((len(chain.products),))
        for period in self.scenario.decided:
            decisions = core.decide(period)
            self._check(decisions, inventory)
            ship, order = np.array([(each.ship, each.order) for each in decisions]).T
            at_main, at_store = self._carry_out(period, inventory, self.ours, ship, order)
            core.report(period, ship, at_main, at_store, demand[period])
            yield sorted(decisions, key=lambda decision: decision.product)

    def _cheapest(self, extra_zs: Array) -> float:
        """In hindsight: for all products together, over the very periods that are costed."""
        return float(extra_zs[self._score_rule(extra_zs[:, None]).costs.sum(axis=(0, -1)).argmin()])

    def _score_rule(self, extra_z: float | Array) -> Score:
        chain, demand = self.scenario.chain, self.scenario.demand
        shape = np.broadcast_shapes(np.shape(extra_z), len(chain.products))
        rule, inventory, score = Textbook(chain, self._cost_model, extra_z), Inventory(shape), Score(shape)
        for period in self.scenario.decided:
            self._carry_out(period, inventory, score, *rule.decide(period, demand[:period], inventory))
        return score

    def _carry_out(
        self, period: int, inventory: Inventory, score: Score, ship: Array, order: Array
    ) -> tuple[Array, Array]:
        """Gives what reached main and the store."""
        demand = self.scenario.demand[period]
        arrived = inventory.move(period, ship, order, self._lead_times[period])
        served = sell(inventory.store, demand)
        if period in self.scenario.costed:
            costs = self._cost_model.charge(period, ship, order, inventory.main, inventory.store)
            score.add(costs, self._cost_model.in_season(period), demand, served, inventory)
        return arrived

    def _check(self, decisions: Sequence[Decision], inventory: Inventory) -> None:
        """The core keeps its own books. A cost that rested on wrong ones must not be reported."""
        truth = zip(
            inventory.downstream.tolist(), inventory.total.tolist(), inventory.main.tolist(), strict=True
        )
        for decision, (downstream, total, at_main) in zip(decisions, truth, strict=True):
            position = decision.position
            if (position.downstream, position.total) != (downstream, total) or decision.ship > at_main:
                raise Unavailable(
                    f"the books of {decision.product!r} differ from the simulated stock in period "
                    f"{decision.period}, so no cost is reported; this is a fault in Slapship"
                )
            for alert in decision.alerts:
                self.alerts[alert.kind] += 1
                if alert.kind not in self.first_alerts:
                    self.first_alerts[alert.kind] = (
                        f"{decision.product}, period {decision.period}: {alert.message}"
                    )


def _lead_times(scenario: Scenario) -> dict[int, list[Array]]:
    """By period: each product's to main, and to the store."""
    terms, draws = list(map(scenario.chain.terms, scenario.chain.products)), RandomDraws(scenario.seed)
    supply = LeadTimes([each.supply.lead_time for each in terms], overtaking=False)
    distribution = LeadTimes([each.distribution.lead_time for each in terms], overtaking=False)
    return {
        period: list(map(LeadTimes.next, (supply, distribution), draws.of_period(period).random(2)))
        for period in scenario.decided
    }
