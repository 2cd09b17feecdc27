import asyncio
import functools
import gc
import json
import logging
import math
import signal
import ssl
import subprocess
import time
from contextlib import suppress
from itertools import pairwise

import aiomqtt
import pytest
from aiohttp import web
from llrpkit.emulator import EmulatedTag, LLRPEmulator
from llrpkit.protocol import messages
from llrpkit.reader import Reader
from pydantic import ValidationError

from schemas.connections import Connection
from streams.connections import check_connections, run, run_connections
from streams.errors import InvalidInput, Unavailable
from streams.ingest.ingestor import Ingestor
from streams.records import sgtin_key
from tests.support.feeds import APPLE, array, chain, event, hex_read, impinj, ingest, lines, sgtin96, zebra
from tests.support.links import Mosquitto, streaming, streaming_reader
from tests.support.machine import free_port, program
from tests.support.waiting import eventually_async

SECRET = "s3cr3t-word"


def asynchronous(test):
    @functools.wraps(test)
    def wrapper(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return wrapper


@pytest.fixture(scope="module", autouse=True)
def _no_garbage_of_other_tests():
    """asyncio logs a task's failure when it is collected, during whichever test then runs."""
    gc.collect()


@pytest.fixture(autouse=True)
def _quick_retries_and_no_secret_or_traceback_in_the_log(monkeypatch, caplog):
    monkeypatch.setattr(run, "FIRST_PAUSE", 0.05)
    monkeypatch.setattr(run, "_FAREWELL", 0.3)
    monkeypatch.setenv("READER_PASSWORD", SECRET)
    caplog.set_level(logging.INFO)
    yield
    for record in caplog.get_records("call"):
        assert SECRET not in record.getMessage() and not record.exc_info


class RunningConnection:
    """Runs one connection, and keeps what it delivers."""

    def __init__(self, **connection):
        self.chain = chain(connections=[connection])
        self.ingestor = Ingestor(self.chain)
        self.ingestor.warm_up()
        self.result, self.statuses, self.heard = [], [], {}
        self.available, self.refusals = True, 0

    async def __aenter__(self):
        self.task = asyncio.create_task(
            run_connections(self.chain, self.deliver, self.statuses.append, self.heard)
        )
        await eventually_async(lambda: self.statuses)
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        with suppress(asyncio.CancelledError):
            await self.task

    async def deliver(self, data, origin, delivery):
        if not self.available:
            self.refusals += 1
            raise Unavailable("the disk is full")
        await asyncio.sleep(0.01)  # as a write to disk takes
        self.result.append(
            ingest(data, origin, self.ingestor, arrived=time.time_ns() // 1000, delivery=delivery)
        )

    def column(self, name):
        return [value for result in self.result for value in result.records[name].tolist()]

    def serials(self):
        return {tag - sgtin_key(APPLE, "0") for tag in self.column("tag")}

    async def up(self):
        await eventually_async(lambda: self.statuses[-1].up)

    async def down(self, cause=""):
        await eventually_async(lambda: any(each.failures and cause in each.detail for each in self.statuses))


def item(serial, reader=None):
    return hex_read(reader, sgtin96(APPLE, serial))


async def publish(broker, topic, *payloads, qos=1, **options):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for payload in payloads:
            await client.publish(topic, payload, qos, **options)


def subscription(broker, **more):
    return {"kind": "mqtt", "url": broker.url, "topic": "rfid/{reader}/#"} | more


@asynchronous
async def test_mqtt_takes_any_feed_and_names_the_reader_from_the_topic(tmp_path):
    with Mosquitto(tmp_path) as broker:
        await publish(broker, "rfid/gate/old", lines(item(9)), retain=True)
        async with RunningConnection(**subscription(broker)) as service:
            await service.up()
            await publish(broker, "rfid/gate/will", b"connected", b"{broken")
            await publish(broker, "rfid/gate/tags", lines(impinj(item(1))), qos=0)
            await publish(broker, "rfid/door/tags", array(zebra(item(2)), zebra(item(3))))
            await eventually_async(lambda: len(service.serials()) == 3)
    assert (service.serials(), service.column("place")) == ({1, 2, 3}, [0, 2, 2])
    assert not any(result.rejects for result in service.result)


@asynchronous
async def test_mqtt_loses_nothing_when_the_service_stops_before_it_could_store(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with RunningConnection(**subscription(broker)) as first:
            await first.up()
            first.available = False
            await publish(broker, "rfid/gate/tags", *(lines(item(serial)) for serial in range(50)))
            await eventually_async(lambda: first.refusals)
        await publish(broker, "rfid/gate/tags", lines(item(50)))
        async with RunningConnection(**subscription(broker)) as second:
            await eventually_async(lambda: second.serials() == set(range(51)))
    assert first.result == [] and len(second.result) < 51


@asynchronous
async def test_a_sale_without_an_id_that_mqtt_sends_again_counts_once(tmp_path):
    sale = lines(event("sale", product="APPLE", quantity=1))
    with Mosquitto(tmp_path) as broker:
        first = RunningConnection(**subscription(broker))
        stored = first.deliver

        async def store_and_hang(*feed):
            await stored(*feed)
            await asyncio.Event().wait()

        first.deliver = store_and_hang
        async with first:
            await first.up()
            await publish(broker, "rfid/till/sales", sale, sale)
            await eventually_async(lambda: first.result)
        async with RunningConnection(**subscription(broker)) as second:
            await eventually_async(lambda: len(second.result) == 2)
    assert len({*first.column("ref"), *second.column("ref")}) == 2


@asynchronous
async def test_mqtt_pauses_rather_than_fill_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.connections.link.CAPACITY", 3000)
    with Mosquitto(tmp_path) as broker:
        async with RunningConnection(**subscription(broker, silence="1s")) as service:
            await service.up()
            service.available = False
            await publish(broker, "rfid/gate/tags", *(lines(item(serial)) for serial in range(15)))
            await service.down("paused")
            monkeypatch.undo()
            service.available = True
            await eventually_async(lambda: service.serials() == set(range(15)))


@asynchronous
async def test_mqtt_comes_back_after_the_broker_restarts_or_freezes(tmp_path):
    broker = Mosquitto(tmp_path)
    async with RunningConnection(**subscription(broker, silence="1s")) as service:
        await service.down("refused")
        with broker:
            await service.up()
        await eventually_async(lambda: not service.statuses[-1].up)
        with broker:
            await service.up()
            broker.process.send_signal(signal.SIGSTOP)
            try:
                await eventually_async(lambda: not service.statuses[-1].up)
            finally:
                broker.process.send_signal(signal.SIGCONT)
            await publish(broker, "rfid/gate/tags", lines(item(1)))
            await eventually_async(lambda: service.serials() == {1})


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=reader"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", path.with_suffix(".key"), "-out", path]
    subprocess.run([program("openssl"), *request.split(), *options], check=True, capture_output=True)
    return path


@asynchronous
async def test_mqtt_logs_in_over_tls(tmp_path, certificate):
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "slapship", SECRET], check=True)
    settings = (
        f"password_file {users}",
        f"certfile {certificate}",
        f"keyfile {certificate.with_suffix('.key')}",
    )
    with Mosquitto(tmp_path, *settings) as broker:
        login = subscription(broker, url=broker.url.replace("mqtt", "mqtts"), password_env="READER_PASSWORD")
        async with RunningConnection(**login, username="slapship") as service:
            await service.down("certificate")
        async with RunningConnection(**login, username="other", ca_file=str(certificate)) as service:
            await service.down("Not authorized")
        async with RunningConnection(**login, username="slapship", ca_file=str(certificate)) as service:
            await service.up()


