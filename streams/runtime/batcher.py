"""Group commit. A durable write costs far more than a request, so requests share one.

A lone sender never waits. Several may be gathered until there are as many as during the write before.
"""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple, TypeVar

from streams.core.log import Batch
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime.archive import Archive

Result = TypeVar("Result")
Write = Callable[[list[Batch], list[Reject]], None]

GROUP_BYTES = 64 * 2**20  # unless one request alone is larger


class _Request(NamedTuple):
    batch: Batch
    rejects: Sequence[Reject]
    size: int


class Batcher:
    """`write` runs on the batcher's own thread. It may wait `linger` seconds for senders to gather."""

    def __init__(self, write: Write, archive: Archive, linger: float = 0) -> None:
        self._write, self._archive, self._linger = write, archive, linger
        self._thread = ThreadPoolExecutor(1, "writer")
        self._waiting: dict[asyncio.Future[None], _Request] = {}
        self._senders = 1
        self._gathered = asyncio.Event()
        self._writing: asyncio.Task[None] | None = None

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        """Once cancelled, it is written only if its write had begun."""
        stored = asyncio.get_running_loop().create_future()
        size = records.nbytes + sum(len(each.raw) for each in rejects)
        self._waiting[stored] = _Request(Batch(records, upload), rejects, size)
        if len(self._waiting) >= self._senders:
            self._gathered.set()
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write_all())
        try:
            await stored
        finally:
            self._waiting.pop(stored, None)

    async def call(self, work: Callable[..., Result], *arguments: object) -> Result:
        """On the same thread, between writes."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    async def stop(self, disconnect: Callable[[], None]) -> None:
        await self.call(disconnect)
        self._thread.shutdown()

    async def _write_all(self) -> None:
        while self._waiting:
            if self._linger and len(self._waiting) < self._senders:
                self._gathered.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._linger):
                        await self._gathered.wait()
            if self._waiting:  # unless all were cancelled meanwhile
                self._senders = await self._write_group() + len(self._waiting)

    async def _write_group(self) -> int:
        """How many requests it has answered."""
        sizes = accumulate(each.size for each in self._waiting.values())
        group = list(self._waiting)[: max(sum(size <= GROUP_BYTES for size in sizes), 1)]
        failure: Exception | None = None
        try:
            await self.call(self._commit, [self._waiting.pop(each) for each in group])
        except (Unavailable, InvalidInput) as error:
            failure = Unavailable(str(error))
            group += self._waiting  # they would only wait as long for the same answer
            self._waiting.clear()
        except Exception as error:
            failure = error
        for stored in group:
            if not stored.done():
                stored.set_exception(failure) if failure else stored.set_result(None)
        return len(group)

    def _commit(self, group: list[_Request]) -> None:
        self._write([each.batch for each in group], [reject for each in group for reject in each.rejects])
        with suppress(Unavailable):  # only to show them at once: the archive gets them from the log too
            for each in group:
                self._archive.add_confirms(each.batch.records, each.batch.upload)
