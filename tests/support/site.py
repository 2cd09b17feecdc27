"""One installation of Slapship under its own topic prefix: its processes, and a feed that keeps them busy."""

import json
import subprocess
import threading
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager, suppress
from http.client import HTTPException

from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.control.topic import ControlTopic, ask_to_close
from streams.runtime.kafka.settings import KafkaSettings
from tests.runtime.kafka import plain
from tests.runtime.kafka.traffic import chain_text, lines
from tests.runtime.resources import connected
from tests.support.kafka import kafka_environment
from tests.support.machine import SLAPSHIP, free_port, slapship

PATIENCE = 200  # seconds; the first process on a machine compiles the solver


def until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return result


class Service:
    """A `slapship serve` process."""

    def __init__(self, site, role, chain, program, options, environment):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = site.folder / f"{role}-{uuid.uuid4().hex[:6]}.log"
        options = [*options, "--broker", site.broker, "--port", str(self.port), "--role", role]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*program, "serve", chain, *options], env=environment, cwd=site.folder, stdout=log, stderr=log
            )

    @property
    def log(self):
        return self._log.read_text()

    def request(self, path, body=None, headers=None):
        """The status and the body; the status is 0 if nothing answers."""
        headers = {"Content-Type": "application/json"} | (headers or {})
        try:
            with urllib.request.urlopen(
                urllib.request.Request(self.url + path, body, headers), timeout=60
            ) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()
        except (OSError, HTTPException):
            return 0, b""

    def status(self, path):
        assert self.process.poll() is None, self.log
        return self.request(path)[0]

    def json(self, path):
        status, body = self.request(path)
        assert status == 200, body
        return json.loads(body)

    def ready(self):
        until(lambda: self.status("/readyz") == 200)
        return self

    def samples(self, name):
        """A metric's values, by labels as they are written."""
        rows = self.request("/metrics")[1].decode().splitlines()
        pairs = (
            row.removeprefix(name).rsplit(" ", 1) for row in rows if row.startswith((name + "{", name + " "))
        )
        return {labels: float(value) for labels, value in pairs}

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.ends_with(0)

    def ends_with(self, status):
        assert self.process.wait(PATIENCE) == status, self.log
        assert "Traceback" not in self.log, self.log
        return self.log


class Site:
    def __init__(self, folder, broker, **settings):
        self.folder, self.broker = folder, broker
        self.environment = kafka_environment(**{"partitions": 3} | settings)
        self.settings = KafkaSettings.read(broker, self.environment)
        self.cluster = Cluster(self.settings)
        self.control = ControlTopic(self.cluster)
        self.chain = self.write("chain.toml", chain_text())
        self.services = []

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def serve(self, role="all", *options, chain=None, program=SLAPSHIP):
        self.services.append(Service(self, role, chain or self.chain, program, options, self.environment))
        return self.services[-1]

    def run(self, command, *arguments, status=0):
        options = ["--broker", self.broker]
        return slapship(command, self.chain, *arguments, *options, status=status, env=self.environment)

    def set_up(self):
        retried(self.control.set_up)

    def produce(self, events, **options):
        values = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in events]
        return plain.produce(self.broker, self.settings.name("reads"), values, **options)

    def records(self, topic):
        return plain.consume(self.broker, self.settings.name(topic))

    def decisions(self):
        return [record.value for record in self.records("decisions")]

    def ask_to_close(self, period):
        retried(ask_to_close, self.cluster, self.control.state, period)

    def wait_for(self, period):
        def decided():
            with suppress(Outage):
                self.control.follow(0.2)
            return self.control.state.has_decided(period)

        until(decided)

    def close(self):
        for service in self.services:
            service.kill()
            print(service.log)  # shown if the test has failed
        self.control.disconnect()
        self.cluster.disconnect()


def retried(attempt, *arguments):
    def tried():
        with suppress(Outage):
            return [attempt(*arguments)]

    return until(tried)[0]


class Load(threading.Thread):
    """Sends day after day, half over HTTP and half to the reads topic, and closes each without waiting."""

    def __init__(self, site, traffic, gateways):
        super().__init__(daemon=True)
        self.site, self.traffic, self.gateways = site, traffic, gateways
        self.closed = -1
        self.enough = threading.Event()
        self.failure = None

    def run(self):
        try:
            with connected(Cluster(self.site.settings)) as cluster:
                while not self.enough.wait(0.4):
                    events = self.traffic.day()
                    posted = events[::2] if self.gateways else []
                    for some in filter(None, (posted[::2], posted[1::2])):
                        self._post(some)
                    self.site.produce(events[1::2] if self.gateways else events)
                    retried(ask_to_close, cluster, self.site.control.state, self.traffic.days)
                    self.closed = self.traffic.days
        except BaseException as error:
            self.failure = error

    def _post(self, events):
        """As a careful sender does: the same request again, to any gateway, until one says it is stored."""
        body, headers = lines(events), {"Idempotency-Key": uuid.uuid4().hex}
        self.gateways.reverse()
        until(
            lambda: any(
                200 <= each.request("/v1/events", body, headers)[0] < 300 for each in [*self.gateways]
            )
        )

    def days_pass(self, days=2):
        """Until that many more have been sent."""
        target = self.closed + days
        until(lambda: self.closed >= target or self.failure)
        assert not self.failure, self.failure

    def gets_decided(self):
        self.days_pass(1)
        self.site.wait_for(self.closed)


@contextmanager
def under_load(site, traffic, gateways=()):
    """Ends with every day decided and checked against the traffic's own count."""
    site.set_up()
    load = Load(site, traffic, list(gateways))
    load.start()
    try:
        yield load
    finally:
        load.enough.set()
    load.join(PATIENCE)
    assert not load.failure, load.failure
    site.wait_for(traffic.days)
    traffic.check(site.decisions())
