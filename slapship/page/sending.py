"""How what a planner does on the page becomes events."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web

from schemas.fields import MAX_UNITS
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.ingest import RolledBack
from streams.gateway.routes import events
from streams.ingest.summary import IngestSummary

Units = Annotated[int, msgspec.Meta(ge=0, le=MAX_UNITS)]
Event = dict[str, Any]
Asked = TypeVar("Asked")

TURN = web.AppKey("turn", asyncio.Lock)  # a confirm is timed and checked by those that are stored before it


async def send(
    request: web.Request, form: type[Asked], events_of: Callable[[Asked], Iterable[Event]]
) -> web.Response:
    """The body is JSON of that form. All of its events are stored, or none."""
    gateway, feed = request.app[GATEWAY], await events.feed_of(request)
    try:
        asked = msgspec.json.decode(feed.data, type=form)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refusal(400, f"the request cannot be used: {error}") from None
    async with request.app[TURN]:
        data = await asyncio.to_thread(lambda: msgspec.json.Encoder().encode_lines(events_of(asked)))
        if not data:
            return json_reply(IngestSummary().to_json())
        try:
            results = await gateway.ingestion.ingest(feed._replace(data=data), all_or_nothing=True)
        except RolledBack as error:
            raise Refusal(400, error.faults[0].message) from None
    return json_reply(IngestSummary(*results).to_json())
