"""What becomes of each message: which are ours, and what tells a repeat from a new one."""

import random
import re
import zlib
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from functools import partial

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from schemas.connections import READER_LEVEL
from streams.connections.link import Link, LinkDown, Received
from streams.connections.mqtt.client import Client
from streams.connections.mqtt.filters import all_matching, unshared

_HELLO, _WILL = b"connected", b"connection lost"  # an R700 may send these to a topic that a wildcard matches
_ONE_LINE = re.compile(rb"\{[^\r\n]*\}\s*")
_COUNTED = re.compile(rb"sale|receipt", re.IGNORECASE)
_DROPPED = "$SYS/broker/publish/messages/dropped"  # Mosquitto's count, for all its clients
_REMEMBERED = 100_000  # messages; more than there are packet ids
_SERIAL_BITS = 16  # of a subscription's 28-bit number; the others are a hash of its filter


@dataclass
class Memory:
    """What outlives a reconnect."""

    identifier: str | None = None  # once the broker has accepted it
    dropped: int | None = None
    uses: OrderedDict[int, int] = field(default_factory=OrderedDict)  # of a packet id for equal content


class Subscription:
    def __init__(self, link: Link, client: Client, memory: Memory) -> None:
        self._link, self._client, self._memory = link, client, memory
        self._filter = (link.connection.topic or "").replace(READER_LEVEL, "+")
        self._plain = unshared(self._filter)
        self._levels = unshared(link.connection.topic or "").split("/")
        self._hash = zlib.crc32(self._filter.encode()) & 0xFFF if client.numbers_subscriptions else None
        self._ended: set[str] = {self._filter}  # filters that need no unsubscribing
        self._topics: set[str] = set()  # for which that is done
        self._last: tuple[str, bytes, int | None] | None = None
        client.on_message = self._receive

    async def start(self) -> None:
        serial = random.SystemRandom().randrange(1, 1 << _SERIAL_BITS)
        number = None if self._hash is None else self._hash << _SERIAL_BITS | serial
        if not await self._client.subscribe(self._filter, 1, number):
            raise LinkDown(f"the broker refused the subscription to {self._filter!r}")

    async def watch_for_drops(self) -> None:
        if self._client.version_5:  # before it, a broker may refuse a subscription by hanging up
            await self._client.subscribe(_DROPPED, 0)

    def _receive(self, message: MQTTMessage) -> None:
        acknowledge = partial(self._client.acknowledge, message.mid, message.qos)
        if not self._is_feed(message):
            acknowledge()
            return
        topic, data, link = message.topic, bytes(message.payload), self._link
        origin = replace(link.origin, name=f"MQTT topic {topic}", reader=self._reader(topic), queued=True)
        counted = not _ONE_LINE.fullmatch(data) or _COUNTED.search(data)
        delivery = self._delivery(message) if counted and message.qos else None
        link.outbox.put(Received(data, origin, not counted, delivery, acknowledge))

    def _is_feed(self, message: MQTTMessage) -> bool:
        if message.topic == _DROPPED:
            self._note_drops(bytes(message.payload))
            return False
        # A retained message is a copy of an old one, and would come again with every reconnect.
        if message.retain or not self._is_ours(message):
            return False
        if (word := message.payload.strip()) == _WILL:
            self._link.warn(f"the reader on {message.topic[:200]!r} has lost its link to the broker", False)
        return word not in (_HELLO, _WILL)

    def _is_ours(self, message: MQTTMessage) -> bool:
        """The session keeps the filters of earlier chain files, and the broker sends a copy for each."""
        hashes: list[int | None] = [number >> _SERIAL_BITS for number in _numbers(message)] or [None]
        matches = topic_matches_sub(self._plain, message.topic)
        if not matches or hashes != [self._hash]:
            self._end_other_filters(message.topic)
        if not matches:
            self._link.warn(f"messages to an earlier topic, outside {self._filter!r}, are dropped", True)
        last, this = self._last, (message.topic, bytes(message.payload), hashes[0])
        is_copy = last is not None and last[:2] == this[:2] and last[2] != this[2]
        if not is_copy:
            self._last = this
        return matches and not is_copy

    def _end_other_filters(self, topic: str) -> None:
        """MQTT cannot list a session's filters, but few can match one topic."""
        if topic not in self._topics:
            self._topics.add(topic)
            for each in all_matching(topic, self._filter) - self._ended:
                self._client.unsubscribe(each)
                self._ended.add(each)

    def _delivery(self, message: MQTTMessage) -> str:
        """The same for a message that is sent again, which keeps a sale without an id from counting twice.

        Packet ids are used again. The subscription's number tells apart those on either side of a reconnect,
        even for the next process, and the mark of a repeat does so while this one runs.
        """
        name = "/".join(map(str, (self._client.identifier, message.topic, message.mid, *_numbers(message))))
        uses, key = self._memory.uses, hash((name, message.payload))
        earlier = uses[key] = uses.pop(key) + (not message.dup) if key in uses else 0
        if len(uses) > _REMEMBERED:
            uses.popitem(last=False)
        return f"{name}+{earlier}" if earlier else name

    def _note_drops(self, count: bytes) -> None:
        if not count.isdigit():
            return
        before, self._memory.dropped = self._memory.dropped, int(count)
        if int(count) not in (0, before):
            self._link.warn(
                "the broker has dropped messages for us or for another client: raise its max_queued_messages",
                before is not None or self._client.has_session,
            )

    def _reader(self, topic: str) -> str | None:
        named = dict(zip(self._levels, topic.split("/"), strict=False))
        return named.get(READER_LEVEL) or self._link.origin.reader


def _numbers(message: MQTTMessage) -> list[int]:
    """Of the subscriptions that brought it."""
    return list(getattr(message.properties, "SubscriptionIdentifier", ()))
