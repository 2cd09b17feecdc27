"""Writes what the gateway accepts. A write costs more than a request, so requests share them.

A lone sender never waits. Several are gathered until there are as many as during the write before.
"""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import RECORD, Records
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.settings import Settings

Result = TypeVar("Result")

MAX_WAITING_BYTES = 64 * 2**20

_GATHERING = 0.02  # seconds that a write waits for senders who were busy a moment ago
_REQUEST_BYTES = 16_384  # what a waiting request holds besides its events, roughly


@dataclass
class _Load:
    written: "asyncio.Future[str | None]"  # why not, if it was not
    records: list[Records] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    size: int = 0


class Writer:
    def __init__(self, settings: Settings) -> None:
        self.cluster = Cluster(settings)
        self._thread = ThreadPoolExecutor(1, "writer")
        self._next: _Load | None = None
        self._senders = 1
        self._gathered = asyncio.Event()
        self._writing: asyncio.Task[None] | None = None

    async def store(self, records: Records, rejects: Sequence[Reject], partitions: int) -> None:
        load = self._next = self._next or _Load(asyncio.get_running_loop().create_future())
        if load.size > MAX_WAITING_BYTES:
            raise Unavailable("Kafka does not keep up with what is being sent")
        load.records.append(records)
        load.rejects += rejects
        load.size += records.nbytes + sum(len(each.raw) for each in rejects) + _REQUEST_BYTES
        if len(load.records) >= self._senders:
            self._gathered.set()
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write_all(partitions))
        if fault := await asyncio.shield(load.written):
            raise Unavailable(fault)

    async def call(self, work: Callable[..., Result], *arguments: object) -> Result:
        """Use `cluster` between writes."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    async def close(self) -> None:
        await self.call(self.cluster.close)
        self._thread.shutdown()

    async def _write_all(self, partitions: int) -> None:
        while load := self._next:
            if len(load.records) < self._senders:
                self._gathered.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_GATHERING):
                        await self._gathered.wait()
            self._next = None
            await self._write(load, partitions)
            self._senders = len(load.records) + (len(self._next.records) if self._next else 0)

    async def _write(self, load: _Load, partitions: int) -> None:
        records = np.frombuffer(b"".join(each.tobytes() for each in load.records), RECORD)
        try:
            await self.call(serde.store, self.cluster, partitions, records, load.rejects)
        except (Unavailable, InvalidInput) as error:
            self._fail(load, str(error))
        except Exception as error:
            load.written.set_exception(error)
        else:
            load.written.set_result(None)

    def _fail(self, load: _Load, fault: str) -> None:
        """Those behind it would only wait as long for the same answer."""
        load.written.set_result(fault)
        if self._next:
            self._next.written.set_result(fault)
            self._next = None
