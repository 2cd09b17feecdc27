import threading

import pytest
from kafka.admin import ConfigResource
from kafka.errors import KafkaTimeoutError

from streams.core import log
from streams.errors import InvalidInput
from streams.runtime.clock import now
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Loss, Outage, open_client
from streams.runtime.kafka.control.state import (
    ChainStep,
    CloseStep,
    ControlState,
    Done,
    TopicOffsets,
    TopicSetup,
)
from streams.runtime.kafka.settings import KafkaSettings
from tests.runtime.kafka import by_hand
from tests.support.machine import free_port, slapship
from tests.support.on_kafka import OnKafka, retried
from tests.support.service import Embedded
from tests.support.traffic import CHAIN, Traffic
from tests.support.waiting import eventually


def config(kafka, topic, key):
    name = kafka.settings.name(topic)
    with kafka.cluster.admin() as admin:
        found = admin.describe_configs([ConfigResource("TOPIC", name, {key: None})], config_filter="all")
    return found["topic"][name][key]["value"]


def test_topics_that_somebody_else_made_are_kept_and_made_fit(kafka):
    made = {"reads": 7, "decisions": 1, "positions": 1}
    with kafka.cluster.admin() as admin:
        plans = {kafka.settings.name(topic): {"num_partitions": count} for topic, count in made.items()}
        admin.create_topics(plans, wait_for_metadata=True)

    kafka.set_up()

    assert {topic: kafka.cluster.partition_count(topic) for topic in [*made, "log"]} == made | {"log": 3}
    eventually(lambda: config(kafka, "positions", "cleanup.policy") == "compact")
    assert config(kafka, "log", "retention.ms") == "-1"


def test_another_partition_count_is_refused(kafka, new_kafka):
    kafka.set_up()
    with pytest.raises(InvalidInput, match=r"PARTITIONS is 5, but .*log has 3"):
        new_kafka(prefix=kafka.settings.prefix, partitions=5).set_up()
    new_kafka(prefix=kafka.settings.prefix, partitions="").set_up()

    with kafka.cluster.admin() as admin:
        admin.create_partitions({kafka.settings.name("log"): 4})
    eventually(lambda: kafka.cluster.partition_count("log") == 4)
    with pytest.raises(InvalidInput, match="was made with 3 partitions and now has 4"):
        kafka.set_up()


def test_a_log_without_its_control_topic_is_refused(kafka, new_kafka):
    by_hand.set_chain(kafka)
    with kafka.cluster.admin() as admin:
        admin.delete_topics([kafka.settings.name("control")])
        eventually(lambda: kafka.settings.name("control") not in admin.list_topics())

    with pytest.raises(Loss, match="control is empty"):
        new_kafka(prefix=kafka.settings.prefix).set_up()


def test_no_event_is_stored_before_the_first_chain_is_in_every_partition(kafka, monkeypatch):
    send, leader_is_back = Cluster.send, threading.Event()

    def send_to_all_but_one(cluster, outgoing):
        outgoing = list(outgoing)
        if not leader_is_back.is_set() and any(each.topic == "log" and each.headers for each in outgoing):
            send(cluster, outgoing[:-1])
            raise Outage("the last partition has no leader")
        return send(cluster, outgoing)

    monkeypatch.setattr(Cluster, "send", send_to_all_but_one)
    monkeypatch.setenv("SLAPSHIP_KAFKA_PREFIX", kafka.settings.prefix)
    events = Traffic().day()
    with Embedded(kafka.chain, None, broker=kafka.broker, role="gateway", until="/healthz") as gateway:
        assert gateway.request("/v1/events", events).status == 503
        assert not gateway.answers("/readyz")
        leader_is_back.set()
        eventually(lambda: gateway.answers("/readyz"))
        gateway.post(events)

    firsts = [log.decode(record.value) for record in kafka.records("log") if record.offset == 0]
    assert [type(each) for each in firsts] == [log.ChainChange] * kafka.cluster.partition_count("log")


def test_more_replicas_than_brokers_are_refused(new_kafka):
    with pytest.raises(InvalidInput, match=r"(?i)replication factor"):
        new_kafka(replication=99).set_up()


