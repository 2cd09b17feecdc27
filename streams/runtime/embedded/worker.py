"""The thread that feeds the embedded log to the runner, and publishes to the archive."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any

from schemas.chain import Chain
from streams.core import log
from streams.core.core import CloseResult, Core, Made
from streams.feeds.decoded import Reject
from streams.planning.default import DefaultPolicy
from streams.runtime import clock
from streams.runtime.archive import Archive
from streams.runtime.backend import Found
from streams.runtime.checkpoint import Checkpoint
from streams.runtime.compiling import warm_up
from streams.runtime.embedded.log_file import LogFile
from streams.runtime.embedded.snapshots import FileSnapshots
from streams.runtime.metrics import Metrics
from streams.runtime.runner import Runner
from streams.runtime.supervised_thread import Stopped, SupervisedThread

logger = logging.getLogger(__name__)

_IDLE_SECONDS = 1.0


class EmbeddedWorker(SupervisedThread):
    first_complaint = 0  # a full disk does not pass by itself

    def __init__(
        self, chain: Chain, log_file: LogFile, snapshots: FileSnapshots, archive: Archive, metrics: Metrics
    ) -> None:
        super().__init__("worker")
        self._log, self._snapshots, self._archive, self._metrics = log_file, snapshots, archive, metrics
        self._chain = chain  # of the file, which says what to compile first
        self._archived = archive.marks().get("decided", -1)

        # Other threads use these.
        self.wake = threading.Event()
        self._visits: deque[tuple[Callable[[Core], Any], Future[Any]]] = deque()
        self.decided = -1  # every period up to this one is in the archive, and in the metrics
        self.unready: str | None = "the state is loading"
        self.is_busy = False  # with the log; loading and compiling may take as long as they like

    def work(self) -> None:
        runner = self._load()
        while not self.stopping.is_set():
            self.wake.wait(_IDLE_SECONDS)
            self.wake.clear()
            visits = [self._visits.popleft() for _ in range(len(self._visits))]
            self._catch_up(runner)
            for visit, outcome in () if self.stopping.is_set() else visits:
                try:
                    outcome.set_result(visit(runner.core))
                except Exception as error:
                    outcome.set_exception(error)
        runner.save()

    def visit(self, work: Callable[[Core], Found]) -> Future[Found]:
        """It runs on this thread, once the core has all that is in the log now."""
        self._visits.append((work, outcome := Future[Found]()))
        self.wake.set()
        return outcome

    def _load(self) -> Runner:
        runner = Runner(f"{self._log.path}, message", self._snapshots, self, self._metrics)
        self.decided = (runner.core.next_period or 0) - 1
        if self._archived < self.decided and self._log.closed >= 0:
            logger.error(
                "the archive has lost decisions up to period %d; stock and later decisions are not affected",
                self.decided,
            )
        if "confirms" not in self._archive.marks():  # a new archive, or one of version 1
            for _, body in self._log.read(self._log.start(), runner.checkpoint.offset):
                self._copy_confirms(self._log.decoded(body))
            self.retrying(self._archive.set_marks, {"confirms": 1})
        self.unready = "the solver is compiling"
        warm_up(self._chain)
        self.unready = "the log is being replayed"
        self._catch_up(runner)
        if chain := runner.core.chain:
            self.unready = "the solver is compiling"
            DefaultPolicy(chain).warm_up()
        self.unready = None
        logger.info("ready: %d tags, next period %s", runner.core.tag_count, runner.core.next_period)
        return runner

    def _catch_up(self, runner: Runner) -> None:
        self.beat()
        self.is_busy = True
        runner.save_if_due()
        for offset, body in self._log.read(runner.checkpoint.offset, self._log.end):
            if self.stopping.is_set():
                break
            message = self._log.decoded(body)
            runner.apply(body, step=None if isinstance(message, log.Batch) else offset)
            self._copy_confirms(message)
            self.beat()
            runner.save_if_due()
            self._metrics.lagging("log", 0, self._log.end - runner.checkpoint.offset)
        self.is_busy = False

    def _copy_confirms(self, message: log.LogMessage) -> None:
        if isinstance(message, log.Batch):
            self.retrying(self._archive.add_confirms, message.records, message.upload)

    def recall(self, checkpoint: Checkpoint, first: int) -> Iterable[tuple[str, int, bytes]]:
        return ((each.product, each.period, each.body) for each in self._archive.decisions(first=first))

    def publish(self, closed: CloseResult, fresh: list[Made], checkpoint: Checkpoint) -> None:
        if closed.period > self._archived:  # or else they are there, or have expired
            bodies = [each.body for each in fresh]
            self.retrying(self._archive.add_decisions, bodies, {"decided": closed.period})
            self._archived = closed.period
            logger.info("decided period %d for %d products", closed.period, len(bodies))
        self.beat()
        if self.stopping.is_set() and closed.period < self._log.closed:
            raise Stopped  # the next start applies this Close again

    def announce(self, period: int, newest: list[Made]) -> None:
        self.decided = period

    def set_aside(self, reject: Reject) -> None:
        self.retrying(self._archive.add_rejects, [reject], clock.now())
