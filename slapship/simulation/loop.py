"""The real core and a world, in closed loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.simulation.world import Outcome, World
from streams.arrays import Array
from streams.core.core import Core
from streams.core.log import Batch, ChainChange, Close
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput, PolicyFactory


class PeriodResult(NamedTuple):
    period: int
    decisions: list[Decision]  # by product id
    read_rates: dict[str, float]
    phantoms: Array  # by product: units that the books had downstream, and the world did not
    outcome: Outcome


class AsWritten(DefaultPolicy):
    """Plans with the chain file's demand and lead times, so that only the books make a difference."""

    def decide(self, period: int, inputs: Sequence[PlanningInput]) -> list[Decision]:
        bare = [PlanningInput(each.product, each.position, alerts=each.alerts) for each in inputs]
        return super().decide(period, bare)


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


def all_knowing(world: World) -> Iterator[PeriodResult]:
    """As `closed_loop` with `AsWritten`, for books that know of each loss as it happens."""
    chain, policy = world.chain, DefaultPolicy(world.chain)
    world.open()
    while True:
        decisions = policy.decide(
            world.period, list(map(PlanningInput, chain.products, world.goods.positions()))
        )
        yield PeriodResult(world.period, decisions, {}, 0 * world.goods.lost, world.carry_out(decisions))
