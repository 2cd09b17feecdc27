"""All that a core remembers."""

from collections import deque
from dataclasses import dataclass, field

from schemas.chain import Chain
from streams.arrays import Table
from streams.core.log import Batch, ChainChange, LogMessage
from streams.core.shelves import Shelves
from streams.core.uploads import Uploads
from streams.learning.demand.weeks import OldWeeks
from streams.learning.lanes.pool import TallyPool
from streams.ledger.ledger import Ledger


@dataclass
class State:
    partition: int
    pool: TallyPool
    first_period: int = 0
    next_period: int = 0
    through: int | None = None  # the last period that is due
    chain: Chain | None = None  # in force
    upcoming: list[ChainChange] = field(default_factory=list)
    ledger: Ledger = field(default_factory=lambda: Ledger(0))
    shelves: Shelves = field(default_factory=Shelves)
    weeks: dict[int, Table[OldWeeks]] = field(default_factory=dict)  # by product's key
    uploads: Uploads = field(default_factory=Uploads)
    unfiled: list[Batch] = field(default_factory=list)
    held: deque[LogMessage] = field(default_factory=deque)  # came after a Close that still waits

    def upcoming_chain(self) -> Chain:
        """The one that the next period is decided by."""
        due = [each.chain for each in self.upcoming if each.period <= self.next_period]
        chain = due[-1] if due else self.chain
        assert chain is not None
        return chain
