"""All that a core remembers."""

from collections import deque
from dataclasses import dataclass, field

from schemas.chain import Chain
from streams.core.log import Adopt, LogMessage
from streams.learning.pool import Pool
from streams.ledger.ledger import Ledger
from streams.records import Records


@dataclass
class State:
    partition: int
    pool: Pool
    first_period: int = 0
    next_period: int = 0
    through: int | None = None  # the last period that is due
    chain: Chain | None = None  # in force
    upcoming: list[Adopt] = field(default_factory=list)
    ledger: Ledger = field(default_factory=lambda: Ledger(0))
    unfiled: list[Records] = field(default_factory=list)
    held: deque[LogMessage] = field(default_factory=deque)  # came after a Close that still waits
