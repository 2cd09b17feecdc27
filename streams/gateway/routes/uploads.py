"""Uploads: listing them, trying one out and undoing one. And the list of who did what."""

import asyncio
import json
from io import BytesIO
from typing import Any, Literal

import numpy as np
from aiohttp import web

from schemas import replies
from schemas.calendar import moment_of
from schemas.chain import Chain
from streams.feeds.account import Account
from streams.feeds.export import as_native
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.ingest_executor import LiveFeed
from streams.gateway.routes import events, query
from streams.gateway.routes.query import LIMIT
from streams.gateway.routing import Content, Parameter, operation
from streams.ingest.ingestor import Ingestor, faults_as_bad_feed
from streams.ingest.names import Catalogue
from streams.ingest.summary import IngestSummary
from streams.runtime import clock, uploads

_USUAL_LIMIT = 100
_ID = Parameter("id", "As the list of uploads gives it.", str, "path")
_PARTLY = Parameter("partly", "If it is too old, undo those of its events that are open.", Literal["true"])
_PRODUCT = Parameter("product", "Only the confirms for the product with this id.")


@operation("listUploads", {200: Content("Newest first.", list[replies.Upload])}, LIMIT, strict=True)
async def listing(request: web.Request) -> web.Response:
    """The last uploads."""
    gateway = request.app[GATEWAY]
    own = await asyncio.to_thread(gateway.full_archive().actions.of_uploads, _limit(request))
    return json_reply(uploads.listed(own, gateway.backend.chain.calendar, gateway.backend.closed))


@operation("undoUpload", {200: Content("It is undone.", replies.Upload)}, _ID, _PARTLY, strict=True)
async def undo(request: web.Request) -> web.Response:
    """Take an upload's events out again. Repeating it is harmless."""
    gateway, key = request.app[GATEWAY], uploads.key_named(request.match_info["id"])
    backend, partly = gateway.backend, request.query.get("partly") == "true"
    own = await asyncio.to_thread(gateway.full_archive().actions.of_upload, key)
    calendar, who = backend.chain.calendar, gateway.access.who(request)
    try:
        action = uploads.undoing(key, own, calendar, backend.closed, partly, who, clock.now())
    except (uploads.NoUpload, uploads.TooOld) as error:
        raise Refusal(409 if isinstance(error, uploads.TooOld) else 404, str(error)) from None
    await backend.undo(key, uploads.rejects_in(own))
    await backend.note([action])
    await gateway.ingestion.executor.run(Ingestor.forget_totals)
    return json_reply(uploads.listed([*own, action], calendar, backend.closed)[0])


@operation("listActions", {200: Content("Newest first.", list[replies.Action])}, _PRODUCT, LIMIT, strict=True)
async def actions(request: web.Request) -> web.Response:
    """Who confirmed, sent, changed or undid what, and when."""
    table = request.app[GATEWAY].full_archive().actions
    found = await asyncio.to_thread(table.newest, request.query.get("product"), _limit(request))
    return json_reply([each.to_json() for each in found])


async def preview(request: web.Request) -> web.Response:
    """How a feed is understood, and what would be accepted. Nothing is stored."""
    gateway, feed = request.app[GATEWAY], await events.feed_of(request)
    with gateway.ingestion.budget(len(feed.data)):
        async with gateway.ingestion.executor.unpacking:
            return json_reply(await asyncio.to_thread(_understood, feed, gateway.backend.chain))


def _understood(feed: LiveFeed, chain: Chain) -> dict[str, Any]:
    """With an ingestor of its own, as the service's remembers what it has seen."""
    origin, summary = feed.origin, IngestSummary()
    times: list[int] = []
    with faults_as_bad_feed(origin):
        for result in Ingestor(chain).ingest(feed.data, origin):
            summary.count(result)
            times += [int(end(result.records["time"])) for end in (np.min, np.max) if len(result.records)]
        decoded = as_native(BytesIO(feed.data), origin, Catalogue(chain).in_plain_terms)
        accounts = [json.loads(each.to_json()) for each in decoded if isinstance(each, Account)]
    first, last = (moment_of(end(times)).isoformat() if times else None for end in (min, max))
    return {"accounts": accounts, "summary": summary.to_json(), "first": first, "last": last}


def _limit(request: web.Request) -> int:
    return query.limit(request) if "limit" in request.query else _USUAL_LIMIT
