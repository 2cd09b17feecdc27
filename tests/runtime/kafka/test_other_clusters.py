"""Clusters that others run: they compress, and have a policy on new topics."""

import subprocess
import zipfile
from pathlib import Path

import pytest

from streams.errors import InvalidInput
from streams.runtime.kafka import topics
from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.creating import Configs
from tests.runtime.kafka import by_hand
from tests.runtime.kafka.test_set_up import config
from tests.support.kafka import kafka_jars, local_broker
from tests.support.machine import program
from tests.support.traffic import Traffic


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    jars = tmp_path_factory.mktemp("jars")
    for jar in kafka_jars().iterdir():
        (jars / jar.name).symlink_to(jar)
    source = Path(__file__).with_name("Policy.java")
    subprocess.run([program("javac"), "-proc:none", "-cp", jars / "*", "-d", jars, source], check=True)
    with zipfile.ZipFile(jars / "policy.jar", "w") as jar:
        jar.write(jars / "Policy.class", "Policy.class")
    properties = {"create.topic.policy.class.name": "Policy", "compression.type": "lz4"}
    broker = local_broker(tmp_path_factory.mktemp("managed"), properties, jars=jars)
    broker.start()
    yield broker.address
    broker.kill()


def test_a_cluster_that_compresses_and_limits_topics_gives_the_same_decisions(new_kafka, managed, caplog):
    kafka, traffic = new_kafka(managed, partitions=1), Traffic()
    kafka.set_up()
    kafka.produce(traffic.day())
    with by_hand.forwarding(kafka):
        by_hand.close(kafka, 1)
    by_hand.run(kafka, first := by_hand.load(kafka))
    first.runner.save()

    traffic.check(kafka.decisions())
    assert by_hand.load(kafka).offset == first.offset
    assert config(kafka, "log", "max.message.bytes") == str(8 * 2**20)
    assert config(kafka, "log", "retention.ms") == "-1"
    assert config(kafka, "reads", "message.timestamp.type") == "LogAppendTime"
    assert "segment.bytes=its default" in caplog.text


def test_a_refusal_that_cannot_be_met_names_the_remedy(new_kafka, managed):
    with pytest.raises(InvalidInput, match=r"too many partitions. Change SLAPSHIP_KAFKA_PARTITIONS"):
        new_kafka(managed, partitions=11).set_up()


def test_a_setting_that_the_cluster_calls_invalid_is_left_out(new_kafka, managed, monkeypatch):
    unknown = Configs({"cleanup.policy": "delete"}, {"no.such.setting": 1, "retention.ms": 86_400_000})
    monkeypatch.setitem(topics._TOPICS, "rejects", unknown)
    (kafka := new_kafka(managed)).set_up()

    assert config(kafka, "rejects", "retention.ms") == "86400000"


@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
def test_a_topic_that_compresses_is_read(new_kafka, managed, codec):
    kafka, value = new_kafka(managed), b"decision " * 200_000
    plan = {"num_partitions": 1, "configs": {"compression.type": codec, "max.message.bytes": "4000000"}}
    with kafka.cluster.admin() as admin:
        admin.create_topics({kafka.settings.name("decisions"): plan}, wait_for_metadata=True)
    kafka.cluster.send([ProducerRecord("decisions", value)])

    assert [record.value for record in kafka.cluster.read("decisions", {0: 0})] == [value]
