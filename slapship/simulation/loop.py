"""The real core and a world, in closed loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.simulation.world import Outcome, World
from streams.arrays import Array
from streams.assortment import Assortment
from streams.core.core import Core
from streams.core.log import Batch, ChainChange, Close
from streams.planning import structs
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput, PolicyFactory
from streams.planning.written import written_stores


class PeriodResult(NamedTuple):
    period: int
    decisions: list[Decision]  # by product id
    read_rates: dict[str, float]
    phantoms: Array  # by product: units that the books had downstream, and the world did not
    outcome: Outcome


class ByTheBooks(DefaultPolicy):
    """Plans with the chain file's demand and the plain books, but with what is learned of the lanes."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._assortment = Assortment(chain)

    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[structs.Decision]:
        return super().decide(period, [self._plain(period, each) for each in inputs])

    def _plain(self, period: int, given: PlanningInput) -> PlanningInput:
        if stores := given.stores:
            written = written_stores(self._chain, self._assortment, given, period)
            stores = replace(stores, shelves=written.shelves, forecast=written.forecast, share=written.share)
        return replace(given, demand=None, doubt=None, latest=None, stores=stores)


class AsWritten(ByTheBooks):
    """Also with the chain file's lead times. Only the marginal policy asks when each shipment is due."""

    def _plain(self, period: int, given: PlanningInput) -> PlanningInput:
        stores = super()._plain(period, given).stores
        return PlanningInput(
            given.product, given.position, alerts=given.alerts, orders=given.orders, stores=stores
        )


def closed_loop(chain: Chain, world: World, policy: PolicyFactory = DefaultPolicy) -> Iterator[PeriodResult]:
    """Period after period. `chain` is what the core is told, which need not be the world's."""
    core, records = Core(policy=policy), world.open()
    core.append(ChainChange(chain, world.period))
    while True:
        core.append(Batch(records))
        core.append(Close(world.period))
        (closed,) = core.closes()
        booked = {decision.product: decision.position.downstream for decision in closed.decisions}
        phantoms = [booked[product.id] for product in world.chain.products] - world.goods.downstream
        outcome = world.carry_out(closed.decisions)
        records = outcome.records
        yield PeriodResult(closed.period, closed.decisions, closed.read_rates, phantoms, outcome)
