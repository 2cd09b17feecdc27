"""A partition's log in, its decisions out."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from schemas.chain import MAX_INSTALLATIONS, Chain
from schemas.decisions import Decision
from streams.arrays import joined
from streams.core import snapshot
from streams.core.closing import Closer
from streams.core.compatibility import incompatibility
from streams.core.log import Batch, ChainChange, Close, LogMessage, TallyDelta, Unreadable
from streams.core.state import State
from streams.core.warmup import rehearsal
from streams.learning.lanes.estimates import recent_read_rates
from streams.learning.lanes.pool import TallyPool, unpacked
from streams.ledger.trays import UNSOUND, read_only, sort_into_trays
from streams.planning.base_stock import BaseStockPolicy
from streams.planning.policy import Policy, PolicyFactory
from streams.records import key_of

# Filing costs a call per product, so records wait until there are this many for each, and in all.
_RECORDS_PER_BOOK, _FEWEST_TO_FILE = 64, 65_536


@dataclass(frozen=True)
class CloseResult:
    period: int
    decisions: list[Decision]  # by product
    tally_delta: TallyDelta | None  # for every partition's log, if there are several
    read_rates: dict[str, float]  # by installation, where known
    repeats: Counter[str]  # events that were dropped for their id since the last close, by type


class Core:
    def __init__(
        self, partition: int = 0, partitions: int = 1, policy: PolicyFactory = BaseStockPolicy
    ) -> None:
        self._new_policy = policy
        self._state = State(partition, TallyPool([None] * partitions))
        self._unfiled = 0
        self._repeats: Counter[str] = Counter()
        self._tools: tuple[Closer, Policy] | None = None
        # By product and period: decisions that went out before a crash. They stand, whatever this code says.
        self.published: dict[tuple[str, int], Decision] = {}

    @classmethod
    def restore(cls, chunks: Iterable[bytes]) -> "Core":
        core = cls()
        core._state = snapshot.read(chunks)
        return core

    def snapshot(self) -> Iterator[bytes]:
        self._put_in_order()
        return snapshot.write(self._state)

    @property
    def chain(self) -> Chain | None:
        """The last that was adopted, even if its period has not come."""
        state = self._state
        adoptions = [*state.upcoming, *(each for each in state.held if isinstance(each, ChainChange))]
        return adoptions[-1].chain if adoptions else state.chain

    @property
    def next_period(self) -> int | None:
        return self._state.next_period if self._state.chain else None

    @property
    def waiting(self) -> bool:
        """A period is due, but other partitions' shares have not all come."""
        state = self._state
        return state.chain is not None and state.through is not None and state.next_period <= state.through

    @property
    def tag_count(self) -> int:
        """Settled tags, and the passages that are still open to correction."""
        books = self._state.ledger.books.values()
        return sum(len(book.tags) + len(book.sightings) + sum(map(len, book.recent)) for book in books)

    def append(self, message: LogMessage) -> None:
        """Takes the log's next message, or raises Unreadable with nothing changed. It decides nothing."""
        self._check(message)
        if isinstance(message, TallyDelta):
            self._state.pool.hear(message.partition, message.period, message.tally)
        else:
            self._state.held.append(message)
        self._take_held()

    def closes(self) -> Iterator[CloseResult]:
        """Decides the periods that are due, one at each step. Later messages are held until then."""
        while self.waiting and self._may_decide(chain := self._chain_for(self._state.next_period)):
            yield self._decide(chain)
            self._take_held()

    def _take_held(self) -> None:
        while self._state.held and not self.waiting:
            self._take(self._state.held.popleft())

    def _check(self, message: LogMessage) -> None:
        chain = self._state.chain
        if isinstance(message, Batch):
            trays, _ = sort_into_trays(
                read_only(message.records), chain.store if chain else MAX_INSTALLATIONS - 1
            )
            if len(trays) and trays.max() == UNSOUND:
                raise Unreadable(f"record {trays.argmax()} of a batch is not an event of this chain")
        elif isinstance(message, ChainChange) and chain and (reason := incompatibility(chain, message.chain)):
            raise Unreadable(f"the log holds a chain that its books cannot follow: {reason}")
        elif isinstance(message, TallyDelta):
            if not 0 <= message.partition < len(self._state.pool.heard):
                raise Unreadable(f"a share names partition {message.partition}, which does not exist")
            try:
                unpacked(message.tally)
            except (zlib.error, ValueError) as error:
                raise Unreadable(f"damaged share: {error}") from error

    def _take(self, message: LogMessage) -> None:
        state = self._state
        if isinstance(message, Batch):
            state.unfiled.append(message.records)
            self._unfiled += len(message.records)
            if self._unfiled >= max(_FEWEST_TO_FILE, _RECORDS_PER_BOOK * len(state.ledger.books)):
                self._file()
        elif isinstance(message, Close):
            state.through = message.through if state.through is None else max(state.through, message.through)
        elif isinstance(message, ChainChange) and state.chain:
            state.upcoming = [*(each for each in state.upcoming if each.period < message.period), message]
        elif isinstance(message, ChainChange):
            state.chain, state.first_period, state.next_period = message.chain, message.period, message.period
            state.ledger.horizon = message.period - message.chain.calendar.open_periods

    def _file(self) -> None:
        state = self._state
        if state.chain and state.unfiled:
            records, state.unfiled, self._unfiled = joined(*state.unfiled), [], 0
            self._repeats += state.ledger.file(records, state.chain)

    def _put_in_order(self) -> None:
        self._file()
        if self._state.chain:
            self._state.ledger.sort_in(self._state.chain)

    def _chain_for(self, period: int) -> Chain:
        due = [each.chain for each in self._state.upcoming if each.period <= period]
        chain = due[-1] if due else self._state.chain
        assert chain is not None
        return chain

    def _may_decide(self, chain: Chain) -> bool:
        state = self._state
        period = state.next_period
        return not chain.policy.learn or period == state.first_period or state.pool.complete_before(period)

    def _decide(self, chain: Chain) -> CloseResult:
        state, period = self._state, self._state.next_period
        self._put_in_order()
        if self._tools is None or chain is not state.chain:
            self._tools = Closer(chain, state.partition, len(state.pool.heard)), self._new_policy(chain)
        state.chain, state.upcoming = chain, [each for each in state.upcoming if each.period > period]
        closer, planner = self._tools
        state.pool.gather(period)
        situations, report = closer.close(state.ledger, state.pool, period)
        decisions = [
            self.published.pop((each.product, period), each) for each in planner.decide(period, situations)
        ]
        if chain.policy.follow == "assumed":
            for decision in decisions:
                if decision.order or decision.ship:
                    state.ledger.book(key_of(decision.product)).commit(decision.order, decision.ship)
        state.next_period += 1
        state.pool.hear(state.partition, period, report)
        share = TallyDelta(state.partition, period, report) if len(state.pool.heard) > 1 else None
        rates = recent_read_rates(chain, state.pool.cells, period) if chain.policy.learn else {}
        repeats, self._repeats = self._repeats, Counter()
        return CloseResult(period, decisions, share, rates, repeats)


def warm_up() -> None:
    """Compiles the ledger and the solver, or loads them from the cache, by deciding a tiny chain."""
    core = Core()
    for message in rehearsal():
        core.append(message)
    list(core.closes())
    if core.chain:
        BaseStockPolicy(core.chain).warm_up()
