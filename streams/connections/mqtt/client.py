"""One connection to a broker: paho's client, driven from the event loop."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streams.connections.link import Link, LinkDown, password, silent, tls

# A broker drops what overflows its queue, and that fills during a burst unless it may send far ahead of our
# acknowledgements. Only MQTT 5 lets a client allow that.
_UNACKNOWLEDGED = 65_535
_FOR_EVER = 0xFFFF_FFFF
_PACKETS_AT_ONCE = 200


class OldBroker(LinkDown):
    """It has refused this version of MQTT, or hung up on it."""


class BadIdentifier(LinkDown):
    """It has refused the client id, or the login with that id."""


_REFUSALS = {0x84: OldBroker, 0x85: BadIdentifier, 0x87: BadIdentifier}  # by MQTT 5's reason code


class Client:
    def __init__(self, link: Link, identifier: str, version_5: bool, lasting: bool = True) -> None:
        self.identifier, self.version_5 = identifier, version_5
        self.has_session = self.numbers_subscriptions = False
        self.on_message: Callable[[paho.MQTTMessage], None] = lambda _: None
        self._link, self._lasting = link, lasting
        self._keepalive = min(max(round(link.silence / 2), 1), 3600)  # a ping, and as long for its answer
        self._answers: dict[int | None, Any] = {}  # by packet id; None for that to our CONNECT
        self._ending: Any = None
        self._messages = 0
        self._watched: int | None = None
        self._paho = self._new_paho()

    def _new_paho(self) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            self.identifier,
            clean_session=None if self.version_5 else not self._lasting,
            protocol=paho.MQTTv5 if self.version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = min(self._link.silence, 10)
        client.on_connect, client.on_message = self._accepted, self._received
        client.on_subscribe = lambda _, __, number, codes, ___: self._answers.update({number: codes[0]})
        client.on_disconnect = lambda _, __, ___, reason, ____: setattr(self, "_ending", reason)
        return client

    async def connect(self) -> None:
        connection, url = self._link.connection, urlsplit(self._link.connection.url or "")
        if connection.username:
            self._paho.username_pw_set(connection.username, password(connection))
        if secure := url.scheme == "mqtts":
            self._paho.tls_set_context(tls(connection))
        options: dict[str, Any] = {}
        if self.version_5:
            expiry = _FOR_EVER if self._lasting else 0
            asked = _properties(
                PacketTypes.CONNECT, SessionExpiryInterval=expiry, ReceiveMaximum=_UNACKNOWLEDGED
            )
            options = {"clean_start": not self._lasting, "properties": asked}
        address = url.hostname or "", url.port or (8883 if secure else 1883)
        await asyncio.to_thread(self._paho.connect, *address, self._keepalive, **options)
        if (sock := self._paho.socket()) is not None:
            self._watched = os.dup(sock.fileno())  # paho closes its own without notice
        answer = await self._answer(None)
        if answer.is_failure:
            raise _REFUSALS.get(answer.value, LinkDown)(f"the broker refused us: {answer}")

    async def subscribe(self, topic: str, qos: int, number: int | None = None) -> bool:
        asked = _properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=number) if number else None
        _, packet = self._paho.subscribe(topic, qos, properties=asked)
        return not (await self._answer(packet or -1)).is_failure

    def unsubscribe(self, topic: str) -> None:
        self._paho.unsubscribe(topic)

    def acknowledge(self, packet: int, qos: int) -> None:
        if self._watched is not None and self._paho.is_connected():
            self._paho.ack(packet, qos)

    async def until(self, reached: Callable[[], bool]) -> None:
        """Receives messages meanwhile. Raises LinkDown."""
        while True:
            await self._room()
            is_drained = self._read()
            if reached():
                return
            if self._paho.loop_write() or self._paho.loop_misc():
                raise self._ended()
            await (self._readable() if is_drained else asyncio.sleep(0))

    def disconnect(self) -> None:
        sock = self._paho.socket()
        self._paho.disconnect()
        if sock is not None:
            sock.close()
        if self._watched is not None:
            os.close(self._watched)
            self._watched = None

    async def _answer(self, packet: int | None) -> Any:
        try:
            async with asyncio.timeout(self._link.silence):
                await self.until(lambda: packet in self._answers)
        except TimeoutError:
            raise silent(self._link.connection) from None
        return self._answers[packet]

    async def _room(self) -> None:
        try:
            async with asyncio.timeout(self._keepalive):
                await self._link.outbox.room()
        except TimeoutError:
            raise LinkDown("paused, as events cannot be stored; the broker keeps only QoS 1 and 2") from None

    def _read(self) -> bool:
        """Whether nothing more waits, except in the socket itself."""
        for _ in range(_PACKETS_AT_ONCE):
            before = self._messages
            if self._paho.loop_read() or self._messages == before or self._link.outbox.full:
                break
        pending = getattr(self._paho.socket(), "pending", None)  # what TLS has decrypted already
        return not (pending and pending())

    async def _readable(self) -> None:
        assert self._watched is not None
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._watched, ready.set)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(0.01 if self._paho.want_write() else 0.25):
                    await ready.wait()
        finally:
            loop.remove_reader(self._watched)

    def _ended(self) -> LinkDown:
        if self._ending == "Keep alive timeout":
            return silent(self._link.connection)
        if None not in self._answers:
            return OldBroker("the broker hung up before it accepted us")
        return LinkDown(
            f"the broker ended the connection; if that repeats, another service has the client id "
            f"{self.identifier!r}: start all but one with --no-connections"
        )

    def _accepted(self, _: Any, __: Any, flags: Any, answer: Any, properties: Any) -> None:
        self._answers[None], self.has_session = answer, flags.session_present
        offered = getattr(properties, "SubscriptionIdentifierAvailable", 1)
        self.numbers_subscriptions = self.version_5 and bool(offered)

    def _received(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        self._messages += 1
        self.on_message(message)


def _properties(packet: int, **values: object) -> Properties:
    properties = Properties(packet)
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
