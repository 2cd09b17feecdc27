"""What the core asks of a policy."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol

import solver
from schemas.chain import Chain
from schemas.decisions import Alert, Decision, Position
from schemas.products import Product
from schemas.topology import LeadTime


class PlanningInput(NamedTuple):
    """All that a decision rests on, besides the chain file. None means "as the chain file says"."""

    product: Product
    position: Position
    demand: solver.Demand | None = None  # from the period being decided
    supply: LeadTime | None = None
    distribution: LeadTime | None = None
    alerts: tuple[Alert, ...] = ()
    orders: Mapping[int, int] = MappingProxyType({})  # units before main, by the age of their order
    shipments: Mapping[int, int] = MappingProxyType({})  # units between main and the store, by age


class Policy(Protocol):
    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        """One for each input, in order. It may depend only on the chain, the period and that input."""


PolicyFactory = Callable[[Chain], Policy]
