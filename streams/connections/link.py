"""What every kind of connection is given to work with."""

import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from schemas.connections import Connection
from streams.connections.outbox import Outbox
from streams.errors import InvalidInput
from streams.feeds.decoded import Origin


class Status(NamedTuple):
    name: str
    kind: str
    up: bool
    detail: str  # for people; never holds a secret
    failures: int  # since the service started


class LinkDown(Exception):
    """A connection could not be made or has ended. The message says why."""


@dataclass(frozen=True)
class Link:
    connection: Connection
    origin: Origin
    outbox: Outbox
    connected: Callable[[], None]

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
        context = ssl.create_default_context(cafile=connection.ca_file)
    except (OSError, ValueError) as error:
        cause = f"ca_file {connection.ca_file!r} cannot be used: {error}"
        raise InvalidInput(f"connection {connection.label!r}: {cause}") from None
    if not connection.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
