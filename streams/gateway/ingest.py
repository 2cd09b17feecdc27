"""The one way in for live feeds, whatever carried them: budget, decoding, rights, then the backend."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from streams.arrays import joined
from streams.errors import Unavailable
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.feeds.reasons import FORBIDDEN
from streams.gateway.access import Right
from streams.gateway.http_errors import Refusal
from streams.gateway.ingest_executor import IngestExecutor, LiveFeed
from streams.ingest.result import IngestResult, faults_in
from streams.ingest.summary import IngestSummary
from streams.records import RECORD, Records
from streams.runtime import clock, uploads
from streams.runtime.actions import Action, of_confirms, printable
from streams.runtime.archive import Archive
from streams.runtime.backend import Backend
from streams.runtime.metrics import Metrics

logger = logging.getLogger(__name__)

BUDGET_BYTES = 256 * 2**20  # for all that waits to be stored; the largest request fits
KEPT_BYTES = 512 * 2**10  # of a whole feed that is set aside; it must fit a Kafka record
_REQUEST_BYTES = 64 * 2**10  # what a waiting request costs besides its body
_PAGE = 1000  # rejects that are resent at once
_NOTED = "confirm", "retract"
_LEAST_UPLOAD = 100  # events
_NO_CONFIRM = "a confirm needs the planner's credential; nothing in this request was stored"


class RolledBack(Exception):
    """A feed that was to count whole or not at all has faults, so none of it was stored."""

    def __init__(self, faults: list[Reject]) -> None:
        self.faults = faults


class IngestService:
    def __init__(self, backend: Backend, archive: Archive, metrics: Metrics) -> None:
        self._backend, self._archive, self._metrics = backend, archive, metrics
        self.executor = IngestExecutor(backend)
        self._held = 0
        self._resending = asyncio.Lock()
        self._failing = False

    async def ingest(self, feed: LiveFeed, rights: Right, all_or_nothing: bool = False) -> list[IngestResult]:
        """Returns once the feed is durable. If it raises, none of the feed counts."""
        if Right.PLAN not in rights:
            feed = feed._replace(origin=replace(feed.origin, may_confirm=False))
        with self.budget(len(feed.data)) as claim:
            with self._noting_refusal():
                await self._backend.settle_chain()
            try:
                results = await self.executor.decode(feed, claim)
            except BadFeed as error:
                error.__traceback__ = error.__context__ = error.__cause__ = (
                    None  # they hold what was unpacked
                )
                await self.set_aside(feed, error.reason, error.cause(feed.origin))
                raise
            faults = faults_in(results)
            if feed.gets_reply and any(fault.reason == FORBIDDEN for fault in faults):
                raise Refusal(403, _NO_CONFIRM)
            if faults and all_or_nothing:
                raise RolledBack(faults)
            await self._store_feed(feed, results)
        return results

    async def deliver(self, data: bytes, origin: Origin, delivery: str, may_confirm: bool) -> None:
        """A connection's message."""
        feed = LiveFeed(data, replace(origin, name=f"{origin.name} ({delivery})"), delivery, gets_reply=False)
        await self.ingest(feed, Right.PLAN if may_confirm else Right.POST_EVENTS)

    @contextmanager
    def budget(self, size: int = 0) -> Iterator[Callable[[int], None]]:
        """Claims `size` bytes, and gives a function that claims more. Raises Unavailable once it is spent."""
        claimed = 0

        def claim(size: int) -> None:
            nonlocal claimed
            if self._held + size > BUDGET_BYTES and self._held > claimed:
                raise Unavailable("too much is waiting to be stored; send it again shortly")
            self._held += size
            claimed += size

        try:
            claim(_REQUEST_BYTES + size)
            yield claim
        finally:
            self._held -= claimed

    async def set_aside(self, feed: LiveFeed, reason: str, message: str) -> None:
        """A whole feed. Readers show no replies, so this is where a person learns of it."""
        origin = feed.origin
        resendable = len(feed.data) <= KEPT_BYTES and not (origin.source or origin.time)  # it keeps neither
        reject = Reject(reason, message, origin.name, feed.data if resendable else b"", origin.reader)
        await self._store(np.empty(0, RECORD), [reject])
        self._metrics.set_aside([reject])

    async def resend(self, reason: str | None) -> IngestSummary:
        """Rejects are removed only after their events are stored, so a crash between loses nothing."""
        summary, after = IngestSummary(), 0
        await self._backend.settle_chain()
        async with self._resending:
            listed = partial(self._archive.rejects, reason=reason)
            newest = await asyncio.to_thread(listed, newest_first=True, limit=1)
            end = newest[0].number if newest else 0  # resending a whole feed may add rejects
            while after < end and (page := await asyncio.to_thread(listed, after=after, limit=_PAGE)):
                await self._resend({each.number: each.reject for each in page if each.number <= end}, summary)
                after = page[-1].number
        return summary

    async def _resend(self, rejects: dict[int, Reject], summary: IngestSummary) -> None:
        """All in one write, where `ingest` would make one for each."""
        tables = self._backend.chain.tables
        retried = await self.executor.run(
            lambda ingestor: {number: ingestor.retry(reject, tables) for number, reject in rejects.items()}
        )
        standing = {number: each for number, each in retried.items() if isinstance(each, Reject)}
        if results := [result for each in retried.values() if isinstance(each, list) for result in each]:
            await self._store_results(results)
        for result in results:
            summary.count(result)
        summary.count_rejects(standing.values())
        reworded = [reject for number, reject in standing.items() if reject != rejects[number]]
        await self._store(np.empty(0, RECORD), reworded)
        if mended := rejects.keys() - standing.keys():
            await self._backend.withdraw([rejects[number] for number in mended])
            await asyncio.to_thread(self._archive.remove_rejects, mended)

    async def _store_feed(self, feed: LiveFeed, results: list[IngestResult]) -> None:
        """An upload is listed first, so that none is stored that cannot be undone."""
        backend, who = self._backend, feed.who or printable(feed.origin.name)
        if upload := feed.upload or _unnamed_upload(feed, results):
            parts = await asyncio.to_thread(
                uploads.of_part, upload, results, who, clock.now(), backend.closed
            )
            with self._noting_refusal():
                await backend.note(parts)
        await self._store_results(results, upload.key if upload else 0)
        if feed.origin.may_confirm and any(kind in _NOTED for each in results for kind, _ in each.counts):
            records = joined(*(each.records for each in results))
            if noted := await asyncio.to_thread(of_confirms, records, backend.chain, who, clock.now()):
                await self._note_if_possible(noted)

    async def _note_if_possible(self, actions: list[Action]) -> None:
        """Their events count already, so a refusal would have them sent twice."""
        try:
            await self._backend.note(actions)
        except Unavailable as error:
            logger.error("%d actions of %s are not listed: %s", len(actions), actions[0].who, error)

    async def _store_results(self, results: list[IngestResult], upload: int = 0) -> None:
        arrays = [result.records for result in results]
        rejects = [reject for result in results for reject in result.rejects]
        await self._store(arrays[0] if len(arrays) == 1 else np.concatenate(arrays), rejects, upload)
        for result in results:
            self._metrics.ingested(result)
        if any(result.warnings for result in results):
            for warning in IngestSummary(*results).to_json()["warnings"]:
                logger.warning("%s", warning)

    async def _store(self, records: Records, rejects: list[Reject], upload: int = 0) -> None:
        if not (len(records) or rejects):
            return
        with self._noting_refusal():
            await self._backend.store(records, rejects, upload)
        if self._failing:
            logger.info("events are stored again")
        self._failing = False

    @contextmanager
    def _noting_refusal(self) -> Iterator[None]:
        try:
            yield
        except Unavailable as error:
            self._metrics.refused()
            if not self._failing:
                logger.error("events cannot be stored, and are refused until they can: %s", error)
            self._failing = True
            raise


def _unnamed_upload(feed: LiveFeed, results: list[IngestResult]) -> uploads.Upload | None:
    """A report that was posted without a name. What readers and tills send as they go is none."""
    counts = [(kind, number) for each in results for (kind, _), number in each.counts.items()]
    if not feed.gets_reply or feed.origin.reader or any(kind in ("read", "heartbeat") for kind, _ in counts):
        return None
    is_table = feed.data[:100].lstrip()[:1] not in b"[{<\x1f"  # as far as a glance tells; gzip hides it
    least = 1 if is_table and not feed.origin.source else _LEAST_UPLOAD
    if sum(number for kind, number in counts if kind != "unknown") < least:
        return None
    return uploads.Upload(uploads.key_of_request(feed.delivery, feed.data), feed.origin.name)
