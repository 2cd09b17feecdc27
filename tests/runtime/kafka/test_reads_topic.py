import asyncio
import json
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from kafka import KafkaProducer

from streams.core import log
from streams.feeds.decoded import Reject
from streams.ingest.ingestor import Ingestor
from streams.runtime.archive import Archive
from streams.runtime.kafka import serde
from streams.runtime.kafka.archive_consumer import ArchiveConsumer
from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.connect import Loss
from streams.runtime.kafka.control.topic import ControlTopic
from tests.runtime.kafka import by_hand
from tests.support.books import item, read, sale
from tests.support.feeds import lines
from tests.support.on_kafka import retried
from tests.support.resources import connected
from tests.support.small_chain import time_of
from tests.support.traffic import ITEMS, Traffic
from tests.support.waiting import PATIENCE, eventually


@pytest.fixture
def kafka(new_kafka):
    kafka = new_kafka(partitions=1)
    kafka.set_up()
    return kafka


def decided(kafka, period):
    with by_hand.forwarding(kafka):
        by_hand.close(kafka, period)
    by_hand.run(kafka, by_hand.load(kafka))
    return kafka.decisions()


def stock_of_p1(kafka, period):
    decisions = map(json.loads, decided(kafka, period))
    (found,) = (each for each in decisions if (each["product"], each["period"]) == ("P1", period))
    return found["position"]["installations"]


def test_a_close_waits_for_what_is_in_the_topic(kafka):
    by_hand.set_chain(kafka)
    traffic = Traffic()
    kafka.produce(traffic.day())
    kafka.ask_to_close(1)

    assert not by_hand.carried_out(kafka)
    assert not any(isinstance(log.decode(record.value), log.Close) for record in kafka.records("log"))
    traffic.check(decided(kafka, 1))


def test_a_late_event_cannot_overtake_a_close_that_its_forwarder_has_not_heard_of(kafka, monkeypatch):
    awake, advance = threading.Event(), ControlTopic.advance
    monkeypatch.setattr(ControlTopic, "advance", lambda control: awake.wait(0.05) and advance(control))
    with by_hand.forwarding(kafka) as forwarder:
        kafka.ask_to_close(1)
        kafka.produce([sale(0, 20, "P1")])
        eventually(lambda: forwarder._held or any(forwarder._done.values()))
        awake.set()
        by_hand.close(kafka, 2)

    assert [stock_of_p1(kafka, period)["store"] for period in (1, 2)] == [0, -20]


def test_bad_records_are_set_aside_with_their_bytes_and_the_rest_goes_on(kafka, monkeypatch):
    traffic = Traffic()
    stranger = json.dumps(read(0, "plant-door", item(1, 1)) | {"reader": "nobody"}).encode()
    bad = [b"\x00\xff\xfe", b'{"type": "sale"', b'{"slapship_part":1}', stranger, b"breaks the ingestor"]
    ingest_many = Ingestor.ingest_many

    def ingest_or_break(ingestor, payloads):
        assert all(payload.data != bad[-1] for payload in payloads)
        return ingest_many(ingestor, payloads)

    monkeypatch.setattr(Ingestor, "ingest_many", ingest_or_break)
    kafka.produce([*traffic.day(), *bad, b"", *traffic.day()])
    kafka.cluster.send([ProducerRecord("reads", None, b"no value")])

    traffic.check(decided(kafka, 2))
    rejects = {record.value: dict(record.headers) for record in kafka.records("rejects")}
    assert rejects.keys() == set(bad)
    assert rejects[stranger]["reason"] == b"unknown_reader"
    assert all(b"partition 0, offset " in headers["origin"] for headers in rejects.values())


@pytest.mark.parametrize("codec", ["lz4", "snappy", "zstd"])
def test_compressed_batches_are_read(kafka, codec):
    async def produce():
        async with AIOKafkaProducer(bootstrap_servers=kafka.broker, compression_type=codec) as producer:
            await producer.send_and_wait(kafka.settings.name("reads"), lines(*[sale(0, 2, "P1")] * 30))

    asyncio.run(produce())

    assert stock_of_p1(kafka, 1)["store"] == -60


