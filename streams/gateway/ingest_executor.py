"""Runs the service's one Ingestor, which remembers readers' clocks and serves one thread at a time."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple, TypeVar

from schemas.chain import Chain
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor, faults_as_bad_feed
from streams.ingest.result import IngestResult
from streams.ingest.usual_feeds import ingest_usual
from streams.runtime.backend import Backend
from streams.runtime.uploads import Upload

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_TIME_SLICE = 0.05  # seconds that one feed has the ingestor before others get it
_UNPACKED_AT_ONCE = 2  # a small gzip may grow to the limit of a request while it is decoded
_SMALL_BYTES = 256 * 2**10  # of JSON: a few milliseconds' work, which a change of thread would make dearer


class LiveFeed(NamedTuple):
    data: bytes
    origin: Origin
    delivery: str  # tells its sales that have no id from equal ones in other feeds
    arrived: int | None  # on the wall clock
    sent: int | None = None  # by the sender's clock
    gets_reply: bool = True  # so that it can be refused
    who: Callable[[], str] | None = None  # names its sender; by default its origin does
    upload: Upload | None = None

    @property
    def is_json(self) -> bool:
        """As far as a glance tells. Then it is not packed, so its size bounds the work on it."""
        return self.data[:1] in b"[{"


class IngestExecutor:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._thread = ThreadPoolExecutor(1, "ingest")
        self._lock = threading.Lock()
        self.unpacking = asyncio.Semaphore(_UNPACKED_AT_ONCE)
        self._chain: Chain | None = None
        self.is_warming = False

    async def warm_up(self) -> None:
        self.is_warming = True
        await self.run(Ingestor.warm_up)
        self.is_warming = False

    def stop(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def run(self, work: Callable[[Ingestor], Result], small: bool = False) -> Result:
        """Off the event loop, unless the work is `small` and the ingestor is free."""
        if small and self._chain is self._backend.chain and self._lock.acquire(blocking=False):
            try:
                return work(self._ingestor)
            finally:
                self._lock.release()
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, work)

    async def decode(self, feed: LiveFeed, claim: Callable[[int], None]) -> list[IngestResult]:
        """All of a feed, with `claim` called for the bytes of each result. Raises BadFeed."""
        small = len(feed.data) <= _SMALL_BYTES and feed.is_json
        pending, results, done = self._results(feed), list[IngestResult](), False
        async with nullcontext() if small else self.unpacking:
            while not done:
                more, done = await self.run(lambda _: _time_slice(pending), small and not results)
                claim(sum(result.size for result in more))
                results += more
        return results

    async def decode_usual(self, feeds: list[LiveFeed]) -> tuple[IngestResult, list[IngestResult | None]]:
        """As `ingest_usual`. After a fault of ours it takes none, and `decode` finds the feed to blame."""
        try:
            return await self.run(partial(ingest_usual, feeds=feeds), small=True)
        except Exception:
            logger.exception("ingesting %d feeds at once failed", len(feeds))
            return await self.run(lambda ingestor: ingestor.new_batch().finish()), [None] * len(feeds)

    def _results(self, feed: LiveFeed) -> Iterator[IngestResult]:
        with faults_as_bad_feed(feed.origin):
            yield from self._ingestor.ingest(
                feed.data, feed.origin, arrived=feed.arrived, delivery=feed.delivery, sent=feed.sent
            )

    def _run(self, work: Callable[[Ingestor], Result]) -> Result:
        with self._lock:
            if (chain := self._backend.chain) is not self._chain:
                self._ingestor, self._chain = Ingestor(chain), chain
            return work(self._ingestor)


def _time_slice(pending: Iterator[IngestResult]) -> tuple[list[IngestResult], bool]:
    """The next results, and whether those were all."""
    results, deadline = [], time.monotonic() + _TIME_SLICE
    for result in pending:
        results.append(result)
        if time.monotonic() > deadline:
            return results, False
    return results, True
