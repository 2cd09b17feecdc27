"""Exports: the one that is asked for, and the one that is saved before a close that goes far ahead."""

import asyncio
import logging
import tempfile

from aiohttp import web

from schemas.calendar import Calendar
from streams.errors import Unavailable
from streams.gateway.context import GATEWAY, Gateway
from streams.gateway.routing import Content, operation
from streams.runtime.export_file import replacing

logger = logging.getLogger(__name__)

_BLOCK = 2**20
_OCTETS = "application/octet-stream"


@operation("export", {200: Content("For `slapship import`.", None, (_OCTETS,))}, strict=True)
async def export(request: web.Request) -> web.StreamResponse:
    """All that is needed to carry on, as one file."""
    gateway, reply = request.app[GATEWAY], web.StreamResponse(headers={"Content-Type": _OCTETS})
    with tempfile.TemporaryFile(dir=gateway.settings.data) as file:
        try:
            await gateway.backend.export(file)
        except OSError as error:
            raise Unavailable(f"the export cannot be put together: {error.strerror}") from error
        reply.content_length = file.tell()
        file.seek(0)
        await reply.prepare(request)
        while block := await asyncio.to_thread(file.read, _BLOCK):
            await reply.write(block)
    return reply


async def save_way_back(gateway: Gateway, calendar: Calendar, through: int) -> None:
    """Decisions are final, so only an export undoes a mistyped year. On Kafka we have no disk for one."""
    if gateway.settings.broker or not gateway.settings.data:
        return
    path = gateway.settings.data / f"before-close-through-{calendar.date_of(through):%Y-%m-%d}.export"
    try:
        with replacing(path) as file:
            await gateway.backend.export(file)
    except (OSError, Unavailable) as error:
        logger.error("this close goes far ahead, and the state before it cannot be saved: %s", error)
    else:
        logger.warning("this close goes far ahead; if it was mistyped, import %s", path)
