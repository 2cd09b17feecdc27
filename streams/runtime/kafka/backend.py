"""The service's backend on Kafka: which jobs a role runs, and what the gateway asks of them."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from schemas.chain import Chain
from streams.errors import Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime import confirms
from streams.runtime import settings as service
from streams.runtime.archive import Archive
from streams.runtime.clock import close_on_time
from streams.runtime.kafka import serde
from streams.runtime.kafka.archive_consumer import Follower
from streams.runtime.kafka.connect import Outage, quieten_libraries
from streams.runtime.kafka.control.coordinator import Conductor
from streams.runtime.kafka.control.topic import NOBODY_SECONDS, ask_to_close
from streams.runtime.kafka.settings import Settings
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.kafka.topics import DECISIONS, WORKERS
from streams.runtime.kafka.writer import Writer
from streams.runtime.metrics import Metrics

if TYPE_CHECKING:
    from streams.runtime.kafka.worker import Worker

_STOP_SECONDS = 60  # for a worker's last snapshots

logger = logging.getLogger(__name__)


class KafkaBackend:
    def __init__(self, chain: Chain, settings: service.Settings, archive: Archive, metrics: Metrics) -> None:
        assert settings.broker
        quieten_libraries()
        self.chain = chain
        self._role = settings.role
        self._kafka = Settings.read(settings.broker)
        self._stall_seconds = settings.stall_after.total_seconds()
        self._archive = archive
        self._metrics = metrics
        self._conductor = Conductor(self._kafka, chain, metrics)
        self._writer = Writer(self._kafka)
        self._follower = Follower(self._kafka, archive) if settings.has_gateway else None
        self._worker: Worker | None = None
        self._jobs: list[Job] = []

    async def start(self) -> None:
        """Gives Kafka a moment to refuse the settings or the chain before the service listens."""
        self._launch(self._conductor)
        deadline = time.monotonic() + self._kafka.timeout
        await self._until(
            lambda: self._conductor.is_set_up or bool(self._conductor.outage) or time.monotonic() > deadline
        )

    async def run(self) -> None:
        await self._until(lambda: self._conductor.is_set_up)
        if self._follower:
            self._launch(self._follower)
        if self._role != "gateway":
            await asyncio.to_thread(self._launch_worker)
        # A gateway keeps time by itself. A worker does too, so that it needs none.
        clock = asyncio.create_task(close_on_time(self)) if self._role == "worker" else None
        try:
            await self._until(lambda: clock is not None and clock.done(), every=0.1)
        finally:
            if clock and not clock.cancel():
                clock.result()

    async def stop(self) -> None:
        has_state = self._worker and not self._worker.unready and not self._conductor.outage
        for job in self._jobs:
            job.stopping.set()
        deadline = time.monotonic() + (_STOP_SECONDS if has_state else 3)
        while any(job.is_alive() for job in self._jobs) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        await self._writer.close()

    async def store(self, records: Records, rejects: Sequence[Reject]) -> None:
        if len(records) or rejects:
            await self._writer.store(records, rejects, await self._partitions())
        # The topics bring these too, but whoever sent them may look at once.
        if len(confirms.among(records)):
            await asyncio.to_thread(self._archive.add_confirms, records)
        if rejects:
            await asyncio.to_thread(self._archive.add_rejects, rejects, time.time_ns() // 1000)

    async def withdraw(self, rejects: Sequence[Reject]) -> None:
        await self._partitions()
        await self._writer.call(self._writer.cluster.send, [*map(serde.withdrawal_letter, rejects)])

    async def close(self, through: int) -> bool:
        await self._partitions()
        cluster = self._writer.cluster
        await self._writer.call(ask_to_close, cluster, self._conductor.agenda, through)
        looked = staffed = time.monotonic()
        while not self._conductor.agenda.has_decided(through):
            await asyncio.sleep(0.02)
            if (now := time.monotonic()) - looked > 0.5:
                looked = now
                self._check_reachable()
                if await self._has_workers():
                    staffed = now
                elif now - staffed > NOBODY_SECONDS:
                    return False
        if follower := self._follower:
            ends = await self._writer.call(cluster.ends, DECISIONS)
            while not follower.has_decisions(ends):
                self._check_reachable()
                await asyncio.sleep(0.02)
        return True

    @property
    def is_filling_archive(self) -> bool:
        return self._follower is not None and not self._follower.has_caught_up

    def why_unhealthy(self) -> str | None:
        for job in self._jobs:
            if job.failure:
                return f"the {job.name} has failed"
            if job.quiet_for > self._stall_seconds:
                return f"the {job.name} has stalled: no progress for {job.quiet_for:.0f} s"
        return None

    def why_unready(self) -> str | None:
        if outage := self._conductor.outage:
            return str(outage)
        if not self._conductor.is_set_up:
            return "the topics are being set up"
        if self._role != "gateway" and (not self._worker or self._worker.unready):
            return self._worker.unready if self._worker else "the worker is starting"
        if self.is_filling_archive:
            return "the decisions are being loaded"
        return None

    def _launch(self, job: Job) -> None:
        job.start()
        self._jobs.append(job)

    def _launch_worker(self) -> None:
        from streams.runtime.kafka.forwarder import Forwarder  # a gateway need not load Faust or the solver
        from streams.runtime.kafka.worker import Worker

        assert self._conductor.agenda.layout
        worker = self._worker = Worker(
            self._kafka, self._conductor.agenda.layout.partitions, self._stall_seconds, self._metrics
        )
        if not self._conductor.stopping.is_set():
            self._launch(worker)
            self._launch(Forwarder(self._conductor, lambda: worker.owned, self._metrics))

    async def _until(self, reached: Callable[[], bool], every: float = 0.02) -> None:
        while True:
            for job in self._jobs:
                if job.failure:
                    raise job.failure
            self.chain = self._conductor.chain
            if reached():
                return
            await asyncio.sleep(every)

    async def _has_workers(self) -> bool:
        with suppress(Outage):  # the group's coordinator may be moving
            return self._role != "gateway" or bool(
                await self._writer.call(self._writer.cluster.members, WORKERS)
            )
        return True

    def _check_reachable(self) -> None:
        if outage := self._conductor.outage:
            raise Unavailable(str(outage))

    async def _partitions(self) -> int:
        """Raises Unavailable at once during an outage, so that nothing piles up."""
        deadline = time.monotonic() + self._kafka.timeout
        while not self._conductor.is_set_up and time.monotonic() < deadline:
            self._check_reachable()
            await asyncio.sleep(0.05)
        self._check_reachable()
        layout = self._conductor.agenda.layout
        if not (layout and self._conductor.is_set_up):
            raise Unavailable("the topics are still being set up")
        return layout.partitions
