"""Kafka as any other program sees it. Nothing of Slapship's is imported here."""

import time

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from tests.support.waiting import PATIENCE

_PATIENT = dict.fromkeys(("bootstrap_timeout_ms", "max_block_ms", "delivery_timeout_ms"), 1000 * PATIENCE)


def produce(broker, topic, values, **options):
    """Under arbitrary keys, as the topic's contract allows."""
    producer = KafkaProducer(bootstrap_servers=broker, linger_ms=20, **_PATIENT, **options)
    try:
        sent = [
            producer.send(topic, value, key=str(index % 7).encode()) for index, value in enumerate(values)
        ]
        return [each.get(PATIENCE) for each in sent]
    finally:
        producer.close()


def consume(broker, topic):
    """All that the topic holds now."""
    consumer = KafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest", fetch_max_wait_ms=50)
    try:
        partitions = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic)]
        consumer.assign(partitions)
        ends, records, deadline = consumer.end_offsets(partitions), [], time.monotonic() + PATIENCE
        while any(consumer.position(each) < end for each, end in ends.items()):
            assert time.monotonic() < deadline
            records += [record for some in consumer.poll(100).values() for record in some]
        return records
    finally:
        consumer.close()
