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

from tests.support import books
from tests.support.chains import MANUAL, installation
from tests.support.feeds import FORMATS, NOON, hex_read, instant, sgtin96
from tests.support.kafka import broker_address, kafka_environment
from tests.support.links import Mosquitto, streaming, streaming_reader
from tests.support.machine import slapship
from tests.support.service import Service
from tests.support.waiting import eventually, eventually_async

GTINS = [books.gtin(number) for number in range(60)]
CHAIN = MANUAL.but(
    calendar={"timezone": "America/Chicago"},
    installations=[
        installation("plant", "gate", "dock/1"),
        installation("road", "dock/2"),
        installation("store", "door", min_rssi=-70),
    ],
    products=[{"gtin": gtin, "demand": 5} for gtin in GTINS],
)
UNTIL = "2026-03-04T06:00:00Z"


def day(gtin):
    """By reader. Of 24 tags that enter the plant, 16 leave and 9 arrive; some only seem to."""
    chance, reads = random.Random(5), defaultdict(list)

    def passage(serial, hour, reader, antenna, rssi):
        for _ in range(chance.randint(1, 4)):
            time = NOON + timedelta(hours=hour, milliseconds=chance.randrange(5000))
            reads[reader].append(hex_read(reader, sgtin96(gtin, serial), time, antenna=antenna, rssi=rssi))

    for serial in range(24):
        passage(serial, 0, "gate", 1, -50)
        passage(serial, 2, "dock", 1, -55 if serial < 16 else -40)
        passage(serial, 2, "dock", 2, -48)
        passage(serial, 6, "door", 1, -60 if serial < 9 else -75)
    return reads


def by_product(decisions):
    products = defaultdict(list)
    for decision in decisions:
        products[decision.pop("product")].append(decision)
    return products


def replayed(folder, *files):
    done = slapship("replay", CHAIN.write(folder), *files, "--until", UNTIL, "--json")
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


class Pairs:
    """Gives each pair of a transport and a format its product."""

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
    pairs, paths = Pairs(), []
    for reader, files in pairs.files("decode", tmp_path).items():
        paths.append(tmp_path / reader)
        paths[-1].write_text(slapship("decode", *files, "--reader", reader).stdout)
    named = [name for name in FORMATS if name != "zebra"]  # one --reader cannot name three
    for number, (_, data) in enumerate(pairs.feeds("replay", named)):
        paths.append(tmp_path / f"replay-{number}")
        paths[-1].write_bytes(data)
    pairs.check(replayed(tmp_path, *paths), expected)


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


def decide(service, pairs):
    eventually(lambda: service.metric("slapship_reader_reads_total") >= pairs.reads)
    service.close(UNTIL)
    return by_product(service.decisions())


async def over_live_links(folder, pairs, broker, stack):
    connections, emulators = [{"kind": "mqtt", "url": broker.url, "topic": "rfid/{reader}"}], {}
    for reader, data in pairs.feeds("stream", ["impinj-lines"]):
        url = await stack.enter_async_context(streaming_reader(streaming(data)))
        emulators[reader] = await stack.enter_async_context(LLRPEmulator(tags=[]))
        for kind, address in (("impinj", url), ("llrp", f"llrp://127.0.0.1:{emulators[reader].port}")):
            connections.append({"kind": kind, "url": address, "reader": reader, "name": f"{reader} {kind}"})
    service = Service(chain := CHAIN.but(connections=connections).write(folder), "--data", folder / "data")
    await asyncio.to_thread(service.__enter__)
    stack.push_async_callback(asyncio.to_thread, service.__exit__)
    await asyncio.to_thread(eventually, lambda: all_up(service))
    for reader, reads in pairs.day("llrp").items():
        await eventually_async(
            lambda reader=reader: emulators[reader]._report_task
        )  # its inventory has started
        for each in reads:
            await emulators[reader]._send(report(each))
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for reader, data in pairs.feeds("mqtt"):
            await client.publish(f"rfid/{reader}", data, qos=1)
    for reader, data in pairs.feeds("webhook"):
        await asyncio.to_thread(service.post, data, f"/v1/readers/{reader}")
    for reader, files in pairs.files("send", folder).items():
        await asyncio.to_thread(slapship, "send", chain, *files, "--reader", reader, "--url", service.url)
    return await asyncio.to_thread(decide, service, pairs)


def test_http_mqtt_stream_and_llrp(tmp_path, expected):
    async def run():
        async with AsyncExitStack() as stack:
            return await over_live_links(tmp_path, pairs, broker, stack)

    pairs = Pairs()
    with Mosquitto(tmp_path) as broker:
        products = asyncio.run(run())
    assert len(pairs.gtins) == 3 * len(FORMATS) + 2
    pairs.check(products, expected)


def test_kafka(tmp_path, expected):
    pairs, address, env = Pairs(), broker_address(), kafka_environment(partitions=2)
    with Service(CHAIN.write(tmp_path), "--broker", address, env=env) as service:
        producer, topic = KafkaProducer(bootstrap_servers=address), f"{env['SLAPSHIP_KAFKA_PREFIX']}.reads"
        for reader, data in pairs.feeds("topic"):
            producer.send(topic, data, headers=[("reader", reader.encode())])
        for reader, data in pairs.feeds("a record for each read", ["native", "impinj-lines"]):
            for line in data.splitlines():
                producer.send(topic, line, key=reader.encode())
        producer.close()
        for reader, data in pairs.feeds("gateway"):
            service.post(data, f"/v1/readers/{reader}")
        pairs.check(decide(service, pairs), expected)
