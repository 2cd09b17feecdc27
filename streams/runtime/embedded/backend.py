"""The embedded backend: it appends to the log, and waits for the thread that follows it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import IO

from schemas.chain import Chain
from streams.core import log
from streams.core.compatibility import continued, incompatibility
from streams.core.core import Core
from streams.core.state import State
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import Reject
from streams.records import Records
from streams.runtime import chain_changes, clock
from streams.runtime.actions import Action
from streams.runtime.archive import Archive
from streams.runtime.backend import Found
from streams.runtime.batcher import Batcher
from streams.runtime.database import Damaged
from streams.runtime.embedded import moving
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import FileSnapshots
from streams.runtime.embedded.worker import EmbeddedWorker
from streams.runtime.export_file import ExportWriter, Head
from streams.runtime.metrics import Metrics
from streams.runtime.settings import Settings
from streams.runtime.supervised_thread import until

logger = logging.getLogger(__name__)

_DISK_SECONDS = 30
_STOP_SECONDS = 8  # for a last snapshot; Docker kills after 10


class EmbeddedBackend:
    is_filling_archive = False
    linger = 0.005

    def __init__(self, chain: Chain, settings: Settings, archive: Archive, metrics: Metrics) -> None:
        assert settings.data is not None
        self.chain = chain
        self._folder, self._stall_after = settings.data, settings.stall_after.total_seconds()
        self._archive, self._chain_written = archive, settings.chain_written
        self._log = LogFile(self._folder)
        self._snapshots = FileSnapshots(self._folder, self._log)
        self._batcher = Batcher(self._write, archive)
        self._worker = EmbeddedWorker(chain, self._log, self._snapshots, archive, metrics)

    @property
    def closed(self) -> int:
        return self._log.closed

    async def start(self) -> None:
        if change := self._chain_change():
            await self._in_time(self._batcher.call(self._log.append, [change]))

    async def run(self) -> None:
        self._worker.start()
        await until(self._worker.check)

    async def stop(self) -> None:
        self._worker.stopping.set()
        self._worker.wake.set()
        if self._worker.is_alive() and not self._worker.unready:
            await asyncio.to_thread(self._worker.join, _STOP_SECONDS)
        await self._batcher.stop(self._log.disconnect)

    async def settle_chain(self) -> None:
        """`start` has done so."""

    async def store(self, records: Records, rejects: Sequence[Reject], upload: int = 0) -> None:
        await self._in_time(self._batcher.store(records, rejects, upload))

    async def note(self, actions: Sequence[Action]) -> None:
        await self._in_time(self._batcher.call(self._archive.add_actions, actions))

    async def undo(self, upload: int, rejects: Sequence[str]) -> None:
        await self._in_time(self._batcher.call(self._log.append, [log.Undo(upload)]))
        await self._in_time(self._batcher.call(self._archive.withdraw_rejects, rejects))

    async def withdraw(self, rejects: Sequence[Reject]) -> None:
        """The archive is their only home here."""

    async def close(self, through: int) -> bool:
        worker = self._worker
        if through > self._log.closed:
            await self._in_time(self._batcher.call(self._log.append, [log.Close(through)]))
        worker.wake.set()
        await until(lambda: worker.decided >= through or worker.failure or worker.outage)
        if worker.decided < through:
            raise Unavailable(f"the close is stored, but not yet decided: {worker.failure or worker.outage}")
        return True

    async def export(self, file: IO[bytes]) -> None:
        def save(core: Core) -> int:
            writer.state(0, core.snapshot())
            return core.through

        writer, change = ExportWriter(file), await asyncio.to_thread(self._log.last_chain_change)
        assert change
        await asyncio.to_thread(moving.export_lists, self._archive, writer)
        closed = await self._visit(save)
        await asyncio.to_thread(moving.export_decisions, self._archive, writer, closed)
        await asyncio.to_thread(writer.finish, Head(clock.now(), closed), change)

    async def inspect(self, look: Callable[[State], Found], product: int | None) -> list[Found]:
        return [await self._visit(lambda core: look(core.state()))]

    async def _visit(self, work: Callable[[Core], Found]) -> Found:
        worker, outcome = self._worker, self._worker.visit(work)
        await until(lambda: outcome.done() or worker.failure or worker.outage)
        if not outcome.done():
            raise Unavailable(f"the state cannot be read now: {worker.failure or worker.outage}")
        return outcome.result()

    def why_unhealthy(self) -> str | None:
        if self._worker.is_busy and (seconds := self._worker.quiet_for) > self._stall_after:
            return f"the core has been on one step for {seconds:.0f} s"
        return None

    def why_unready(self) -> str | None:
        return self._worker.unready

    async def _in_time(self, writing: Awaitable[None]) -> None:
        try:
            async with asyncio.timeout(_DISK_SECONDS):
                await writing
        except TimeoutError:
            raise Unavailable(f"{self._log.path}: the disk has not answered for {_DISK_SECONDS} s") from None

    def _write(self, requests: list[log.Batch], rejects: list[Reject]) -> None:
        """Rejects go first: if they fail, no event of the refused request has been counted."""
        try:
            if rejects:
                self._archive.add_rejects(rejects, clock.now())
            if batches := [batch for each in requests for batch in log.batches(each.records, each.upload)]:
                self._log.append(batches)
        except Damaged as error:
            self._worker.failure = error  # which ends the service
            raise

    def _chain_change(self) -> log.ChainChange | None:
        """What the log needs in order to follow the chain file. `chain` gets the log's places."""
        last = self._log.last_chain_change()
        if last is None:
            if self._snapshots.offsets() or self._archive.last_period() is not None:
                raise Damaged(f"{self._log.path} is missing or empty. Restore the folder from a copy")
            return log.chain_change(self.chain, clock.first_period(self.chain.calendar, clock.now()))
        if reason := incompatibility(last.chain, self.chain):
            raise InvalidInput(
                f"{self._folder}: the stored state cannot follow the changed chain file: {reason}. "
                "Undo that change, or start afresh with another --data"
            )
        self.chain = continued(last.chain, self.chain)
        change = log.chain_change(self.chain, max(last.period, self._log.closed + 1))
        if change.chain.dump() == last.chain.dump():
            return None
        replaced = chain_changes.replacement(self._archive.actions.of_kind("chain"), self.chain)
        if reason := chain_changes.why_stale(replaced, self._chain_written):
            raise InvalidInput(f"{self._folder}: {reason}")
        action = chain_changes.of_change(last.chain, self.chain, change.period, bool(replaced), clock.now())
        self._archive.add_actions([action])
        if replaced:
            logger.warning("the chain file is one that had been replaced, and is brought back")
        logger.info("the chain file has changed, and applies from period %d on", change.period)
        return change
