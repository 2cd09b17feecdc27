"""A thread that outlasts broker outages, and shows whether it is getting anywhere."""

import logging
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.settings import Settings

Result = TypeVar("Result")

_PAUSE = 0.2  # seconds between attempts
_FIRST_COMPLAINT, _NEXT_COMPLAINT = 2, 60  # seconds into an outage; a leader election is over sooner

logger = logging.getLogger(__name__)


class Stopped(Exception):
    """The job was told to stop while it waited for the broker."""


class Job(threading.Thread):
    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name=name, daemon=True)
        self.settings = settings
        self.cluster = Cluster(settings)
        self.stopping = threading.Event()
        self.failure: BaseException | None = None
        self.outage: Outage | None = None  # the one that it is waiting out, unless it has only just begun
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
        finally:
            self.cluster.close()

    def beat(self) -> None:
        """It has got further, has nothing to do, or is waiting for the broker."""
        self._beaten = time.monotonic()

    @property
    def quiet_for(self) -> float:
        return time.monotonic() - self._beaten

    def patiently(self, attempt: Callable[..., Result], *arguments: object) -> Result:
        while True:
            began = time.monotonic()
            try:
                result = attempt(*arguments)
            except Outage as outage:
                self._wait_out(outage, began)
            else:
                self.answered()
                return result

    def answered(self) -> None:
        if self.outage:
            logger.warning("The %s has reached Kafka again.", self.name)
        self.outage = self._complain_at = None
        self.beat()

    def _wait_out(self, outage: Outage, began: float) -> None:
        now = time.monotonic()
        self._complain_at = self._complain_at or max(began, self._beaten) + _FIRST_COMPLAINT
        if now >= self._complain_at:
            logger.warning("The %s is waiting: %s", self.name, outage)
            self.outage, self._complain_at = outage, now + _NEXT_COMPLAINT
        self.beat()
        if self.stopping.wait(_PAUSE):
            raise Stopped
