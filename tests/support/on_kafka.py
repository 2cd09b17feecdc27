"""Slapship on Kafka under a topic prefix of its own: its services, and a feed that keeps them busy."""

import json
import threading
import time
import uuid
from contextlib import contextmanager, suppress

from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.control.topic import ControlTopic, ask_to_close
from streams.runtime.kafka.settings import KafkaSettings
from tests.support import kafka_client
from tests.support.feeds import lines
from tests.support.kafka import kafka_environment
from tests.support.machine import SLAPSHIP, slapship
from tests.support.resources import connected
from tests.support.service import Service
from tests.support.traffic import CHAIN
from tests.support.waiting import PATIENCE, eventually


class OnKafka:
    def __init__(self, folder, broker, **settings):
        self.folder, self.broker = folder, broker
        self.environment = kafka_environment(**{"partitions": 3} | settings)
        self.settings = KafkaSettings.read(broker, self.environment)
        self.cluster = Cluster(self.settings)
        self.control = ControlTopic(self.cluster)
        self.chain = CHAIN.write(folder)
        self.services = []

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def serve(self, role="all", *options, chain=None, program=SLAPSHIP):
        """Starts a service, and does not wait for it."""
        options = (*options, "--broker", self.broker, "--role", role)
        service = Service(
            chain or self.chain, *options, env=self.environment, program=program, cwd=self.folder
        )
        self.services.append(service)
        return service.start(until=None)

    def write_chain(self, name="chain.toml", **changes):
        return CHAIN.but(**changes).write(self.folder, name)

    def run(self, command, *arguments, status=0):
        options = ["--broker", self.broker]
        return slapship(command, self.chain, *arguments, *options, status=status, env=self.environment)

    def set_up(self):
        retried(self.control.set_up)

    def produce(self, events, **options):
        values = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in events]
        return kafka_client.produce(self.broker, self.settings.name("reads"), values, **options)

    def records(self, topic):
        return kafka_client.consume(self.broker, self.settings.name(topic))

    def decisions(self):
        return [record.value for record in self.records("decisions")]

    def ask_to_close(self, period):
        retried(ask_to_close, self.cluster, self.control.state, period)

    def wait_for(self, period):
        def decided():
            with suppress(Outage):
                self.control.follow(0.2)
            return self.control.state.has_decided(period)

        eventually(decided)

    def close(self):
        for service in self.services:
            service.__exit__()
        self.control.disconnect()
        self.cluster.disconnect()


def retried(attempt, *arguments):
    def tried():
        with suppress(Outage):
            return [attempt(*arguments)]

    return eventually(tried)[0]


class Load(threading.Thread):
    """Sends day after day, half over HTTP and half to the reads topic, and closes each without waiting.

    It slows down while the test waits for something else, or a slow machine would fall ever further behind.
    """

    def __init__(self, kafka, traffic, gateways):
        super().__init__(daemon=True)
        self.kafka, self.traffic, self.gateways = kafka, traffic, gateways
        self.closed = -1
        self.enough = threading.Event()
        self.failure = None
        self._wanted_at = time.monotonic()

    def run(self):
        try:
            with connected(Cluster(self.kafka.settings)) as cluster:
                while self._pause():
                    events = self.traffic.day()
                    posted = events[::2] if self.gateways else []
                    for some in filter(None, (posted[::2], posted[1::2])):
                        self._post(some)
                    self.kafka.produce(events[1::2] if self.gateways else events)
                    retried(ask_to_close, cluster, self.kafka.control.state, self.traffic.days)
                    self.closed = self.traffic.days
        except BaseException as error:
            self.failure = error

    def _pause(self):
        began = time.monotonic()
        while time.monotonic() - began < 0.4 + max(began - self._wanted_at, 0) / 4:
            if self.enough.wait(0.05):
                break
        return not self.enough.is_set()

    def _post(self, events):
        """As a careful sender does: the same request again, to any gateway, until one says it is stored."""
        body, headers = lines(*events), {"Idempotency-Key": uuid.uuid4().hex}
        self.gateways.reverse()
        eventually(
            lambda: any(200 <= each.status("/v1/events", body, headers) < 300 for each in [*self.gateways])
        )

    def days_pass(self, days=2):
        """Until that many more have been sent."""
        target, self._wanted_at = self.closed + days, time.monotonic()
        eventually(lambda: self.closed >= target or self.failure)
        assert not self.failure, self.failure

    def gets_decided(self):
        self.days_pass(1)
        self.kafka.wait_for(self.closed)


@contextmanager
def under_load(kafka, traffic, gateways=()):
    """Ends with every day decided and checked against the traffic's own count."""
    kafka.set_up()
    load = Load(kafka, traffic, list(gateways))
    load.start()
    try:
        yield load
    finally:
        load.enough.set()
    load.join(PATIENCE)
    assert not load.failure, load.failure
    kafka.wait_for(traffic.days)
    traffic.check(kafka.decisions())
