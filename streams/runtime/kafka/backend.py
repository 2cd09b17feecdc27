"""The service's backend on Kafka: which threads a role runs, and what the gateway asks of them."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, TYPE_CHECKING

from schemas.chain import Chain
from streams.core.log import Batch
from streams.core.state import State
from streams.errors import Unavailable
from streams.feeds.decoded import Reject
from streams.records import SALE, Records, stamped
from streams.runtime.actions import Action
from streams.runtime.archive import Archive
from streams.runtime.backend import Found
from streams.runtime.batcher import Batcher
from streams.runtime.clock import close_on_time, now
from streams.runtime.kafka import serde
from streams.runtime.kafka.appender import MOST_BYTES, Appender
from streams.runtime.kafka.archive_consumer import ArchiveConsumer
from streams.runtime.kafka.cluster import Cluster, KafkaThread, ProducerRecord
from streams.runtime.kafka.connect import quieten_libraries
from streams.runtime.kafka.control.coordinator import Coordinator
from streams.runtime.kafka.control.topic import ask_to_close
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import DECISIONS
from streams.runtime.metrics import Metrics
from streams.runtime.settings import Settings
from streams.runtime.supervised_thread import until

if TYPE_CHECKING:
    from streams.runtime.kafka.worker import Worker

_STOP_SECONDS = 60  # for a worker's last snapshots


class KafkaBackend:
    linger = 0.02

    def __init__(self, chain: Chain, settings: Settings, archive: Archive, metrics: Metrics) -> None:
        assert settings.broker
        quieten_libraries()
        self.chain = chain
        self._role = settings.role
        self._kafka = KafkaSettings.read(settings.broker)
        self._stall_seconds = settings.stall_after.total_seconds()
        self._archive = archive
        self._metrics = metrics
        self._coordinator = Coordinator(self._kafka, chain, metrics, settings.chain_written)
        self._cluster = Cluster(self._kafka)  # used on the batcher's thread alone
        self._appender = Appender(self._kafka)
        self._batcher = Batcher(self._write, archive)
        self._consumer = ArchiveConsumer(self._kafka, archive) if settings.has_gateway else None
        self._worker: Worker | None = None
        self._reading_state = asyncio.Lock()
        self._threads: list[KafkaThread] = []

    async def start(self) -> None:
        """Gives Kafka a moment to refuse the settings or the chain before the service listens."""
        self._launch(self._coordinator)
        with suppress(Unavailable):
            await self._check_writable()
        self._coordinator.check()

    async def run(self) -> None:
        await self._supervise(lambda: self._coordinator.is_set_up)
        if self._consumer:
            self._launch(self._consumer)
        if self._role != "gateway":
            await asyncio.to_thread(self._launch_worker)
        # A gateway keeps time by itself. A worker does too, so that it needs none.
        clock = asyncio.create_task(close_on_time(self)) if self._role == "worker" else None
        try:
            await self._supervise(lambda: clock is not None and clock.done())
        finally:
            if clock and not clock.cancel():
                clock.result()

    async def stop(self) -> None:
        has_state = self._worker and not self._worker.unready and not self._coordinator.outage
        for thread in self._threads:
            thread.stopping.set()
        deadline = time.monotonic() + (_STOP_SECONDS if has_state else 3)
        await until(lambda: time.monotonic() > deadline or not any(each.is_alive() for each in self._threads))
        await self._appender.disconnect()
        await self._batcher.stop(self._cluster.disconnect)

    async def settle_chain(self) -> None:
        if not self._coordinator.is_set_up:
            await self._check_writable()
        self.chain = self._coordinator.chain

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        await self._check_writable()
        if SALE in records["kind"].tobytes():
            records = stamped(records, now())
        if self._appender.is_free and not rejects and records.nbytes <= MOST_BYTES:
            outgoing = [*serde.batch_records(records, self._coordinator.control.partitions, upload)]
            if await self._appender.append(outgoing):
                return
        await self._batcher.store(records, rejects, upload)

    async def note(self, actions: Sequence[Action]) -> None:
        await self._check_writable()
        await self._batcher.call(self._cluster.send, [*serde.action_records(actions)])
        await self._batcher.call(self._archive.add_actions, actions)

    async def undo(self, upload: int, rejects: Sequence[str]) -> None:
        await self._check_writable()
        outgoing = serde.undo_records(upload, rejects, self._coordinator.control.partitions)
        await self._batcher.call(self._cluster.send, outgoing)
        await self._batcher.call(self._archive.withdraw_rejects, rejects)

    async def withdraw(self, rejects: Sequence[Reject]) -> None:
        await self._check_writable()
        await self._batcher.call(self._cluster.send, [*map(serde.withdrawal_record, rejects)])

    async def close(self, through: int) -> bool:
        await self._check_writable()
        control, began = self._coordinator.control, time.monotonic()
        await self._batcher.call(ask_to_close, self._cluster, control.state, through)
        await self._until_or_outage(
            lambda: (
                control.state.has_decided(through)
                or (self._role == "gateway" and control.lacks_workers(began))
            )
        )
        if not control.state.has_decided(through):
            return False
        if consumer := self._consumer:
            ends = await self._batcher.call(self._cluster.ends, DECISIONS)
            await self._until_or_outage(lambda: consumer.has_read(DECISIONS, ends))
        return True

    async def export(self, file: IO[bytes]) -> None:
        from streams.runtime.kafka.exporting import export_from_topics  # which loads the solver

        await self._check_writable()
        await self._read_state(partial(export_from_topics, self._kafka, file))

    async def inspect(self, look: Callable[[State], Found], product: int | None) -> list[Found]:
        from streams.runtime.kafka.exporting import inspect_topics

        await self._check_writable()
        state = self._coordinator.state
        return await self._read_state(partial(inspect_topics, self._kafka, state, look, product))

    @property
    def closed(self) -> int:
        return self._coordinator.state.through

    @property
    def is_filling_archive(self) -> bool:
        return self._consumer is not None and not self._consumer.has_caught_up

    def why_unhealthy(self) -> str | None:
        for thread in self._threads:
            if thread.failure:
                return f"the {thread.name} has failed"
            if thread.quiet_for > self._stall_seconds:
                return f"the {thread.name} has stalled: no progress for {thread.quiet_for:.0f} s"
        return None

    def why_unready(self) -> str | None:
        if outage := self._coordinator.outage:
            return str(outage)
        if not self._coordinator.is_set_up:
            return "the topics are being set up"
        if self._role != "gateway" and (not self._worker or self._worker.unready):
            return self._worker.unready if self._worker else "the worker is starting"
        if self.is_filling_archive:
            return "the decisions are being loaded"
        return None

    async def _read_state(self, work: Callable[[], Found]) -> Found:
        """One at a time, as each holds a partition in memory."""
        async with self._reading_state:
            return await asyncio.to_thread(work)

    def _launch(self, thread: KafkaThread) -> None:
        thread.start()
        self._threads.append(thread)

    def _launch_worker(self) -> None:
        from streams.runtime.kafka.forwarder import Forwarder  # a gateway need not load Faust or the solver
        from streams.runtime.kafka.worker import Worker

        partitions = self._coordinator.control.partitions
        worker = self._worker = Worker(
            self._kafka, self.chain, partitions, self._stall_seconds, self._metrics
        )
        if not self._coordinator.stopping.is_set():
            self._launch(worker)
            self._launch(Forwarder(self._coordinator, lambda: worker.owned, self._metrics))

    def _write(self, batches: list[Batch], rejects: list[Reject]) -> None:
        partitions, outgoing = self._coordinator.control.partitions, list[ProducerRecord]()
        for batch in batches:
            outgoing += serde.batch_records(batch.records, partitions, batch.upload)
        serde.send_with_rejects(self._cluster, outgoing, rejects)
        if rejects:  # the topic brings these too, but whoever sent them may look at once
            with suppress(Unavailable):
                self._archive.add_rejects(rejects, now())

    async def _supervise(self, reached: Callable[[], object]) -> None:
        """Until `reached`, follows the chain in force and raises what ends a thread."""

        def checked() -> object:
            for thread in self._threads:
                thread.check()
            self.chain = self._coordinator.chain
            return reached()

        await until(checked)

    async def _until_or_outage(self, reached: Callable[[], object]) -> None:
        """Raises Unavailable at once during an outage, so that nothing piles up."""
        await until(lambda: self._coordinator.outage or reached())
        if outage := self._coordinator.outage:
            raise Unavailable(str(outage))

    async def _check_writable(self) -> None:
        coordinator = self._coordinator
        if coordinator.is_set_up and not coordinator.outage:
            return
        deadline = time.monotonic() + self._kafka.timeout
        await self._until_or_outage(
            lambda: coordinator.is_set_up or coordinator.failure or time.monotonic() > deadline
        )
        if not coordinator.is_set_up:
            raise Unavailable("the topics are still being set up")
