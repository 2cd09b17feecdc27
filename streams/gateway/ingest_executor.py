"""The service's one Intake, which remembers readers' clocks and serves one thread at a time."""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import TypeVar

from schemas.chain import Chain
from streams.feeds.decoded import BadFeed, Origin
from streams.ingest import Ingestor, IngestResult, upload_chunks
from streams.runtime import clock
from streams.runtime.backend import Backend

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_TURN = 0.05  # seconds that one feed has the intake before others get it
_UNPACKED_AT_ONCE = 3  # a small gzip may grow to the limit of a request while it is decoded
_QUICK_BYTES = 256 * 2**10  # of JSON: a few milliseconds' work, which a change of thread would make dearer


class IngestExecutor:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._thread = ThreadPoolExecutor(1, "intake")
        self._lock = threading.Lock()
        self._unpacking = asyncio.Semaphore(_UNPACKED_AT_ONCE)
        self._chain: Chain | None = None
        self.is_warming = False

    async def warm_up(self) -> None:
        self.is_warming = True
        await self.run(Ingestor.warm_up)
        self.is_warming = False

    def stop(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def run(self, work: Callable[[Ingestor], Result], quick: bool = False) -> Result:
        """Off the event loop, unless it is `quick` and the intake is free."""
        if quick and self._chain is self._backend.chain and self._lock.acquire(blocking=False):
            try:
                return work(self._intake)
            finally:
                self._lock.release()
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, work)

    async def take(
        self, data: bytes, origin: Origin, delivery: str, sent: int | None
    ) -> AsyncGenerator[IngestResult, None]:
        """A live feed's chunks. Raises BadFeed."""
        arrived = clock.now() if self._backend.chain.calendar.clock == "wall" else None

        def chunks_of(intake: Ingestor) -> Iterator[IngestResult]:
            try:
                if upload_chunks.is_part(data):
                    yield from upload_chunks.take_part(intake, data)
                else:
                    yield from intake.take(data, origin, arrived=arrived, delivery=delivery, sent=sent)
            except (BadFeed, MemoryError):
                raise
            except Exception as error:  # a fault of ours, which a broker would bring back after each restart
                logger.exception("the intake failed on %s", origin.name)
                raise BadFeed(f"{origin.name}: the intake failed on it: {error!r}") from error

        quick = len(data) <= _QUICK_BYTES and data[:1] in b"[{"
        rest: Iterator[IngestResult] | None
        async with nullcontext() if quick else self._unpacking:
            takens, rest = await self.run(lambda intake: _for_a_turn(chunks_of(intake)), quick)
            while True:
                for taken in takens:
                    yield taken
                if rest is None:
                    return
                takens, rest = await self._go_on(rest)

    async def _go_on(
        self, chunks: Iterator[IngestResult]
    ) -> tuple[list[IngestResult], Iterator[IngestResult] | None]:
        return await self.run(lambda _: _for_a_turn(chunks))

    def _run(self, work: Callable[[Ingestor], Result]) -> Result:
        with self._lock:
            if (chain := self._backend.chain) is not self._chain:
                self._intake, self._chain = Ingestor(chain), chain
            return work(self._intake)


def _for_a_turn(chunks: Iterator[IngestResult]) -> tuple[list[IngestResult], Iterator[IngestResult] | None]:
    """Some chunks, and the rest if there may be more."""
    takens, deadline = [], time.monotonic() + _TURN
    for taken in chunks:
        takens.append(taken)
        if time.monotonic() > deadline:
            return takens, chunks
    return takens, None