def test_an_aborted_transaction_does_not_count_and_its_markers_hold_nothing_up(kafka):
    producer = KafkaProducer(bootstrap_servers=kafka.broker, transactional_id=kafka.settings.prefix)
    producer.init_transactions()
    for quantity, end in ((1, "abort"), (20, "commit"), (300, "abort")):
        producer.begin_transaction()
        producer.send(kafka.settings.name("reads"), lines(sale(0, quantity, "P1"))).get(PATIENCE)
        getattr(producer, f"{end}_transaction")()
    producer.close()
    eventually(lambda: kafka.cluster.stable_ends("reads") == {0: 6})

    assert stock_of_p1(kafka, 1)["store"] == -20


@pytest.mark.parametrize(("end", "stock"), [("commit", -21), ("abort", -20)])
def test_a_close_waits_for_what_lies_behind_an_open_transaction(kafka, caplog, monkeypatch, end, stock):
    monkeypatch.setattr("streams.runtime.kafka.control.topic._COMPLAIN_AFTER", 0.3)
    producer = KafkaProducer(bootstrap_servers=kafka.broker, transactional_id=kafka.settings.prefix)
    producer.init_transactions()
    producer.begin_transaction()
    producer.send(kafka.settings.name("reads"), lines(sale(0, 1, "P1"))).get(PATIENCE)
    kafka.produce([sale(0, 20, "P1")])

    with by_hand.forwarding(kafka):
        kafka.ask_to_close(1)
        eventually(lambda: by_hand.carried_out(kafka) or "open transaction" in caplog.text)
        assert not by_hand.carried_out(kafka)
        getattr(producer, f"{end}_transaction")()
        eventually(lambda: by_hand.carried_out(kafka))
    producer.close()

    assert stock_of_p1(kafka, 1)["store"] == stock


def test_a_header_names_the_reader(kafka):
    event = {key: value for key, value in read(0, "plant-door", item(1, 1)).items() if key != "reader"}
    kafka.cluster.send([ProducerRecord("reads", lines(event), headers=(("reader", b"plant-door"),))])

    assert stock_of_p1(kafka, 1)["plant"] == 1


def test_a_record_that_has_waited_is_judged_by_when_kafka_got_it(kafka):
    start = datetime.now(UTC) - timedelta(days=1)
    kafka.write_chain(calendar={"start": start, "clock": "wall"})
    (sent,) = kafka.produce([read(0, "plant-door", item(1, 1), time="2000-01-01T00:00:00Z")])
    eventually(lambda: time.time() * 1000 > sent.timestamp + 1)

    with by_hand.forwarding(kafka):
        by_hand.close(kafka, 0)

    messages = [log.decode(record.value) for record in kafka.records("log")]
    (batch,) = (each for each in messages if isinstance(each, log.Batch))
    assert batch.records["time"].tolist() == [sent.timestamp * 1000]


def test_records_that_expired_unread_stop_the_service_until_the_loss_is_accepted(kafka, new_kafka):
    kafka.produce([sale(0, quantity, "P1") for quantity in (1, 20, 300)])
    kafka.cluster.delete_before("reads", 0, 2)

    with by_hand.forwarding(kafka) as forwarder:
        eventually(lambda: forwarder.failure)
    assert isinstance(forwarder.failure, Loss)
    assert "reads, partition 0 has a hole: offsets 0 to 1 are gone" in str(forwarder.failure)

    resigned = new_kafka(prefix=kafka.settings.prefix, partitions=1, skip_lost_reads="true")
    resigned.set_up()
    assert stock_of_p1(resigned, 1)["store"] == -300
    assert [serde.read_reject(record).reason for record in kafka.records("rejects")] == ["lost_records"]


def test_expired_group_offsets_are_neither_a_hole_nor_a_reason_to_forward_again(kafka):
    kafka.produce([sale(0, 1, "P1"), sale(0, 20, "P1")])
    assert stock_of_p1(kafka, 1)["store"] == -21
    kafka.cluster.delete_before("reads", 0, 1)
    with kafka.cluster.admin() as admin:
        admin.delete_groups([kafka.settings.name("forwarders")])
    assert retried(kafka.cluster.committed, "forwarders", "reads") == {}
    kafka.produce([sale(1, 300, "P1")])

    assert stock_of_p1(kafka, 2)["store"] == -321