@asynchronous
async def test_an_authority_that_states_no_key_usage_is_trusted_on_any_python(tmp_path, monkeypatch):
    def openssl(command):
        subprocess.run([program("openssl"), *command.split()], cwd=tmp_path, check=True, capture_output=True)

    def as_from_python_3_13(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    default, key = ssl.create_default_context, "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    openssl(f"req -x509 {key} -subj /CN=ours -keyout ca.key -out ca.pem")
    openssl(f"req {key} -subj /CN=broker -keyout broker.key -out broker.csr")
    openssl(
        "x509 -req -in broker.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out broker.pem"
    )
    files = (f"certfile {tmp_path}/broker.pem", f"keyfile {tmp_path}/broker.key", "allow_anonymous true")
    with Mosquitto(tmp_path, *files) as broker:
        secure = subscription(broker, url=broker.url.replace("mqtt", "mqtts"), ca_file=f"{tmp_path}/ca.pem")
        async with RunningConnection(**secure) as service:
            await service.up()


@asynchronous
async def test_a_stream_is_cut_at_lines_and_a_silent_one_is_noticed_and_retried():
    data = b"".join(json.dumps(impinj(item(serial))).encode() + b"\r\n" for serial in range(3))
    chunks = b"\r\n", lambda: service.result, data[:50], data[50:300], data[300:]
    async with streaming_reader(streaming(*chunks)) as url:
        service = RunningConnection(kind="impinj", url=url, reader="door", silence="0.5s")
        async with service:
            await service.down("nothing heard for 0.5 s")
            await eventually_async(lambda: len(service.column("tag")) >= 6 and len(service.serials()) == 3)
    assert (service.serials(), set(service.column("place"))) == ({0, 1, 2}, {2})
    assert service.result[0].counts == {("heartbeat", "accepted"): 1}
    assert not any(result.rejects for result in service.result)


@asynchronous
async def test_a_stream_waits_while_nothing_can_be_stored(monkeypatch):
    monkeypatch.setattr("streams.connections.link.CAPACITY", 1000)
    async with (
        streaming_reader(streaming(*(lines(impinj(item(serial))) for serial in range(20)))) as url,
        RunningConnection(kind="impinj", url=url, reader="door") as service,
    ):
        service.available = False
        await eventually_async(lambda: service.refusals > 2)
        service.available = True
        await eventually_async(lambda: len(service.column("tag")) == 20)
    assert service.serials() == set(range(20))


@asynchronous
async def test_a_stream_logs_in_over_tls_and_backs_off_when_refused(certificate):
    attempts, context = [], ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))

    async def answer(request):
        attempts.append(time.monotonic())
        if request.headers.get("Authorization") != "Basic cm9vdDpzM2NyM3Qtd29yZA==":
            return web.Response(status=401)
        return await streaming(lines(impinj(item(1))))(request)

    async with streaming_reader(answer, context) as url:
        reader = {"kind": "impinj", "url": url, "reader": "door", "username": "root"}
        async with RunningConnection(**reader, verify=False) as service:
            await service.down("answered 401; check username")
            await eventually_async(lambda: len(attempts) >= 5)
        for doublings, (before, after) in enumerate(pairwise(attempts)):
            assert after - before >= 0.75 * run.FIRST_PAUSE * 2**doublings
        async with RunningConnection(**reader, password_env="READER_PASSWORD") as service:
            await service.down("certificate")
        async with RunningConnection(
            **reader, password_env="READER_PASSWORD", ca_file=str(certificate)
        ) as service:
            await eventually_async(lambda: service.serials() == {1})


