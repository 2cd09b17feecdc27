"""Finding our session at the broker, and saying so when it is gone."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from streams.connections.link import Link
from streams.connections.mqtt.client import BadIdentifier, Client, OldBroker
from streams.connections.mqtt.subscription import Memory, Subscription

# Where access goes by patterns, Mosquitto gives nothing to a client whose id has one of these.
_UNSAFE = re.compile("[+#/]")


async def follow(link: Link) -> None:
    memory: Memory = link.memory.setdefault("mqtt", Memory())
    identifier = memory.identifier or await _identifier(link)
    async with _connected(link, identifier) as client:
        subscription = Subscription(link, client, memory)
        if not client.has_session:
            _report_new_session(link, identifier, had_one=memory.identifier is not None)
        memory.identifier = identifier
        await subscription.start()
        link.connected()
        await subscription.watch_for_drops()
        await client.until(lambda: False)


async def _identifier(link: Link) -> str:
    """Release 0.1.0 put the topic into the id as it stood. Its session may hold reads, so it stays."""
    if link.connection.client_id:
        return link.connection.client_id
    plain = f"slapship-{link.connection.label}"
    safe = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", plain)
    if safe != plain and await _has_session(link, plain):
        link.warn(
            f"its session has the client id {plain!r}, to which a broker with access patterns sends "
            "nothing; if no reads arrive, set client_id",
            False,
        )
        return plain
    return safe


async def _has_session(link: Link, identifier: str) -> bool:
    with suppress(BadIdentifier):
        async with _connected(link, identifier) as client:
            if client.has_session:
                return True
        async with _connected(link, identifier, lasting=False):  # asking has made one
            pass
    return False


@asynccontextmanager
async def _connected(link: Link, identifier: str, lasting: bool = True) -> AsyncIterator[Client]:
    client = Client(link, identifier, True, lasting)
    try:
        try:
            await client.connect()
        except OldBroker:
            client.disconnect()
            client = Client(link, identifier, False, lasting)
            await client.connect()
        yield client
    finally:
        client.disconnect()


def _report_new_session(link: Link, identifier: str, had_one: bool) -> None:
    remedy = "let the broker keep sessions on disk, and keep the connection's name or client_id"
    if had_one:
        link.warn(f"the broker has lost our session, with all that was sent meanwhile: {remedy}", True)
    else:
        link.warn(
            f"the broker had no session for {identifier!r}. Unless this is the first start, "
            f"all that was sent meanwhile is lost: {remedy}",
            False,
        )
