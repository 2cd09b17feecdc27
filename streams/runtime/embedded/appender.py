"""Appends from many requests share one commit, as waiting for the disk is most of its cost."""

import asyncio
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from streams.core.log import Batch, LogMessage
from streams.errors import Unavailable
from streams.feeds.decoded import Reject
from streams.runtime import clock
from streams.runtime.archive import Archive
from streams.runtime.embedded.log_file import LogFile

PATIENCE = 30  # seconds


class _Append(NamedTuple):
    messages: Sequence[LogMessage]
    rejects: Sequence[Reject]


class Appender:
    def __init__(self, log_file: LogFile, archive: Archive) -> None:
        self._log, self._archive = log_file, archive
        self._loop = asyncio.get_running_loop()
        self._changed = threading.Condition()
        self._waiting: dict[asyncio.Future[None], _Append] = {}
        self._stopping = False
        self._thread = threading.Thread(target=self._keep_writing, name="appender", daemon=True)
        self._thread.start()

    async def append(self, messages: Sequence[LogMessage], rejects: Sequence[Reject] = ()) -> None:
        stored = self._loop.create_future()
        with self._changed:
            self._waiting[stored] = _Append(messages, rejects)
            self._changed.notify()
        try:
            async with asyncio.timeout(PATIENCE):
                await stored
        except TimeoutError:
            raise Unavailable(f"{self._log.path}: the disk has not answered for {PATIENCE} s") from None
        finally:
            with self._changed:
                self._waiting.pop(stored, None)

    async def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        await asyncio.to_thread(self._thread.join, PATIENCE)

    def _keep_writing(self) -> None:
        while group := self._next_group():
            failure = None
            try:
                self._write(group.values())
            except Exception as error:
                failure = error
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(_settle, [*group], failure)
            group.clear()  # or the records would stay in memory until the next request

    def _next_group(self) -> dict[asyncio.Future[None], _Append]:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopping)
            group, self._waiting = self._waiting, {}
        return group

    def _write(self, group: Collection[_Append]) -> None:
        """Rejects go first: if they fail, no event of the refused request has been counted."""
        if rejects := [reject for each in group for reject in each.rejects]:
            self._archive.add_rejects(rejects, clock.now())
        if messages := [message for each in group for message in each.messages]:
            self._log.append(messages)
        with suppress(Unavailable):  # only to show them at once: the decider copies them from the log too
            for message in messages:
                if isinstance(message, Batch):
                    self._archive.add_confirms(message.records)


def _settle(futures: list[asyncio.Future[None]], failure: Exception | None) -> None:
    for stored in futures:
        if stored.done():
            continue
        if failure:
            stored.set_exception(failure)
        else:
            stored.set_result(None)
