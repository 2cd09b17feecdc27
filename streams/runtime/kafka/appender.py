"""Small writes to the log, sent from the caller's thread. The producer takes twice the CPU time for them.

It tries once, and leaves all trouble to the producer. That may repeat a batch, which changes nothing.
"""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from kafka import TopicPartition, errors
from kafka.net.compat import KafkaNetClient
from kafka.protocol.producer import ProduceRequest
from kafka.record.default_records import DefaultRecordBatchBuilder

from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import LOG

_MOST_BYTES = 2**18  # of a write; beyond them the producer's cost does not show
_CONNECTING_MS = 1000
_IDLE = 60  # seconds; nothing watches the connection between writes, so after this it is not trusted
_REST = 10  # seconds for which the producer takes over after trouble
_ALL_REPLICAS = -1
_NO_PRODUCER_ID = -1, -1, -1  # nor an epoch or a sequence
_VERSIONS = {"min_version": 3, "max_version": 9}  # with today's record format, and topics by name
_Topic = ProduceRequest.TopicProduceData


class Appender:
    """For one thread."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._topic = settings, settings.name(LOG)
        self._client: Any = None
        self._timeout_ms = int(settings.timeout * 1000)
        self._used = self._rests_until = -math.inf

    def append(self, outgoing: Sequence[ProducerRecord]) -> bool:
        """Of batches. True once every in-sync replica has them all; False if they are still to be sent.

        Raises Outage if that took all the time that the producer would have had.
        """
        began, used = time.monotonic(), self._used
        self._used = began
        if began - used > _IDLE:
            self.disconnect()
        elif began >= self._rests_until and _suits(outgoing):
            try:
                self._send(outgoing)
                return True
            except (errors.KafkaError, OSError) as error:
                self.disconnect()
                self._rests_until = time.monotonic() + _REST
                if time.monotonic() - began >= self._settings.timeout:
                    raise Outage(f"Kafka at {self._settings.address} is not available: {error}") from error
        return False

    def disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with suppress(errors.KafkaError):
                client.close()

    def _send(self, outgoing: Sequence[ProducerRecord]) -> None:
        if not self._client:
            self._connect()
        values: defaultdict[int | None, list[bytes | None]] = defaultdict(list)
        for each in outgoing:
            values[each.partition].append(each.value)
        by_leader = defaultdict(list)
        for partition, own in values.items():
            leader = self._client.cluster.leader_for_partition(TopicPartition(self._topic, partition))
            if leader is None or leader < 0:
                raise errors.LeaderNotAvailableError
            by_leader[leader].append(_Topic.PartitionProduceData(index=partition, records=_packed(own)))
        asked = [
            (self._client.send(leader, self._request(parts)), parts) for leader, parts in by_leader.items()
        ]
        for answer, parts in asked:
            topics = self._awaited(answer, self._timeout_ms).responses
            stored = [each for topic in topics for each in topic.partition_responses]
            if len(stored) != len(parts) or any(each.error_code for each in stored):
                raise errors.KafkaError("not all was stored")

    def _connect(self) -> None:
        self._client = KafkaNetClient(**self._settings.connection(), client_id="slapship")
        self._client.cluster.config["allow_auto_create_topics"] = False
        self._client.get_broker_version(_CONNECTING_MS)
        self._awaited(self._client.cluster.add_topic(self._topic), _CONNECTING_MS)

    def _request(self, parts: list[Any]) -> Any:
        topics = [_Topic(name=self._topic, partition_data=parts)]
        return ProduceRequest(
            transactional_id=None,
            acks=_ALL_REPLICAS,
            timeout_ms=self._timeout_ms,
            topic_data=topics,
            **_VERSIONS,
        )

    def _awaited(self, answer: Any, milliseconds: int) -> Any:
        if not answer.is_done:
            self._client.poll(milliseconds, answer)
        if not answer.succeeded():
            raise answer.exception or errors.KafkaTimeoutError("it does not answer")
        return answer.value


def _suits(outgoing: Sequence[ProducerRecord]) -> bool:
    size = sum(len(each.value or b"") for each in outgoing)
    return size <= _MOST_BYTES and {each.topic for each in outgoing} == {LOG}


def _packed(values: list[bytes | None]) -> bytes:
    batch = DefaultRecordBatchBuilder(2, 0, False, *_NO_PRODUCER_ID, batch_size=2**30)
    for offset, value in enumerate(values):
        batch.append(offset, None, None, value, [])
    return bytes(batch.build())
