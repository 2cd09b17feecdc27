"""A partition's log in, its decisions out."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from streams.arrays import Array, joined
from streams.core import snapshot
from streams.core.closing import Closer
from streams.core.compatibility import continued, incompatibility
from streams.core.log import Batch, ChainChange, Close, LogMessage, TallyDelta, Undo, Unreadable
from streams.core.preview import preview
from streams.core.state import State
from streams.learning.lanes.pool import TallyPool, unpacked
from streams.learning.lanes.read_rates import recent_read_rates
from streams.ledger.forks import new_forks
from streams.ledger.ledger import first_unsound
from streams.ledger.tally import renumbering
from streams.planning import structs
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput, Policy, PolicyFactory
from streams.records import key_of

# Filing costs a call per product, so records wait until there are this many for each, and in all.
_RECORDS_PER_PRODUCT, _FEWEST_TO_FILE = 64, 65_536
_UNDONE_FOR = 1000  # uploads that are remembered, as a broker may deliver their batches again
_NOTHING = structs.StoreDecision(ship=0, ship_up_to="none", downstream=0)


class Made(NamedTuple):
    """A decision, ready to be published."""

    fields: structs.Decision  # without its stores, which take far less room as JSON
    body: bytes


@dataclass(frozen=True)
class CloseResult:
    period: int
    made: list[Made]  # by product
    tally_delta: TallyDelta | None  # for every partition's log, if there are several
    read_rates: dict[str, float]  # by installation, where known
    repeats: Counter[str]  # events that were dropped for their id since the last close, by type

    def bodies(self) -> list[bytes]:
        return [each.body for each in self.made]

    @cached_property
    def decisions(self) -> list[Decision]:
        """Reading them back takes a tenth as long as the close, so the runtimes go by `made`."""
        return [Decision.model_validate_json(each.body) for each in self.made]


class Core:
    def __init__(
        self, partition: int = 0, partitions: int = 1, policy: PolicyFactory = DefaultPolicy
    ) -> None:
        self._new_policy = policy
        self._state = State(partition, TallyPool([None] * partitions))
        self._unfiled = 0
        self._in_force: tuple[Closer, Policy] | None = None
        # By product and period: decisions that went out before a crash. They stand, whatever this code says.
        self.published: dict[tuple[str, int], structs.Decision] = {}

    @classmethod
    def restore(cls, chunks: Iterable[bytes]) -> "Core":
        core = cls()
        core._state = snapshot.read(chunks)
        return core

    def snapshot(self) -> Iterator[bytes]:
        return snapshot.write(self.state())

    def state(self) -> State:
        """With its journals in order. It is the core's own, and holds until the next message."""
        self._put_in_order()
        if chain := self._state.chain:
            self._state.ledger.sort_transactions(chain.topology)
        return self._state

    @property
    def chain(self) -> Chain | None:
        """The last in the log, even if its period has not come."""
        state = self._state
        changes = [*state.upcoming, *(each for each in state.held if isinstance(each, ChainChange))]
        return changes[-1].chain if changes else state.chain

    @property
    def next_period(self) -> int | None:
        return self._state.next_period if self._state.chain else None

    @property
    def through(self) -> int:
        """The last period that is due, or -1."""
        return -1 if self._state.through is None else self._state.through

    @property
    def waiting(self) -> bool:
        """A period is due, but not decided: other partitions' tallies may still have to come."""
        state = self._state
        return state.chain is not None and state.through is not None and state.next_period <= state.through

    @property
    def tag_count(self) -> int:
        """The tags of the final periods, and the passages of the open ones."""
        state = self._state
        return sum(each.tag_count for each in state.ledger.products.values()) + state.uploads.read_count

    def append(self, message: LogMessage) -> None:
        """Takes the log's next message, or raises Unreadable with nothing changed. It decides nothing."""
        self._check(message)
        if isinstance(message, TallyDelta):
            self._state.pool.receive(message.partition, message.period, message.tally)
        else:
            self._state.held.append(message)
        self._apply_held()

    def closes(self) -> Iterator[CloseResult]:
        """Decides the periods that are due, one at each step. Later messages are held until then.

        Among several partitions, a result with no decisions comes first: it carries the preview.
        """
        yield from self._preview()
        while self.waiting and self._may_decide(chain := self._state.upcoming_chain()):
            yield self._decide(chain)
            self._apply_held()

    def _apply_held(self) -> None:
        while self._state.held and not self.waiting:
            self._apply(self._state.held.popleft())

    def _check(self, message: LogMessage) -> None:
        chain = self.chain
        if isinstance(message, Batch):
            if (index := first_unsound(message.records, chain)) is not None:
                raise Unreadable(f"record {index} of a batch is not an event of this chain")
        elif isinstance(message, ChainChange) and chain and (reason := _cannot_follow(chain, message.chain)):
            raise Unreadable(f"the log holds a chain that its books cannot follow: {reason}")
        elif isinstance(message, TallyDelta):
            if not 0 <= message.partition < len(self._state.pool.latest):
                raise Unreadable(f"a tally delta names partition {message.partition}, which does not exist")
            try:
                unpacked(message.tally)
            except (zlib.error, ValueError) as error:
                raise Unreadable(f"damaged tally delta: {error}") from error

    def _apply(self, message: LogMessage) -> None:
        state = self._state
        if isinstance(message, Batch) and message.upload and message.upload in state.uploads.undone:
            return
        if isinstance(message, Batch):
            state.unfiled.append(message)
            self._unfiled += len(message.records)
            if self._unfiled >= max(_FEWEST_TO_FILE, _RECORDS_PER_PRODUCT * len(state.ledger.products)):
                self._file()
        elif isinstance(message, Undo):
            self._undo(message.upload)
        elif isinstance(message, Close):
            state.through = message.through if state.through is None else max(state.through, message.through)
        elif isinstance(message, ChainChange) and state.chain:
            if (
                message.chain.topology.names != state.chain.topology.names
            ):  # the next batch may name its places
                message = ChainChange(message.chain, min(message.period, state.next_period))
            state.upcoming = [*(each for each in state.upcoming if each.period < message.period), message]
        elif isinstance(message, ChainChange):
            state.chain, state.first_period, state.next_period = message.chain, message.period, message.period
            state.ledger.open_from = message.period - message.chain.calendar.open_periods

    def _file(self) -> None:
        state = self._state
        if state.chain and state.unfiled:
            batches, state.unfiled, self._unfiled = state.unfiled, [], 0
            following = state.upcoming_chain()
            records = state.uploads.keep(batches, state.ledger, following, state.next_period)
            state.ledger.file(records, state.chain, following.topology)

    def _undo(self, upload: int) -> None:
        state = self._state
        state.unfiled = [batch for batch in state.unfiled if batch.upload != upload]
        state.uploads.undone = [*state.uploads.undone[-_UNDONE_FOR:], upload]
        if state.chain:
            state.uploads.undo(upload, state.ledger, state.upcoming_chain(), state.next_period)

    def _put_in_order(self) -> None:
        self._file()
        if self._state.chain:
            self._state.ledger.sort_reads(self._state.chain)

    def _preview(self) -> Iterator[CloseResult]:
        state, before = self._state, self._state.first_period - 1
        if not self.waiting or state.pool.latest[state.partition] is not None:
            return
        if (chain := state.upcoming_chain()).policy.learn:
            self._put_in_order()
            state.ledger.sort_transactions(chain.topology)  # or the close would sort them again
            with state.uploads.reads_filed(state.ledger, chain, state.next_period):
                delta = preview(state, chain)
            state.pool.receive(state.partition, before, delta)
            if len(state.pool.latest) > 1:
                yield CloseResult(before, [], TallyDelta(state.partition, before, delta), {}, Counter())

    def _may_decide(self, chain: Chain) -> bool:
        state = self._state
        period = state.next_period
        renumbers = period != state.first_period and self._renumbering(chain) is not None
        return not (chain.policy.learn or renumbers) or state.pool.complete_before(period)

    def _renumbering(self, chain: Chain) -> Array | None:
        """Of the tally's subjects, if they change when `chain` takes over."""
        old = self._state.chain
        if old is None or old is chain:
            return None
        subjects = renumbering(old.topology, chain.topology)
        return None if (subjects == np.arange(len(subjects))).all() else subjects

    def _adopt(self, chain: Chain, period: int) -> None:
        state = self._state
        if (subjects := self._renumbering(chain)) is not None:
            state.pool.renumber(subjects)
        if state.chain and state.chain is not chain and period != state.first_period:
            forks = new_forks(state.chain.topology, chain.topology, chain.calendar.start_of(period))
            state.ledger.forks = joined(state.ledger.forks, forks)
        state.chain, state.upcoming = chain, [each for each in state.upcoming if each.period > period]

    def _decide(self, chain: Chain) -> CloseResult:
        state, period = self._state, self._state.next_period
        self._file()
        if chain is not state.chain or state.uploads.kept:  # otherwise each book's close sorts its reads
            self._put_in_order()
        if self._in_force is None or chain is not state.chain:
            self._in_force = Closer(chain, state.partition, len(state.pool.latest)), self._new_policy(chain)
        state.pool.add_pending(period)
        self._adopt(chain, period)
        (closer, policy), made = self._in_force, list[Made]()

        def decide(inputs: list[PlanningInput]) -> None:
            made.extend([self._carry_out(decision, chain) for decision in policy.decide(period, inputs)])

        with state.uploads.reads_filed(state.ledger, chain, period):
            delta = closer.close(state, decide)
        state.uploads.drop_final(chain.calendar.start_of(state.ledger.open_from))
        made.sort(key=attrgetter("fields.product"))
        state.next_period += 1
        state.pool.receive(state.partition, period, delta)
        for_others = TallyDelta(state.partition, period, delta) if len(state.pool.latest) > 1 else None
        rates = recent_read_rates(chain.topology, state.pool, period) if chain.policy.learn else {}
        repeats, state.ledger.repeats = +state.ledger.repeats, Counter()
        return CloseResult(period, made, for_others, rates, repeats)

    def _carry_out(self, decision: structs.Decision, chain: Chain) -> Made:
        if self.published:
            decision = self.published.pop((decision.product, decision.period), decision)
        if chain.policy.follow == "assumed":
            self._commit(decision, chain)
        body, decision.stores = structs.encode(decision), None
        return Made(decision, body)

    def _commit(self, decision: structs.Decision, chain: Chain) -> None:
        own, stores = self._state.ledger.of(key_of(decision.product)), decision.stores
        if stores is None:
            own.commit(decision.order, [decision.ship], [decision.express or 0])
        else:
            names = chain.topology.names
            parts = [stores.get(names[place], _NOTHING) for place in own.shape.carriers.tolist()]
            express = [part.express or 0 for part in parts] if decision.express else [0]
            own.commit(decision.order, [part.ship for part in parts], express)


def _cannot_follow(old: Chain, new: Chain) -> str | None:
    moved = continued(old, new) is not new
    return incompatibility(old, new) or ("its installations have changed places" if moved else None)
