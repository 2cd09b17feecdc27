"""From a product's situation to its decision."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import solver
from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.decisions import Alert, Decision, Position
from schemas.products import Product


class Situation(NamedTuple):
    """All that a decision rests on, besides the chain file. None means "as the chain file says"."""

    product: Product
    position: Position
    demand: solver.Demand | None = None  # from the period being decided
    supply: dict[int, float] | None = None
    distribution: dict[int, float] | None = None
    alerts: tuple[Alert, ...] = ()
    orders: Mapping[int, int] = MappingProxyType({})  # units before main, by the age of their order
    shipments: Mapping[int, int] = MappingProxyType({})  # units between main and the store, by age


class Planner:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain

    def warm_up(self) -> None:
        """Compile or load the solver."""

    def decide(self, period: int, situations: Sequence[Situation]) -> list[Decision]:
        return [self._decide(period, situation) for situation in situations]

    def _decide(self, period: int, situation: Situation) -> Decision:
        chain, product, position = self._chain, situation.product, situation.position
        costs, supply, distribution = chain.terms(product)
        written = product.demand
        levels = solver.solve(
            solver.Problem(
                situation.demand
                or (solver.Demand(written.mean, written.variance) if written else solver.Demand(0)),
                solver.Costs(
                    holding=costs.holding, store_holding=costs.store_holding, shortage=costs.shortage
                ),
                solver.Lane(situation.supply or supply.lead_time),
                solver.Lane(situation.distribution or distribution.lead_time),
            )
        )
        r, z = levels.ship_up_to[0], levels.order_up_to[0]
        free = max(0, position.installations[chain.installations[chain.main].name] - position.to_ship)
        return Decision(
            product=product.id,
            period=period,
            starts=moment_of(chain.calendar.start_of(period)),
            ship=free if r == "all" else 0 if r == "none" else min(free, max(0, r - position.downstream)),
            order=max(0, z - position.total) if isinstance(z, int) else 0,
            ship_up_to=r,
            order_up_to=z,
            position=position,
            alerts=situation.alerts,
        )
