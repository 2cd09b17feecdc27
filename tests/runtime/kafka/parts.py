"""The worker's parts in this process and without Faust, so that a test can stop between any two steps."""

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
from tests.runtime.kafka.traffic import lines
from tests.support.site import retried, until


def metrics_of(site):
    return Metrics(CollectorRegistry(), load_chain(site.chain))


def set_chain(site):
    site.set_up()
    retried(site.control.set_chain, load_chain(site.chain))
    retried(site.control.copy_steps)


def store(site, events):
    for result in Ingestor(load_chain(site.chain)).ingest(lines(events), Origin("test")):
        serde.store(site.cluster, site.control.partitions, result.records, result.rejects)


def close(site, period):
    site.ask_to_close(period)
    until(lambda: carried_out(site))


def carried_out(site):
    site.control.catch_up()
    retried(site.control.copy_steps)
    return not site.control.state.pending


def thread_of(site):
    thread = KafkaThread("worker", site.settings)
    thread.cluster = site.cluster
    return thread


def load(site, number=0):
    """A partition as a worker that has just taken it over has it."""
    return retried(
        Partition, thread_of(site), number, site.control.partitions, metrics_of(site), lambda: None
    )


def run(site, *partitions):
    """Apply the log to its end, and again while tallies are added to it."""
    by_number = {each.number: each for each in partitions}
    while True:
        starts = {number: each.offset for number, each in by_number.items()}
        records = list(site.cluster.read("log", starts, site.cluster.ends("log", starts)))
        if not records:
            return
        for record in records:
            by_number[record.partition].receive(record.offset, record.value, record.headers)


@contextmanager
def forwarding(site):
    metrics = metrics_of(site)
    coordinator = Coordinator(site.settings, load_chain(site.chain), metrics)
    threads = [coordinator]
    coordinator.start()
    try:
        until(lambda: coordinator.is_set_up or coordinator.failure)
        threads.append(Forwarder(coordinator, lambda: frozenset(range(site.settings.partitions)), metrics))
        threads[1].start()
        yield threads[1]
    finally:
        for thread in threads:
            thread.stopping.set()
        for thread in threads:
            thread.join()
