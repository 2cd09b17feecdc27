"""An LLRP reader, through llrpkit. Its reports go on as native events."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing
from typing import Any
from urllib.parse import urlsplit

import msgspec
from llrpkit.client import LLRPClient
from llrpkit.constants import LLRP_PORT
from llrpkit.exceptions import LLRPError
from llrpkit.inventory import TagReport
from llrpkit.protocol import LLRPMessage, messages, params
from llrpkit.reader import Reader

from schemas.calendar import moment_of
from streams.connections.link import Link, LinkDown, Received, silent

_LAST_INSTANT = 2**57  # in the year 6536; a larger stamp has no date


class _Client(LLRPClient):
    """llrpkit answers keep-alives without a word, so a watchdog has to listen in."""

    heard: Callable[[LLRPMessage], None] | None = None

    def _dispatch(self, msg: LLRPMessage) -> None:
        if self.heard:
            self.heard(msg)
        if isinstance(msg, messages.ADD_ROSPEC_RESPONSE):
            # An earlier client may have set the reader to hold its reports until it is told this.
            # Any sooner, llrpkit would throw away those that were held.
            self.send(messages.ENABLE_EVENTS_AND_REPORTS())
        super()._dispatch(msg)


async def follow(link: Link) -> None:
    url, timeout = urlsplit(link.connection.url or ""), min(link.silence, 10)
    reader = Reader(url.hostname or "", url.port or LLRP_PORT)
    client = _Client(
        reader.client.host, reader.client.port, response_timeout=timeout, connect_timeout=timeout
    )
    reader.client = client
    try:
        async with asyncio.timeout(link.silence) as watchdog:
            client.heard = lambda message: _hear(message, watchdog, link)
            await reader.connect()
            await reader.set_keepalive(round(1000 * min(link.silence / 3, 30)))
            link.connected()
            await _inventory(reader, link)
    except TimeoutError:
        raise silent(link.connection) from None
    except LLRPError as error:
        busy = "Already_Exists" in str(error)
        raise LinkDown("the reader refused us: another client controls it" if busy else str(error)) from None
    finally:
        client.heard = None
        while not client.reports.empty():
            for report in client.reports.get_nowait().tag_report_datas:
                _send(link, _read(TagReport.from_param(report)))
        await reader.close()


async def _inventory(reader: Reader, link: Link) -> None:
    dropped = 0
    async with aclosing(reader.inventory(session=link.connection.session, include_tid=True)) as tags:
        async for tag in tags:
            _send(link, _read(tag))
            await link.outbox.room()
            if reader.client.dropped_reports > dropped:  # LLRP has no way to make a reader wait
                _send(link, {"overflowEvent": {"eventsPurged": reader.client.dropped_reports - dropped}})
                dropped = reader.client.dropped_reports


def _hear(message: LLRPMessage, watchdog: asyncio.Timeout, link: Link) -> None:
    if not watchdog.expired():
        watchdog.reschedule(asyncio.get_running_loop().time() + link.silence)
    if isinstance(message, messages.KEEPALIVE) and not link.outbox.full:
        _send(link, {"type": "heartbeat"})
    elif isinstance(message, messages.READER_EVENT_NOTIFICATION) and not link.outbox.full:
        event = message.reader_event_notification_data
        stamp = event.timestamp.microseconds if isinstance(event.timestamp, params.UTCTimestamp) else 0
        _send(link, {"type": "heartbeat", "time": _time(stamp)})
        if event.report_buffer_overflow_error_event:
            _send(link, {"overflowEvent": {}})


def _read(tag: TagReport) -> dict[str, Any]:
    stamp = tag.first_seen_us or tag.last_seen_us or 0  # 0 if it has only its uptime
    optional = {"antenna": tag.antenna, "rssi": tag.rssi_dbm, "tid": tag.tid.hex() if tag.tid else None}
    read = {"type": "read", "time": _time(stamp), "epc": tag.epc_hex}
    return read | {name: value for name, value in optional.items() if value is not None}


def _time(instant: int) -> str:
    return moment_of(instant if instant < _LAST_INSTANT else 0).isoformat()


def _send(link: Link, event: dict[str, Any]) -> None:
    link.outbox.put(Received(msgspec.json.encode(event), link.origin, lines=True))
