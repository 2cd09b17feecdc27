import json
import random

import pytest
from msgspec.structs import replace

from streams.core import log
from streams.errors import InvalidInput
from streams.planning.base_stock import BaseStockPolicy
from streams.records import RECORD
from streams.runtime.kafka import serde, snapshots
from streams.runtime.kafka.cluster import Cluster, ProducerRecord
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.snapshots import TopicSnapshots
from tests.runtime.kafka import by_hand
from tests.support.traffic import CHAIN, PRODUCTS, Traffic


@pytest.fixture
def kafka(new_kafka):
    kafka = new_kafka(partitions=1)
    by_hand.set_chain(kafka)
    return kafka


def days(kafka, traffic, count, *partitions):
    for _ in range(count):
        by_hand.store(kafka, traffic.day())
        by_hand.close(kafka, traffic.days)
        by_hand.run(kafka, *partitions)


def test_a_snapshot_spans_many_records_and_old_ones_go_with_the_log_behind_them(kafka, monkeypatch):
    monkeypatch.setattr(snapshots, "CHUNK_BYTES", 500)
    traffic, partition, saved_at = Traffic(), by_hand.load(kafka), []
    for _ in range(4):
        days(kafka, traffic, 1, partition)
        partition.runner.save()
        saved_at.append(partition.offset)

    manifests = [json.loads(record.value) for record in kafka.records("manifests")]
    assert [each["bookmark"]["offset"] for each in manifests] == saved_at[-2:]
    assert min(each["chunks"] for each in manifests) > 20
    assert len(kafka.records("snapshots")) == sum(each["chunks"] for each in manifests)
    assert kafka.cluster.starts("log") == {0: saved_at[-2]}
    successor = by_hand.load(kafka)
    assert successor.offset == saved_at[-1]
    days(kafka, traffic, 2, successor)
    traffic.check(kafka.decisions())


def test_a_successor_loads_while_the_former_owner_prunes(kafka, monkeypatch):
    traffic, partition = Traffic(), by_hand.load(kafka)
    prune, read = TopicSnapshots.prune, Cluster.read
    monkeypatch.setattr(TopicSnapshots, "prune", lambda _: None)
    for _ in range(3):
        days(kafka, traffic, 1, partition)
        partition.runner.save()

    def pruned_first(cluster, *arguments):
        monkeypatch.setattr(Cluster, "read", read)
        prune(TopicSnapshots(by_hand.thread_of(kafka), 0, lambda: None))
        return read(cluster, *arguments)

    thread = by_hand.thread_of(kafka)
    monkeypatch.setattr(Cluster, "read", pruned_first)
    newest = next(TopicSnapshots(thread, 0, lambda: None).stored())
    assert kafka.cluster.starts("manifests") == {0: 1}
    assert newest.checkpoint.offset == partition.offset


