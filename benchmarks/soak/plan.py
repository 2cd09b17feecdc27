"""The faults that a seed gives."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.soak.moments import Aim, Moment

SESSION_SECONDS = 2

_TARGETS = {"worker": 12, "gateway": 6, "broker": 2}  # weights; a killed broker takes long to start
_OF_WORKERS = {
    Moment.PUBLISHING: 6,
    Moment.SAVING: 5,
    Moment.DECIDING: 3,
    Moment.COPYING: 2,
    Moment.FORWARDING: 2,
    Moment.ANNOUNCING: 1,
    Moment.PRUNING: 1,
    None: 2,
}
_OF_GATEWAYS = {Moment.STORING: 4, Moment.COPYING: 2, None: 1}
_MOMENTS = {"worker": _OF_WORKERS, "gateway": _OF_GATEWAYS, "broker": _OF_WORKERS | {Moment.STORING: 4}}


class Fault(NamedTuple):
    target: str
    kills: bool  # or else it freezes
    seconds: float  # until the target is started again, or woken
    aim: Aim | None


def faults(seed: int) -> Iterator[Fault]:
    rng, partitions_move = random.Random(seed), False
    while True:
        (target,) = rng.choices([*_TARGETS], [*_TARGETS.values()])
        moments = _MOMENTS[target] | ({Moment.LOADING: 4} if partitions_move and target == "worker" else {})
        (moment,) = rng.choices([*moments], [*moments.values()])
        delay = rng.uniform(0, 0.005) if rng.random() < 0.25 else 0
        kills = rng.random() < 0.5
        seconds = rng.uniform(0, 1) if kills else rng.uniform(0.2, 3 * SESSION_SECONDS)
        yield Fault(target, kills, seconds, moment and Aim(moment, rng.randrange(6), delay))
        partitions_move = kills and target == "worker"
