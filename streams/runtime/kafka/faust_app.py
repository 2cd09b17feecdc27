"""Faust, cut down to group membership and delivery. docs/guarantees.md says why.

No Table, no producer, no web server, and no event is ever acknowledged: a snapshot says where to resume.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, groupby
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.app import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from mode.threads import WorkerThread

from streams.core.log import is_batch
from streams.runtime.kafka.settings import KafkaSettings
from streams.runtime.kafka.topics import LOG, WORKERS

_RUN_BYTES = 2**19  # of records that Faust delivers as one: a delivery costs as much as a thousand reads
_LONGEST_PAUSE = 0.25  # seconds between the fetches of a trickle; a close may wait for two
_TIME_SLICE = 0.05  # seconds that a run holds the loop, if its records let it go


class _DaemonThread(WorkerThread):
    def start(self) -> None:
        self.daemon = True  # leaving a group can hang while the broker is away, and must not hold up our exit
        super().start()

    def run(self) -> None:
        with suppress(Exception, asyncio.CancelledError):  # a crash reaches the app by another way
            super().run()


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    Worker = _DaemonThread
    _trickles_since: float | None = None  # small fetches of batches alone, for which no close waits

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> Any:
        consumer = super()._create_consumer(loop)
        # Faust's 1.5 s would hold up a busy partition whenever a fetch went out for the idle ones alone.
        consumer._fetch_max_wait_ms = 100
        return consumer

    async def _fetch_records(self, *arguments: Any, **options: Any) -> Any:
        """Posts make many small records, so they are fetched in good measure and delivered in runs."""
        if self._trickles_since:
            await asyncio.sleep(min((time.monotonic() - self._trickles_since) / 4, _LONGEST_PAUSE))
        fetched: Any = await super()._fetch_records(*arguments, **options)
        values = [record.value or b"" for own in fetched.values() for record in own]
        is_small = 0 < sum(map(len, values)) < _RUN_BYTES and all(map(is_batch, values))
        self._trickles_since = (self._trickles_since or time.monotonic()) if is_small else None
        return {partition: _runs(own) for partition, own in fetched.items()}


def _runs(records: list[Any]) -> list[Any]:
    """Each is its last record, with all of them as its value.

    A step starts a new one, so that partitions take turns at closing. One that waits long seems stuck.
    """
    ends = accumulate(_RUN_BYTES if record.headers else len(record.value or b"") for record in records)
    runs = [[*run] for _, run in groupby(records, lambda _: next(ends) // _RUN_BYTES)]
    return [replace(run[-1], value=run) for run in runs]


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False


class _App(faust.App):
    BootStrategy = _ConsumerOnly

    def _create_directories(self) -> None:
        """They are for Tables."""


def build_app(
    settings: KafkaSettings,
    client_id: str,
    stall_seconds: float,
    *,
    on_revoked: Callable[[], None],
    on_assigned: Callable[[set[int], int], dict[int, int]],
    on_message: Callable[[Any], None],
) -> faust.App:
    """The callbacks run on the current loop and may block it: heartbeats have a thread of their own.

    `on_assigned` gets the partitions and the group's generation, and returns where to resume each.
    """
    app = _App(
        settings.name(WORKERS),
        loop=asyncio.get_running_loop(),
        broker=[f"kafka://{address}" for address in settings.address.split(",")],
        broker_client_id=client_id,
        broker_credentials=_credentials(settings),
        broker_session_timeout=settings.session_timeout,
        broker_heartbeat_interval=min(settings.session_timeout / 6, 1),
        broker_request_timeout=settings.session_timeout + stall_seconds,  # a join waits for the others
        broker_rebalance_timeout=stall_seconds,
        broker_max_poll_interval=2 * stall_seconds,
        consumer_auto_offset_reset="earliest",
        consumer_max_fetch_size=4 * 2**20,
        env_prefix="SLAPSHIP_FAUST_",  # or BROKER_URL, meant for another program, would overrule us
        key_serializer="raw",
        value_serializer="raw",
        stream_buffer_maxsize=64,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    app.transport = _Transport(app.conf.broker_consumer, app)
    topic = settings.name(LOG)

    @app.agent(app.topic(topic, allow_empty=True, acks=False), name="core")
    async def deliver(stream: Any) -> None:
        async for event in stream.noack().events():
            began = time.monotonic()
            for record in event.message.value:
                on_message(record)
                if time.monotonic() - began > _TIME_SLICE:
                    await asyncio.sleep(0)
                    began = time.monotonic()

    @app.on_partitions_revoked.connect
    async def revoked(*_: Any, **__: Any) -> None:
        on_revoked()

    @app.on_rebalance_complete.connect
    async def assigned(*_: Any, **__: Any) -> None:
        partitions = {each.partition for each in app.consumer.assignment() if each.topic == topic}
        offsets = on_assigned(partitions, app.consumer_generation_id)
        # A new rebalance may have begun. A seek that fails only costs time, as repeats are skipped.
        with suppress(KafkaError, AssertionError, TimeoutError):
            seeking = app.consumer.seek_wait({TP(topic, each): offset for each, offset in offsets.items()})
            await asyncio.wait_for(seeking, settings.timeout)

    return app


def _credentials(settings: KafkaSettings) -> Any:
    if settings.password:
        # Given anywhere else, the TLS context is ignored and the password goes out in the clear.
        return faust.SASLCredentials(
            username=settings.username,
            password=settings.password.get_secret_value(),
            mechanism=settings.mechanism,
            ssl_context=settings.tls_context,
        )
    return faust.SSLCredentials(settings.tls_context) if settings.tls_context else None
