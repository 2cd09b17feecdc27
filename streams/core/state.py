"""All that a core remembers."""

from collections import deque
from dataclasses import dataclass, field

from schemas.chain import Chain
from streams.arrays import Table
from streams.core.log import ChainChange, LogMessage
from streams.core.shelves import Shelves
from streams.learning.demand.weeks import OldWeeks
from streams.learning.lanes.pool import TallyPool
from streams.ledger.ledger import Ledger
from streams.records import Records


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
    unfiled: list[Records] = field(default_factory=list)
    held: deque[LogMessage] = field(default_factory=deque)  # came after a Close that still waits
