"""What every kind of connection is given to work with: its settings, and an outbox."""

import asyncio
import logging
import os
import ssl
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from secrets import token_hex
from typing import Any, NamedTuple

from schemas.connections import Connection
from streams.errors import InvalidInput, Unavailable
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.limits import MAX_VALUES, MB
from streams.outside import trusting

Deliver = Callable[[bytes, Origin, str], Awaitable[object]]

CAPACITY = 16 * MB

_BATCH = MB
_OVERHEAD = 300  # bytes of memory for each message, besides its data
_LONGEST_PAUSE = 5.0

logger = logging.getLogger(__name__)


class Received(NamedTuple):
    data: bytes
    origin: Origin
    lines: bool = False  # JSON Lines that may share a delivery with others
    delivery: str | None = None
    stored: Callable[[], object] | None = None


class Outbox:
    """What a link has received and the service has not stored yet. It outlives the link's reconnects."""

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._waiting: deque[Received] = deque()
        self._size = 0
        self._changed = asyncio.Event()

    @property
    def full(self) -> bool:
        return self._size >= CAPACITY

    def put(self, message: Received) -> None:
        """Never refuses, so that nothing received is dropped; a link stops receiving while it is full."""
        self._waiting.append(message)
        self._size += len(message.data) + _OVERHEAD
        self._changed.set()

    async def room(self) -> None:
        await self._until(lambda: not self.full)

    async def emptied(self) -> None:
        await self._until(lambda: not self._waiting)

    async def run(self) -> None:
        while True:
            await self._until(lambda: bool(self._waiting))
            groups = self._groups()
            for group in groups:
                await self._store(group)
            self._release(sum(map(len, groups)))

    async def _until(self, ready: Callable[[], bool]) -> None:
        while not ready():
            self._changed.clear()
            await self._changed.wait()

    def _groups(self) -> list[list[Received]]:
        """The oldest messages, with each reader's lines together: a delivery costs a write to disk."""
        groups: dict[tuple[str, str | None] | int, list[Received]] = {}
        size = 0
        for index, message in enumerate(self._waiting):
            shares = message.lines and len(message.data) <= MAX_VALUES  # a refusal must take no other along
            key = (message.origin.name, message.origin.reader) if shares else index
            groups.setdefault(key, []).append(message)
            size += len(message.data) + _OVERHEAD
            if size >= _BATCH:
                break
        return list(groups.values())

    def _release(self, count: int) -> None:
        """In the order of arrival, as MQTT requires of acknowledgements."""
        for _ in range(count):
            message = self._waiting.popleft()
            self._size -= len(message.data) + _OVERHEAD
            if message.stored:
                message.stored()
        self._changed.set()

    async def _store(self, group: list[Received]) -> None:
        data = b"\n".join(message.data for message in group)
        delivery, pause = group[0].delivery or token_hex(12), 0.1
        while True:
            try:
                await self._deliver(data, group[0].origin, delivery)
            except Unavailable:
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            except BadFeed as error:
                logger.warning("%s", error)
            return


class Status(NamedTuple):
    name: str
    kind: str
    up: bool
    detail: str  # for people; never holds a secret
    failures: int  # since the service started
    losses: int = 0  # signs, since then, that messages never reached us
    warning: str = ""  # the latest


class LinkDown(Exception):
    """A connection could not be made or has ended. The message says why."""


@dataclass(frozen=True)
class Link:
    connection: Connection
    origin: Origin
    outbox: Outbox
    connected: Callable[[], None]
    warn: Callable[[str, bool], None]  # in words, and whether it is a sign of lost messages
    memory: dict[str, Any] = field(default_factory=dict)  # what its kind keeps across reconnects

    @property
    def silence(self) -> float:
        return self.connection.silence.total_seconds()


def silent(connection: Connection) -> LinkDown:
    return LinkDown(f"nothing heard for {connection.silence.total_seconds():g} s")


def password(connection: Connection) -> str | None:
    if connection.password_env and connection.password_env not in os.environ:
        # Not named, as it may be the password itself, written there by mistake.
        cause = "the environment variable that password_env names is not set"
        raise InvalidInput(f"connection {connection.label!r}: {cause}")
    return os.environ.get(connection.password_env or "")


def tls(connection: Connection) -> ssl.SSLContext:
    try:
        context = trusting(connection.ca_file)
    except (OSError, ValueError) as error:
        cause = f"ca_file {connection.ca_file!r} cannot be used: {error}"
        raise InvalidInput(f"connection {connection.label!r}: {cause}") from None
    if not connection.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
