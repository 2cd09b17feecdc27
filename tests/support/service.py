"""Real `slapship serve` processes on loopback."""

import json
import os
import re
import signal
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from tests.support.machine import SLAPSHIP, free_port

COLD_START = 240  # seconds; the first run on a machine compiles everything


class Reply(NamedTuple):
    status: int
    headers: object
    body: bytes

    def json(self):
        return json.loads(self.body)


def eventually(check, seconds=60):
    """What `check` returns, once that is true."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.02)
    return result


def request(url, body=None, headers=None, method=None, context=None):
    """`body` is bytes, or something to send as JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    direct = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        reply = direct.open(
            urllib.request.Request(url, data, headers or {}, method=method), timeout=COLD_START
        )
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return Reply(reply.status, reply.headers, reply.read())


class Caller:
    """The routes of the service at `url`."""

    def __init__(self, url, token=None, tls=None):
        self.url, self.token, self.tls = url, token, tls

    def request(self, path, body=None, headers=None, method=None):
        credential = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return request(self.url + path, body, credential | (headers or {}), method, self.tls)

    def post(self, events, path="/v1/events", headers=None):
        reply = self.request(path, events, headers)
        assert reply.status == 200, reply.body
        return reply.json()

    def close(self, through):
        """`through` is a period's number or a time."""
        return self.post({"through": through}, "/v1/close")

    def listing(self, path):
        """Every page."""
        entries = []
        while path:
            reply = self.request(path)
            assert reply.status == 200, reply.body
            entries += reply.json()
            link = re.fullmatch(r'<(.*)>; rel="next"', reply.headers.get("Link", ""))
            path = link and link[1].removeprefix(self.url)
        return entries

    def decisions(self):
        return self.listing("/v1/decisions")

    def metric(self, name, **labels):
        """The sum of the samples with these labels, or None if there is none."""
        families = text_string_to_metric_families(self.request("/metrics").body.decode())
        samples = [each for family in families for each in family.samples if each.name == name]
        values = [each.value for each in samples if labels.items() <= each.labels.items()]
        return sum(values) if values else None

    def answers(self, path):
        try:
            return self.request(path).status == 200
        except OSError:
            return False


class Service(Caller):
    """`with Service(chain, "--data", folder) as service:` waits until it is ready, and kills it at the end.

    After `kill` or `stop`, `start` runs it again on the same port. `env` is added to the environment.
    """

    def __init__(self, chain, *options, env=None, token=None, tls=None, program=SLAPSHIP):
        self.port = free_port()
        super().__init__(f"{'https' if tls else 'http'}://127.0.0.1:{self.port}", token, tls)
        self.command = [*program, "serve", *map(str, (chain, "--port", self.port, *options))]
        self.env = os.environ | (env or {})
        self.process = None
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        print(self.log[-20_000:])  # pytest shows it if the test fails
        self._folder.cleanup()

    def start(self, until="/readyz"):
        """`until="/healthz"` waits only until it listens, and None not at all."""
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, env=self.env, cwd=self._folder.name
            )
        if until:
            eventually(lambda: self.process.poll() is not None or self.answers(until), COLD_START)
            assert self.process.poll() is None, self.log
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """By SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(90)

    @property
    def log(self):
        """Of every run so far."""
        return self._log.read_text() if self._log.exists() else ""
