"""Where live feeds come in, whatever carried them: through the intake, into the backend, within a budget."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import aclosing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from streams.errors import Unavailable
from streams.feeds.decoded import BadFeed, Origin, Reject, TooLarge
from streams.gateway.ingest_executor import IngestExecutor
from streams.ingest import IngestResult
from streams.ingest.resend import WHOLE_FEED, retake
from streams.ingest.summary import IngestSummary
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, RECORD, Records
from streams.runtime.archive import Archive
from streams.runtime.backend import Backend
from streams.runtime.metrics import Metrics

logger = logging.getLogger(__name__)

BUDGET_BYTES = 256 * 2**20  # for all that waits to be stored; the largest request fits
KEPT_BYTES = 512 * 2**10  # of a whole feed that is set aside; it must fit a Kafka record
_REQUEST_BYTES = 64 * 2**10  # what a waiting request costs besides its body
_REJECT_BYTES = 400  # and a reject, besides its record
_RESENT_AT_ONCE = 1000


class IngestService:
    def __init__(self, backend: Backend, archive: Archive, metrics: Metrics) -> None:
        self._backend, self._archive, self._metrics = backend, archive, metrics
        self.turns = IngestExecutor(backend)
        self._held = 0
        self._resending = asyncio.Lock()
        self._failing = False

    def origin(self, name: str, reader: str | None = None, source: str | None = None) -> Origin:
        return Origin(name, reader, source, self._backend.chain.tables)

    @contextmanager
    def room(self) -> Iterator[Callable[[int], None]]:
        """A claim on the budget. Call it with each size held; it raises Unavailable once that is spent."""
        claimed = 0

        def claim(size: int) -> None:
            nonlocal claimed
            if self._held + size > BUDGET_BYTES and self._held > claimed:
                raise Unavailable("too much is waiting to be stored; send it again shortly")
            self._held += size
            claimed += size

        try:
            claim(_REQUEST_BYTES)
            yield claim
        finally:
            self._held -= claimed

    async def deliver(self, data: bytes, origin: Origin, delivery: str, may_confirm: bool) -> None:
        """A connection's message, which is durable on return."""
        with self.room() as claim:
            origin = replace(origin, name=f"{origin.name} ({delivery})")
            takens = await self.take(data, origin, delivery, claim)
            await self.store(takens if may_confirm else [_without_confirms(each, origin) for each in takens])

    async def take(
        self,
        data: bytes,
        origin: Origin,
        delivery: str,
        claim: Callable[[int], None],
        sent: int | None = None,
    ) -> list[IngestResult]:
        """All of a feed, so that one that breaks off stores nothing. Raises BadFeed, having kept the feed."""
        takens = []
        try:
            async with aclosing(self.turns.take(data, origin, delivery, sent)) as chunks:
                async for taken in chunks:
                    claim(taken.records.nbytes + sum(len(each.raw) + _REJECT_BYTES for each in taken.rejects))
                    takens.append(taken)
        except BadFeed as error:
            message = str(error).removeprefix(origin.name).lstrip(":, ")
            await self.set_aside(
                "too_large" if isinstance(error, TooLarge) else WHOLE_FEED, message, origin, data
            )
            raise
        return takens

    async def store(self, takens: Sequence[IngestResult]) -> IngestSummary:
        records = takens[0].records if len(takens) == 1 else np.concatenate([each.records for each in takens])
        await self._store(records, [reject for taken in takens for reject in taken.rejects])
        receipt = IngestSummary()
        for taken in takens:
            self._metrics.took(taken)
            receipt.count(taken)
        for warning in receipt.warnings:
            logger.warning("%s", warning)
        return receipt

    async def set_aside(self, reason: str, message: str, origin: Origin, data: bytes) -> None:
        """A whole feed. Readers show no replies, so this is where a person learns of it."""
        resendable = len(data) <= KEPT_BYTES and origin.source is None  # a reject does not keep the source
        reject = Reject(reason, message, origin.name, data if resendable else b"", origin.reader)
        await self._store(np.empty(0, RECORD), [reject])
        self._metrics.set_aside([reject])

    async def resend(self, reason: str | None) -> IngestSummary:
        """Rejects are removed only after their events are stored, so a crash between loses nothing."""
        receipt, after = IngestSummary(), 0
        async with self._resending:
            listed = partial(self._archive.rejects, reason=reason)
            newest = await asyncio.to_thread(listed, newest_first=True, limit=1)
            end = newest[0].number if newest else 0  # resending a whole feed may add rejects
            while after < end and (
                page := await asyncio.to_thread(listed, after=after, limit=_RESENT_AT_ONCE)
            ):
                receipt.add(
                    await self._resend({each.number: each.reject for each in page if each.number <= end})
                )
                after = page[-1].number
        return receipt

    async def _resend(self, rejects: dict[int, Reject]) -> IngestSummary:
        tables = self._backend.chain.tables
        tried = await self.turns.run(
            lambda intake: {number: retake(intake, reject, tables) for number, reject in rejects.items()}
        )
        takens = [taken for each in tried.values() for taken in each.takens]
        receipt = await self.store(takens) if takens else IngestSummary()
        standing = {number: each.standing for number, each in tried.items() if each.standing}
        receipt.note(standing.values())
        if reworded := [reject for number, reject in standing.items() if reject != rejects[number]]:
            await self._store(np.empty(0, RECORD), reworded)
        if mended := rejects.keys() - standing.keys():
            await self._backend.withdraw([rejects[number] for number in mended])
            await asyncio.to_thread(self._archive.remove_rejects, mended)
        return receipt

    async def _store(self, records: Records, rejects: list[Reject]) -> None:
        if not (len(records) or rejects):
            return
        try:
            await self._backend.store(records, rejects)
        except Unavailable as error:
            self._metrics.refused()
            if not self._failing:
                logger.error("events cannot be stored, and are refused until they can: %s", error)
            self._failing = True
            raise
        if self._failing:
            logger.info("events are stored again")
        self._failing = False


def _without_confirms(taken: IngestResult, origin: Origin) -> IngestResult:
    """A connection has a reader's rights. Nobody can be refused, so the rest of its message counts."""
    if not (confirms := taken.counts["confirm", "accepted"]):
        return taken
    reject = Reject("forbidden", "a confirm needs the planner's credential", origin.name, b"", origin.reader)
    refused = Counter({("confirm", "accepted"): -confirms, ("confirm", "rejected"): confirms})
    records = taken.records[~np.isin(taken.records["kind"], (CONFIRM_SHIP, CONFIRM_ORDER))]
    return replace(taken, records=records, rejects=[*taken.rejects, reject], counts=taken.counts + refused)
