"""Group commit: requests that come during a write share the next.

It has a thread of its own, as an executor's futures and locks cost as much as a small write.
"""

import asyncio
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from streams.arrays import joined
from streams.core.log import Batch
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime.archive import Archive
from streams.runtime.gatherer import answer

Result = TypeVar("Result")
Write = Callable[[list[Batch], list[Reject]], None]

GROUP_BYTES = 64 * 2**20  # unless one request alone is larger


class _Request(NamedTuple):
    records: Records
    upload: int
    rejects: Sequence[Reject]


class Batcher:
    """`write` runs on the batcher's thread. What is cancelled is done only if it had begun."""

    def __init__(self, write: Write, archive: Archive) -> None:
        self._write, self._archive = write, archive
        self._waiting: dict[asyncio.Future[None], _Request] = {}  # whichever thread pops one has it
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        threading.Thread(target=self._work, name="writer", daemon=True).start()

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        stored = asyncio.get_running_loop().create_future()
        self._waiting[stored] = _Request(records, upload, rejects)
        self._jobs.put(self._write_group)
        try:
            await stored
        finally:
            self._waiting.pop(stored, None)

    async def call(self, work: Callable[..., Result], *arguments: object) -> Result:
        """On the same thread, between writes."""
        done: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._jobs.put(partial(_call, partial(work, *arguments), done))
        return await done

    async def stop(self, disconnect: Callable[[], None]) -> None:
        try:
            await self.call(disconnect)
        finally:
            self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            job()
            del job  # and all that it holds

    def _write_group(self) -> None:
        if not (group := self._take(GROUP_BYTES)):
            return
        failure: Exception | None = None
        try:
            self._commit([*group.values()])
        except (Unavailable, InvalidInput) as error:
            failure = Unavailable(str(error))
            group |= self._take(float("inf"))  # they would only wait as long for the same answer
        except Exception as error:
            failure = error
        _answer_all([*group], failure)

    def _take(self, most_bytes: float) -> dict[asyncio.Future[None], _Request]:
        group: dict[asyncio.Future[None], _Request] = {}
        size = 0
        for stored, request in self._waiting.copy().items():
            size += request.records.nbytes + sum([len(each.raw) for each in request.rejects])
            if group and size > most_bytes:
                break
            if self._waiting.pop(stored, None):
                group[stored] = request
        return group

    def _commit(self, group: list[_Request]) -> None:
        runs = groupby(group, lambda each: each.upload)
        batches = [Batch(_together([each.records for each in run]), upload) for upload, run in runs]
        self._write(batches, [reject for each in group for reject in each.rejects])
        with suppress(Unavailable):  # only to show them at once: the archive gets them from the log too
            for batch in batches:
                self._archive.add_confirms(batch.records, batch.upload)


def _together(parts: list[Records]) -> Records:
    return parts[0] if len(parts) == 1 else joined(*parts)


def _call(work: Callable[[], Result], done: asyncio.Future[Result]) -> None:
    if not done.cancelled():
        try:
            _answer_all([done], work())
        except Exception as error:
            _answer_all([done], error)


def _answer_all(futures: list[asyncio.Future[Any]], outcome: object) -> None:
    with suppress(RuntimeError):  # the loop has closed
        futures[0].get_loop().call_soon_threadsafe(answer, futures, [outcome] * len(futures))