def emulator(**options):
    tags = [EmulatedTag(bytes.fromhex(sgtin96(APPLE, antenna)), antennas=(antenna,)) for antenna in (1, 2)]
    return LLRPEmulator(tags=tags, **options)


def llrp(port, **more):
    return RunningConnection(kind="llrp", url=f"llrp://127.0.0.1:{port}", reader="dock", **more)


@asynchronous
async def test_llrp_reads_arrive_with_antenna_signal_and_the_readers_clock():
    async with emulator() as reader, llrp(reader.port) as service:
        await eventually_async(lambda: service.serials() == {1, 2})
    assert set(zip(service.column("tag"), service.column("place"), strict=True)) == {
        (sgtin_key(APPLE, "1"), 0),
        (sgtin_key(APPLE, "2"), 1),
    }
    assert all(-7000 < rssi < -4000 for rssi in service.column("rssi"))
    assert abs(service.result[-1].readers["dock"].clock_offset) < 30
    assert not any(result.rejects or result.warnings for result in service.result)


@pytest.mark.parametrize("clock", [lambda now: now - 6 * 3600, lambda now: 2944282.049])
@asynchronous
async def test_an_llrp_reader_with_a_wrong_clock_is_corrected(clock):
    reader = emulator()
    reader._now_us = lambda: int(clock(time.time()) * 1e6)
    async with reader, llrp(reader.port) as service:
        await eventually_async(service.serials)
    assert all(abs(stamp / 1e6 - time.time()) < 60 for stamp in service.column("time"))
    assert service.result[-1].readers["dock"].clock_wrong


