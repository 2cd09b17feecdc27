"""Group commit: requests that come during a write share the next."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple, TypeVar

from streams.arrays import joined
from streams.core.log import Batch
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime.archive import Archive
from streams.runtime.gatherer import Gatherer

Result = TypeVar("Result")
Write = Callable[[list[Batch], list[Reject]], None]

GROUP_BYTES = 64 * 2**20  # unless one request alone is larger


class _Request(NamedTuple):
    records: Records
    upload: int
    rejects: Sequence[Reject]


class Batcher:
    """`write` runs on the batcher's own thread."""

    def __init__(self, write: Write, archive: Archive) -> None:
        self._write, self._archive = write, archive
        self._thread = ThreadPoolExecutor(1, "writer")
        self._gatherer = Gatherer(self._write_group, GROUP_BYTES)

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        """Once cancelled, it is written only if its write had begun."""
        size = records.nbytes + sum(len(each.raw) for each in rejects)
        await self._gatherer.ask(_Request(records, upload, rejects), size)

    async def call(self, work: Callable[..., Result], *arguments: object) -> Result:
        """On the same thread, between writes."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    async def stop(self, disconnect: Callable[[], None]) -> None:
        await self.call(disconnect)
        self._thread.shutdown()

    async def _write_group(self, group: list[_Request]) -> list[None]:
        try:
            await self.call(self._commit, group)
        except InvalidInput as error:
            raise Unavailable(str(error)) from error
        return [None] * len(group)

    def _commit(self, group: list[_Request]) -> None:
        runs = groupby(group, lambda each: each.upload)
        batches = [Batch(_together([each.records for each in run]), upload) for upload, run in runs]
        self._write(batches, [reject for each in group for reject in each.rejects])
        with suppress(Unavailable):  # only to show them at once: the archive gets them from the log too
            for batch in batches:
                self._archive.add_confirms(batch.records, batch.upload)


def _together(parts: list[Records]) -> Records:
    return parts[0] if len(parts) == 1 else joined(*parts)
