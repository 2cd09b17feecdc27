"""Brokers of the tests' own, which restart, die and ask for a login."""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from slapship.local_broker import new_cluster_id
from tests.support.books import item, read
from tests.support.feeds import lines
from tests.support.kafka import local_broker
from tests.support.machine import free_port, program
from tests.support.on_kafka import retried, under_load
from tests.support.small_chain import time_of
from tests.support.traffic import Traffic
from tests.support.waiting import eventually

PASSWORD = "correct-horse-battery"


def certificate(folder):
    key, cert = folder / "key.pem", folder / "cert.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=kafka -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    (folder / "both.pem").write_bytes(key.read_bytes() + cert.read_bytes())
    return cert


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """It has a plain listener, and one that wants TLS and a login."""
    folder = tmp_path_factory.mktemp("kafka")
    port, secure, controller = free_port(), free_port(), free_port()
    listeners = {"PLAINTEXT": port, "SECURE": secure, "CONTROLLER": controller}
    modules = "org.apache.kafka.common.security"
    login = f"{modules}.plain.PlainLoginModule required"
    properties = {
        "listeners": ",".join(f"{name}://127.0.0.1:{each}" for name, each in listeners.items()),
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.secure.plain.sasl.jaas.config": f'{login} user_planner="{PASSWORD}";',
        "listener.name.secure.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
    }
    broker = local_broker(folder, properties, port)
    broker.secure, broker.certificate = f"127.0.0.1:{secure}", certificate(folder)
    broker.start()
    yield broker
    broker.kill()


def resident_bytes(service):
    status = Path(f"/proc/{service.process.pid}/statm")
    return int(status.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") if status.exists() else 0


def all_in_sync(kafka):
    with kafka.cluster.admin() as admin:
        topics = admin.describe_topics(admin.list_topics())
    return all(len(each["isr_nodes"]) == 3 for topic in topics for each in topic["partitions"])


def test_a_broker_restart_loses_nothing_and_is_not_a_stall(new_kafka, broker):
    kafka = new_kafka(broker.address, timeout=3)
    service = kafka.serve("all", "--stall-after", "10s").ready()
    flood = lines(*[read(0, "plant-door", item(1, 1)) | {"epc": "3034257BF4000040000F4240"}] * 5000)
    with under_load(kafka, Traffic(tags=20), [service]) as load:
        load.gets_decided()
        broker.kill()
        killed = time.monotonic()
        eventually(lambda: service.status("/readyz") == 503)
        with ThreadPoolExecutor(4) as senders:

            def refused(requests):
                return set(senders.map(lambda _: service.status("/v1/events", flood), range(requests)))

            assert refused(20) == {503}
            before = resident_bytes(service)
            assert refused(200) == {503}  # 120 MB of reads, or 48 MB as records
            assert resident_bytes(service) - before < 24 * 2**20
        late = kafka.serve("gateway")
        while time.monotonic() < killed + 11:
            assert service.status("/healthz") == 200
            time.sleep(0.2)
        broker.start()
        load.gets_decided()
        late.ready()
    service.stop()
    service.ends_with(0)


def test_a_login_over_tls_works_for_every_client(new_kafka, broker):
    with new_kafka(broker.address).cluster.admin() as admin:
        user = UserScramCredentialUpsertion("planner", ScramMechanism.SCRAM_SHA_512, PASSWORD)
        admin.alter_user_scram_credentials([user])
    kafka = new_kafka(broker.secure, username="planner", password=PASSWORD, ca_file=broker.certificate)
    traffic = Traffic(tags=400)  # so that records are far larger than a TLS frame
    kafka.run("send", kafka.write("day.jsonl", lines(*traffic.day())))
    kafka.environment["SLAPSHIP_KAFKA_MECHANISM"] = "scram-sha-512"
    service = kafka.serve()
    service.ready().post(lines(*traffic.day()))
    service.close(time_of(2))

    assert len(service.listing("/v1/decisions")) == len(traffic.stock)
    service.stop()
    service.ends_with(0)
    assert PASSWORD not in service.log
    kafka.broker = broker.address
    traffic.check(kafka.decisions())
    assert {record.partition for record in kafka.records("manifests")} == {0, 1, 2}


def test_a_wrong_password_or_an_unknown_certificate_is_named(new_kafka, broker):
    wrong = new_kafka(
        broker.secure, username="planner", password="not-the-password", ca_file=broker.certificate
    )
    complaint = wrong.serve("gateway").ends_with(2)
    assert "refuses the login" in complaint
    assert "not-the-password" not in complaint

    wary = new_kafka(broker.secure, username="planner", password=PASSWORD, tls=True)
    assert "SLAPSHIP_KAFKA_CA_FILE" in wary.run("tail", status=2).stderr


@pytest.mark.skipif(
    not os.environ.get("SLAPSHIP_TEST_CLUSTER"), reason="set SLAPSHIP_TEST_CLUSTER=1 to run three brokers"
)
@pytest.mark.timeout(900)
def test_losing_a_leader_among_three_brokers_loses_nothing(new_kafka, tmp_path):
    cluster_id, ports = new_cluster_id(), {node: (free_port(), free_port()) for node in (1, 2, 3)}
    common = {
        "controller.quorum.voters": ",".join(f"{node}@127.0.0.1:{each}" for node, (_, each) in ports.items()),
        "offsets.topic.replication.factor": 3,
    }
    brokers = {}
    for node, (port, controller) in ports.items():
        own = {
            "node.id": node,
            "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}",
        }
        brokers[node] = local_broker(tmp_path / f"kafka-{node}", common | own, port, cluster_id)
    try:
        for each in brokers.values():
            each.launch()
        for each in brokers.values():
            each.wait_until_ready()
        kafka = new_kafka(
            ",".join(each.address for each in brokers.values()), snapshot_every=5, session_timeout=6
        )
        service = kafka.serve().ready()
        with kafka.cluster.admin() as admin:
            (log,) = admin.describe_topics([kafka.settings.name("log")])
        assert all(len(each["replica_nodes"]) == 3 for each in log["partitions"])
        with under_load(kafka, Traffic(tags=20), [service]) as load:
            for leader in [each["leader_id"] for each in log["partitions"]]:
                load.gets_decided()
                brokers[leader].kill()
                load.days_pass(3)
                load.gets_decided()
                brokers[leader].start()
                eventually(lambda: retried(all_in_sync, kafka))  # two brokers must hold every record
    finally:
        for each in brokers.values():
            each.kill()