def test_a_damaged_snapshot_gives_way_to_the_one_before(kafka, caplog):
    traffic, partition = Traffic(), by_hand.load(kafka)
    days(kafka, traffic, 2, partition)
    partition.runner.save()
    sound = partition.offset
    days(kafka, traffic, 2, partition)
    state = bytearray(b"".join(partition.runner.core.snapshot()))
    state[len(state) // 2] ^= 1
    TopicSnapshots(by_hand.thread_of(kafka), 0, lambda: None).save([state], partition.runner.checkpoint)

    successor = by_hand.load(kafka)

    assert successor.offset == sound
    assert "is damaged" in caplog.text
    days(kafka, traffic, 1, successor)
    traffic.check(kafka.decisions())


def test_a_replaced_worker_cannot_put_older_state_in_place_of_newer(kafka):
    traffic, old, new = Traffic(), by_hand.load(kafka), by_hand.load(kafka)
    days(kafka, traffic, 1, old)
    for _ in range(2):
        days(kafka, traffic, 1, new)
        new.runner.save()
    old.runner.save()

    successor = by_hand.load(kafka)

    assert successor.offset == new.offset
    days(kafka, traffic, 1, successor)
    traffic.check(kafka.decisions())


def test_new_code_leaves_published_decisions_as_they_are_and_builds_on_them(kafka, monkeypatch):
    traffic, partition = Traffic(), by_hand.load(kafka)
    days(kafka, traffic, 2, partition)
    partition.runner.save()
    days(kafka, traffic, 2, partition)
    before = kafka.decisions()
    decide = BaseStockPolicy.decide

    def decide_otherwise(*arguments):
        return [replace(each, order=each.order + 1000) for each in decide(*arguments)]

    with monkeypatch.context() as patch:
        patch.setattr(BaseStockPolicy, "decide", decide_otherwise)
        halfway = by_hand.load(kafka)
        for record in kafka.records("log")[halfway.offset :][:3]:
            halfway.receive(record.offset, record.value, record.headers)
        halfway.runner.save()  # while decisions that it has yet to come to are out
        successor = by_hand.load(kafka)
        by_hand.run(kafka, successor)
        assert kafka.decisions() == before
        days(kafka, traffic, 1, successor)

    traffic.check(kafka.decisions())
    fresh = [json.loads(body) for body in kafka.decisions()[len(before) :]]
    assert {each["period"] for each in fresh} == {5}
    assert all(each["order"] >= 1000 > each["position"]["on_order"] for each in fresh)


def test_messages_that_faust_drops_or_repeats_change_nothing(kafka):
    traffic, chance = Traffic(), random.Random(5)
    days(kafka, traffic, 6)
    records, partition = kafka.records("log"), by_hand.load(kafka)

    for record in [*chance.choices(records, k=6), records[-1]]:
        partition.receive(record.offset, record.value, record.headers)

    traffic.check(kafka.decisions())
    assert len(kafka.decisions()) == len(traffic.stock)


def test_a_hole_in_the_log_stops_the_worker_and_is_named(kafka):
    traffic, partition = Traffic(), by_hand.load(kafka)
    days(kafka, traffic, 1, partition)
    partition.runner.save()
    decided, first = kafka.decisions(), partition.offset
    days(kafka, traffic, 2)
    last = kafka.records("log")[-1]
    kafka.cluster.delete_before("log", 0, first + 1)

    with pytest.raises(Loss, match=f"partition 0 has a hole: offsets {first} to {first} are gone"):
        partition.receive(last.offset, last.value, last.headers)
    assert "has a hole" in kafka.serve("worker").ends_with(1)
    assert kafka.decisions() == decided


def test_poison_in_the_log_is_set_aside(kafka):
    traffic = Traffic()
    batch = log.encode(log.Close(0))[:1] + b"\x01" + bytes(6)
    poison = [b"not a message", batch + b"short", batch + b"\xff" * RECORD.itemsize]
    kafka.cluster.send(
        [
            *(ProducerRecord("log", each, None, 0) for each in poison),
            ProducerRecord("log", None, b"no value", 0),
        ]
    )
    days(kafka, traffic, 2, by_hand.load(kafka))

    traffic.check(kafka.decisions())
    rejects = [serde.read_reject(record) for record in kafka.records("rejects")]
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
def test_what_a_later_release_wrote_is_refused_rather_than_skipped(kafka, topic, value):
    kafka.cluster.send([ProducerRecord(topic, value, b"key", 0)])

    with pytest.raises(InvalidInput, match="format version 99, and this release reads up to"):
        kafka.control.catch_up()
        by_hand.run(kafka, by_hand.load(kafka))


def test_a_step_that_the_core_refuses_stops_the_worker(kafka):
    hourly = CHAIN.but(calendar={"period": "1h"}).build()
    kafka.cluster.send([serde.log_record(0, log.chain_change(hourly, 1), step=100)])

    with pytest.raises(InvalidInput, match=r"partition 0, offset 1: .*calendar.period was 1d"):
        by_hand.run(kafka, by_hand.load(kafka))
    assert kafka.records("rejects") == []


def test_a_close_that_reached_only_some_partitions_is_finished_by_the_next_process(new_kafka):
    kafka, traffic = new_kafka(partitions=3), Traffic()
    kafka.write_chain(policy={"learn": True})
    by_hand.set_chain(kafka)
    partitions = [by_hand.load(kafka, number) for number in range(3)]
    for _ in range(3):
        by_hand.store(kafka, traffic.day())
    kafka.ask_to_close(3)
    kafka.control.catch_up()
    ((step, _),) = kafka.control.state.pending
    kafka.cluster.send([serde.log_record(1, log.Close(3), step)])
    by_hand.run(kafka, *partitions)
    assert kafka.decisions() == []  # even the first waits for what the others have learned

    with by_hand.forwarding(kafka):
        while not kafka.control.state.has_decided(3):
            by_hand.run(kafka, *partitions)
            kafka.control.follow(0.05)

    traffic.check(kafka.decisions())


def test_a_slow_process_that_repeats_an_old_step_does_not_bring_the_old_chain_back(kafka):
    old = kafka.records("log")[0]
    kafka.write_chain(products=PRODUCTS[:1])
    by_hand.set_chain(kafka)
    kafka.cluster.send([ProducerRecord("log", old.value, None, 0, tuple(old.headers))])
    by_hand.close(kafka, 0)

    by_hand.run(kafka, by_hand.load(kafka))

    assert [json.loads(body)["product"] for body in kafka.decisions()] == ["P1"]