def test_a_former_owner_that_sets_the_offsets_back_does_not_hold_up_a_close(kafka):
    kafka.produce([sale(0, 1, "P1"), sale(0, 20, "P1")])
    with by_hand.forwarding(kafka):
        eventually(lambda: retried(kafka.cluster.committed, "forwarders", "reads") == {0: 2})
        kafka.cluster.commit("forwarders", "reads", {0: 1})
        by_hand.close(kafka, 1)

    assert stock_of_p1(kafka, 1)["store"] == -21


def test_a_partition_added_to_the_topic_is_forwarded_too(kafka):
    with by_hand.forwarding(kafka):
        with kafka.cluster.admin() as admin:
            admin.create_partitions({kafka.settings.name("reads"): 2})
        retried(kafka.cluster.ends, "reads", [1])
        retried(kafka.cluster.send, [ProducerRecord("reads", lines(sale(0, 5, "P1")), None, 1)])
        by_hand.close(kafka, 1)

    assert stock_of_p1(kafka, 1)["store"] == -5


def test_a_topic_that_was_made_anew_is_read_from_its_start(kafka, caplog):
    kafka.produce([sale(0, 1, "P1")])
    assert stock_of_p1(kafka, 1)["store"] == -1
    with kafka.cluster.admin() as admin:
        admin.delete_topics([kafka.settings.name("reads")])
        eventually(lambda: kafka.settings.name("reads") not in admin.list_topics())
    kafka.set_up()
    kafka.produce([sale(0, 1, "P1")] * 2)

    assert stock_of_p1(kafka, 2)["store"] == -3
    assert "was deleted" in caplog.text


def test_every_gateway_learns_of_a_confirm_from_any_producer(kafka, tmp_path):
    confirm = {"type": "confirm", "time": time_of(0), "product": "P1", "period": 0, "ship": 24}
    kafka.produce([confirm, sale(0, 1, "P1")])
    kafka.cluster.send([ProducerRecord(topic, b"not ours") for topic in ("decisions", "confirms")])
    decided(kafka, 0)

    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        consumer = ArchiveConsumer(kafka.settings, archive)
        consumer.start()
        eventually(lambda: consumer.has_caught_up or consumer.failure)
        consumer.stopping.set()
        consumer.join()

        assert [(each.period, each.quantity) for each in archive.confirms(product="P1")] == [(0, 24)]
        assert len(archive.decisions()) == len(ITEMS)


def test_a_confirm_that_a_later_release_wrote_is_refused_rather_than_skipped(kafka, tmp_path):
    kafka.cluster.send([ProducerRecord("confirms", bytes([99, 1]) + bytes(6))])

    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        consumer = ArchiveConsumer(kafka.settings, archive)
        consumer.start()
        eventually(lambda: consumer.has_caught_up or consumer.failure)
        consumer.stopping.set()
        consumer.join()

    assert "confirms, offset 0: the log has format version 99" in str(consumer.failure)


@pytest.mark.parametrize(("way", "on_order"), [("produced", 0), ("resent", 40)])
def test_a_producer_can_retract_a_confirm_but_a_resent_reject_cannot(kafka, way, on_order):
    kafka.write_chain(policy={"follow": "confirmed"})
    confirm = {
        "type": "confirm",
        "time": time_of(0),
        "product": "P1",
        "period": 0,
        "order": 40,
        "id": "PO-7",
    }
    retraction = lines({"type": "retract", "time": time_of(0), "id": "PO-7"})
    kafka.produce([confirm, sale(0, 5, "P1", id="PO-7")])
    if way == "produced":
        kafka.produce([retraction])
    else:
        serde.send_with_rejects(
            kafka.cluster, [], [Reject("bad_feed", "it was cut off", "a reader", retraction)]
        )
        kafka.run("rejects", "--resend")

    (position,) = (
        each["position"]
        for each in map(json.loads, decided(kafka, 1))
        if (each["product"], each["period"]) == ("P1", 1)
    )
    assert (position["on_order"], position["installations"]["store"]) == (on_order, 0)
