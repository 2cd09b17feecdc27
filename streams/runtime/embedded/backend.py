"""The embedded backend: it appends to the log, and waits for the thread that follows it."""

import asyncio
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from schemas.chain import Chain
from streams.core import log
from streams.core.compatibility import incompatibility
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime import clock
from streams.runtime.archive import Archive
from streams.runtime.database import Damaged
from streams.runtime.embedded.appender import Appender
from streams.runtime.embedded.decider import Decider
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import Snapshots
from streams.runtime.metrics import Metrics
from streams.runtime.settings import Settings

logger = logging.getLogger(__name__)

_FAREWELL = 8  # seconds for a last snapshot; Docker kills after 10


class EmbeddedBackend:
    is_filling_archive = False

    def __init__(self, chain: Chain, settings: Settings, archive: Archive, metrics: Metrics) -> None:
        assert settings.data is not None
        self.chain = chain
        self._folder, self._stall_after = settings.data, settings.stall_after.total_seconds()
        self._archive = archive
        self._snapshots = Snapshots(self._folder)
        self._log = LogFile(self._folder)
        self._appender = Appender(self._log, archive)
        self._decider = Decider(self._log, self._snapshots, archive, metrics, self._notify)
        # A daemon, because neither the compiler nor a stalled core can be interrupted.
        self._thread = threading.Thread(target=self._decide, name="decider", daemon=True)
        self._loop = asyncio.get_running_loop()
        self._progress, self._ended = asyncio.Event(), asyncio.Event()
        self._failure: Exception | None = None

    async def start(self) -> None:
        try:
            adoption = self._adoption()
        except log.TooNew as error:
            raise InvalidInput(f"{self._folder}: {error}") from error
        if adoption:
            await self._appender.append([adoption])

    async def run(self) -> None:
        self._thread.start()
        await self._ended.wait()
        if isinstance(self._failure, log.TooNew):
            raise InvalidInput(f"{self._folder}: {self._failure}")
        if self._failure:
            raise self._failure

    async def stop(self) -> None:
        await self._appender.stop()
        self._decider.stop()
        if self._thread.is_alive() and self._decider.missing is None:
            await asyncio.to_thread(self._thread.join, _FAREWELL)
        self._log.close()

    async def store(self, records: Records, rejects: Sequence[Reject]) -> None:
        try:
            await self._appender.append(list(log.batches(records)), rejects)
        except Damaged as error:
            self._end(error)
            raise Unavailable(str(error)) from error

    async def withdraw(self, rejects: Sequence[Reject]) -> None:
        """The archive is their only home here."""

    async def close(self, through: int) -> bool:
        if through > self._log.closed:
            await self._appender.append([log.Close(through)])
        self._decider.wake()
        while self._decider.decided < through:
            if obstacle := self._failure or self._decider.obstacle:
                raise Unavailable(f"the close is stored, but not yet decided: {obstacle}")
            await self._progress.wait()
        return True

    def why_unhealthy(self) -> str | None:
        since = self._decider.busy_since
        if since is not None and (seconds := time.monotonic() - since) > self._stall_after:
            return f"the core has been on one step for {seconds:.0f} s"
        return None

    def why_unready(self) -> str | None:
        return self._decider.missing

    def _adoption(self) -> log.ChainChange | None:
        """What the log needs in order to follow the chain file."""
        adopted = self._log.adopted()
        if adopted is None:
            if self._snapshots.offsets() or self._archive.last_period() is not None:
                raise Damaged(f"{self._log.path} is missing or empty. Restore the folder from a copy")
            return log.chain_change(self.chain, clock.first_period(self.chain.calendar, clock.now()))
        adoption = log.chain_change(self.chain, max(adopted.period, self._log.closed + 1))
        if adoption.chain.dump() == adopted.chain.dump():
            return None
        if reason := incompatibility(adopted.chain, adoption.chain):
            raise InvalidInput(
                f"{self._folder}: the stored state cannot follow the changed chain file: {reason}. "
                "Undo that change, or start afresh with another --data"
            )
        logger.info("the chain file has changed, and applies from period %d on", adoption.period)
        return adoption

    def _decide(self) -> None:
        failure = None
        try:
            self._decider.run()
        except Exception as error:
            failure = error
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._end, failure)

    def _end(self, failure: Exception | None) -> None:
        self._failure = self._failure or failure
        self._ended.set()
        self._announce()

    def _notify(self) -> None:
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._announce)

    def _announce(self) -> None:
        self._progress.set()
        self._progress.clear()
