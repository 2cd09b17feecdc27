"""Appends from many requests share one commit, as waiting for the disk is most of its cost."""

import asyncio
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from streams.core.log import LogMessage
from streams.errors import Unavailable
from streams.feeds.found import Reject
from streams.service import clock
from streams.service.archive import Archive
from streams.service.embedded.log_file import LogFile

_PATIENCE = 30  # seconds


class _Append(NamedTuple):
    messages: Sequence[LogMessage]
    rejects: Sequence[Reject]


class Appender:
    def __init__(self, log_file: LogFile, archive: Archive) -> None:
        self._log, self._archive = log_file, archive
        self._thread = ThreadPoolExecutor(1, "appender")
        self._waiting: dict[asyncio.Future[None], _Append] = {}
        self._writing: asyncio.Task[None] | None = None

    async def append(self, messages: Sequence[LogMessage], rejects: Sequence[Reject] = ()) -> None:
        stored = asyncio.get_running_loop().create_future()
        self._waiting[stored] = _Append(messages, rejects)
        self._writing = self._writing or asyncio.create_task(self._write_waiting())
        try:
            async with asyncio.timeout(_PATIENCE):
                await stored
        except TimeoutError:
            raise Unavailable(f"{self._log.path}: the disk has not answered for {_PATIENCE} s") from None
        finally:
            self._waiting.pop(stored, None)

    async def stop(self) -> None:
        if self._writing:
            await self._writing
        self._thread.shutdown()

    async def _write_waiting(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, {}
            failure = None
            try:
                await asyncio.get_running_loop().run_in_executor(self._thread, self._write, [*group.values()])
            except Exception as error:
                failure = error
            for stored in group:
                if not stored.done():
                    stored.set_exception(failure) if failure else stored.set_result(None)
        self._writing = None

    def _write(self, group: list[_Append]) -> None:
        """Rejects go first: if they fail, no event of the refused request has been counted."""
        if rejects := [reject for each in group for reject in each.rejects]:
            self._archive.add_rejects(rejects, clock.now())
        if messages := [message for each in group for message in each.messages]:
            self._log.append(messages)
