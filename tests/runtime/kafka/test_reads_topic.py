import asyncio
import json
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
from tests.runtime.kafka import parts
from tests.runtime.kafka.traffic import ITEMS, Traffic, chain_text, lines, read, sale, start_of
from tests.runtime.resources import connected
from tests.support.site import retried, until


@pytest.fixture
def site(open_site):
    site = open_site(partitions=1)
    site.set_up()
    return site


def decided(site, period):
    with parts.forwarding(site):
        parts.close(site, period)
    parts.run(site, parts.load(site))
    return site.decisions()


def stock_of_p1(site, period):
    decisions = map(json.loads, decided(site, period))
    (found,) = (each for each in decisions if (each["product"], each["period"]) == ("P1", period))
    return found["position"]["installations"]


def test_a_close_waits_for_what_is_in_the_topic(site):
    parts.set_chain(site)
    traffic = Traffic()
    site.produce(traffic.day())
    site.ask_to_close(1)

    assert not parts.carried_out(site)
    assert not any(isinstance(log.decode(record.value), log.Close) for record in site.records("log"))
    traffic.check(decided(site, 1))


def test_bad_records_are_set_aside_with_their_bytes_and_the_rest_goes_on(site, monkeypatch):
    traffic = Traffic()
    stranger = json.dumps(read(start_of(0), "plant", "P1", 1) | {"reader": "nobody"}).encode()
    bad = [b"\x00\xff\xfe", b'{"type": "sale"', b'{"slapship_part":1}', stranger, b"breaks the ingestor"]
    ingest_many = Ingestor.ingest_many

    def ingest_or_break(ingestor, payloads):
        assert all(payload.data != bad[-1] for payload in payloads)
        return ingest_many(ingestor, payloads)

    monkeypatch.setattr(Ingestor, "ingest_many", ingest_or_break)
    site.produce([*traffic.day(), *bad, b"", *traffic.day()])
    site.cluster.send([ProducerRecord("reads", None, b"no value")])

    traffic.check(decided(site, 2))
    rejects = {record.value: dict(record.headers) for record in site.records("rejects")}
    assert rejects.keys() == set(bad)
    assert rejects[stranger]["reason"] == b"unknown_reader"
    assert all(b"partition 0, offset " in headers["origin"] for headers in rejects.values())


@pytest.mark.parametrize("codec", ["lz4", "snappy", "zstd"])
def test_compressed_batches_are_read(site, codec):
    async def produce():
        async with AIOKafkaProducer(bootstrap_servers=site.broker, compression_type=codec) as producer:
            await producer.send_and_wait(
                site.settings.name("reads"), lines([sale(start_of(0), "P1", 2)] * 30)
            )

    asyncio.run(produce())

    assert stock_of_p1(site, 1)["store"] == -60


def test_an_aborted_transaction_does_not_count_and_its_markers_hold_nothing_up(site):
    producer = KafkaProducer(bootstrap_servers=site.broker, transactional_id=site.settings.prefix)
    producer.init_transactions()
    for quantity, end in ((1, "abort"), (20, "commit"), (300, "abort")):
        producer.begin_transaction()
        producer.send(site.settings.name("reads"), lines([sale(start_of(0), "P1", quantity)])).get(30)
        getattr(producer, f"{end}_transaction")()
    producer.close()
    until(lambda: site.cluster.ends("reads") == {0: 6})

    assert stock_of_p1(site, 1)["store"] == -20


def test_a_header_names_the_reader(site):
    event = {key: value for key, value in read(start_of(0), "plant", "P1", 1).items() if key != "reader"}
    site.cluster.send([ProducerRecord("reads", lines([event]), headers=(("reader", b"plant-door"),))])

    assert stock_of_p1(site, 1)["plant"] == 1


def test_a_record_that_has_waited_is_judged_by_when_kafka_got_it(site):
    start = datetime.now(UTC) - timedelta(days=1)
    site.write("chain.toml", chain_text(calendar=f"start = {start.isoformat()}"))
    (sent,) = site.produce([read("2000-01-01T00:00:00Z", "plant", "P1", 1)])
    until(lambda: time.time() * 1000 > sent.timestamp + 1)

    with parts.forwarding(site):
        parts.close(site, 0)

    messages = [log.decode(record.value) for record in site.records("log")]
    (batch,) = (each for each in messages if isinstance(each, log.Batch))
    assert batch.records["time"].tolist() == [sent.timestamp * 1000]


def test_records_that_expired_unread_stop_the_service_until_the_loss_is_accepted(site, open_site):
    site.produce([sale(start_of(0), "P1", quantity) for quantity in (1, 20, 300)])
    site.cluster.delete_before("reads", 0, 2)

    with parts.forwarding(site) as forwarder:
        until(lambda: forwarder.failure)
    assert isinstance(forwarder.failure, Loss)
    assert "reads, partition 0 has a hole: offsets 0 to 1 are gone" in str(forwarder.failure)

    resigned = open_site(prefix=site.settings.prefix, partitions=1, skip_lost_reads="true")
    resigned.set_up()
    assert stock_of_p1(resigned, 1)["store"] == -300
    assert [serde.read_reject(record).reason for record in site.records("rejects")] == ["lost_records"]