@asynchronous
async def test_an_llrp_reader_that_refuses_a_second_client_is_reported_and_retried():
    async with emulator() as reader:
        other = Reader("127.0.0.1", reader.port)
        await other.connect()
        async with llrp(reader.port) as service:
            await service.down("another client controls it")
            await other.close()
            await eventually_async(service.serials)


class HoldingReader(LLRPEmulator):
    """As one on which an earlier client has set HoldEventsAndReportsUponReconnect."""

    holds = True

    async def _handle_message(self, message):
        if isinstance(message, messages.ENABLE_EVENTS_AND_REPORTS):
            self.holds = False
        else:
            await super()._handle_message(message)

    async def _send(self, message, **options):
        if not (self.holds and isinstance(message, messages.RO_ACCESS_REPORT)):
            await super()._send(message, **options)


@asynchronous
async def test_an_llrp_reader_that_holds_its_reports_is_told_to_send_them():
    tags = [EmulatedTag(bytes.fromhex(sgtin96(APPLE, 1)), antennas=(1,))]
    async with HoldingReader(tags=tags) as reader, llrp(reader.port) as service:
        await eventually_async(service.serials)


@asynchronous
async def test_keepalives_hold_an_idle_llrp_link_and_a_silent_one_is_noticed():
    async with LLRPEmulator(tags=[]) as reader, llrp(reader.port, silence="1s") as service:
        await eventually_async(lambda: reader.keepalive_acks >= 4)
        assert service.statuses[-1].up and "dock" in service.result[-1].readers
        reader._stop_keepalive()
        await service.down("nothing heard for 1 s")
        await service.up()


@asynchronous
async def test_an_llrp_reader_is_found_again_after_it_restarts():
    async with llrp(port := free_port()) as service:
        await service.down("cannot connect")
        for _ in range(2):
            async with emulator(port=port):
                service.result.clear()
                await eventually_async(service.serials)
            await eventually_async(lambda: not service.statuses[-1].up)


@asynchronous
async def test_a_webhook_that_stops_posting_is_missed():
    async with RunningConnection(kind="webhook", reader="gate", silence="0.2s") as service:
        await service.down("nothing heard")
        service.heard["gate"] = math.inf
        await service.up()
        service.heard["gate"] = time.time()
        await eventually_async(lambda: service.statuses[-1].failures == 2)
    assert [status.up for status in service.statuses] == [False, False, True, False]


MQTT = {"kind": "mqtt", "url": "mqtt://127.0.0.1", "topic": "a/#"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "llrp", "url": "llrp://127.0.0.1"}, "needs reader"),
        ({"kind": "webhook", "reader": "a", "topic": "b"}, "topic does not apply"),
        (MQTT | {"url": "127.0.0.1:1883"}, "mqtt://HOST"),
        (MQTT | {"url": "mqtt://127.0.0.1:port"}, "mqtt://HOST"),
        (MQTT | {"url": "mqtt://me:word@127.0.0.1"}, "keep passwords out"),
        (MQTT | {"password": "word"}, "keep passwords out"),
        (MQTT | {"password_env": "WORD"}, "needs a username"),
        (MQTT | {"topic": "a/#/b"}, "whole levels"),
        (MQTT | {"topic": "a/door-{reader}"}, "whole levels"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValidationError, match=message):
        Connection(**settings)


@pytest.mark.parametrize(
    ("connections", "message"),
    [
        ([MQTT, MQTT], "give each its own name"),
        ([MQTT | {"username": "me", "password_env": "NO_SUCH_VARIABLE"}], "is not set"),
        ([MQTT | {"ca_file": "no-such.pem"}], "no-such.pem"),
    ],
)
def test_what_no_retry_would_mend_is_refused_at_the_start(connections, message):
    with pytest.raises(InvalidInput, match=message):
        check_connections(chain(connections=connections))
