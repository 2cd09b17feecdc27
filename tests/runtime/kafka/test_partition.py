import json
import random

import pytest

from streams.chain_file import load_chain
from streams.core import log
from streams.errors import InvalidInput
from streams.planning.base_stock import BaseStockPolicy
from streams.runtime.kafka import serde, snapshots
from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.snapshots import TopicSnapshots
from tests.runtime.kafka import parts
from tests.runtime.kafka.traffic import Traffic, chain_text


@pytest.fixture
def site(open_site):
    site = open_site(partitions=1)
    parts.set_chain(site)
    return site


def days(site, traffic, count, *partitions):
    for _ in range(count):
        parts.store(site, traffic.day())
        parts.close(site, traffic.days)
        parts.run(site, *partitions)


def test_a_snapshot_spans_many_records_and_old_ones_go_with_the_log_behind_them(site, monkeypatch):
    monkeypatch.setattr(snapshots, "CHUNK_BYTES", 500)
    traffic, partition, saved_at = Traffic(), parts.load(site), []
    for _ in range(4):
        days(site, traffic, 1, partition)
        partition.runner.save()
        saved_at.append(partition.offset)

    manifests = [json.loads(record.value) for record in site.records("manifests")]
    assert [each["bookmark"]["offset"] for each in manifests] == saved_at[-2:]
    assert min(each["chunks"] for each in manifests) > 20
    assert len(site.records("snapshots")) == sum(each["chunks"] for each in manifests)
    assert site.cluster.starts("log") == {0: saved_at[-2]}
    successor = parts.load(site)
    assert successor.offset == saved_at[-1]
    days(site, traffic, 2, successor)
    traffic.check(site.decisions())


