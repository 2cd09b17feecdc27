"""Small writes to the log, sent from the event loop. The producer's threads take several times the CPU.

It tries once, and leaves all trouble to the producer. That may repeat a batch, which changes nothing.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import LOG

MOST_BYTES = 2**18  # of a write; beyond them the producer's cost does not show

_CONNECTING = 1  # seconds
_REST = 10  # seconds for which the producer takes over after trouble
_NEVER_MS = 10**10  # the client would ask for every topic; a refusal tells us of a new leader
_ALL_REPLICAS = -1
_NO_PRODUCER_ID = -1, -1, -1  # nor an epoch or a sequence


class Appender:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._topic = settings, settings.name(LOG)
        self._client: Any = None
        self._leaders: dict[int | None, int] = {}  # by partition
        self._is_busy, self._rests_until = False, 0.0

    @property
    def is_free(self) -> bool:
        """Requests that come during a write are better off sharing one of the producer's."""
        return not self._is_busy and time.monotonic() >= self._rests_until

    async def append(self, outgoing: Sequence[ProducerRecord]) -> bool:
        """Of batches. True once every in-sync replica has them all; False if they are still to be sent.

        Raises Outage if trying took all the time that the producer would have had.
        """
        size = sum(len(each.value or b"") for each in outgoing)
        if size > MOST_BYTES or {each.topic for each in outgoing} != {LOG}:
            return False
        began, self._is_busy = time.monotonic(), True
        try:
            if not self._leaders:
                await asyncio.wait_for(self._connect(), _CONNECTING)
            await self._send(outgoing)
            return True
        except Exception as error:
            self._rests_until = time.monotonic() + _REST
            await self.disconnect()
            if time.monotonic() - began >= self._settings.timeout:
                raise Outage(f"Kafka at {self._settings.address} is not available: {error!r}") from error
            return False
        finally:
            self._is_busy = False

    async def disconnect(self) -> None:
        client, self._client, self._leaders = self._client, None, {}
        if client:
            with suppress(KafkaError, OSError):
                await asyncio.wait_for(client.close(), _CONNECTING)

    async def _connect(self) -> None:
        await self.disconnect()
        options = self._settings.connection() | {"client_id": "slapship", "metadata_max_age_ms": _NEVER_MS}
        client = self._client = AIOKafkaClient(**options)
        await client.bootstrap()
        asked = MetadataRequest([self._topic], allow_auto_topic_creation=False)
        client.cluster.update_metadata(await client.send(client.get_random_node(), asked))
        self._leaders = {
            each: client.cluster.leader_for_partition(TopicPartition(self._topic, each))
            for each in client.cluster.partitions_for_topic(self._topic) or ()
        }

    async def _send(self, outgoing: Sequence[ProducerRecord]) -> None:
        values: defaultdict[int | None, list[bytes | None]] = defaultdict(list)
        for each in outgoing:
            values[each.partition].append(each.value)
        by_leader = defaultdict(list)
        for partition, own in values.items():
            by_leader[self._leaders.get(partition, -1)].append((partition, _packed(own)))
        if -1 in by_leader:
            raise KafkaError("a partition has no leader")
        sends = [self._produce(leader, batches) for leader, batches in by_leader.items()]
        await (sends[0] if len(sends) == 1 else asyncio.gather(*sends))

    async def _produce(self, leader: int, batches: list[tuple[int | None, bytes]]) -> None:
        asked = ProduceRequest(
            None, _ALL_REPLICAS, int(self._settings.timeout * 1000), [(self._topic, batches)]
        )
        answer = await self._client.send(leader, asked)
        codes = [code for _, partitions in answer.topics for _, code, *_ in partitions]
        if len(codes) != len(batches) or any(codes):
            raise KafkaError(f"the broker answers {codes}")


def _packed(values: list[bytes | None]) -> bytes:
    batch = DefaultRecordBatchBuilder(2, 0, False, *_NO_PRODUCER_ID, 2 * MOST_BYTES)
    for offset, value in enumerate(values):
        if batch.append(offset, None, None, value, []) is None:
            raise KafkaError("the batch is full")
    return bytes(batch.build())
