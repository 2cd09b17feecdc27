import threading

import pytest
from kafka.admin import ConfigResource

from schemas.chain import Chain
from streams.chain_file import load_chain
from streams.core import log
from streams.errors import InvalidInput
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.control.state import (
    ChainStep,
    CloseStep,
    ControlState,
    Done,
    TopicOffsets,
    TopicSetup,
)
from streams.runtime.kafka.settings import KafkaSettings
from tests.runtime.kafka import parts
from tests.runtime.kafka.traffic import Traffic, chain_text
from tests.support.machine import free_port, slapship
from tests.support.shop import Embedded
from tests.support.site import Site, until


def config(site, topic, key):
    name = site.settings.name(topic)
    with site.cluster.admin() as admin:
        found = admin.describe_configs([ConfigResource("TOPIC", name, {key: None})], config_filter="all")
    return found["topic"][name][key]["value"]


def test_topics_that_somebody_else_made_are_kept_and_made_fit(site):
    made = {"reads": 7, "decisions": 1, "positions": 1}
    with site.cluster.admin() as admin:
        plans = {site.settings.name(topic): {"num_partitions": count} for topic, count in made.items()}
        admin.create_topics(plans, wait_for_metadata=True)

    site.set_up()

    assert {topic: site.cluster.partition_count(topic) for topic in [*made, "log"]} == made | {"log": 3}
    until(lambda: config(site, "positions", "cleanup.policy") == "compact", 20)
    assert config(site, "log", "retention.ms") == "-1"


def test_another_partition_count_is_refused(site, open_site):
    site.set_up()
    with pytest.raises(InvalidInput, match=r"PARTITIONS is 5, but .*log has 3"):
        open_site(prefix=site.settings.prefix, partitions=5).set_up()
    open_site(prefix=site.settings.prefix, partitions="").set_up()

    with site.cluster.admin() as admin:
        admin.create_partitions({site.settings.name("log"): 4})
    until(lambda: site.cluster.partition_count("log") == 4)
    with pytest.raises(InvalidInput, match="was made with 3 partitions and now has 4"):
        site.set_up()


def test_a_log_without_its_control_topic_is_refused(site, open_site):
    parts.set_chain(site)
    with site.cluster.admin() as admin:
        admin.delete_topics([site.settings.name("control")])
        until(lambda: site.settings.name("control") not in admin.list_topics())

    with pytest.raises(Loss, match="control is empty"):
        open_site(prefix=site.settings.prefix).set_up()


def test_no_event_is_stored_before_the_first_chain_is_in_every_partition(site, monkeypatch):
    send, leader_is_back = Cluster.send, threading.Event()

    def send_to_all_but_one(cluster, outgoing):
        outgoing = list(outgoing)
        if not leader_is_back.is_set() and any(each.topic == "log" and each.headers for each in outgoing):
            send(cluster, outgoing[:-1])
            raise Outage("the last partition has no leader")
        return send(cluster, outgoing)

    monkeypatch.setattr(Cluster, "send", send_to_all_but_one)
    monkeypatch.setenv("SLAPSHIP_KAFKA_PREFIX", site.settings.prefix)
    events = Traffic().day()
    with Embedded(site.chain, None, broker=site.broker, role="gateway", until="/healthz") as gateway:
        assert gateway.request("/v1/events", events).status == 503
        assert not gateway.answers("/readyz")
        leader_is_back.set()
        until(lambda: gateway.answers("/readyz"))
        gateway.post(events)

    firsts = [log.decode(record.value) for record in site.records("log") if record.offset == 0]
    assert [type(each) for each in firsts] == [log.ChainChange] * site.cluster.partition_count("log")


def test_more_replicas_than_brokers_are_refused(open_site):
    with pytest.raises(InvalidInput, match=r"(?i)replication factor"):
        open_site(replication=99).set_up()


def test_a_broker_that_is_not_there_is_named(tmp_path):
    site = Site(tmp_path, f"127.0.0.1:{free_port()}", timeout=1)

    assert f"cannot reach Kafka at {site.broker}" in site.run("tail", status=1).stderr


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


def test_of_two_chains_set_at_once_only_the_first_counts(tmp_path):
    def chain(**changes) -> Chain:
        (tmp_path / "chain.toml").write_text(chain_text(**changes))
        return load_chain(tmp_path / "chain.toml")

    state = (
        ControlState().after(0, ChainStep.of(chain(), 1, 0)).after(1, ChainStep.of(chain(shortage=9), 1, 0))
    )

    assert state.chain_step.holds(chain())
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
