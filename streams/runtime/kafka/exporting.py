"""Reading a service's state from its topics, as a worker that took over would, but publishing nothing."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from prometheus_client import CollectorRegistry

from streams.core import log
from streams.core.core import CloseResult, Core, Made
from streams.core.state import State
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.runtime import clock
from streams.runtime.backend import Found
from streams.runtime.checkpoint import Checkpoint
from streams.runtime.export_file import ExportWriter, Head
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import Cluster, KafkaThread
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.control.state import ControlState, furthest
from streams.runtime.kafka.control.topic import ControlTopic, connected
from streams.runtime.kafka.partition import Partition
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import (
    CONFIRMS,
    CONTROL,
    DECISIONS,
    FORWARDERS,
    LOG,
    READS,
    WORKERS,
    existing,
)
from streams.runtime.metrics import Metrics

_TRIES = 5
_NO_WORKER_SECONDS = 15  # for one to start, or to join again


class _Overtaken(Unavailable):
    """The workers have saved a later state meanwhile."""


class _Onlooker(Partition):
    def publish(self, closed: CloseResult, fresh: list[Made], checkpoint: Checkpoint) -> None:
        """The workers do."""

    def announce(self, period: int, newest: list[Made]) -> None:
        """Likewise."""

    def set_aside(self, reject: Reject) -> None:
        """Likewise."""


def inspect_topics(
    settings: KafkaSettings, state: ControlState, look: Callable[[State], Found], product: int | None
) -> list[Found]:
    assert state.setup
    count = state.setup.partitions
    numbers = range(count) if product is None else [product % count]
    with connected(settings) as (thread, _):
        return [look(_core_of(thread, state, number).state()) for number in numbers]


def _core_of(thread: KafkaThread, state: ControlState, number: int, at_rest: bool = False) -> Core:
    """A partition's, at the end of its log. `at_rest` stops short of any step that `state` has not done."""
    assert state.setup and state.chain_step
    metrics = Metrics(CollectorRegistry(), state.chain_step.chain)
    runner = _Onlooker(thread, number, state.setup.partitions, metrics, lambda: None).runner
    for record in thread.cluster.read(LOG, {number: runner.checkpoint.offset}):
        step = serde.step_of(record.headers)
        if at_rest and step is not None and step > state.done:
            break
        if not (at_rest and _is_later_tally(record, state.through)):
            runner.apply(record.value or b"", step)
    heard = (period for period in runner.core.state().pool.latest if period is not None)
    if at_rest and (
        runner.checkpoint.step > state.done or max(heard, default=-2) > state.through - (state.through < 0)
    ):
        raise _Overtaken("periods are closed faster than the state can be exported; try again between closes")
    return runner.core


def _is_later_tally(record: Any, through: int) -> bool:
    """Another partition may have had the next close first. Before any close, that is its preview."""
    with suppress(log.Unreadable):
        message = log.decode(record.value or b"")
        return isinstance(message, log.TallyDelta) and (message.period > through or through < 0)
    return False


def export_from_topics(settings: KafkaSettings, file: IO[bytes]) -> None:
    with connected(settings) as (thread, control):
        if CONTROL in existing(thread.cluster):
            control.catch_up()
        if control.state.chain_step is None:
            raise InvalidInput(f"no service has run under the prefix {settings.prefix!r}, so it has no state")
        for _ in range(_TRIES - 1):
            with suppress(_Overtaken, Loss):  # the workers prune what lies behind their snapshots
                return _export(thread, control, file)
        return _export(thread, control, file)


def _export(thread: KafkaThread, control: ControlTopic, file: IO[bytes]) -> None:
    cluster = thread.cluster
    file.seek(0)
    file.truncate()
    writer = ExportWriter(file)
    # Before the state, so that it has whatever they say was done.
    writer.actions(serde.stored_actions(cluster))
    writer.confirms(_confirms(cluster))
    _come_to_rest(control)
    writer.rejects(serde.standing_rejects(cluster, None))
    state = _come_to_rest(control)
    assert state.chain_step
    for number in range(control.partitions):
        writer.state(number, _core_of(thread, state, number, at_rest=True).snapshot())
    bodies = (record.value for record in cluster.read(DECISIONS, cluster.starts(DECISIONS)))
    writer.decisions(
        body
        for body in bodies
        if (heading := serde.decision_heading(body)) and heading.period <= state.through
    )
    writer.finish(
        Head(clock.now(), state.through), log.ChainChange(state.chain_step.chain, state.chain_step.period)
    )


def _confirms(cluster: Cluster) -> Iterator[log.Batch]:
    for record in cluster.read(CONFIRMS, cluster.starts(CONFIRMS)):
        with suppress(log.Unreadable):
            if isinstance(message := log.decode(record.value or b""), log.Batch):
                yield message


def _come_to_rest(control: ControlTopic) -> ControlState:
    """Waits until the log has all that is accepted by now, and every close that was asked for is decided."""
    cluster, worker_seen = control.cluster, time.monotonic()
    accepted = cluster.ends(READS)
    while True:
        control.catch_up()
        state = control.state
        forwarded = furthest(state.forwarded, cluster.committed(FORWARDERS, READS))
        waiting = state.pending or any(forwarded.get(each, 0) < end for each, end in accepted.items())
        if not waiting and state.has_decided(state.through):
            return state
        if cluster.members(WORKERS):
            worker_seen = time.monotonic()
        elif time.monotonic() - worker_seen > _NO_WORKER_SECONDS:
            raise Unavailable("events or a close wait for a worker, and none is running; start one first")
        control.follow(0.1)
