"""The worker: a member of the Faust group, which runs the partitions that it is given."""

import asyncio
import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streams.runtime import memory
from streams.runtime.compiling import warm_up
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.faust_app import build_app
from streams.runtime.kafka.partition import Partition
from streams.runtime.kafka.settings import Settings
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.kafka.topics import LOG, WORKERS
from streams.runtime.metrics import Metrics

_LOOK_EVERY = 1.0  # seconds
_LEAVING_SECONDS = 5

logger = logging.getLogger(__name__)


class Replaced(Exception):
    """The group has given up on this worker, so its partitions may be another's by now."""


class Worker(Job):
    def __init__(self, settings: Settings, partitions: int, stall_seconds: float, metrics: Metrics) -> None:
        super().__init__("worker", settings)
        self.owned: frozenset[int] = frozenset()
        self.unready: str | None = "the worker has not joined its group"
        self._partitions = partitions
        self._stall_seconds = stall_seconds
        self._metrics = metrics
        self._client_id = ""
        self._running: dict[int, Partition] = {}
        self._generation: int | None = None
        self._joined = False
        self._compiled = False
        self._error: BaseException | None = None
        self._behind: dict[
            int, int
        ] = {}  # at the last look: the offsets of partitions that had more to apply
        self._unwell_since: float | None = None

    @property
    def quiet_for(self) -> float:
        """Joining the group over and over is no progress."""
        since = self._unwell_since
        return max(super().quiet_for, time.monotonic() - since if since and not self.outage else 0)

    def work(self) -> None:
        while not self.stopping.is_set():
            self.patiently(self.cluster.members, WORKERS)
            loop = asyncio.new_event_loop()  # asyncio.run would wait for every task of an app that has hung
            asyncio.set_event_loop(loop)
            try:
                loop.run_until_complete(self._be_a_member())
            finally:
                self._let_go()
                _wind_up(loop)
            if self._error:
                raise self._error

    async def _be_a_member(self) -> None:
        """Until told to stop, or until Faust fails or falls idle, which it can do after a group error."""
        self._client_id = f"slapship-{uuid.uuid4().hex}"
        app = build_app(
            self.settings,
            self._client_id,
            self._stall_seconds,
            on_revoked=self._on_revoked,
            on_assigned=self._on_assigned,
            on_message=self._on_message,
        )
        starting = asyncio.ensure_future(app.start())
        fault = await self._watch(app, starting)
        if fault:
            logger.warning("The worker joins its group anew: %s.", fault)
        elif not self._error:
            with self._guarded():
                for partition in self._running.values():
                    partition.save()
        self._let_go()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_LEAVING_SECONDS)

    async def _watch(self, app: Any, starting: "asyncio.Future[None]") -> str | None:
        fruitless = 0  # looks in a row; unlike seconds, they do not pass during a long close
        looked = time.monotonic()
        while not (self.stopping.is_set() or self._error):
            await asyncio.sleep(0.1)
            if app.crashed or (starting.done() and starting.exception()):
                return f"Faust stopped on {app.crash_reason or starting.exception()!r}"
            if time.monotonic() - looked > _LOOK_EVERY:
                with self._guarded():
                    fruitless = 0 if self._is_well() else fruitless + 1
                looked = time.monotonic()
                if fruitless * _LOOK_EVERY > 2 * self.settings.session_timeout + self.settings.timeout:
                    return "Faust delivers nothing" if self._joined else "the group does not take it in"
        return None

    def _is_well(self) -> bool:
        try:
            if not self._joined:
                well = self._waits_for_others()
            else:
                self._check_owner()
                well = self._keeps_up()
        except Outage:
            well = True
        self.beat()
        self._unwell_since = None if well else self._unwell_since or time.monotonic()
        return well

    def _waits_for_others(self) -> bool:
        members = self.cluster.members(WORKERS)
        return self._client_id in members and len(members) > 1 and self.cluster.rebalancing(WORKERS)

    def _keeps_up(self) -> bool:
        ends = self.cluster.ends(LOG, self._running) if self._running else {}
        before = self._behind
        self._behind = {
            number: each.offset for number, each in self._running.items() if each.offset != ends[number]
        }
        stuck = [number for number, offset in self._behind.items() if before.get(number) == offset]
        for number in stuck:
            self._running[number].check_for_hole()
        for number, partition in self._running.items():
            self._metrics.lagging(LOG, number, max(ends[number] - partition.offset, 0))
            partition.save_if_due()
        return not stuck

    def _check_owner(self) -> None:
        """A rebalance cannot finish without this loop, so a member still owns what it was given."""
        if self._client_id not in self.cluster.members(WORKERS):
            raise Replaced

    def _on_revoked(self) -> None:
        self._joined = False

    def _on_assigned(self, numbers: set[int], generation: int) -> dict[int, int]:
        if not (self._error or self.stopping.is_set()):
            with self._guarded():
                self._take_over(numbers, generation)
        return {number: partition.offset for number, partition in self._running.items()}

    def _take_over(self, numbers: set[int], generation: int) -> None:
        unbroken = self._generation in (generation, generation - 1)  # so nobody else had them in between
        for number in self._running.keys() - (numbers if unbroken else set()):
            self._release(number)
        self._generation, self.owned, self._unwell_since = generation, frozenset(numbers), None
        if not self._compiled:
            self.unready = "the solver is being compiled"
            warm_up()
            memory.calm_the_collector()
            self._compiled = True
        for number in sorted(numbers - self._running.keys()):
            self.unready = f"partition {number} is being loaded"
            self._running[number] = Partition(
                self, number, self._partitions, self._metrics, self._check_owner
            )
        self._joined, self.unready = True, None
        logger.info("The worker runs partitions %s of %d.", sorted(numbers), self._partitions)

    def _on_message(self, message: Any) -> None:
        partition = self._running.get(message.partition)
        if partition and self._joined and not (self._error or self.stopping.is_set()):
            with self._guarded():
                partition.receive(message.offset, message.value, message.headers)
                partition.save_if_due()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Faust must never see an exception: it would skip the message and carry on."""
        try:
            yield
        except Replaced:
            logger.warning("The worker was replaced while it was silent, and drops its partitions.")
            self._let_go()
        except BaseException as error:
            self._error = error
            self._let_go()

    def _let_go(self) -> None:
        for number in list(self._running):
            self._release(number)
        self._joined, self._generation, self.owned = False, None, frozenset()
        self.unready = "the worker has not joined its group"

    def _release(self, number: int) -> None:
        del self._running[number]
        self._metrics.released(LOG, number)


def _wind_up(loop: asyncio.AbstractEventLoop) -> None:
    loop.set_exception_handler(lambda *_: None)
    if tasks := asyncio.all_tasks(loop):
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.wait(tasks, timeout=1))
    loop.close()
