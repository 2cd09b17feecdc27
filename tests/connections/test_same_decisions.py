"""One day of traffic gives the same decisions in each format and over each transport.

Every pair of a format and a transport carries the day for a product of its own. The products are alike,
so one service takes them all, and each product's decisions must be those of a replay of native events.
"""

import asyncio
import gzip
import json
import random
from collections import defaultdict
from contextlib import AsyncExitStack
from datetime import datetime, timedelta

import aiomqtt
import pytest
from kafka import KafkaProducer
from llrpkit.emulator import LLRPEmulator
from llrpkit.protocol import messages, params

from schemas.gtin import check_digit
from tests.support.feeds import FORMATS, NOON, instant, read, sgtin96
from tests.support.kafka import broker_address, kafka_environment
from tests.support.links import Mosquitto, streaming, streaming_reader, until
from tests.support.machine import slapship
from tests.support.service import Service, eventually

GTINS = [(body := f"00614141{number:05}") + check_digit(body) for number in range(60)]
CHAIN = """
calendar = { start = 2026-03-02T00:00:00, timezone = "America/Chicago", clock = "manual" }
policy = { learn = false }
supply = { lead_time = 2 }
distribution = { lead_time = 2 }
costs = { holding = 0.1, store_holding = 0.2, shortage = 4 }
installations = [
    { name = "plant", main = true, readers = ["gate", "dock/1"] },
    { name = "road", readers = ["dock/2"] },
    { name = "store", readers = ["door"], min_rssi = -70 },
]
"""
UNTIL = "2026-03-04T06:00:00Z"


def day(gtin):
    """By reader. Of 24 tags that enter the plant, 16 leave and 9 arrive; some only seem to."""
    chance, reads = random.Random(5), defaultdict(list)

    def passage(serial, hour, reader, antenna, rssi):
        for _ in range(chance.randint(1, 4)):
            time = NOON + timedelta(hours=hour, milliseconds=chance.randrange(5000))
            reads[reader].append(read(reader, sgtin96(gtin, serial), time, antenna=antenna, rssi=rssi))

    for serial in range(24):
        passage(serial, 0, "gate", 1, -50)
        passage(serial, 2, "dock", 1, -55 if serial < 16 else -40)
        passage(serial, 2, "dock", 2, -48)
        passage(serial, 6, "door", 1, -60 if serial < 9 else -75)
    return reads


def chain_file(folder, *connections):
    tables = [("products", {"gtin": gtin, "demand": 5}) for gtin in GTINS]
    tables += [("connections", connection) for connection in connections]
    text = "".join(
        f"[[{name}]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in tables
    )
    (path := folder / "chain.toml").write_text(CHAIN + text)
    return path


def by_product(decisions):
    products = defaultdict(list)
    for decision in decisions:
        products[decision.pop("product")].append(decision)
    return products


def replayed(folder, *files):
    done = slapship("replay", chain_file(folder), *files, "--until", UNTIL, "--json")
    return by_product(map(json.loads, done.stdout.splitlines()))


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("native")
    (path := folder / "day").write_bytes(
        b"".join(FORMATS["native"](*each) for each in day(GTINS[0]).values())
    )
    decisions = replayed(folder, path)[GTINS[0]]
    assert decisions[1]["position"]["installations"] == {"plant": 8, "road": 7, "store": 9}
    return decisions


class Traffic:
    def __init__(self):
        self.gtins, self.reads = {}, 0

    def day(self, *pair):
        reads = day(self.gtins.setdefault(pair, GTINS[len(self.gtins)]))
        self.reads += sum(map(len, reads.values()))
        return reads

    def feeds(self, transport, formats=FORMATS):
        return [
            (reader, FORMATS[name](*reads))
            for name in formats
            for reader, reads in self.day(transport, name).items()
        ]

    def files(self, transport, folder):
        """By reader; every other one is gzipped."""
        paths = defaultdict(list)
        for number, (reader, data) in enumerate(self.feeds(transport)):
            (path := folder / f"{transport}-{number}").write_bytes(
                gzip.compress(data) if number % 2 else data
            )
            paths[reader].append(path)
        return paths

    def check(self, products, expected):
        assert [pair for pair, gtin in self.gtins.items() if products[gtin] != expected] == []


