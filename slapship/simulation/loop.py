"""The real core and a world, in closed loop."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from schemas.chain import Chain
from schemas.decisions import Decision
from slapship.simulation.world import Outcome, World
from streams.core.core import Core
from streams.core.log import Adopt, Batch, Close
from streams.core.policy import Planner


class Turn(NamedTuple):
    period: int
    decisions: list[Decision]  # by product id
    read_rates: dict[str, float]
    outcome: Outcome


def closed_loop(chain: Chain, world: World, planner: Callable[[Chain], Planner] = Planner) -> Iterator[Turn]:
    """Period after period. `chain` is what the core is told, which need not be the world's."""
    core, records = Core(), world.open()
    list(core.apply(Adopt(chain, world.period)))
    while True:
        (closed,) = *core.apply(Batch(records)), *core.apply(Close(world.period))
        outcome = world.carry_out(closed.decisions)
        records = outcome.records
        yield Turn(closed.period, closed.decisions, closed.read_rates, outcome)
