"""What was set aside."""

import asyncio
import json
from typing import Literal

from aiohttp import web

from schemas import replies
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.routes import query
from streams.gateway.routes.events import STORED
from streams.gateway.routes.query import AFTER, LIMIT, page_of
from streams.gateway.routing import Content, Parameter, operation
from streams.ingest.summary import reject_to_json
from streams.runtime.archive import ArchivedReject

_MOST_PER_PAGE = 1000
_REASON = Parameter("reason", "Only those with this reason.")
_ORDER = Parameter("order", "Which come first.", Literal["oldest", "newest"])


@operation("listRejects", page_of(list[replies.Reject]), _REASON, _ORDER, LIMIT, AFTER, strict=True)
async def listing(request: web.Request) -> web.Response:
    """What was set aside."""
    order, limit = request.query.get("order", "oldest"), query.limit(request, _MOST_PER_PAGE)
    if order not in ("oldest", "newest"):
        raise Refusal(400, "order: must be oldest or newest")
    rows = await asyncio.to_thread(
        request.app[GATEWAY].full_archive().rejects,
        reason=request.query.get("reason"),
        after=query.number(request, "after"),
        newest_first=order == "newest",
        limit=limit + 1,
    )
    after = str(rows[limit - 1].number) if len(rows) > limit else None
    return query.page(request, await asyncio.to_thread(lambda: [*map(_entry, rows[:limit])]), after)


@operation("countRejects", {200: Content("By reason.", dict[str, int])})
async def counts(request: web.Request) -> web.Response:
    """How many rejects are kept."""
    return json_reply(await asyncio.to_thread(request.app[GATEWAY].full_archive().reject_counts))


@operation("resendRejects", STORED, _REASON, strict=True)
async def resend(request: web.Request) -> web.Response:
    """Ingest rejects again."""
    request.app[GATEWAY].full_archive()
    summary = await request.app[GATEWAY].ingestion.resend(request.query.get("reason"))
    return json_reply(summary.to_json())


def _entry(row: ArchivedReject) -> bytes:
    return json.dumps(reject_to_json(row.time, row.reject)).encode()