def test_expired_group_offsets_are_neither_a_hole_nor_a_reason_to_forward_again(site):
    site.produce([sale(start_of(0), "P1", 1), sale(start_of(0), "P1", 20)])
    assert stock_of_p1(site, 1)["store"] == -21
    site.cluster.delete_before("reads", 0, 1)
    with site.cluster.admin() as admin:
        admin.delete_groups([site.settings.name("forwarders")])
    assert retried(site.cluster.committed, "forwarders", "reads") == {}
    site.produce([sale(start_of(1), "P1", 300)])

    assert stock_of_p1(site, 2)["store"] == -321


def test_a_former_owner_that_sets_the_offsets_back_does_not_hold_up_a_close(site):
    site.produce([sale(start_of(0), "P1", 1), sale(start_of(0), "P1", 20)])
    with parts.forwarding(site):
        until(lambda: retried(site.cluster.committed, "forwarders", "reads") == {0: 2})
        site.cluster.commit("forwarders", "reads", {0: 1})
        parts.close(site, 1)

    assert stock_of_p1(site, 1)["store"] == -21


def test_a_partition_added_to_the_topic_is_forwarded_too(site):
    with parts.forwarding(site):
        with site.cluster.admin() as admin:
            admin.create_partitions({site.settings.name("reads"): 2})
        retried(site.cluster.ends, "reads", [1])
        retried(site.cluster.send, [ProducerRecord("reads", lines([sale(start_of(0), "P1", 5)]), None, 1)])
        parts.close(site, 1)

    assert stock_of_p1(site, 1)["store"] == -5


def test_a_topic_that_was_made_anew_is_read_from_its_start(site, caplog):
    site.produce([sale(start_of(0), "P1", 1)])
    assert stock_of_p1(site, 1)["store"] == -1
    with site.cluster.admin() as admin:
        admin.delete_topics([site.settings.name("reads")])
        until(lambda: site.settings.name("reads") not in admin.list_topics())
    site.set_up()
    site.produce([sale(start_of(0), "P1", 1)] * 2)

    assert stock_of_p1(site, 2)["store"] == -3
    assert "was deleted" in caplog.text


def test_every_gateway_learns_of_a_confirm_from_any_producer(site, tmp_path):
    confirm = {"type": "confirm", "time": start_of(0), "product": "P1", "period": 0, "ship": 24}
    site.produce([confirm, sale(start_of(0), "P1", 1)])
    site.cluster.send([ProducerRecord(topic, b"not ours") for topic in ("decisions", "confirms")])
    decided(site, 0)

    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        consumer = ArchiveConsumer(site.settings, archive)
        consumer.start()
        until(lambda: consumer.has_caught_up or consumer.failure)
        consumer.stopping.set()
        consumer.join()

        assert [(each.period, each.quantity) for each in archive.confirms(product="P1")] == [(0, 24)]
        assert len(archive.decisions()) == len(ITEMS)


def test_a_confirm_that_a_later_release_wrote_is_refused_rather_than_skipped(site, tmp_path):
    site.cluster.send([ProducerRecord("confirms", bytes([99, 1]) + bytes(6))])

    with connected(Archive(tmp_path / "archive.sqlite")) as archive:
        consumer = ArchiveConsumer(site.settings, archive)
        consumer.start()
        until(lambda: consumer.has_caught_up or consumer.failure)
        consumer.stopping.set()
        consumer.join()

    assert "confirms, offset 0: the log has format version 99" in str(consumer.failure)


@pytest.mark.parametrize(("way", "on_order"), [("produced", 0), ("resent", 40)])
def test_a_producer_can_retract_a_confirm_but_a_resent_reject_cannot(site, way, on_order):
    site.write("chain.toml", chain_text().replace("[policy]", '[policy]\nfollow = "confirmed"'))
    confirm = {
        "type": "confirm",
        "time": start_of(0),
        "product": "P1",
        "period": 0,
        "order": 40,
        "id": "PO-7",
    }
    retraction = lines([{"type": "retract", "time": start_of(0), "id": "PO-7"}])
    site.produce([confirm, sale(start_of(0), "P1", 5, id="PO-7")])
    if way == "produced":
        site.produce([retraction])
    else:
        serde.send_with_rejects(
            site.cluster, [], [Reject("bad_feed", "it was cut off", "a reader", retraction)]
        )
        site.run("rejects", "--resend")

    (position,) = (
        each["position"]
        for each in map(json.loads, decided(site, 1))
        if (each["product"], each["period"]) == ("P1", 1)
    )
    assert (position["on_order"], position["installations"]["store"]) == (on_order, 0)
