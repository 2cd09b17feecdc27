"""A worker's steps in this process and without Faust, so that a test can stop between any two steps."""

from contextlib import contextmanager

from prometheus_client import CollectorRegistry

from streams.chain_file import load_chain
from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from streams.runtime.kafka import serde
from streams.runtime.kafka.cluster import KafkaThread
from streams.runtime.kafka.control.coordinator import Coordinator
from streams.runtime.kafka.forwarder import Forwarder
from streams.runtime.kafka.partition import Partition
from streams.runtime.metrics import Metrics
from tests.support.feeds import lines
from tests.support.on_kafka import retried
from tests.support.waiting import eventually


def metrics_of(kafka):
    return Metrics(CollectorRegistry(), load_chain(kafka.chain))


def set_chain(kafka):
    kafka.set_up()
    retried(kafka.control.set_chain, load_chain(kafka.chain))
    retried(kafka.control.copy_steps)


def store(kafka, events):
    for result in Ingestor(load_chain(kafka.chain)).ingest(lines(*events), Origin("test")):
        serde.store(kafka.cluster, kafka.control.partitions, result.records, result.rejects)


def close(kafka, period):
    kafka.ask_to_close(period)
    eventually(lambda: carried_out(kafka))


def carried_out(kafka):
    kafka.control.catch_up()
    retried(kafka.control.copy_steps)
    return not kafka.control.state.pending


def thread_of(kafka):
    thread = KafkaThread("worker", kafka.settings)
    thread.cluster = kafka.cluster
    return thread


def load(kafka, number=0):
    """A partition as a worker that has just taken it over has it."""
    return retried(
        Partition, thread_of(kafka), number, kafka.control.partitions, metrics_of(kafka), lambda: None
    )


def run(kafka, *partitions):
    """Apply the log to its end, and again while tallies are added to it."""
    by_number = {each.number: each for each in partitions}
    while True:
        starts = {number: each.offset for number, each in by_number.items()}
        records = list(kafka.cluster.read("log", starts, kafka.cluster.ends("log", starts)))
        if not records:
            return
        for record in records:
            by_number[record.partition].receive(record.offset, record.value, record.headers)


@contextmanager
def forwarding(kafka):
    metrics = metrics_of(kafka)
    coordinator = Coordinator(kafka.settings, load_chain(kafka.chain), metrics)
    threads = [coordinator]
    coordinator.start()
    try:
        eventually(lambda: coordinator.is_set_up or coordinator.failure)
        threads.append(Forwarder(coordinator, lambda: frozenset(range(kafka.settings.partitions)), metrics))
        threads[1].start()
        yield threads[1]
    finally:
        for thread in threads:
            thread.stopping.set()
        for thread in threads:
            thread.join()
