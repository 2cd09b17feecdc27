"""What the core asks of a policy."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Protocol

import msgspec

from schemas.chain import Chain
from schemas.products import Product
from schemas.topology import LeadTime
from solver.demand import DemandKey
from solver.outlook import Transit
from streams.arrays import Array, Int32, Int64, Row, Table
from streams.learning.demand.forecast import Forecast
from streams.learning.shelf.rows import ShelfEstimate
from streams.planning.doubt import Doubt
from streams.planning.latest import Latest
from streams.planning.structs import Alert, Decision, Position


class UnderWay(Row):
    """Units that were sent to one store together, or are committed to it."""

    store: Int32  # its row in Stores
    units: Int64
    age: Int32  # periods since they left; 0 if they have not
    law: Int32  # their row in `Stores.laws`


class Stores(msgspec.Struct):
    """A product in the stores that carry it. Arrays have a row for each, unless a comment says otherwise."""

    places: Array
    downstream: Array  # on the books
    shelves: Table[ShelfEstimate]
    forecast: Forecast
    share: Array  # of what is sent to it, the share that arrives
    law: Array  # of a shipment that is sent today: its row in `laws`
    following: Array  # likewise of the next period's, counted from then
    under_way: Table[UnderWay]  # by store, the oldest first
    laws: Array  # by law and period from today: the chance of having arrived by its end. The last is 1.


class PlanningInput(msgspec.Struct):
    """All that a decision rests on, besides the chain file. None means "as the chain file says"."""

    product: Product
    position: Position
    demand: DemandKey | None = None  # from the period being decided
    supply: LeadTime | None = None
    distribution: LeadTime | None = None
    later: LeadTime | None = None  # `distribution` when today's order can be shipped, if that differs
    alerts: tuple[Alert, ...] = ()
    orders: Mapping[int, int] = MappingProxyType({})  # units before main, by the age of their order
    shipments: Mapping[int, int] = MappingProxyType({})  # units for the store, by age; 0 if still at main
    to_main: Transit | None = None  # where more is known of those goods than their age
    to_store: Transit | None = None
    doubt: Doubt | None = None  # None while the books can be believed
    stores: Stores | None = None  # only for a product that the exact solver cannot serve
    latest: Latest | None = None  # for the decision to pass on


def is_exact(chain: Chain, product: Product) -> bool:
    """Whether the paper's model describes it: one store, a backlog and no express."""
    return len(chain.topology.stores) == 1 and chain.unmet(product) == "backlog" and not chain.express


class Policy(Protocol):
    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        """One for each input, in order. It may depend only on the chain, the period and that input."""


PolicyFactory = Callable[[Chain], Policy]
