"""Feeds over HTTP. Their format comes from their content, as readers label them in all sorts of ways."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from hashlib import blake2b
from typing import NamedTuple

from aiohttp import web
from aiohttp.http import HttpProcessingError

from streams.feeds import limits
from streams.feeds.decoded import Origin
from streams.gateway.access import Right
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.ingest import IngestResult
from streams.ingest.resend import has_confirm

_PAUSE = 60  # seconds that a sender may fall silent in the middle of a body
_LONGEST_NAME = 500


class Posting(NamedTuple):
    data: bytes
    origin: Origin
    delivery: str  # tells its sales that have no id from equal ones in other requests


async def post(request: web.Request) -> web.Response:
    reception = request.app[GATEWAY].reception
    with reception.room() as claim:
        takens = await taken(request, await posting(request, claim), claim)
        receipt = await reception.store(takens)
    return json_reply(receipt.to_json())


async def posting(request: web.Request, claim: Callable[[int], None]) -> Posting:
    reader = request.match_info.get("reader", "").strip("/") or request.query.get("reader") or None
    source = request.query.get("source") or None
    if max(len(reader or ""), len(source or "")) > _LONGEST_NAME:
        raise Refusal(400, f"the name of a reader or source is longer than {_LONGEST_NAME} characters")
    if key := request.headers.get("Idempotency-Key"):
        delivery = blake2b(key.encode(errors="surrogateescape"), digest_size=10).hexdigest()
    else:
        delivery = secrets.token_hex(10)
    origin = request.app[GATEWAY].reception.origin(f"{request.path} (request {delivery})", reader, source)
    return Posting(await _body(request, origin, claim), origin, delivery)


async def taken(request: web.Request, posted: Posting, claim: Callable[[int], None]) -> list[IngestResult]:
    gateway = request.app[GATEWAY]
    takens = await gateway.reception.take(*posted, claim, sent=_sent(request))
    if has_confirm(takens) and Right.PLAN not in gateway.access.rights_of(request):
        raise Refusal(403, "a confirm needs the planner's credential; nothing in this request was stored")
    return takens


async def _body(request: web.Request, origin: Origin, claim: Callable[[int], None]) -> bytes:
    """As it was sent. The decoders undo gzip, within their own limit."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    if encoding in ("br", "compress", "deflate", "zstd"):
        raise Refusal(
            415, f"Content-Encoding {encoding} is not supported; use gzip", {"Accept-Encoding": "gzip"}
        )
    chunks, size = list[bytes](), 0
    try:
        while max(size, request.content_length or 0) <= limits.MAX_REQUEST_BYTES:
            if not (chunk := request.content.read_nowait()) and not request.content.at_eof():
                async with asyncio.timeout(_PAUSE):
                    chunk = await request.content.readany()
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
    with suppress(KeyError, ValueError, OverflowError):
        moment = parsedate_to_datetime(request.headers["Date"])
        return int(moment.timestamp()) * 1_000_000 if moment.tzinfo else None
    return None
