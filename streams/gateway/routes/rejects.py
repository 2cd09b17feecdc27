"""What was set aside."""

import asyncio
import json

from aiohttp import web

from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.routes import query
from streams.ingest.summary import reject_to_json
from streams.runtime.archive import ArchivedReject

_MOST_PER_PAGE = 1000


async def listing(request: web.Request) -> web.Response:
    query.only(request, "reason", "order", "limit", "after")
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


async def counts(request: web.Request) -> web.Response:
    return json_reply(await asyncio.to_thread(request.app[GATEWAY].full_archive().reject_counts))


async def resend(request: web.Request) -> web.Response:
    query.only(request, "reason")
    request.app[GATEWAY].full_archive()
    receipt = await request.app[GATEWAY].reception.resend(request.query.get("reason"))
    return json_reply(receipt.to_json())


def _entry(row: ArchivedReject) -> bytes:
    return json.dumps(reject_to_json(row.time, row.reject)).encode()
