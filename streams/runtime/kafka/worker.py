"""The worker: a member of the Faust group, which runs the partitions that it is given."""

import asyncio
import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from schemas.chain import Chain
from streams.runtime.compiling import warm_up
from streams.runtime.kafka.cluster import KafkaThread, Offsets
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.faust_app import build_app
from streams.runtime.kafka.partition import Partition
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import LOG, WORKERS
from streams.runtime.metrics import Metrics

_LOOK_EVERY = 1.0  # seconds
_LEAVING_SECONDS = 5

logger = logging.getLogger(__name__)


class Replaced(Exception):
    """The group has given up on this worker, so its partitions may be another's by now."""


class Worker(KafkaThread):
    def __init__(
        self, settings: KafkaSettings, chain: Chain, partitions: int, stall_seconds: float, metrics: Metrics
    ) -> None:
        super().__init__("worker", settings)
        self.owned: frozenset[int] = frozenset()
        self.unready: str | None = "the worker has not joined its group"
        self._chain = chain  # only to know what to compile
        self._partitions = partitions
        self._stall_seconds = stall_seconds
        self._metrics = metrics
        self._client_id = ""
        self._running: dict[int, Partition] = {}
        self._generation: int | None = None
        self._joined = False
        self._compiled = False
        self._error: BaseException | None = None
        self._behind: Offsets = {}  # at the last look: the offsets of partitions that had more to apply
        self._unhealthy_since: float | None = None

    @property
    def quiet_for(self) -> float:
        """Joining the group over and over is no progress."""
        since = self._unhealthy_since
        return max(super().quiet_for, time.monotonic() - since if since and not self.outage else 0)

    @property
    def _is_ending(self) -> bool:
        return self._error is not None or self.stopping.is_set()

    def work(self) -> None:
        while not self.stopping.is_set():
            self.retrying(self.cluster.members, WORKERS)
            loop = asyncio.new_event_loop()  # asyncio.run would wait for every task of an app that has hung
            asyncio.set_event_loop(loop)
            try:
                loop.run_until_complete(self._run_app())
            finally:
                self._release_all()
                _stop_loop(loop)
            if self._error:
                raise self._error

    async def _run_app(self) -> None:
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
                    partition.runner.save()
        self._release_all()
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=_LEAVING_SECONDS)

    async def _watch(self, app: Any, starting: "asyncio.Future[None]") -> str | None:
        failed_checks = 0  # looks in a row; unlike seconds, they do not pass during a long close
        looked, fault = time.monotonic(), None
        while not self._is_ending:
            await asyncio.sleep(0.1)
            if app.crashed or (starting.done() and starting.exception()):
                return f"Faust stopped on {app.crash_reason or starting.exception()!r}"
            if time.monotonic() - looked > _LOOK_EVERY:
                with self._guarded():
                    fault = self._fault()
                    failed_checks = failed_checks + 1 if fault else 0
                looked = time.monotonic()
                if failed_checks * _LOOK_EVERY > 2 * self.settings.session_timeout + self.settings.timeout:
                    return fault
        return None

    def _fault(self) -> str | None:
        """What joining the group anew would mend."""
        fault = None
        with suppress(Outage):
            if not self._joined:
                fault = None if self._waits_for_others() else "the group does not take it in"
            else:
                self._check_owner()
                fault = self._left_out() if self._keeps_up() else "Faust delivers nothing"
        self.beat()
        self._unhealthy_since = (self._unhealthy_since or time.monotonic()) if fault else None
        return fault

    def _left_out(self) -> str | None:
        """The group's leader deals out only what it knows of, and a starting broker may name nothing."""
        assigned = self.cluster.assigned(WORKERS)
        if assigned is not None and (rest := set(range(self._partitions)) - assigned):
            return f"partitions {sorted(rest)} were given to no worker"
        return None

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
            partition.runner.save_if_due()
        return not stuck

    def _check_owner(self) -> None:
        """A rebalance cannot finish without this loop, so a member still owns what it was given."""
        if self._client_id not in self.cluster.members(WORKERS):
            raise Replaced

    def _on_revoked(self) -> None:
        self._joined = False

    def _on_assigned(self, numbers: set[int], generation: int) -> dict[int, int]:
        if not self._is_ending:
            with self._guarded():
                self._assign(numbers, generation)
        return {number: partition.offset for number, partition in self._running.items()}

    def _assign(self, numbers: set[int], generation: int) -> None:
        unbroken = self._generation in (generation, generation - 1)  # so nobody else had them in between
        for number in self._running.keys() - (numbers if unbroken else set()):
            self._release(number)
        self._generation, self.owned, self._unhealthy_since = generation, frozenset(numbers), None
        if not self._compiled:
            self.unready = "the solver is being compiled"
            warm_up(self._chain)
            self._compiled = True
        for number in sorted(numbers - self._running.keys()):
            self.unready = f"partition {number} is being loaded"
            self._running[number] = self.retrying(
                Partition, self, number, self._partitions, self._metrics, self._check_owner
            )
        self._joined, self.unready = True, None
        logger.info("The worker runs partitions %s of %d.", sorted(numbers), self._partitions)

    def _on_message(self, message: Any) -> None:
        partition = self._running.get(message.partition)
        if partition and self._joined and not self._is_ending:
            with self._guarded():
                partition.receive(message.offset, message.value, message.headers)
                partition.runner.save_if_due()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Faust must never see an exception: it would skip the message and carry on."""
        try:
            yield
        except Replaced:
            logger.warning("The worker was replaced while it was silent, and drops its partitions.")
            self._release_all()
        except BaseException as error:
            self._error = error
            self._release_all()

    def _release_all(self) -> None:
        for number in self.owned:
            self._release(number)
        self._joined, self._generation, self.owned = False, None, frozenset()
        self.unready = "the worker has not joined its group"

    def _release(self, number: int) -> None:
        self._running.pop(number, None)
        self._metrics.released(LOG, number)


def _stop_loop(loop: asyncio.AbstractEventLoop) -> None:
    loop.set_exception_handler(lambda *_: None)
    if tasks := asyncio.all_tasks(loop):
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.wait(tasks, timeout=1))
    loop.close()
