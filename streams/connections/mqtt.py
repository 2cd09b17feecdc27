"""An MQTT subscription. A message is acknowledged once it is stored, and the broker keeps our session."""

import asyncio
import logging
import re
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import aiomqtt

from schemas.connections import READER_LEVEL
from streams.connections.link import Link, LinkDown, Received, password, tls

_WILLS = (b"connected", b"connection lost")  # an R700 may send these to a topic that a wildcard matches
_ONE_LINE = re.compile(rb"\{[^\r\n]*\}\s*")
_COUNTED = re.compile(rb"sale|receipt", re.IGNORECASE)

_quiet = logging.getLogger(f"{__name__}.client")  # its failures reach the status anyway
_quiet.disabled = True


class _Subscriber(aiomqtt.Client):
    """Hands each message straight to the outbox. Iterating `messages` yields one when that is full."""

    def __init__(self, link: Link) -> None:
        connection, url = link.connection, urlsplit(link.connection.url or "")
        secure, receive = url.scheme == "mqtts", self._receive
        self._link = link

        class Handover(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                receive(item)
                if link.outbox.full and self.empty():
                    super().put_nowait(item)

        super().__init__(
            url.hostname or "",
            url.port or (8883 if secure else 1883),
            username=connection.username,
            password=password(connection),
            identifier=connection.client_id or f"slapship-{connection.label}",
            clean_session=False,
            keepalive=min(max(round(link.silence / 2), 1), 3600),  # a ping, and as long for its answer
            timeout=min(link.silence, 10),
            tls_context=tls(connection) if secure else None,
            queue_type=Handover,
            logger=_quiet,
        )
        self._client.manual_ack_set(True)  # aiomqtt has no setting for it

    def _receive(self, message: aiomqtt.Message) -> None:
        data: Any = message.payload
        acknowledge = partial(self._acknowledge, message.mid, message.qos)
        # A retained message is a copy of an old one, and would come again with every reconnect.
        if message.retain or data.strip() in _WILLS:
            acknowledge()
            return
        topic, link = message.topic.value, self._link
        origin = replace(link.origin, name=f"MQTT topic {topic}", reader=_reader(link, topic), queued=True)
        # A message sent again has its old number, which keeps a sale without an id from counting twice.
        counted = not _ONE_LINE.fullmatch(data) or _COUNTED.search(data)
        delivery = f"{self.identifier}/{topic}/{message.mid}" if counted and message.qos else None
        link.outbox.put(Received(data, origin, not counted, delivery, acknowledge))

    def _acknowledge(self, number: int, qos: int) -> None:
        if self._client.is_connected():
            self._client.ack(number, qos)

    def release(self) -> None:
        """aiomqtt leaves the socket open when a broker accepts it and then never answers."""
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log it as never retrieved


async def follow(link: Link) -> None:
    client = _Subscriber(link)
    try:
        async with client:
            topic = (link.connection.topic or "").replace(READER_LEVEL, "+")
            answer: Any = (await client.subscribe(topic, qos=1))[0]
            if answer.is_failure:
                raise LinkDown(f"the broker refused the subscription to {topic!r}")
            link.connected()
            async for _ in client.messages:
                raise LinkDown("paused, as events cannot be stored; the broker keeps only QoS 1 and 2")
    except aiomqtt.MqttError as error:
        raise LinkDown(str(error.__cause__ or error)) from None
    finally:
        client.release()


def _reader(link: Link, topic: str) -> str | None:
    levels = re.sub(r"^\$share/[^/]+/", "", link.connection.topic or "").split("/")
    named = dict(zip(levels, topic.split("/"), strict=False))
    return named.get(READER_LEVEL) or link.origin.reader
