"""The thread that follows the log through the core.

The order of its side effects is what makes a crash harmless:
1. a Close is durable in the log before the core sees it;
2. the period's decisions are durable in the archive before anything else happens;
3. only then may a snapshot cover that Close;
4. the log is pruned only up to the snapshot before the newest, which stays as a spare.
"""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from schemas.decisions import Decision
from streams.core import log
from streams.core.core import CloseResult, Core
from streams.errors import Unavailable
from streams.feeds.decoded import Reject
from streams.runtime import clock, memory
from streams.runtime.archive import Archive
from streams.runtime.compiling import warm_up
from streams.runtime.database import Damaged
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import Snapshots
from streams.runtime.metrics import Metrics

logger = logging.getLogger(__name__)

SAVE_BYTES = 16 * 2**20  # of log, or the size of the last snapshot if that is more
SAVE_SECONDS = 5.0  # the least time between two snapshots that only closes call for
_SAVE_SHARE = 0.05  # of the time, at most, goes into those
_IDLE_SECONDS = 1.0


class _Interrupted(Exception):
    """The service stops in the middle of a message. The next start applies that again."""


class Decider:
    def __init__(
        self,
        log_file: LogFile,
        snapshots: Snapshots,
        archive: Archive,
        metrics: Metrics,
        notify: Callable[[], None],
    ) -> None:
        self._log, self._snapshots, self._archive, self._metrics = log_file, snapshots, archive, metrics
        self._notify = notify
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._core = Core()
        self._published = archive.marks().get("decided", -1)
        self._applied = self._saved = 0  # offsets
        self._unsaved_bytes = self._snapshot_size = 0
        self._unsaved_close = False
        self._save_after = self._retry_after = 0.0

        # Other threads read these.
        self.decided = -1  # every period up to this one is in the archive
        self.missing: str | None = "the state is loading"
        self.obstacle: str | None = None  # why decisions cannot be published now
        self.busy_since: float | None = None

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    def run(self) -> None:
        try:
            self._load()
            while not self._stopping.is_set():
                self._wake.wait(_IDLE_SECONDS)
                self._wake.clear()
                self._catch_up()
            if self._applied > self._saved:
                self._save()
        except _Interrupted:
            pass

    def _load(self) -> None:
        self._restore()
        self._copy_earlier_confirms()
        self.missing = "the solver is compiling"
        warm_up()
        memory.calm_the_collector()
        self.missing = "the log is being replayed"
        self._catch_up()
        latest = self._archive.decisions(first=self.decided, last=self.decided)
        self._metrics.loaded(0, self._core.next_period, self._core.tag_count)
        self._metrics.standing(0, [Decision.model_validate_json(each.body) for each in latest])
        self.missing = None
        logger.info("ready: %d tags, next period %s", self._core.tag_count, self._core.next_period)

    def _copy_earlier_confirms(self) -> None:
        """Once for each archive: one that was new or of version 1 lacks what lies before the snapshot."""
        if "confirms" not in self._archive.marks():
            offset = self._log.start()
            while offset < self._applied and (bodies := self._log.read(offset)):
                for message in map(self._log.decoded, bodies):
                    if isinstance(message, log.Batch):
                        self._insist(partial(self._archive.add_confirms, message.records))
                offset += len(bodies)
            self._insist(partial(self._archive.set_marks, {"confirms": 1}))
            self.busy_since = None

    def _restore(self) -> None:
        faults = []
        for offset in self._snapshots.offsets():
            try:
                return self._restore_from(offset)
            except (log.Unreadable, OSError) as error:
                faults.append(f"{self._snapshots.path(offset)} is damaged: {error}")
                logger.error("%s", faults[-1])
        if not self._log.holds(0):
            cause = "; ".join(faults) or f"{self._log.path.parent}: its snapshots are missing"
            raise Damaged(
                f"{cause}; and the log does not go back to the start. Restore the folder from a copy"
            )
        return None

    def _restore_from(self, offset: int) -> None:
        if not self._log.holds(offset):
            raise log.Unreadable(f"{self._log.path} does not continue from it")
        self._core = Core.restore(self._snapshots.read(offset))
        self._applied = self._saved = offset
        self._snapshot_size = self._snapshots.path(offset).stat().st_size
        self._reached()
        if self._published < self.decided and self._log.closed >= 0:
            logger.error(
                "the archive has lost decisions up to period %d; stock and later decisions are not affected",
                self.decided,
            )

    def _catch_up(self) -> None:
        self._save_if_due()
        while bodies := self._log.read(self._applied):
            for body in bodies:
                if self._stopping.is_set():
                    return
                self._apply(body)
                self._save_if_due()
            self._metrics.lagging("log", 0, self._log.end - self._applied)

    def _apply(self, body: bytes) -> None:
        message = self._log.decoded(body)
        if isinstance(message, log.Close):
            self._recall_published(message.through)
        self.busy_since = started = time.monotonic()
        try:
            self._core.append(message)
            for closed in self._core.closes():
                self._publish(closed, time.monotonic() - started)
                self.busy_since = started = time.monotonic()
        except log.Unreadable as error:
            self._set_aside(body, error)
        else:
            if isinstance(message, log.Batch):
                self._insist(partial(self._archive.add_confirms, message.records))
        self.busy_since = None
        self._applied += 1
        self._unsaved_bytes += len(body)
        if not isinstance(message, log.Batch):
            self._reached()

    def _reached(self) -> None:
        if self._core.next_period is not None:
            self.decided = self._core.next_period - 1
            self._notify()

    def _recall_published(self, through: int) -> None:
        """After a crash, commit the ledger to what was published, even if this release decides otherwise."""
        if self.decided < self._published:
            for each in self._archive.decisions(first=self.decided + 1, last=through):
                self._core.published[each.product, each.period] = Decision.model_validate_json(each.body)

    def _publish(self, closed: CloseResult, seconds: float) -> None:
        if closed.period > self._published:
            bodies = [decision.model_dump_json().encode() for decision in closed.decisions]
            self._insist(lambda: self._archive.add_decisions(bodies, {"decided": closed.period}))
            self._published = closed.period
            self._metrics.closed(0, closed, seconds, self._core.tag_count)
            logger.info("decided period %d for %d products in %.3f s", closed.period, len(bodies), seconds)
        self._unsaved_close = True
        self.decided = closed.period
        self._notify()
        if self._stopping.is_set() and closed.period < self._log.closed:
            raise _Interrupted

    def _set_aside(self, body: bytes, error: log.Unreadable) -> None:
        reject = Reject("poison", str(error), f"{self._log.path}, message {self._applied}", body)
        logger.error("%s is set aside, and its events are not counted: %s", reject.origin, error)
        self._insist(lambda: self._archive.add_rejects([reject], clock.now()))
        self._metrics.set_aside([reject])

    def _insist(self, write: Callable[[], object]) -> None:
        """The core has moved on, so this must reach the disk before anything else does."""
        while True:
            self.busy_since = time.monotonic()
            try:
                write()
                self.obstacle = None
                return
            except Unavailable as error:
                if self.obstacle is None:
                    logger.error("decisions cannot be published: %s", error)
                self.obstacle = str(error)
                self._notify()
            if self._stopping.wait(_IDLE_SECONDS):
                raise _Interrupted

    def _save_if_due(self) -> None:
        now = time.monotonic()
        grown = self._unsaved_bytes > max(SAVE_BYTES, self._snapshot_size)
        if now >= self._retry_after and (grown or (self._unsaved_close and now >= self._save_after)):
            self._save()

    def _save(self) -> None:
        self.busy_since = started = time.monotonic()
        try:
            self._snapshot_size = self._snapshots.write(self._applied, self._core.snapshot())
            spare, self._saved = self._saved, self._applied
            self._unsaved_bytes, self._unsaved_close = 0, False
            self._metrics.saved(0, self._snapshot_size)
            self._snapshots.keep_only(spare, self._saved)
            self._log.prune(spare)
        except Unavailable as error:
            logger.error("no snapshot was saved, so the log stays as it is: %s", error)
            self._retry_after = time.monotonic() + SAVE_SECONDS
        memory.give_back()
        self.busy_since = None
        self._save_after = started + max(SAVE_SECONDS, (time.monotonic() - started) / _SAVE_SHARE)
