"""Keeps every connection up, and says how each is doing."""

import asyncio
import importlib
import importlib.util
import logging
import random
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress

from schemas.chain import Chain
from schemas.connections import Connection
from streams.connections.link import Deliver, Link, LinkDown, Outbox, Status, password, silent, tls
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin

Report = Callable[[Status], object]

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 60.0  # seconds between attempts

_STEADY = 30.0  # seconds that a link must last for its back-off to start afresh
_REPEAT_AFTER = 60.0  # seconds before the same warning is logged again
_FAREWELL = 3.0  # seconds in which to store what was received, when the service stops

logger = logging.getLogger(__name__)


def check_connections(chain: Chain) -> None:
    """Raises InvalidInput for what no retry would mend."""
    for label, count in Counter(each.label for each in chain.connections).items():
        if count > 1:
            raise InvalidInput(f"connections: {count} are called {label!r}; give each its own name")
    for connection in chain.connections:
        password(connection)
        if connection.ca_file:
            tls(connection)
        if connection.kind == "llrp" and not importlib.util.find_spec("llrpkit"):
            cause = "LLRP needs an extra package: in Slapship's source folder, run pip install '.[llrp]'"
            raise InvalidInput(f"connection {connection.label!r}: {cause}")


async def run_connections(
    chain: Chain, deliver: Deliver, report: Report, last_heard: Mapping[str, float]
) -> None:
    """Runs until cancelled, or returns at once if the chain has no connections. Check them first.

    `deliver(data, origin, delivery)` returns once a feed is stored, or raises Unavailable to get it again.
    `report` hears of each change. `last_heard` has when each reader last sent anything, in Unix seconds.
    """
    async with asyncio.TaskGroup() as tasks:
        for connection in chain.connections:
            watch = _Watch(connection, report)
            if connection.kind == "webhook":
                tasks.create_task(_expect(connection, watch, last_heard))
            else:
                origin = Origin(f"connection {connection.label}", connection.reader, tables=chain.tables)
                link = Link(connection, origin, Outbox(deliver), watch.up, watch.warn)
                tasks.create_task(_serve(link, watch))


class _Watch:
    def __init__(self, connection: Connection, report: Report) -> None:
        self._report = report
        self.status = Status(connection.label, connection.kind, False, "not heard from yet", 0)
        self.since = self._warned = time.monotonic()
        report(self.status)

    def up(self) -> None:
        if not self.status.up:
            logger.info("connection %r is up", self.status.name)
            self._change(self.status._replace(up=True, detail="connected"))

    def down(self, cause: str) -> None:
        if self.status.detail != cause:
            logger.warning("connection %r is down: %s", self.status.name, cause)
        self._change(self.status._replace(up=False, detail=cause, failures=self.status.failures + 1))

    def warn(self, warning: str, is_loss: bool) -> None:
        if warning != self.status.warning or time.monotonic() > self._warned + _REPEAT_AFTER:
            logger.warning("connection %r: %s", self.status.name, warning)
            self._warned = time.monotonic()
        self.status = self.status._replace(warning=warning, losses=self.status.losses + is_loss)
        self._report(self.status)

    def _change(self, status: Status) -> None:
        self.status, self.since = status, time.monotonic()
        self._report(status)


async def _expect(connection: Connection, watch: _Watch, last_heard: Mapping[str, float]) -> None:
    """A webhook's reader does the connecting and the retrying, so all that is left is to miss it."""
    silence, started = connection.silence.total_seconds(), time.time()
    while True:
        heard = last_heard.get(connection.reader or "")
        if time.time() - (heard or started) > silence:
            if watch.status.up or not watch.status.failures:
                watch.down(str(silent(connection)))
        elif heard:
            watch.up()
        await asyncio.sleep(min(silence / 4, 1))


async def _serve(link: Link, watch: _Watch) -> None:
    storing = asyncio.create_task(link.outbox.run())
    following = asyncio.create_task(_reconnect(link, watch))
    try:
        for ended in (await asyncio.wait((storing, following), return_when=asyncio.FIRST_COMPLETED))[0]:
            ended.result()
    finally:
        following.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL):
                await asyncio.wait([following])
                await link.outbox.emptied()
        storing.cancel()
        following.cancel()
        await asyncio.wait((storing, following))


async def _reconnect(link: Link, watch: _Watch) -> None:
    follow = importlib.import_module(f"streams.connections.{link.connection.kind}").follow
    pause = FIRST_PAUSE
    while True:
        await link.outbox.room()
        try:
            await follow(link)
            cause = "the connection ended"
        except (LinkDown, InvalidInput, OSError) as error:
            cause = str(error)
        except Exception as error:  # a client library's surprise must not end the whole service
            cause = f"{type(error).__name__}: {error}"
        if (task := asyncio.current_task()) and task.cancelling():  # its clean-up hid the cancellation
            raise asyncio.CancelledError
        if watch.status.up and time.monotonic() - watch.since > _STEADY:
            pause = FIRST_PAUSE
        watch.down(cause)
        await asyncio.sleep(pause * random.uniform(0.75, 1))
        pause = min(2 * pause, LONGEST_PAUSE)
