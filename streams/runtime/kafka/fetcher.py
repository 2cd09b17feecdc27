"""Fetching a topic's bytes with aiokafka's client. Its consumer would make several objects of each record."""

import asyncio
import random
from collections import defaultdict
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest

from streams.runtime.kafka.cluster import Offsets
from streams.runtime.kafka.record_batches import Fetched, unpack
from streams.runtime.kafka.settings import KafkaSettings

_WAIT_MS = 250  # at a broker that has nothing new
_PARTITION_BYTES, _FETCH_BYTES = 2 * 2**20, 16 * 2**20  # a larger batch still comes, if it is the first
_READ_COMMITTED = 1
_BACKOFF = 0.1  # seconds
_LASTING = errors.OffsetOutOfRangeError, errors.TopicAuthorizationFailedError


class Fetcher:
    """It gives only what is committed. Make it in a running loop. Its methods raise aiokafka's errors."""

    def __init__(self, settings: KafkaSettings, topic: str) -> None:
        self._client = AIOKafkaClient(**settings.connection(), client_id="slapship")
        self._topic = topic
        self._asking: dict[int | None, asyncio.Task[dict[int, Fetched]]] = {}  # by broker

    async def open(self) -> None:
        await self._client.bootstrap()
        await self._client.set_topics([self._topic])

    async def fetch(self, offsets: Offsets, seconds: float) -> dict[int, Fetched]:
        """What follows these offsets, from the brokers that answer in time. The others' comes later."""
        by_leader: defaultdict[int | None, Offsets] = defaultdict(dict)
        for partition, offset in offsets.items():
            leader = self._client.cluster.leader_for_partition(TopicPartition(self._topic, partition))
            by_leader[leader][partition] = offset
        for leader in by_leader.keys() - self._asking.keys():
            self._asking[leader] = asyncio.create_task(self._ask(leader, by_leader[leader]))
        if self._asking:
            await asyncio.wait(self._asking.values(), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        answers = [
            self._asking.pop(leader).result() for leader, task in [*self._asking.items()] if task.done()
        ]
        return {  # a former leader may answer late
            partition: fetched
            for answer in answers
            for partition, fetched in answer.items()
            if fetched.first == offsets.get(partition)
        }

    async def close(self) -> None:
        for task in self._asking.values():
            task.cancel()
        await asyncio.gather(*self._asking.values(), return_exceptions=True)
        await self._client.close()

    async def _ask(self, leader: int | None, offsets: Offsets) -> dict[int, Fetched]:
        fetched, answered = {}, 0
        for partition, code, _, *fields in await self._send(leader, offsets):
            if (error := errors.for_code(code)) in _LASTING:
                raise error(f"{self._topic}, partition {partition}")
            if error is errors.NoError:
                answered += 1
                # Versions of the answer differ in the numbers around its list of aborted transactions.
                stable_end, data = fields[0], fields[-1]
                aborted = next((field for field in fields if isinstance(field, list)), [])
                if data and (found := unpack(data, offsets[partition], aborted, stable_end)):
                    fetched[partition] = found
        if answered < len(offsets):
            self._client.force_metadata_update()
            await asyncio.sleep(_BACKOFF)
        return fetched

    async def _send(self, leader: int | None, offsets: Offsets) -> list[Any]:
        """Each partition's answer; none if the leader is unknown or away."""
        wanted = [(partition, offset, _PARTITION_BYTES) for partition, offset in offsets.items()]
        random.shuffle(wanted)  # the last get what room is left
        request = FetchRequest(_WAIT_MS, 1, _FETCH_BYTES, _READ_COMMITTED, [(self._topic, wanted)])
        if leader is not None and leader >= 0:
            with suppress(errors.KafkaError):
                response = await self._client.send(leader, request)
                return [answer for _, answers in response.topics for answer in answers]
        return []
