"""A running Slapship on loopback, embedded or on Kafka, and its routes."""

import asyncio
import json
import os
import re
import signal
import subprocess
import tempfile
import threading
import urllib.error
import urllib.request
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from streams.chain_file import load_chain
from streams.runtime.settings import Settings
from streams.service import running
from tests.support.machine import SLAPSHIP, free_port
from tests.support.waiting import PATIENCE, eventually


class Reply(NamedTuple):
    status: int
    headers: object
    body: bytes

    def json(self):
        return json.loads(self.body)


def request(url, body=None, headers=None, method=None, context=None):
    """`body` is bytes, or something to send as JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    direct = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        reply = direct.open(urllib.request.Request(url, data, headers or {}, method=method), timeout=PATIENCE)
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

    def samples(self, name, **labels):
        """The values of a metric's samples that have these labels."""
        families = text_string_to_metric_families(self.request("/metrics").body.decode())
        samples = [each for family in families for each in family.samples if each.name == name]
        return [each.value for each in samples if labels.items() <= each.labels.items()]

    def metric(self, name, **labels):
        """The sum of those, or None if there is none."""
        values = self.samples(name, **labels)
        return sum(values) if values else None

    def status(self, path, body=None, headers=None):
        """0 if nothing answers."""
        try:
            return self.request(path, body, headers).status
        except (OSError, HTTPException):
            return 0

    def answers(self, path):
        return self.status(path) == 200


class Service(Caller):
    """`with Service(chain, "--data", folder) as service:` waits until it is ready, and kills it at the end.

    After `kill` or `stop`, `start` runs it again on the same port. `env` is added to the environment,
    `program` stands in for the command, and `cwd` is an empty folder unless it is given.
    """

    def __init__(self, chain, *options, env=None, token=None, tls=None, program=SLAPSHIP, cwd=None):
        self.port = free_port()
        super().__init__(f"{'https' if tls else 'http'}://127.0.0.1:{self.port}", token, tls)
        self.command = [*program, "serve", *map(str, (chain, "--port", self.port, *options))]
        self.env = os.environ | (env or {})
        self.process = None
        self._folder = tempfile.TemporaryDirectory()
        self._cwd = cwd or self._folder.name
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
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.env, cwd=self._cwd)
        return self.ready(until) if until else self

    def ready(self, path="/readyz"):
        eventually(lambda: self.process.poll() is not None or self.answers(path))
        assert self.process.poll() is None, self.log
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """By SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE)

    def ends_with(self, status):
        """Waits for that exit status, with no traceback. Returns the log."""
        assert self.process.wait(PATIENCE) == status, self.log
        assert "Traceback" not in self.log, self.log
        return self.log

    @property
    def log(self):
        """Of every run so far."""
        return self._log.read_text() if self._log.exists() else ""


class Embedded(Caller):
    """The service inside the test's own process, which starts much faster. A start that fails raises."""

    def __init__(self, chain, data, token=None, tls=None, mount=None, until="/readyz", **settings):
        super().__init__(None, token, tls)
        self._arguments = load_chain(chain), Settings(data=data, **({"port": 0} | settings)), mount
        self._until = until
        self._leave = threading.Event()

    def __enter__(self):
        self.ended = _in_thread(lambda: asyncio.run(self._serve()))
        eventually(lambda: self.ended.done() or (self.url and self.answers(self._until)))
        if self.ended.done():
            self.ended.result()
        return self

    def __exit__(self, *_):
        self._leave.set()
        self.ended.result(PATIENCE)

    def request(self, *arguments, **options):
        """A process that ends closes its connections. An event loop may leave one open and unanswered."""
        reply = _in_thread(partial(super().request, *arguments, **options))
        wait((reply, self.ended), return_when=FIRST_COMPLETED)
        if not reply.done():
            raise ConnectionAbortedError("the service has ended")
        return reply.result()

    async def _serve(self):
        async with running(*self._arguments) as service:
            self.gateway, self.url = service.gateway, service.url
            while not self._leave.is_set():
                await asyncio.wait([service.failure], timeout=0.01)
                if service.failure.done():
                    service.failure.result()


def _in_thread(work):
    """A daemon, so that nothing which hangs keeps the tests from ending."""

    def run():
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    outcome = Future()
    threading.Thread(target=run, daemon=True).start()
    return outcome
