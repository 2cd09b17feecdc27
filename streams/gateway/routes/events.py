"""Feeds over HTTP. Their format comes from their content, as readers label them in all sorts of ways."""

import asyncio
import json
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import lru_cache, partial
from hashlib import blake2b

from aiohttp import web
from aiohttp.http import HttpProcessingError

from schemas import Event, replies
from streams.feeds import limits
from streams.feeds.decoded import Origin
from streams.feeds.times import checked_time
from streams.gateway.access import Right
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.ingest_executor import LiveFeed
from streams.gateway.routes import query
from streams.gateway.routing import JSON, Content, Parameter, operation
from streams.ingest.summary import IngestSummary
from streams.runtime import clock, uploads
from streams.runtime.actions import printable

STORED = {200: Content("Every event is stored durably, as accepted or as set aside.", replies.Summary)}
READER = Parameter("reader", "The reader, for a feed that does not name it.")
SOURCE = Parameter("source", "The sender, such as a till. It keeps equal rows of two senders' tables apart.")
TIME = Parameter("time", "The time, date or range of dates (FIRST..LAST) of rows that have none.")
NAME = Parameter("name", "Of the file. The request is then an upload, which is listed and can be undone.")
_ONCE = Parameter("Idempotency-Key", "Makes a repeated request count once, also without ids.", str, "header")
_FEED = Content(
    "Any supported feed, perhaps gzipped. The content decides the format.", Event | list[Event], (JSON, "*/*")
)
_PAUSE = 60  # seconds that a sender may fall silent in the middle of a body
_LONGEST_NAME = 500


@operation("postEvents", STORED, READER, SOURCE, TIME, NAME, _ONCE, body=_FEED)
async def post(request: web.Request) -> web.Response:
    """Store events. A confirm needs the planner token."""
    gateway, feed = request.app[GATEWAY], await feed_of(request)
    counted = IngestSummary(*await gateway.ingestion.ingest(feed))
    if not (counted.set_aside or counted.warnings or feed.upload):
        return web.Response(body=_plain_reply(counted.accepted, counted.ignored), content_type=JSON)
    summary = counted.to_json()
    if feed.upload:
        summary["upload"] = uploads.id_of(feed.upload.key)
    return json_reply(summary)


@operation(
    "postReaderEvents", STORED, READER._replace(location="path"), SOURCE, TIME, NAME, _ONCE, body=_FEED
)
async def post_for_reader(request: web.Request) -> web.StreamResponse:
    """Store one reader's feed."""
    return await post.handler(request)


@lru_cache(1024)
def _plain_reply(accepted: int, ignored: int) -> bytes:
    summary = IngestSummary()
    summary.accepted, summary.ignored = accepted, ignored
    return json.dumps(summary.to_json()).encode()


async def feed_of(request: web.Request) -> LiveFeed:
    asked: Mapping[str, str] = request.query if "?" in request.raw_path else {}
    reader = request.match_info.get("reader", "").strip("/") or asked.get("reader") or None
    source = asked.get("source") or None
    if max(len(reader or ""), len(source or "")) > _LONGEST_NAME:
        raise Refusal(400, f"the name of a reader or source is longer than {_LONGEST_NAME} characters")
    gateway, name, delivery = request.app[GATEWAY], printable(asked.get("name", "")), _delivery(request)
    chain = gateway.backend.chain
    origin = Origin(
        f"{name or request.path} (request {delivery})",
        reader,
        source,
        chain.tables,
        may_confirm=Right.PLAN in gateway.access.rights_of(request),
        time=_time(asked["time"]) if "time" in asked else None,
        chain=chain,
    )
    with gateway.ingestion.budget() as claim:
        data = await _body(request, origin, claim)
    upload = _upload(request, name, delivery, data) if name else None
    who = partial(gateway.access.who, request)
    return LiveFeed(
        data, origin, delivery, clock.arrival(chain.calendar), _sent(request), who=who, upload=upload
    )


def _delivery(request: web.Request) -> str:
    if key := request.headers.get("Idempotency-Key"):
        return blake2b(key.encode(errors="surrogateescape"), digest_size=10).hexdigest()
    return os.urandom(10).hex()


def _time(text: str) -> str | None:
    """A + that was not escaped in an offset arrives as a space."""
    return checked_time(re.sub(r"(:\d\d) (?=\d\d)", r"\1+", text), "time")


def _upload(request: web.Request, name: str, delivery: str, data: bytes) -> uploads.Upload:
    """`slapship send` names the upload itself, as it sends a file in several parts."""
    if "upload" not in request.query:
        return uploads.Upload(uploads.key_of_request(delivery, data), name)
    return uploads.Upload(
        uploads.key_named(request.query["upload"]), name, query.number(request, "part") or 0
    )


async def _body(request: web.Request, origin: Origin, claim: Callable[[int], None]) -> bytes:
    """As it was sent. The decoders undo gzip, within their own limit."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    if encoding in ("br", "compress", "deflate", "zstd"):
        raise Refusal(
            415, f"Content-Encoding {encoding} is not supported; use gzip", {"Accept-Encoding": "gzip"}
        )
    chunks: list[bytes] = []
    size, stated, content = 0, request.content_length or 0, request.content
    try:
        while max(size, stated) <= limits.MAX_REQUEST_BYTES:
            if not (chunk := content.read_nowait()) and not content.at_eof():
                async with asyncio.timeout(_PAUSE):
                    chunk = await content.readany()
            if not chunk:
                return b"".join(chunks)
            claim(len(chunk))
            chunks.append(chunk)
            size += len(chunk)
    except TimeoutError:
        raise Refusal(408, f"the body paused for more than {_PAUSE} s") from None
    except (ConnectionError, HttpProcessingError, web.RequestPayloadError):
        raise Refusal(400, "the body broke off; nothing of it was stored") from None
    error = limits.too_large(origin, "the body", limits.MAX_REQUEST_BYTES)
    raise Refusal(413, f"{error}; `slapship send` takes files of any size")


def _sent(request: web.Request) -> int | None:
    """The sender's clock, if it shows it."""
    if date := request.headers.get("Date"):
        with suppress(ValueError, OverflowError):
            moment = parsedate_to_datetime(date)
            return int(moment.timestamp()) * 1_000_000 if moment.tzinfo else None
    return None
