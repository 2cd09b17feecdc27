"""The core's policy: the optimal one where the paper's model holds, and the marginal one elsewhere."""

from collections.abc import Sequence

from schemas.chain import Chain
from streams.planning.base_stock import BaseStockPolicy
from streams.planning.marginal import MarginalPlanner
from streams.planning.policy import PlanningInput, is_exact
from streams.planning.structs import Decision


class DefaultPolicy:
    def __init__(self, chain: Chain) -> None:
        self._chain, self._exact, self._marginal = chain, BaseStockPolicy(chain), MarginalPlanner(chain)
        self._all_exact = all(is_exact(chain, product) for product in chain.products)

    def warm_up(self) -> None:
        """Compile or load as much as this chain needs."""
        if self._all_exact or any(is_exact(self._chain, product) for product in self._chain.products):
            self._exact.warm_up()
        if not self._all_exact:
            self._marginal.warm_up()

    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        if self._all_exact:
            return self._exact.decide(period, inputs)
        kinds = [is_exact(self._chain, given.product) for given in inputs]
        pairs = list(zip(inputs, kinds, strict=True))
        exact = iter(self._exact.decide(period, [given for given, kind in pairs if kind]))
        marginal = iter(self._marginal.decide(period, [given for given, kind in pairs if not kind]))
        return [next(exact if kind else marginal) for kind in kinds]