def test_a_damaged_snapshot_gives_way_to_the_one_before(site, caplog):
    traffic, partition = Traffic(), parts.load(site)
    days(site, traffic, 2, partition)
    partition.runner.save()
    sound = partition.offset
    days(site, traffic, 2, partition)
    state = bytearray(b"".join(partition.runner.core.snapshot()))
    state[len(state) // 2] ^= 1
    TopicSnapshots(parts.thread_of(site), 0, lambda: None).save([state], partition.runner.checkpoint)

    successor = parts.load(site)

    assert successor.offset == sound
    assert "is damaged" in caplog.text
    days(site, traffic, 1, successor)
    traffic.check(site.decisions())


def test_a_replaced_worker_cannot_put_older_state_in_place_of_newer(site):
    traffic, old, new = Traffic(), parts.load(site), parts.load(site)
    days(site, traffic, 1, old)
    for _ in range(2):
        days(site, traffic, 1, new)
        new.runner.save()
    old.runner.save()

    successor = parts.load(site)

    assert successor.offset == new.offset
    days(site, traffic, 1, successor)
    traffic.check(site.decisions())


def test_new_code_leaves_published_decisions_as_they_are_and_builds_on_them(site, monkeypatch):
    traffic, partition = Traffic(), parts.load(site)
    days(site, traffic, 2, partition)
    partition.runner.save()
    days(site, traffic, 2, partition)
    before = site.decisions()
    decide = BaseStockPolicy.decide

    def decide_otherwise(*arguments):
        return [each.model_copy(update={"order": each.order + 1000}) for each in decide(*arguments)]

    with monkeypatch.context() as patch:
        patch.setattr(BaseStockPolicy, "decide", decide_otherwise)
        halfway = parts.load(site)
        for record in site.records("log")[halfway.offset :][:3]:
            halfway.receive(record.offset, record.value, record.headers)
        halfway.runner.save()  # while decisions that it has yet to come to are out
        successor = parts.load(site)
        parts.run(site, successor)
        assert site.decisions() == before
        days(site, traffic, 1, successor)

    traffic.check(site.decisions())
    fresh = [json.loads(body) for body in site.decisions()[len(before) :]]
    assert {each["period"] for each in fresh} == {5}
    assert all(each["order"] >= 1000 > each["position"]["on_order"] for each in fresh)


def test_messages_that_faust_drops_or_repeats_change_nothing(site):
    traffic, chance = Traffic(), random.Random(5)
    days(site, traffic, 6)
    records, partition = site.records("log"), parts.load(site)

    for record in [*chance.choices(records, k=6), records[-1]]:
        partition.receive(record.offset, record.value, record.headers)

    traffic.check(site.decisions())
    assert len(site.decisions()) == len(traffic.stock)


def test_a_hole_in_the_log_stops_the_worker_and_is_named(site):
    traffic, partition = Traffic(), parts.load(site)
    days(site, traffic, 1, partition)
    partition.runner.save()
    decided, first = site.decisions(), partition.offset
    days(site, traffic, 2)
    last = site.records("log")[-1]
    site.cluster.delete_before("log", 0, first + 1)

    with pytest.raises(Loss, match=f"partition 0 has a hole: offsets {first} to {first} are gone"):
        partition.receive(last.offset, last.value, last.headers)
    assert "has a hole" in site.serve("worker").ends_with(1)
    assert site.decisions() == decided


def test_poison_in_the_log_is_set_aside(site):
    traffic = Traffic()
    batch = log.encode(log.Close(0))[:1] + b"\x01" + bytes(6)
    poison = [b"not a message", batch + b"short", batch + b"\xff" * 48]
    site.cluster.send(
        [
            *(ProducerRecord("log", each, None, 0) for each in poison),
            ProducerRecord("log", None, b"no value", 0),
        ]
    )
    days(site, traffic, 2, parts.load(site))

    traffic.check(site.decisions())
    rejects = [serde.read_reject(record) for record in site.records("rejects")]
    assert [(each.reason, each.raw) for each in rejects] == [("poison", each) for each in [*poison, b""]]
    assert rejects[0].origin.endswith("log, partition 0, offset 1")


@pytest.mark.parametrize(
    ("topic", "value"),
    [
        ("log", bytes([99, 1]) + bytes(6)),
        ("manifests", b'{"version":99}'),
        ("control", b'{"version":99}'),
    ],
)
def test_what_a_later_release_wrote_is_refused_rather_than_skipped(site, topic, value):
    site.cluster.send([ProducerRecord(topic, value, b"key", 0)])

    with pytest.raises(InvalidInput, match="format version 99, and this release reads up to"):
        site.control.catch_up()
        parts.run(site, parts.load(site))


def test_a_step_that_the_core_refuses_stops_the_worker(site):
    hourly = load_chain(site.write("hourly.toml", chain_text().replace('"1d"', '"1h"')))
    site.cluster.send([serde.log_record(0, log.chain_change(hourly, 1), step=100)])

    with pytest.raises(InvalidInput, match=r"partition 0, offset 1: .*calendar.period was 1d"):
        parts.run(site, parts.load(site))
    assert site.records("rejects") == []


def test_a_close_that_reached_only_some_partitions_is_finished_by_the_next_process(open_site):
    site, traffic = open_site(partitions=3), Traffic()
    site.write("chain.toml", chain_text(learn=True))
    parts.set_chain(site)
    partitions = [parts.load(site, number) for number in range(3)]
    for _ in range(3):
        parts.store(site, traffic.day())
    site.ask_to_close(3)
    site.control.catch_up()
    ((step, _),) = site.control.state.pending
    site.cluster.send([serde.log_record(1, log.Close(3), step)])
    parts.run(site, *partitions)
    assert {json.loads(body)["period"] for body in site.decisions()} == {0}

    with parts.forwarding(site):
        while not site.control.state.has_decided(3):
            parts.run(site, *partitions)
            site.control.follow(0.05)

    traffic.check(site.decisions())


def test_a_slow_process_that_repeats_an_old_step_does_not_bring_the_old_chain_back(site):
    old = site.records("log")[0]
    site.write("chain.toml", chain_text(items={"P1": 1}))
    parts.set_chain(site)
    site.cluster.send([ProducerRecord("log", old.value, None, 0, tuple(old.headers))])
    parts.close(site, 0)

    parts.run(site, parts.load(site))

    assert [json.loads(body)["product"] for body in site.decisions()] == ["P1"]
