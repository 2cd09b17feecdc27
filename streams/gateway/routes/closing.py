"""Deciding periods on request."""

import asyncio
import json
from datetime import datetime

from aiohttp import web
from typing_extensions import TypedDict

from schemas.calendar import Calendar, moment_of
from schemas.replies import Closed
from streams.errors import InvalidInput
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.routing import Content, operation
from streams.runtime import clock

_FORM = 'the body must be JSON with a time or a period, such as {"through": "2026-03-05T00:00:00"}'


class CloseRequest(TypedDict):
    through: str | int


@operation(
    "close",
    {200: Content("Decided.", Closed), 202: Content("Stored; no worker runs.", Closed)},
    body=Content("A time, or a period's number.", CloseRequest),
)
async def close(request: web.Request) -> web.Response:
    """Decide every period that starts at or before a time, or up to a period's number."""
    gateway = request.app[GATEWAY]
    calendar = gateway.backend.chain.calendar
    through = _period(await request.read(), calendar)
    last = await asyncio.to_thread(gateway.archive.last_period)
    try:
        clock.check_closable(calendar, through, last, clock.now())
    except InvalidInput as error:
        raise Refusal(409, str(error)) from None
    decided = through < 0 or await gateway.backend.close(through)
    return json_reply(Closed(through=through, decided=decided), 200 if decided else 202)


def _period(body: bytes, calendar: Calendar) -> int:
    try:
        match json.loads(body):
            case {"through": str(time)}:
                return calendar.period_at(calendar.instant(datetime.fromisoformat(time)))
            case {"through": int(period)} as asked if not isinstance(period, bool):
                starts = moment_of(calendar.start_of(period))
                if "starts" in asked and datetime.fromisoformat(str(asked["starts"])) != starts:
                    raise Refusal(
                        409, "the service numbers its periods otherwise; use the chain file that it runs"
                    )
                return period
    except (ValueError, OverflowError, RecursionError) as error:
        raise Refusal(400, f"{_FORM}: {str(error)[:200]}") from None
    raise Refusal(400, _FORM)
