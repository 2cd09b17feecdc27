"""The narrow moments. Wrappers around the service's steps mark them in shared memory, and can halt in them.

A fault is counted by the marks of a process that stands still, whatever it was aimed at.
"""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from enum import Enum
from typing import Any, NamedTuple

from streams.core.closing import Closer
from streams.runtime.kafka import serde, snapshots
from streams.runtime.kafka.appender import Appender
from streams.runtime.kafka.backend import KafkaBackend
from streams.runtime.kafka.cluster import Cluster, ProducerRecord
from streams.runtime.kafka.forwarder import Forwarder
from streams.runtime.kafka.partition import Partition

_CHUNK_BYTES = 20_000  # so that a small network's snapshot has several chunks


class Moment(Enum):
    STORING = "A gateway stores a request, and has not replied"
    FORWARDING = "Reads are forwarded, and their offset is not committed"
    COPYING = "Within a close: it is copied to the partitions"
    DECIDING = "Within a close: a partition decides"
    PUBLISHING = "Between deciding and the end of publishing"
    ANNOUNCING = "Between publishing and saying so on the control topic"
    SAVING = "Within a snapshot"
    PRUNING = "Pruning behind a snapshot"
    LOADING = "Taking a partition over"


_NUMBERS = {moment: number for number, moment in enumerate(Moment)}
# What they did still waits for a reply, a commit or publishing, so their last instant belongs to them.
_OPEN_ENDED = Moment.STORING, Moment.FORWARDING, Moment.DECIDING, Moment.LOADING


class Aim(NamedTuple):
    moment: Moment
    skip: int  # of its points: its start, and before and halfway through each write to Kafka
    delay: float  # seconds from that point, so that a halt can also fall inside a request


class Marks:
    """Made before the processes are forked. Each has a slot, in which it marks the moments that it is in."""

    def __init__(self, slots: int) -> None:
        self._marks = [multiprocessing.RawArray("b", len(Moment)) for _ in range(slots)]
        self._aim = multiprocessing.RawArray("d", [-1, 0, 0])
        self._halt = multiprocessing.Semaphore(0)  # only one process may take an aim up
        self._slot, self._thread = 0, threading.local()

    def of(self, slot: int) -> set[Moment]:
        return {moment for moment, mark in zip(Moment, self._marks[slot], strict=True) if mark}

    def clear(self, slot: int) -> None:
        self._marks[slot][:] = bytes(len(Moment))

    def aim(self, aim: Aim) -> None:
        """The next process to get there stops itself."""
        self._aim[:] = _NUMBERS[aim.moment], aim.skip, aim.delay
        self._halt.release()

    def withdraw(self) -> bool:
        """False if a process has taken the aim up."""
        return self._halt.acquire(block=False)

    def install(self, slot: int) -> None:
        """In a process that is about to serve."""
        self._slot, snapshots.CHUNK_BYTES = slot, _CHUNK_BYTES
        self._wrap(KafkaBackend, "_write", Moment.STORING)
        self._wrap(Forwarder, "_store", Moment.FORWARDING)
        self._wrap(Closer, "close", Moment.DECIDING)
        self._wrap(Partition, "publish", Moment.PUBLISHING, lambda _, closed, fresh, checkpoint: fresh)
        self._wrap(Partition, "announce", Moment.ANNOUNCING, lambda _, period, newest: newest)
        self._wrap(snapshots.TopicSnapshots, "save", Moment.SAVING)
        self._wrap(snapshots.TopicSnapshots, "prune", Moment.PRUNING)
        self._wrap(Partition, "__init__", Moment.LOADING)
        self._wrap_sending()
        self._wrap_appending()

    def _wrap(self, owner: type, name: str, moment: Moment, when: Callable[..., Any] | None = None) -> None:
        step = getattr(owner, name)

        def marked(*arguments: Any, **named: Any) -> Any:
            with self._within(moment) if when is None or when(*arguments) else nullcontext():
                return step(*arguments, **named)

        setattr(owner, name, marked)

    def _wrap_appending(self) -> None:
        send = Appender._send

        async def marked(appender: Appender, outgoing: Sequence[ProducerRecord]) -> None:
            with self._within(Moment.STORING):
                if (half := len(outgoing) // 2) and self._is_due():
                    await send(appender, outgoing[:half])
                    outgoing = outgoing[half:]
                    self._pass_point(is_due=True)
                await send(appender, outgoing)

        Appender._send = marked  # type: ignore[method-assign, assignment]

    def _wrap_sending(self) -> None:
        send = Cluster.send

        def send_or_halt(cluster: Cluster, outgoing: Iterable[ProducerRecord]) -> list[int]:
            records, offsets = list(outgoing), []
            is_step = any(serde.step_of(each.headers) is not None for each in records)
            with self._within(Moment.COPYING) if is_step else nullcontext():
                self._pass_point()
                if (half := len(records) // 2) and self._is_due():
                    offsets, records = send(cluster, records[:half]), records[half:]
                    self._pass_point(is_due=True)
                return offsets + send(cluster, records)

        Cluster.send = send_or_halt

    @contextmanager
    def _within(self, moment: Moment) -> Iterator[None]:
        marks, number = self._marks[self._slot], _NUMBERS[moment]
        marks[number], self._thread.number = 1, number
        try:
            self._pass_point()
            yield
            if moment in _OPEN_ENDED:
                self._pass_point()
        finally:
            marks[number], self._thread.number = 0, None

    def _is_due(self) -> bool:
        """Counts a point of the moment that this thread is in."""
        if getattr(self._thread, "number", None) != self._aim[0]:
            return False
        self._aim[1] -= 1
        return self._aim[1] < 0

    def _pass_point(self, is_due: bool = False) -> None:
        if (is_due or self._is_due()) and self._halt.acquire(block=False):
            self._aim[0] = -1
            if delay := self._aim[2]:
                threading.Timer(delay, signal.raise_signal, [signal.SIGSTOP]).start()
            else:
                signal.raise_signal(signal.SIGSTOP)
