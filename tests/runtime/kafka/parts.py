"""The worker's parts in this process and without Faust, so that a test can stop between any two steps."""

from contextlib import contextmanager

from prometheus_client import CollectorRegistry

from streams.chain_file import load_chain
from streams.feeds.decoded import Origin
from streams.ingest import Ingestor
from streams.runtime.kafka import serde
from streams.runtime.kafka.control.coordinator import Conductor
from streams.runtime.kafka.forwarder import Forwarder
from streams.runtime.kafka.partition import Partition
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.metrics import Metrics
from tests.runtime.kafka.traffic import lines
from tests.support.site import retried, until


def metrics_of(site):
    return Metrics(CollectorRegistry(), load_chain(site.chain))


def adopt(site):
    site.set_up()
    retried(site.control.adopt, load_chain(site.chain))
    retried(site.control.carry_out)


def store(site, events):
    for taken in Ingestor(load_chain(site.chain)).take(lines(events), Origin("test")):
        serde.store(site.cluster, site.control.partitions, taken.records, taken.rejects)


def close(site, period):
    site.ask_to_close(period)
    until(lambda: carried_out(site))


def carried_out(site):
    site.control.catch_up()
    retried(site.control.carry_out)
    return not site.control.agenda.pending


def load(site, number=0):
    """A partition as a worker that has just taken it over has it."""
    job = Job("worker", site.settings)
    job.cluster = site.cluster
    return Partition(job, number, site.control.partitions, metrics_of(site), lambda: None)


def run(site, *partitions):
    """Apply the log to its end, and again while shares are added to it."""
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
    conductor = Conductor(site.settings, load_chain(site.chain), metrics)
    jobs = [conductor]
    conductor.start()
    try:
        until(lambda: conductor.is_set_up or conductor.failure)
        jobs.append(Forwarder(conductor, lambda: frozenset(range(site.settings.partitions)), metrics))
        jobs[1].start()
        yield jobs[1]
    finally:
        for job in jobs:
            job.stopping.set()
        for job in jobs:
            job.join()
