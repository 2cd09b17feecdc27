"""Both policies, period by period, on the same demand and the same lead times."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from schemas.decisions import Decision
from slapship.backtest.driver import Desk
from slapship.backtest.goods import Goods
from slapship.backtest.scenario import Trial
from slapship.backtest.score import Score
from slapship.backtest.textbook import Textbook
from slapship.simulation.chance import Chance, LeadTimes
from slapship.simulation.tariff import Tariff
from streams.arrays import Array
from streams.errors import Unavailable


class Backtest:
    def __init__(self, trial: Trial) -> None:
        self.trial, products = trial, trial.chain.products
        self.ours, self.textbook = Score(len(products)), Score(len(products))
        self.alerts: Counter[str] = Counter()  # by kind
        self.first_alerts: dict[str, str] = {}
        self._tariff, self._chance = Tariff(trial.chain), Chance(trial.seed)
        terms = [trial.chain.terms(product) for product in products]
        self._supply = LeadTimes([each.supply.lead_time for each in terms], overtaking=False)
        self._distribution = LeadTimes([each.distribution.lead_time for each in terms], overtaking=False)

    @property
    def ratio(self) -> float | None:
        """Slapship's cost over the textbook rule's."""
        return self.ours.cost() / self.textbook.cost() if self.textbook.cost() else None

    def run(self) -> Iterator[list[Decision]]:
        """Gives each period's decisions, by product. Neither policy sees a row before it has decided it."""
        chain, demand, history = self.trial.chain, self.trial.demand, self.trial.history
        desk, rule = Desk(chain, demand[:history]), Textbook(chain)
        ours, theirs = Goods(len(chain.products)), Goods(len(chain.products))
        for period in range(history, len(demand)):
            decisions = desk.decide(period)
            self._check(decisions, ours)
            ship, order = np.array([(each.ship, each.order) for each in decisions]).T
            luck = self._chance.of_period(period).random(2)
            lead_times = self._supply.next(luck[0]), self._distribution.next(luck[1])
            arrived = self._play(period, ours, self.ours, ship, order, lead_times)
            desk.hear(period, ship, *arrived, demand[period])
            self._play(
                period, theirs, self.textbook, *rule.decide(period, demand[:period], theirs), lead_times
            )
            yield sorted(decisions, key=lambda decision: decision.product)

    def _play(
        self,
        period: int,
        goods: Goods,
        score: Score,
        ship: Array,
        order: Array,
        lead_times: tuple[Array, Array],
    ) -> tuple[Array, Array]:
        chain, demand = self.trial.chain, self.trial.demand[period]
        arrived = goods.move(period, ship, order, lead_times)
        served = goods.sell(demand)
        if period in self.trial.costed:
            today = chain.calendar.date_of(period)
            in_season = np.array([each.ends is None or today <= each.ends for each in chain.products])
            score.add(self._tariff.prices(period), in_season, ship, order, demand, served, goods)
        return arrived

    def _check(self, decisions: Sequence[Decision], goods: Goods) -> None:
        """The core keeps its own books. A cost that rested on wrong ones must not be reported."""
        truth = zip(goods.downstream.tolist(), goods.total.tolist(), goods.main.tolist(), strict=True)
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