def test_a_broker_that_is_not_there_is_named(tmp_path):
    kafka = OnKafka(tmp_path, f"127.0.0.1:{free_port()}", timeout=1)

    assert f"cannot reach Kafka at {kafka.broker}" in kafka.run("tail", status=1).stderr


def test_a_first_connection_that_is_only_slow_gets_the_whole_timeout(kafka):
    class Slow:
        def __init__(self, bootstrap_timeout_ms, **_):
            if bootstrap_timeout_ms < 1000 * kafka.settings.timeout:
                raise KafkaTimeoutError

    assert isinstance(retried(open_client, Slow, kafka.settings), Slow)


def test_the_broker_command_says_what_it_needs(tmp_path):
    done = slapship("broker", "--data", tmp_path, status=1, env={"PATH": "", "XDG_CACHE_HOME": str(tmp_path)})

    assert "needs Maven" in done.stderr


@pytest.mark.parametrize(
    ("broker", "environment", "complaint"),
    [
        ("kafka:nine", {}, "--broker: 'kafka:nine' is not HOST:PORT"),
        ("kafka:99999", {}, "is not HOST:PORT"),
        ("me:hunter2@kafka:9092", {}, "give credentials in SLAPSHIP_KAFKA_USERNAME"),
        ("kafka", {"PARTITIONS": "0"}, "SLAPSHIP_KAFKA_PARTITIONS: "),
        ("kafka", {"PREFIX": "a b"}, "SLAPSHIP_KAFKA_PREFIX: "),
        ("kafka", {"PASWORD": "hunter2"}, "SLAPSHIP_KAFKA_PASWORD: there is no such setting"),
        ("kafka", {"PASSWORD": "hunter2"}, "must be set together"),
        ("kafka", {"CA_FILE": "absent.pem"}, "SLAPSHIP_KAFKA_CA_FILE: cannot use absent.pem"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(broker, environment, complaint):
    with pytest.raises(InvalidInput) as refusal:
        KafkaSettings.read(broker, {f"SLAPSHIP_KAFKA_{name}": value for name, value in environment.items()})

    assert complaint in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


def test_addresses_are_taken_as_people_write_them():
    environment = {"SLAPSHIP_KAFKA_USERNAME": "me", "SLAPSHIP_KAFKA_PASSWORD": "hunter2"}
    settings = KafkaSettings.read("one, kafka://two:9093,[::1]:9094", environment)

    assert settings.address == "one:9092,two:9093,[::1]:9094"
    assert "hunter2" not in repr(settings)


def test_of_two_chains_set_at_once_only_the_first_counts():
    first, second = CHAIN.build(), CHAIN.but(costs={"shortage": 9}).build()

    state = ControlState().after(0, ChainStep.of(first, 1, 0)).after(1, ChainStep.of(second, 1, 0))

    assert state.chain_step.holds(first)
    assert [number for number, _ in state.pending] == [0]


def test_the_control_state_is_the_same_after_compaction():
    reach = TopicOffsets("id", {0: 7})
    entries = [
        TopicSetup(1, TopicOffsets("id", {0: 0})),
        CloseStep(1, reach),
        Done(1, 1, reach),
        CloseStep(4, reach),
        CloseStep(2, reach),
        Done(4, 4, reach),
    ]
    whole = compacted = ControlState()
    for offset, entry in enumerate(entries):
        whole = whole.after(offset, entry)
        if all(later.key() != entry.key() for later in entries[offset + 1 :]):
            compacted = compacted.after(offset, entry)

    assert compacted == whole
    assert (whole.through, whole.pending, whole.forwarded) == (4, (), {0: 7})


def test_a_process_with_an_old_chain_file_goes_by_the_one_in_force(kafka, caplog):
    old, new, saved = CHAIN.build(), CHAIN.but(costs={"shortage": 9}).build(), now()
    kafka.set_up()
    for chain in (old, new, old):
        kafka.control.set_chain(chain, saved)
    assert kafka.control.state.chain_step.holds(new) and "is an old one" in caplog.text
    kafka.control.set_chain(old, now())
    assert kafka.control.state.chain_step.holds(old) and "brought back" in caplog.text
