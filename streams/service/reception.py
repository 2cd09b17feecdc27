"""Where live feeds come in, whatever carried them: through the intake, into the backend, within a budget."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from schemas.chain import Chain
from streams.errors import Unavailable
from streams.feeds.found import BadFeed, Origin, Reject, TooLarge
from streams.intake import Intake, Taken
from streams.records import CONFIRM_ORDER, CONFIRM_SHIP, RECORD, Records
from streams.service import clock, parts
from streams.service.archive import Archive
from streams.service.backend import Backend
from streams.service.metrics import Metrics
from streams.service.receipt import Receipt
from streams.service.resend import WHOLE_FEED, retake

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

BUDGET_BYTES = 256 * 2**20  # for all that waits to be stored; the largest request fits
KEPT_BYTES = 512 * 2**10  # of a whole feed that is set aside; it must fit a Kafka record
_REQUEST_BYTES = 64 * 2**10  # what a waiting request costs besides its body
_REJECT_BYTES = 400  # and a reject, besides its record
_TURN = 0.05  # seconds that one feed has the intake before others get it
_RESENT_AT_ONCE = 1000


class Reception:
    def __init__(self, backend: Backend, archive: Archive, metrics: Metrics) -> None:
        self._backend, self._archive, self._metrics = backend, archive, metrics
        self._thread = ThreadPoolExecutor(1, "intake")  # an Intake serves one thread at a time
        self._intake: tuple[Chain, Intake] | None = None
        self._held = 0
        self._resending = asyncio.Lock()
        self._failing = False
        self.is_warming = False

    async def warm_up(self) -> None:
        self.is_warming = True
        await self._in_turn(Intake.warm_up)
        self.is_warming = False

    def stop(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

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
    ) -> list[Taken]:
        """All of a feed, so that one that breaks off stores nothing. Raises BadFeed, having kept the feed."""
        arrived = clock.now() if self._backend.chain.calendar.clock == "wall" else None

        def chunks_of(intake: Intake) -> Iterator[Taken]:
            try:
                if parts.is_part(data):
                    yield from parts.take_part(intake, data)
                else:
                    yield from intake.take(data, origin, arrived=arrived, delivery=delivery, sent=sent)
            except (BadFeed, MemoryError):
                raise
            except Exception as error:  # a fault of ours, which a broker would bring back after each restart
                logger.exception("the intake failed on %s", origin.name)
                raise BadFeed(f"{origin.name}: the intake failed on it: {error!r}") from error

        def begin(intake: Intake) -> tuple[Iterator[Taken], list[Taken], bool]:
            return (chunks := chunks_of(intake)), *_for_a_turn(chunks)

        try:
            chunks, takens, done = await self._in_turn(begin)
            claim(_size(takens))
            while not done:
                more, done = await self._in_turn(lambda _: _for_a_turn(chunks))
                claim(_size(more))
                takens += more
        except BadFeed as error:
            message = str(error).removeprefix(origin.name).lstrip(":, ")
            await self.set_aside(
                "too_large" if isinstance(error, TooLarge) else WHOLE_FEED, message, origin, data
            )
            raise
        return takens

    async def store(self, takens: Sequence[Taken]) -> Receipt:
        records = takens[0].records if len(takens) == 1 else np.concatenate([each.records for each in takens])
        await self._store(records, [reject for taken in takens for reject in taken.rejects])
        receipt = Receipt()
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

    async def resend(self, reason: str | None) -> Receipt:
        """Rejects are removed only after their events are stored, so a crash between loses nothing."""
        receipt, after = Receipt(), 0
        async with self._resending:
            while page := await asyncio.to_thread(
                self._archive.rejects, reason=reason, after=after, limit=_RESENT_AT_ONCE
            ):
                receipt.add(await self._resend({each.number: each.reject for each in page}))
                after = page[-1].number
        return receipt

    async def _resend(self, rejects: dict[int, Reject]) -> Receipt:
        tables = self._backend.chain.tables
        tried = await self._in_turn(
            lambda intake: {number: retake(intake, reject, tables) for number, reject in rejects.items()}
        )
        takens = [taken for each in tried.values() for taken in each.takens]
        receipt = await self.store(takens) if takens else Receipt()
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

    async def _in_turn(self, work: Callable[[Intake], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._with_intake, work)

    def _with_intake(self, work: Callable[[Intake], Result]) -> Result:
        chain = self._backend.chain
        if self._intake is None or self._intake[0] is not chain:
            self._intake = chain, Intake(chain)
        return work(self._intake[1])


def _for_a_turn(chunks: Iterator[Taken]) -> tuple[list[Taken], bool]:
    """Some chunks, and whether they were the last."""
    takens, deadline = [], time.monotonic() + _TURN
    for taken in chunks:
        takens.append(taken)
        if time.monotonic() > deadline:
            return takens, False
    return takens, True


def _without_confirms(taken: Taken, origin: Origin) -> Taken:
    """A connection has a reader's rights. Nobody can be refused, so the rest of its message counts."""
    if not (confirms := taken.counts["confirm", "accepted"]):
        return taken
    reject = Reject("forbidden", "a confirm needs the planner's credential", origin.name, b"", origin.reader)
    refused = Counter({("confirm", "accepted"): -confirms, ("confirm", "rejected"): confirms})
    records = taken.records[~np.isin(taken.records["kind"], (CONFIRM_SHIP, CONFIRM_ORDER))]
    return replace(taken, records=records, rejects=[*taken.rejects, reject], counts=taken.counts + refused)


def _size(takens: list[Taken]) -> int:
    return sum(
        taken.records.nbytes + sum(len(reject.raw) + _REJECT_BYTES for reject in taken.rejects)
        for taken in takens
    )
