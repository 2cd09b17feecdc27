"""Real processes under load, killed and starved, and held to a count that shares no code with them."""

import json
import random
import re
import resource
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

import pytest

from tests.runtime import faults
from tests.runtime.faults import with_fault
from tests.support.books import read, sale
from tests.support.feeds import lines
from tests.support.machine import slapship
from tests.support.service import Service
from tests.support.small_chain import stock, tag, time_of, write_chain
from tests.support.traffic import CHAIN, ITEMS, Traffic
from tests.support.waiting import PATIENCE, eventually


@pytest.fixture
def chain(tmp_path):
    return CHAIN.write(tmp_path)


class Senders:
    """Readers and tills that never repeat what was acknowledged, and a planner who closes each day."""

    def __init__(self, service, seed):
        self.service, self.traffic, self.seen = service, Traffic(seed, tags=4), {}
        self.period, self.refusals = 0, Counter()
        self._stopping, self._abandoned = threading.Event(), False

    def __enter__(self):
        self._pool = ThreadPoolExecutor(5)
        self._days = self._pool.submit(self._run)
        return self

    def __exit__(self, failure, *_):
        self._stopping.set()
        self._abandoned = bool(failure)
        self._days.result(PATIENCE)
        self._pool.shutdown()

    def advance(self, periods):
        target = self.period + periods
        eventually(lambda: self.period >= target or (self._days.done() and self._days.result()))

    def check(self):
        decisions = self.service.decisions()
        keys = [(each["period"], each["product"]) for each in decisions]
        assert keys == [(period, name) for period in range(self.period + 1) for name in sorted(ITEMS)]
        self.traffic.check(map(json.dumps, decisions))
        for key, decision in zip(keys, decisions, strict=True):
            assert self.seen.get(key, decision) == decision
        return decisions

    def _run(self):
        while not self._stopping.is_set():
            events = self.traffic.day()
            list(self._pool.map(self._send, [events[number::8] for number in range(8)]))
            self._insist("/v1/close", {"through": self.period + 1})
            for decision in self._insist(f"/v1/decisions?period={self.period + 1}", None):
                self.seen[decision["period"], decision["product"]] = decision
            self.period += 1
            time.sleep(0.02)

    def _send(self, events):
        self._insist("/v1/events", events, {"Idempotency-Key": uuid.uuid4().hex})

    def _insist(self, path, body, headers=None):
        while not self._abandoned:
            try:
                reply = self.service.request(path, body, headers)
            except (OSError, HTTPException):
                self.refusals["no answer"] += 1
            else:
                if reply.status == 200:
                    return reply.json()
                assert reply.status == 503, reply.body
                self.refusals[503] += 1
            time.sleep(0.02)
        return []


def test_kill_9_at_any_moment_loses_nothing_and_repeats_nothing(tmp_path, chain, data):
    with Service(chain, "--data", data, program=with_fault(faults.saves_often)) as service:
        with Senders(service, seed=1) as senders:
            for periods, until in (
                (8, "/healthz"),
                (0, "/readyz"),
                (5, "/readyz"),
            ):  # one dies as it recovers
                senders.advance(periods)
                time.sleep(random.Random(periods).uniform(0, 0.1))
                unanswered = senders.refusals["no answer"]
                service.kill()
                eventually(lambda before=unanswered: senders.refusals["no answer"] > before)
                service.start(until)
            senders.advance(3)
        decisions = senders.check()
        assert list(data.glob("snapshot-*"))
    feed = tmp_path / "events.jsonl"
    feed.write_bytes(lines(*senders.traffic.events))
    replayed = slapship("replay", chain, feed, "--until", time_of(senders.period), "--json").stdout
    assert decisions == [json.loads(line) for line in replayed.splitlines()]


def test_a_crash_between_publishing_and_saving_keeps_the_decisions_even_under_new_code(chain, data):
    with Service(chain, "--data", data, program=with_fault(faults.dies_after_archiving_period_4)) as service:
        with Senders(service, seed=2) as senders:
            assert service.process.wait(PATIENCE) == -9
            service.command[: service.command.index("serve")] = with_fault(faults.orders_1000)
            service.start()
            senders.advance(3)
        decisions = senders.check()
    assert [each["order"] == 1000 for each in decisions] == [each["period"] > 4 for each in decisions]
    assert all(each["position"]["on_order"] < 1000 for each in decisions if each["period"] <= 5)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_a_full_disk_refuses_events_until_there_is_room(chain, data):
    with Service(chain, "--data", data) as service:
        with Senders(service, seed=3) as senders:
            senders.advance(3)
            limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (len(service.log) + 4000, limits[1]))
            eventually(lambda: senders.refusals[503] > 20)
            refusal = service.request("/v1/events", sale(0.5, 1_000_000, "P1"))
            assert (refusal.status, refusal.headers["Retry-After"]) == (503, "1")
            assert "disk" in refusal.json()["detail"] and "cannot be stored" in service.log
            assert service.status("/healthz") == 200 and service.decisions()
            assert service.metric("slapship_store_failures_total") >= 1
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
            senders.advance(3)
        senders.check()


def test_a_second_service_then_sigterm_then_a_damaged_snapshot_and_new_costs(chain, data):
    with Service(chain, "--data", data) as service:
        with Senders(service, seed=4) as senders:
            senders.advance(1)
            refusal = slapship("serve", chain, "--data", data, "--port", 0, status=2).stderr
            assert f"in use by another service (process {service.process.pid})" in refusal
            assert service.stop() == 0
            assert "Traceback" not in service.log
            snapshot = max(data.glob("snapshot-*"))
            snapshot.write_bytes(snapshot.read_bytes()[:-1])
            CHAIN.but(costs={"shortage": 400}).write(chain.parent)
            service.start()
            senders.advance(3)
        levels = [each["ship_up_to"] for each in senders.check() if each["product"] == "P1"]
        named = int(re.search(r"applies from period (\d+) on", service.log)[1])
        assert [level > levels[0] for level in levels] == [period >= named for period in range(len(levels))]
        assert f"{snapshot} is damaged" in service.log


def test_commits_lost_from_the_write_ahead_log_are_noticed(tmp_path, data):
    chain = write_chain(tmp_path)
    with Service(chain, "--data", data, program=with_fault(faults.never_saves_for_slowness)) as service:
        for serial in range(10):
            service.post(read(0.5, "door", tag(serial)))
        service.kill()
        journal = data / "log.sqlite-wal"
        journal.write_bytes(journal.read_bytes()[:-20_000])
        assert "11 were accepted" in slapship("serve", chain, "--data", data, "--port", 0, status=2).stderr
        (data / "accepted").unlink()  # as the message says
        service.start()
        service.post([read(0.5, "door", tag(serial)) for serial in range(10)])
        assert stock(service, 1)["store"] == 10
