"""The few things we ask of Kafka, as blocking calls. Topics and groups are named without the prefix."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition, errors
from kafka.admin import OffsetSpec

from streams.runtime.kafka.connect import Loss, Outage, abandon, open_client, translated
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.supervised_thread import SupervisedThread

MAX_RECORD_BYTES = 32 * 2**20  # a chain file of a million products, compressed

Offsets = dict[int, int]  # by partition


class ProducerRecord(NamedTuple):
    """A record on its way to a topic."""

    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: tuple[tuple[str, bytes], ...] = ()


class Cluster:
    """One thread's connections. After an Outage they are opened afresh, so no half-sent state survives."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._admin: Any = None
        self._producer: Any = None

    @contextmanager
    def admin(self) -> Iterator[Any]:
        self._admin = self._admin or open_client(KafkaAdminClient, self.settings)
        try:
            with translated(self.settings):
                yield self._admin
        except Outage:
            self._disconnect_admin()
            raise

    def send(self, outgoing: Iterable[ProducerRecord]) -> list[int]:
        """Returns the offsets, once every in-sync replica has every record."""
        self._producer = self._producer or self._open_producer()
        name, timeout = self.settings.name, self.settings.timeout
        try:
            with translated(self.settings):
                futures = [
                    self._producer.send(name(topic), value, key, list(headers), partition)
                    for topic, value, key, partition, headers in outgoing
                ]
                self._producer.flush(timeout + 1)
                return [future.get(timeout).offset for future in futures]
        except BaseException:
            self._disconnect_producer()
            raise

    def _open_producer(self) -> Any:
        milliseconds = int(self.settings.timeout * 1000)
        return open_client(
            KafkaProducer,
            self.settings,
            acks="all",
            enable_idempotence=True,
            linger_ms=100,  # a flush cuts this short
            batch_size=2**18,
            max_request_size=MAX_RECORD_BYTES,
            max_block_ms=milliseconds,
            delivery_timeout_ms=milliseconds + 200,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )

    def _describe(self, topic: str) -> dict[str, Any]:
        with self.admin() as admin:
            (described,) = admin.describe_topics([self.settings.name(topic)])
            if described["error_code"]:
                raise errors.for_code(described["error_code"])(described["name"])
            return dict(described)

    def partition_count(self, topic: str) -> int:
        return len(self._describe(topic)["partitions"])

    def topic_id(self, topic: str) -> str:
        return str(self._describe(topic).get("topic_id"))

    def starts(self, topic: str, partitions: Iterable[int] | None = None) -> Offsets:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST)

    def ends(self, topic: str, partitions: Iterable[int] | None = None) -> Offsets:
        """Where the next record will go. All that Kafka has acknowledged lies before it."""
        return self._offsets(topic, partitions, OffsetSpec.LATEST)

    def stable_ends(self, topic: str) -> Offsets:
        """As `ends`, or where an open transaction begins. It holds up every later record, whoever sent it."""
        return self._offsets(topic, None, OffsetSpec.LATEST, "read_committed")

    def _offsets(
        self, topic: str, partitions: Iterable[int] | None, which: Any, isolation: str = "read_uncommitted"
    ) -> Offsets:
        partitions = range(self.partition_count(topic)) if partitions is None else partitions
        asked = {TopicPartition(self.settings.name(topic), partition): which for partition in partitions}
        with self.admin() as admin:
            answers = admin.list_partition_offsets(asked, isolation_level=isolation)
        return {each.partition: answer.offset for each, answer in answers.items()}

    def committed(self, group: str, topic: str) -> Offsets:
        group, topic = self.settings.name(group), self.settings.name(topic)
        with self.admin() as admin:
            answers = admin.list_group_offsets(group)[group]
        return {each.partition: answer.offset for each, answer in answers.items() if each.topic == topic}

    def commit(self, group: str, topic: str, offsets: Offsets) -> None:
        topic = self.settings.name(topic)
        asked = {TopicPartition(topic, each): OffsetAndMetadata(at, "", -1) for each, at in offsets.items()}
        with self.admin() as admin:
            for error in admin.alter_group_offsets(self.settings.name(group), asked).values():
                if error is not errors.NoError:
                    raise error(group)

    def members(self, group: str) -> set[str]:
        """The client ids in a consumer group."""
        return {member["client_id"] for member in self._group(group)["members"]}

    def rebalancing(self, group: str) -> bool:
        return bool(self._group(group)["group_state"] == "PreparingRebalance")

    def assigned(self, group: str) -> set[int] | None:
        """The partitions that the members of a group with one topic were given. None during a rebalance."""
        described = self._group(group)
        if described["group_state"] != "Stable":
            return None
        given = filter(None, (member["member_assignment"] for member in described["members"]))
        return {
            number for own in given for each in own["assigned_partitions"] for number in each["partitions"]
        }

    def _group(self, group: str) -> dict[str, Any]:
        group = self.settings.name(group)
        with self.admin() as admin:
            described = dict(admin.describe_groups([group])[group])
            fault = described["error"]  # as text, which names its class
            if fault and errors.GroupIdNotFoundError.__name__ not in fault:
                forbidden = errors.GroupAuthorizationFailedError.__name__ in fault
                raise errors.GroupAuthorizationFailedError(fault) if forbidden else errors.KafkaError(fault)
            return described

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        """The leader does it at once. Its answer would wait for the replicas, which can take seconds."""
        assigned = TopicPartition(self.settings.name(topic), partition)
        with self.admin() as admin, suppress(errors.RequestTimedOutError):
            admin.delete_records({assigned: offset}, timeout_ms=50)

    def read(self, topic: str, starts: Offsets, ends: Offsets | None = None) -> Iterator[Any]:
        """The records from `starts` up to `ends` or to the present end, in order within each partition."""
        ends = ends or self.ends(topic, starts)
        starts = {partition: start for partition, start in starts.items() if start < ends[partition]}
        if starts:
            with Reader(self.settings, {topic: starts}) as reader:
                yield from reader.up_to(topic, ends)

    def disconnect(self) -> None:
        self._disconnect_admin()
        self._disconnect_producer()

    def _disconnect_admin(self) -> None:
        admin, self._admin = self._admin, None
        if admin:
            admin.close()

    def _disconnect_producer(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            abandon(producer)


class Reader(AbstractContextManager["Reader"]):
    """A consumer outside any group, which never skips a record that it was asked for."""

    def __init__(self, settings: KafkaSettings, starts: Mapping[str, Offsets]) -> None:
        self._settings = settings
        self._assigned = {
            (topic, partition): TopicPartition(settings.name(topic), partition)
            for topic, offsets in starts.items()
            for partition in offsets
        }
        self._consumer = open_client(
            KafkaConsumer,
            settings,
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            retry_backoff_ms=20,  # it waits this long twice before its first fetch
            max_poll_records=5000,
            max_partition_fetch_bytes=4 * 2**20,
            metrics_enabled=False,
        )
        self._consumer.assign(list(self._assigned.values()))
        for (topic, partition), assigned in self._assigned.items():
            self._consumer.seek(assigned, starts[topic][partition])

    def poll(self, seconds: float) -> list[Any]:
        with translated(self._settings):
            try:
                fetched = self._consumer.poll(int(seconds * 1000))
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError) as error:
                raise Loss(f"Kafka no longer holds records that were still to be read: {error}") from error
        return [record for records in fetched.values() for record in records]

    def position(self, topic: str, partition: int) -> int:
        with translated(self._settings):
            position = self._consumer.position(
                self._assigned[topic, partition], self._settings.timeout * 1000
            )
        if position is None:
            raise Outage(f"Kafka at {self._settings.address} does not answer")
        return int(position)

    def up_to(self, topic: str, ends: Offsets) -> Iterator[Any]:
        waiting = [partition for partition in ends if (topic, partition) in self._assigned]
        received = time.monotonic()
        while waiting := [each for each in waiting if self.position(topic, each) < ends[each]]:
            if time.monotonic() - received > self._settings.timeout:
                raise Outage(f"Kafka at {self._settings.address} does not answer")
            if records := self.poll(0.5):
                yield from (record for record in records if record.offset < ends[record.partition])
                received = time.monotonic()

    def disconnect(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=100)

    def __exit__(self, *_: object) -> None:
        self.disconnect()


class KafkaThread(SupervisedThread):
    transient = Outage

    def __init__(self, name: str, settings: KafkaSettings) -> None:
        super().__init__(name)
        self.settings, self.cluster = settings, Cluster(settings)

    def run(self) -> None:
        super().run()
        self.cluster.disconnect()