def test_files(tmp_path, expected):
    traffic, paths = Traffic(), []
    for reader, files in traffic.files("decode", tmp_path).items():
        paths.append(tmp_path / reader)
        paths[-1].write_text(slapship("decode", *files, "--reader", reader).stdout)
    named = [name for name in FORMATS if name != "zebra"]  # one --reader cannot name three
    for number, (_, data) in enumerate(traffic.feeds("replay", named)):
        paths.append(tmp_path / f"replay-{number}")
        paths[-1].write_bytes(data)
    traffic.check(replayed(tmp_path, *paths), expected)


def report(native):
    tag = params.TagReportData(
        epc_parameter=params.EPC_96(epc=bytes.fromhex(native["epc"])),
        antenna_id=params.AntennaID(antenna_id=native["antenna"]),
        peak_rssi=params.PeakRSSI(peak_rssi=native["rssi"]),
        first_seen_timestamp_utc=params.FirstSeenTimestampUTC(
            microseconds=instant(datetime.fromisoformat(native["time"]))
        ),
    )
    return messages.RO_ACCESS_REPORT(tag_report_datas=[tag])


def all_up(service):
    return all(connection["up"] for connection in service.listing("/v1/connections"))


def decide(service, traffic):
    eventually(lambda: service.metric("slapship_reader_reads_total") >= traffic.reads)
    service.close(UNTIL)
    return by_product(service.decisions())


async def over_live_links(folder, traffic, broker, stack):
    connections, emulators = [{"kind": "mqtt", "url": broker.url, "topic": "rfid/{reader}"}], {}
    for reader, data in traffic.feeds("stream", ["impinj-lines"]):
        url = await stack.enter_async_context(streaming_reader(streaming(data)))
        emulators[reader] = await stack.enter_async_context(LLRPEmulator(tags=[]))
        for kind, address in (("impinj", url), ("llrp", f"llrp://127.0.0.1:{emulators[reader].port}")):
            connections.append({"kind": kind, "url": address, "reader": reader, "name": f"{reader} {kind}"})
    service = Service(chain := chain_file(folder, *connections), "--data", folder / "data")
    await asyncio.to_thread(service.__enter__)
    stack.push_async_callback(asyncio.to_thread, service.__exit__)
    await asyncio.to_thread(eventually, lambda: all_up(service))
    for reader, reads in traffic.day("llrp").items():
        await until(lambda reader=reader: emulators[reader]._report_task)  # its inventory has started
        for each in reads:
            await emulators[reader]._send(report(each))
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for reader, data in traffic.feeds("mqtt"):
            await client.publish(f"rfid/{reader}", data, qos=1)
    for reader, data in traffic.feeds("webhook"):
        await asyncio.to_thread(service.post, data, f"/v1/readers/{reader}")
    for reader, files in traffic.files("send", folder).items():
        await asyncio.to_thread(slapship, "send", chain, *files, "--reader", reader, "--url", service.url)
    return await asyncio.to_thread(decide, service, traffic)


def test_http_mqtt_stream_and_llrp(tmp_path, expected):
    async def run():
        async with AsyncExitStack() as stack:
            return await over_live_links(tmp_path, traffic, broker, stack)

    traffic = Traffic()
    with Mosquitto(tmp_path) as broker:
        products = asyncio.run(run())
    assert len(traffic.gtins) == 3 * len(FORMATS) + 2
    traffic.check(products, expected)


def test_kafka(tmp_path, expected):
    traffic, address, env = Traffic(), broker_address(), kafka_environment(partitions=2)
    with Service(chain_file(tmp_path), "--broker", address, env=env) as service:
        producer, topic = KafkaProducer(bootstrap_servers=address), f"{env['SLAPSHIP_KAFKA_PREFIX']}.reads"
        for reader, data in traffic.feeds("topic"):
            producer.send(topic, data, headers=[("reader", reader.encode())])
        for reader, data in traffic.feeds("a record for each read", ["native", "impinj-lines"]):
            for line in data.splitlines():
                producer.send(topic, line, key=reader.encode())
        producer.close()
        for reader, data in traffic.feeds("gateway"):
            service.post(data, f"/v1/readers/{reader}")
        traffic.check(decide(service, traffic), expected)
