"""A careful sender. It sends day after day, by both ways in, and closes each without waiting for it."""

import ctypes
import json
import random
import time
import uuid
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException

from kafka import KafkaProducer

from benchmarks.soak.audit import Audit
from benchmarks.soak.workload import Event, Workload
from slapship.local_broker import HOST
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.control.topic import ControlTopic, ask_to_close
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import READS
from tests.support.feeds import lines
from tests.support.on_kafka import retried
from tests.support.service import Caller
from tests.support.waiting import PATIENCE, eventually

_DAY_SECONDS = 0.7  # at least
_AHEAD = 6  # closes that may wait to be decided
_REQUESTS = 3  # a day, and as many writes to the reads topic
_EVENTS_PER_RECORD = 10
_REPLY_SECONDS = 1.5
_AUDIT_EVERY = 10  # periods


class Progress(ctypes.Structure):
    """Shared with the process that makes the faults, which sets `enough`."""

    _fields_ = [(name, ctypes.c_int64) for name in ("enough", "decided", "events", "resent", "compared")]


class Load:
    def __init__(
        self, settings: KafkaSettings, workload: Workload, ports: list[int], progress: Progress, seed: int
    ) -> None:
        self._workload, self._ports, self._progress = workload, ports, progress
        self._rng, self._produced = random.Random(seed), 0
        self._cluster = Cluster(settings)
        self._control = ControlTopic(self._cluster)
        # One idempotent producer outlasts every outage, so its records need no ids.
        self._producer = KafkaProducer(
            bootstrap_servers=settings.address,
            acks="all",
            enable_idempotence=True,
            delivery_timeout_ms=PATIENCE * 1000,
            max_block_ms=PATIENCE * 1000,
            reconnect_backoff_max_ms=500,
        )

    def run(self) -> None:
        """Raises Difference."""
        workload, is_last = self._workload, False
        audit = Audit(self._cluster, workload.expected)
        while not is_last:
            began, is_last = time.monotonic(), bool(self._progress.enough)
            self._send_day(*workload.day(is_last))
            self._wait_for(workload.period - (0 if is_last else _AHEAD))
            if workload.period % _AUDIT_EVERY == 0:
                retried(audit.follow)
            self._progress.events, self._progress.compared = workload.events, audit.seen.total()
            time.sleep(max(began + _DAY_SECONDS - time.monotonic(), 0))
        self._finish()

    def _finish(self) -> None:
        workload = self._workload
        audit = Audit(self._cluster, workload.expected)  # afresh, as the broker must still hold them all
        retried(audit.finish, self._produced, [Caller(f"http://{HOST}:{port}") for port in self._ports])
        workload.check_stock()
        self._progress.compared = audit.seen.total()
        repeats = audit.seen.total() - len(audit.seen)
        print(f"{len(audit.seen):,} decisions and {repeats:,} repeats equal the replay's.", flush=True)

    def _send_day(self, late: list[Event], punctual: list[Event]) -> None:
        """Over HTTP, a late event could overtake a close that waits. Through the reads topic it must not."""
        retried(self._control.catch_up)
        (self._produce if self._control.state.pending else self._post)(late)
        for part in range(2 * _REQUESTS):
            (self._produce if part % 2 else self._post)(punctual[part :: 2 * _REQUESTS])
        self._close(self._workload.period)

    def _produce(self, events: list[Event]) -> None:
        topic = self._cluster.settings.name(READS)
        sent = [
            self._producer.send(topic, lines(*events[first : first + _EVENTS_PER_RECORD]), b"%d" % first)
            for first in range(0, len(events), _EVENTS_PER_RECORD)
        ]
        for each in sent:
            each.get(PATIENCE)
        self._produced += len(sent)

    def _post(self, events: list[Event]) -> None:
        body, headers = lines(*events), {"Idempotency-Key": uuid.uuid4().hex}

        def is_stored() -> bool:
            stored = self._request("/v1/events", body, headers, _REPLY_SECONDS)
            self._progress.resent += not stored
            return stored

        if events:
            eventually(is_stored)

    def _close(self, period: int) -> None:
        """A gateway replies only once the period is decided, so the control topic says if it has asked."""
        if self._rng.random() < 0.3:
            self._request("/v1/close", json.dumps({"through": period}).encode(), {}, 0.2)
            retried(self._control.catch_up)
        retried(ask_to_close, self._cluster, self._control.state, period)

    def _request(self, path: str, body: bytes, headers: dict[str, str], seconds: float) -> bool:
        """To the gateway whose turn it is."""
        self._ports.reverse()
        connection = HTTPConnection(HOST, self._ports[0], timeout=seconds)
        with suppress(OSError, HTTPException), closing(connection):
            connection.request("POST", path, body, headers)
            return connection.getresponse().status == 200
        return False

    def _wait_for(self, period: int) -> None:
        def is_decided() -> bool:
            retried(self._control.follow, 0.05)
            decided = self._control.state.decided
            self._progress.decided = min(decided.get(each, -1) for each in range(self._control.partitions))
            return self._progress.decided >= period

        eventually(is_decided)
