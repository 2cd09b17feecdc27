"""The one way in for live feeds, whatever carried them: budget, decoding, rights, then the backend."""

import asyncio
import logging
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streams.arrays import joined
from streams.errors import Unavailable
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.feeds.reasons import FORBIDDEN
from streams.gateway.budget import Budget, Claim, Spent
from streams.gateway.http_errors import Refusal
from streams.gateway.ingest_executor import IngestExecutor, LiveFeed, Result
from streams.ingest.result import IngestResult, faults_in
from streams.ingest.summary import IngestSummary
from streams.records import RECORD, Records
from streams.runtime import clock, uploads
from streams.runtime.actions import Action, of_confirms, printable
from streams.runtime.archive import Archive
from streams.runtime.backend import Backend
from streams.runtime.gatherer import Gatherer
from streams.runtime.metrics import Metrics

logger = logging.getLogger(__name__)

KEPT_BYTES = 512 * 2**10  # of a whole feed that is set aside; it must fit a Kafka record
_GATHERED_BYTES = 64 * 2**10  # a larger feed is worth a turn of its own
_GROUP_BYTES = 2**20  # of feeds that the event loop decodes at once, in a few milliseconds
_PAGE = 1000  # rejects that are resent at once
_NOTED = "confirm", "retract"
_LEAST_UPLOAD = 100  # events
_NO_CONFIRM = "a confirm needs the planner's credential; nothing in this request was stored"


class RolledBack(Exception):
    """A feed that was to count whole or not at all has faults, so none of it was stored."""

    def __init__(self, faults: list[Reject]) -> None:
        self.faults = faults


class _Request(NamedTuple):
    feed: LiveFeed
    claim: Claim
    all_or_nothing: bool


class IngestService:
    def __init__(self, backend: Backend, archive: Archive, metrics: Metrics) -> None:
        self._backend, self._archive, self._metrics = backend, archive, metrics
        self.executor = IngestExecutor(backend)
        self.budget = Budget()
        self._gatherer = Gatherer(self._ingest_group, _GROUP_BYTES, backend.linger)
        self._resending = asyncio.Lock()
        self._failing = False

    async def ingest(self, feed: LiveFeed, all_or_nothing: bool = False) -> list[IngestResult]:
        """Returns once the feed is durable. If it raises, none of the feed counts."""
        with self.budget(size := len(feed.data)) as claim:
            request = _Request(feed, claim, all_or_nothing)
            is_gathered = size <= _GATHERED_BYTES and feed.is_json and not feed.upload
            storing = self._gatherer.ask(request, size) if is_gathered else self._ingest_one(request)
            return await self._noting_refusal(storing)

    async def deliver(self, data: bytes, origin: Origin, delivery: str, may_confirm: bool) -> None:
        """A connection's message."""
        origin = replace(origin, name=f"{origin.name} ({delivery})", may_confirm=may_confirm)
        feed = LiveFeed(data, origin, delivery, clock.arrival(self._backend.chain.calendar), gets_reply=False)
        await self.ingest(feed)

    async def set_aside(self, feed: LiveFeed, reason: str, message: str) -> None:
        """A whole feed. Readers show no replies, so this is where a person learns of it."""
        await self._noting_refusal(self._set_aside(feed, reason, message))

    async def _ingest_group(self, requests: list[_Request]) -> Sequence[list[IngestResult] | BaseException]:
        """Feeds of usual reads are decoded in one pass, and the others one by one. All share a write."""
        await self._backend.settle_chain()
        whole, parts = await self.executor.decode_usual([each.feed for each in requests])
        others = [self._ingest_one(each) for each, part in zip(requests, parts, strict=True) if not part]
        if not others:
            await self._store_results([whole])
            return [[part] for part in parts if part]
        storing = asyncio.gather(self._store_results([whole]), return_exceptions=True)
        outcomes = iter(await asyncio.gather(*others, return_exceptions=True))
        (failure,) = await storing
        return [(failure or [part]) if part else next(outcomes) for part in parts]

    async def _ingest_one(self, request: _Request) -> list[IngestResult]:
        feed, claim, all_or_nothing = request
        await self._backend.settle_chain()
        try:
            results = await self.executor.decode(feed, claim)
        except BadFeed as error:
            error.__traceback__ = error.__context__ = error.__cause__ = None  # they hold what was unpacked
            await self._set_aside(feed, error.reason, error.cause(feed.origin))
            raise
        faults = faults_in(results)
        if feed.gets_reply and any(fault.reason == FORBIDDEN for fault in faults):
            raise Refusal(403, _NO_CONFIRM)
        if faults and all_or_nothing:
            raise RolledBack(faults)
        await self._store_feed(feed, results)
        return results

    async def _set_aside(self, feed: LiveFeed, reason: str, message: str) -> None:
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
                rejects = {each.number: each.reject for each in page if each.number <= end}
                await self._noting_refusal(self._resend(rejects, summary))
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
        backend, kinds = self._backend, {kind for each in results for kind, _ in each.counts}
        if upload := feed.upload or _unnamed_upload(feed, results, kinds):
            parts = await asyncio.to_thread(
                uploads.of_part, upload, results, _sender(feed), clock.now(), backend.closed
            )
            await backend.note(parts)
        await self._store_results(results, upload.key if upload else 0)
        if feed.origin.may_confirm and not kinds.isdisjoint(_NOTED):
            records, who = joined(*(each.records for each in results)), _sender(feed)
            if noted := await asyncio.to_thread(of_confirms, records, backend.chain, who, clock.now()):
                await self._note_if_possible(noted)

    async def _note_if_possible(self, actions: list[Action]) -> None:
        """Their events count already, so a refusal would have them sent twice."""
        try:
            await self._backend.note(actions)
        except Unavailable as error:
            logger.error("%d actions of %s are not listed: %s", len(actions), actions[0].who, error)

    async def _store_results(self, results: list[IngestResult], upload: int = 0) -> None:
        records = results[0].records if len(results) == 1 else joined(*(each.records for each in results))
        await self._store(records, [reject for result in results for reject in result.rejects], upload)
        for result in results:
            self._metrics.ingested(result)
        if any(result.warnings for result in results):
            for warning in IngestSummary(*results).to_json()["warnings"]:
                logger.warning("%s", warning)

    async def _store(self, records: Records, rejects: list[Reject], upload: int = 0) -> None:
        if not (len(records) or rejects):
            return
        await self._backend.store(records, rejects, upload)
        if self._failing:
            logger.info("events are stored again")
        self._failing = False

    async def _noting_refusal(self, storing: Awaitable[Result]) -> Result:
        try:
            return await storing
        except Spent:
            raise
        except Unavailable as error:
            self._metrics.refused()
            if not self._failing:
                logger.error("events cannot be stored, and are refused until they can: %s", error)
            self._failing = True
            raise


def _sender(feed: LiveFeed) -> str:
    return feed.who() if feed.who else printable(feed.origin.name)


def _unnamed_upload(feed: LiveFeed, results: list[IngestResult], kinds: set[str]) -> uploads.Upload | None:
    """A report that was posted without a name. What readers and tills send as they go is none."""
    if not feed.gets_reply or feed.origin.reader or "read" in kinds or "heartbeat" in kinds:
        return None
    is_table = feed.data[:100].lstrip()[:1] not in b"[{<\x1f"  # as far as a glance tells; gzip hides it
    least = 1 if is_table and not feed.origin.source else _LEAST_UPLOAD
    if sum(n for each in results for (kind, _), n in each.counts.items() if kind != "unknown") < least:
        return None
    return uploads.Upload(uploads.key_of_request(feed.delivery, feed.data), feed.origin.name)
