"""What a chain file does not say about the world."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streams.arrays import Array


class Spell(NamedTuple):
    """What is due out of a leg in these periods comes `delay` later, or at their end if that is sooner."""

    leg: str  # an installation on the way, a store for the last stretch to it, or "supply"
    periods: range
    delay: int | None = None  # None for a stop

    def lets_out(self, due: Array) -> Array:
        first, end = self.periods.start, self.periods.stop
        late = end if self.delay is None else np.minimum(due + self.delay, end)
        return np.where((first <= due) & (due < end), late, due)


@dataclass(frozen=True)
class Conditions:
    loss: float = 0.0  # share of the units that leave main and never reach a store
    supply_loss: float = 0.0  # and of those that enter the supply lane and never reach main
    shelf_loss: float = 0.0  # units that vanish from a shelf, for each unit of demand
    overtaking: bool = False  # each shipment draws its lead time independently
    # What is reported.
    read_rate: float = 1.0  # of a portal whose installation states none
    repeats: int = 0  # further reads of a tag at each passage
    count_every: int | None = None  # periods between counts of the stores
    counts_when_asked: bool = False  # a shelf is also counted when its decision advises that
    by_note: Container[str] = ()  # stores whose "reads" are all tags on the delivery note, lost or not
    tells_of_loss: bool = False  # each tag that is lost on the way is reported at once
    # Mishaps. The trucks of a period carry all that leaves main in it, except by express.
    late_trucks: Mapping[int, int] = field(default_factory=dict)  # period: periods of delay
    lost_trucks: Container[int] = ()
    outages: Mapping[str, Container[int]] = field(default_factory=dict)  # installation: periods unread
    spells: Sequence[Spell] = ()  # in the order of time
    # By product and store: a period. At its first delivery from then on, all on the shelf vanishes.
    emptied: Mapping[tuple[str, str], int] = field(default_factory=dict)
