"""How often a leg is slow or stopped: `--spells`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from schemas.chain import Chain
from schemas.errors import did_you_mean
from schemas.topology import SUPPLY_NAME
from slapship.simulation.conditions import Spell
from streams.errors import InvalidInput

_WRITTEN = re.compile(r"(.+?):([0-9]{1,6}):([0-9]{1,6})(?::([0-9]{1,6}))?", re.DOTALL)
_LONGEST = 90  # periods; Slapship takes more for the way that the leg is


@dataclass(frozen=True)
class Spells:
    """Of one leg. They begin and end by chance, so these are means, in periods."""

    leg: str
    every: int
    lasting: int
    delay: int | None = None  # what a slow spell adds; None for stops

    def draw(self, periods: int, rng: np.random.Generator) -> Iterator[Spell]:
        end = 0
        while (first := end + int(rng.geometric(1 / (self.every - self.lasting)))) < periods:
            end = first + int(rng.geometric(1 / self.lasting))
            cleared = end + (self.delay or 0)  # its queue is gone
            yield Spell(self.leg, range(first, cleared), self.delay)


def spells_of(text: str, chain: Chain) -> Spells:
    if not (written := _WRITTEN.fullmatch(text)):
        raise InvalidInput(
            f"--spells: {text!r} is not LEG:EVERY:LASTING, such as port:60:10 for stops, "
            "or LEG:EVERY:LASTING:DELAY for slow spells"
        )
    leg, every, lasting, delay = written.groups()
    legs = [*(chain.topology.names[place] for place in chain.topology.after_main), SUPPLY_NAME]
    if leg not in legs:
        cause = f"is no installation after main{did_you_mean(leg, legs)}"
        raise InvalidInput(f"--spells: {leg!r} {cause}; all that comes before main is {SUPPLY_NAME!r}")
    spells = Spells(leg, int(every), int(lasting), int(delay) if delay else None)
    if not 0 < spells.lasting < spells.every:
        raise InvalidInput(f"--spells: in {text!r}, LASTING must be at least 1, and less than EVERY")
    if spells.delay == 0 or max(spells.lasting, spells.delay or 0) > _LONGEST:
        raise InvalidInput(f"--spells: in {text!r}, LASTING and DELAY must be from 1 to {_LONGEST} periods")
    return spells
