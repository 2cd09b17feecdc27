"""The runner's order of side effects, its snapshots and its poison, with both stores in memory."""

import copy

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from schemas import Decision
from streams.core import log
from streams.errors import InvalidInput, Unavailable
from streams.records import RECORD
from streams.runtime import runner as runner_module
from streams.runtime.checkpoint import Snapshot
from streams.runtime.metrics import Metrics
from streams.runtime.runner import Runner
from tests.support import books

CHAIN = books.chain(products=2, policy={"follow": "assumed"})
FIRST = log.encode(log.chain_change(CHAIN, 0))
POISON = log.encode(log.Batch(np.full(3, 200, RECORD)))
LOG = [(FIRST, 0), (log.encode(log.Close(1)), 1), (POISON, None), (log.encode(log.Close(3)), 2)]


class Crash(BaseException):
    pass


class Outside:
    """A snapshot store and a publisher. It crashes right after the effect numbered `crash_after`."""

    def __init__(self, crash_after=None):
        self.crash_after, self.effects = crash_after, []
        self.snapshots, self.decisions, self.rejects = [], [], []

    def did(self, effect):
        self.effects.append(effect)
        if len(self.effects) == self.crash_after:
            raise Crash

    def stored(self):
        return reversed(copy.deepcopy(self.snapshots))

    def save(self, chunks, checkpoint):
        self.snapshots.append(Snapshot("a snapshot", copy.deepcopy(checkpoint), list(chunks)))
        self.did(f"save {checkpoint.offset}")

    def prune(self):
        self.did("prune")

    def recall(self, checkpoint, first):
        return [
            (each.product, each.period, each.model_dump_json())
            for each in self.decisions
            if each.period >= first
        ]

    def publish(self, closed, fresh, checkpoint):
        self.decisions += [Decision.model_validate_json(each.body) for each in fresh]
        self.did(f"publish {closed.period}")

    def announce(self, period, newest):
        self.did(f"announce {period}")

    def set_aside(self, reject):
        self.rejects.append(reject)
        self.did("set aside")

    def runner(self, **options):
        self.metrics = Metrics(CollectorRegistry(), CHAIN)
        return Runner("the log, offset", self, self, self.metrics, **options)

    def run(self, messages=LOG, **options):
        runner = self.runner(**options)
        for body, step in messages[runner.checkpoint.offset :]:
            runner.apply(body, step)
            runner.save_if_due()
        return self


@pytest.fixture(autouse=True)
def time_calls_for_no_snapshot(monkeypatch):
    monkeypatch.setattr(runner_module, "LEAST_SECONDS", 1e9)


def test_decisions_go_out_before_a_snapshot_covers_them_and_pruning_comes_last():
    assert Outside().run(snapshot_every=0).effects == [
        *("save 1", "prune"),
        *("publish 0", "publish 1", "announce 1", "save 2", "prune"),
        *("set aside", "save 3", "prune"),
        *("publish 2", "publish 3", "announce 3", "save 4", "prune"),
    ]


@pytest.mark.parametrize("snapshot_every", [0, 3600])
def test_a_crash_after_any_effect_leaves_each_decision_once(snapshot_every):
    calm = Outside().run(snapshot_every=snapshot_every)
    assert len(calm.decisions) == 8
    for crash_after in range(1, len(calm.effects) + 1):
        outside = Outside(crash_after)
        with pytest.raises(Crash):
            outside.run(snapshot_every=snapshot_every)
        missing = 8 - len(outside.decisions)

        outside.run(snapshot_every=snapshot_every)

        assert outside.decisions == calm.decisions
        assert "announce 3" in outside.effects and outside.rejects[-1] == calm.rejects[0]
        assert outside.metrics.registry.get_sample_value("slapship_decisions_total") == missing


@pytest.mark.parametrize("body", [POISON, b"not a message", log.encode(log.TallyDelta(7, 0, b""))])
def test_poison_is_set_aside_with_its_offset_and_its_bytes(body):
    outside = Outside().run([LOG[0], (body, None), LOG[1]])

    assert [(each.reason, each.origin, each.raw) for each in outside.rejects] == [
        ("poison", "the log, offset 1", body)
    ]
    assert outside.effects[-1] == "announce 1"


@pytest.mark.parametrize(
    ("body", "step", "cause"),
    [
        (log.encode(log.chain_change(books.chain(calendar={"period": "1h"}), 1)), 1, "calendar.period was"),
        (log.encode(log.Close(1))[:-1], 1, "damaged log message"),
        (bytes([99, 1]) + bytes(6), None, "format version 99"),
    ],
)
def test_what_would_change_decisions_if_skipped_stops_every_start(body, step, cause):
    outside = Outside()
    for _ in range(2):
        with pytest.raises(InvalidInput, match=f"the log, offset 1: .*{cause}"):
            outside.run([LOG[0], (body, step), LOG[3]], snapshot_every=0)

    assert outside.decisions == outside.rejects == []


def test_a_snapshot_is_due_once_the_log_is_four_times_its_size(monkeypatch):
    monkeypatch.setattr(runner_module, "LEAST_BYTES", 0)
    outside = Outside().run(LOG[:1])
    runner, size = outside.runner(), sum(map(len, outside.snapshots[0].chunks))
    for _ in range(4 * size // len(FIRST) + 1):
        assert len(outside.snapshots) == 1
        runner.apply(FIRST, 0)
        runner.save_if_due()

    assert len(outside.snapshots) == 2


def test_a_snapshot_that_fails_prunes_nothing_and_holds_nothing_up():
    class Full(Outside):
        def save(self, chunks, checkpoint):
            raise Unavailable("no space left")

    outside = Full().run(snapshot_every=0)

    assert "prune" not in outside.effects and len(outside.decisions) == 8
