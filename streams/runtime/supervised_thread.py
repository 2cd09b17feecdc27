"""A thread that outlasts outages of the broker or the disk, and shows whether it is getting anywhere."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from streams.errors import Unavailable

Result = TypeVar("Result")

_PAUSE = 0.2  # seconds between attempts
_NEXT_COMPLAINT = 60  # seconds

logger = logging.getLogger(__name__)


async def until(reached: Callable[[], object]) -> None:
    """Polls what a thread does. The pause grows with the wait, and adds about a twentieth to it."""
    began = time.monotonic()
    while not reached():
        await asyncio.sleep(min(max((time.monotonic() - began) / 20, 0.001), 0.1))


class Stopped(Exception):
    """The thread was told to stop in the middle of its work."""


class SupervisedThread(threading.Thread):
    """A daemon, because neither the compiler nor a stalled core can be interrupted."""

    transient: type[Unavailable] = Unavailable  # what `retrying` waits out
    first_complaint = 2  # seconds into an outage; a leader election is over sooner

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.stopping = threading.Event()
        self.failure: BaseException | None = None
        self.outage: Unavailable | None = None  # the one being waited out, unless it has only just begun
        self._beaten = time.monotonic()
        self._complain_at: float | None = None

    def work(self) -> None:
        raise NotImplementedError

    def run(self) -> None:
        self.beat()
        try:
            self.work()
        except Stopped:
            pass
        except BaseException as error:
            self.failure = error

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def beat(self) -> None:
        """It has got further, has nothing to do, or is waiting out an outage."""
        self._beaten = time.monotonic()

    @property
    def quiet_for(self) -> float:
        return time.monotonic() - self._beaten

    def retrying(self, attempt: Callable[..., Result], *arguments: object) -> Result:
        while True:
            began = time.monotonic()
            try:
                result = attempt(*arguments)
            except self.transient as outage:
                self._wait_out(outage, began)
            else:
                self.answered()
                return result

    def answered(self) -> None:
        if self.outage:
            logger.warning("The %s is working again.", self.name)
        self.outage = self._complain_at = None
        self.beat()

    def _wait_out(self, outage: Unavailable, began: float) -> None:
        now = time.monotonic()
        self._complain_at = self._complain_at or max(began, self._beaten) + self.first_complaint
        if now >= self._complain_at:
            logger.warning("The %s is waiting: %s", self.name, outage)
            self.outage, self._complain_at = outage, now + _NEXT_COMPLAINT
        self.beat()
        if self.stopping.wait(_PAUSE):
            raise Stopped
