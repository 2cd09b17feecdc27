"""Against Mosquitto: what a subscription could lose or count twice is kept, or else it is seen."""

import asyncio

import aiomqtt
import pytest
from paho.mqtt import client as paho

from streams.connections import run
from tests.connections.test_links import RunningConnection, asynchronous, item, publish, subscription
from tests.support.feeds import event, lines
from tests.support.links import Mosquitto, without_mqtt_5
from tests.support.service import Embedded
from tests.support.small_chain import write_chain
from tests.support.waiting import eventually_async

SALE = lines(event("sale", product="APPLE", quantity=1))


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(run, "FIRST_PAUSE", 0.05)
    monkeypatch.setattr(run, "_FAREWELL", 0.3)


async def burst(broker, count):
    """One read to a message, as fast as the broker takes them."""

    def send():
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.max_inflight_messages_set(0)
        client.connect("127.0.0.1", broker.port)
        sent = [client.publish("rfid/gate/tags", read, 1) for read in reads]
        while not sent[-1].is_published():
            assert not client.loop()
        client.disconnect()

    reads = [lines(item(serial)) for serial in range(count)]
    await asyncio.to_thread(send)


async def subscribe_and_stop(**connection):
    async with RunningConnection(**connection) as service:
        await service.up()


async def warned(service, words):
    """The first status with that warning."""
    return (await eventually_async(lambda: [each for each in service.statuses if words in each.warning]))[0]


@asynchronous
async def test_a_burst_arrives_whole_through_the_default_queue(tmp_path):
    with Mosquitto(tmp_path, queue=1000) as broker:
        async with RunningConnection(**subscription(broker)) as service:
            await service.up()
            await burst(broker, 5000)
            await eventually_async(lambda: len(service.column("tag")) == 5000)


@asynchronous
async def test_a_backlog_larger_than_the_outbox_arrives_once_and_in_one_connection(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.connections.link.CAPACITY", 30_000)
    with Mosquitto(tmp_path) as broker:
        await subscribe_and_stop(**subscription(broker))
        await burst(broker, 1000)
        async with RunningConnection(**subscription(broker)) as service:
            await eventually_async(lambda: len(service.column("tag")) == 1000)
    assert len(service.serials()) == 1000 and not service.statuses[-1].failures


@asynchronous
async def test_too_large_an_event_is_refused_and_takes_no_other_message_along(tmp_path, caplog):
    huge = b'{"type":"read","a":[' + b"{}," * 300_000 + b"{}]}"
    with Mosquitto(tmp_path) as broker:
        async with RunningConnection(**subscription(broker)) as service:
            await service.up()
            service.available = False  # so that they wait together
            await publish(broker, "rfid/gate/tags", lines(item(1)), lines(item(2)), huge, lines(item(3)))
            await eventually_async(lambda: service.refusals > 2)
            service.available = True
            await eventually_async(lambda: service.serials() == {1, 2, 3})
            await eventually_async(lambda: "one event is larger than the limit" in caplog.text)


@asynchronous
async def test_what_the_broker_drops_is_reported(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true", "sys_interval 1", queue=5) as broker:
        await subscribe_and_stop(**subscription(broker))
        await burst(broker, 20)
        async with RunningConnection(**subscription(broker)) as service:
            assert (await warned(service, "max_queued_messages")).losses == 1


@asynchronous
async def test_a_lost_session_is_reported(tmp_path):
    broker = Mosquitto(tmp_path, persistent=False)
    async with RunningConnection(**subscription(broker)) as service:
        with broker:
            await service.up()
            await warned(service, "Unless this is the first start")
            assert not service.statuses[-1].losses
        with broker:
            await warned(service, "has lost our session")
    assert service.statuses[-1].losses == 1


@asynchronous
async def test_a_narrowed_topic_ends_the_old_subscription(tmp_path):
    with Mosquitto(tmp_path) as broker:
        await subscribe_and_stop(**subscription(broker, reader="door", topic="rfid/#"))
        narrowed = subscription(broker, reader="door", topic="rfid/door/events")
        await subscribe_and_stop(**narrowed)
        await publish(broker, "rfid/door/events", SALE, SALE)
        await publish(broker, "rfid/gate/events", lines(item(1)))
        async with RunningConnection(**narrowed) as service:
            await warned(service, "an earlier topic")
            await publish(broker, "rfid/door/events", lines(item(2)))
            await eventually_async(lambda: 2 in service.serials())
            await publish(broker, "rfid/gate/events", lines(item(3)))
            await publish(broker, "rfid/door/events", lines(item(4)))
            await eventually_async(lambda: 4 in service.serials())
    assert len(service.column("tag")) == 4 and not {1, 3} & service.serials()
    assert service.statuses[-1].losses == 1


@asynchronous
async def test_access_by_patterns_lets_the_default_client_id_in(tmp_path):
    (tmp_path / "acl").write_text("pattern readwrite rfid/#\n")
    with Mosquitto(tmp_path, "allow_anonymous true", f"acl_file {tmp_path}/acl") as broker:
        await subscribe_and_stop(**subscription(broker))
        await publish(broker, "rfid/gate/tags", lines(item(1)))
        async with RunningConnection(**subscription(broker)) as service:
            await eventually_async(service.serials)


@asynchronous
async def test_the_queue_of_the_first_release_is_taken_over(tmp_path):
    with Mosquitto(tmp_path) as broker:
        old = {"identifier": "slapship-rfid/{reader}/#", "clean_session": False}
        async with aiomqtt.Client("127.0.0.1", broker.port, **old) as client:
            await client.subscribe("rfid/+/#", 1)
        await publish(broker, "rfid/gate/tags", lines(item(1)))
        async with RunningConnection(**subscription(broker)) as service:
            await eventually_async(service.serials)
            await publish(broker, "rfid/gate/tags", lines(item(2)))
            await eventually_async(lambda: service.serials() == {1, 2})


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@asynchronous
async def test_equal_sales_with_one_packet_id_both_count(tmp_path, version):
    """With MQTT 5 the service is restarted between them too."""

    async def sell(service):
        with broker:
            await service.up()
            service.result.clear()
            await publish(broker, "rfid/till/sales", SALE)
            await eventually_async(lambda: service.result)
        await eventually_async(lambda: not service.statuses[-1].up)
        refs.update(service.column("ref"))

    broker, refs = Mosquitto(tmp_path, persistent=False), set()
    async with without_mqtt_5(broker) as old:
        for sales in (1, 1) if version == "5" else (2,):
            url = broker.url if version == "5" else old
            async with RunningConnection(**subscription(broker, url=url)) as service:
                for _ in range(sales):
                    await sell(service)
    assert len(refs) == 2


@asynchronous
async def test_a_readers_will_is_reported(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with RunningConnection(**subscription(broker)) as service:
            await service.up()
            await publish(broker, "rfid/gate/will", b"connection lost")
            await warned(service, "'rfid/gate/will' has lost its link")
    assert not service.result


@asynchronous
async def test_two_services_with_one_client_id_name_the_remedy(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with RunningConnection(**subscription(broker, name="docks")) as first:
            await first.up()
            async with RunningConnection(**subscription(broker, name="docks")):
                await first.down("--no-connections")


def test_a_gateway_can_leave_the_connections_to_another(tmp_path, data):
    link = {"kind": "mqtt", "url": "mqtt://127.0.0.1", "topic": "a", "username": "a", "password_env": "UNSET"}
    with Embedded(write_chain(tmp_path, connections=[link]), data, no_connections=True) as service:
        assert service.request("/v1/connections").json() == []
