"""Copies the topics and groups of one prefix out of a broker, and into one under another prefix."""

from contextlib import closing

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource
from kafka.structs import OffsetAndMetadata

from tests.support import kafka_client


def topic_names(broker, prefix):
    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        return _under(prefix, admin.list_topics())


def dump(broker, prefix):
    """Bytes are given in hex. Timestamps are left out, or retention would one day delete the records."""
    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        topics = _under(prefix, admin.list_topics())
        groups = _under(prefix, [each["group_id"] for each in admin.list_groups()])
        return {
            "topics": {name: _dump_topic(admin, broker, f"{prefix}.{name}") for name in topics},
            "groups": {name: _dump_group(admin, prefix, f"{prefix}.{name}") for name in groups},
        }


def restore(broker, prefix, dumped):
    """Every record gets the offset that it had."""
    topics = {f"{prefix}.{name}": topic for name, topic in dumped["topics"].items()}
    with closing(KafkaAdminClient(bootstrap_servers=broker)) as admin:
        admin.create_topics(
            {
                name: {
                    "num_partitions": len(each["starts"]),
                    "replication_factor": 1,
                    "configs": each["configs"],
                }
                for name, each in topics.items()
            }
        )
        admin.wait_for_topics(list(topics), timeout_ms=60_000)
        # A broker chooses a topic's id, and the control topic's entries name the reads topic by it.
        ids = topics[f"{prefix}.reads"]["id"].encode(), _topic_id(admin, f"{prefix}.reads").encode()
        with closing(KafkaProducer(bootstrap_servers=broker, linger_ms=20)) as producer:
            for name, topic in topics.items():
                _restore_topic(admin, producer, name, topic, ids)
        for group, commits in dumped["groups"].items():
            offsets = {
                TopicPartition(f"{prefix}.{topic}", partition): OffsetAndMetadata(offset, "", -1)
                for topic, partition, offset in commits
            }
            with closing(KafkaConsumer(bootstrap_servers=broker, group_id=f"{prefix}.{group}")) as consumer:
                consumer.commit(offsets)


def _under(prefix, names):
    return sorted(each.removeprefix(f"{prefix}.") for each in names if each.startswith(f"{prefix}."))


def _topic_id(admin, name):
    return str(admin.describe_topics([name])[0]["topic_id"])


def _dump_topic(admin, broker, name):
    with closing(KafkaConsumer(bootstrap_servers=broker)) as consumer:
        partitions = [TopicPartition(name, each) for each in sorted(consumer.partitions_for_topic(name))]
        starts = consumer.beginning_offsets(partitions)
    configs = admin.describe_configs([ConfigResource("TOPIC", name)])["topic"][name]
    records = sorted(kafka_client.consume(broker, name), key=lambda each: (each.partition, each.offset))
    return {
        "id": _topic_id(admin, name),
        "configs": {key: each["value"] for key, each in configs.items()},
        "starts": [starts[each] for each in partitions],
        "records": [
            {
                "partition": each.partition,
                "offset": each.offset,
                "key": _hex(each.key),
                "value": _hex(each.value),
                "headers": [[header, _hex(value)] for header, value in each.headers],
            }
            for each in records
        ],
    }


def _dump_group(admin, prefix, group):
    commits = admin.list_group_offsets(group)[group].items()
    return sorted([at.topic.removeprefix(f"{prefix}."), at.partition, each.offset] for at, each in commits)


def _restore_topic(admin, producer, name, topic, ids):
    pruned = {
        TopicPartition(name, partition): start for partition, start in enumerate(topic["starts"]) if start
    }
    for at, start in pruned.items():
        for _ in range(start):
            producer.send(name, b"pruned", partition=at.partition)
    sent = [
        producer.send(
            name,
            (value := _bytes(each["value"])) and value.replace(*ids),
            key=_bytes(each["key"]),
            headers=[(header, _bytes(text)) for header, text in each["headers"]],
            partition=each["partition"],
        )
        for each in topic["records"]
    ]
    producer.flush()
    assert [each.get().offset for each in sent] == [each["offset"] for each in topic["records"]]
    if pruned:
        admin.delete_records(pruned)


def _hex(data):
    return None if data is None else data.hex()


def _bytes(text):
    return None if text is None else bytes.fromhex(text)
