"""Refusals as `application/problem+json` (RFC 9457)."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.replies import Problem
from streams.errors import InvalidInput, Unavailable
from streams.feeds import limits
from streams.feeds.decoded import TooLarge
from streams.runtime.database import Damaged

logger = logging.getLogger(__name__)

# The EPCIS 2.0 REST binding names the type of each status.
_EPCIS_TYPES = {
    400: "ValidationException",
    401: "SecurityException",
    403: "SecurityException",
    404: "NoSuchResourceException",
    413: "CaptureLimitExceededException",
    415: "UnsupportedMediaTypeException",
}
CAPTURE_LIMITS = {
    "GS1-EPCIS-Capture-Limit": str(limits.MAX_EVENTS),
    "GS1-EPCIS-Capture-File-Size-Limit": str(limits.MAX_REQUEST_BYTES),
}


class Refusal(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.headers = status, headers or {}


def json_reply(value: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.Response(
        body=json.dumps(value).encode(), status=status, headers=headers, content_type="application/json"
    )


@web.middleware
async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (Refusal, Unavailable, InvalidInput, web.HTTPError) as error:
        return _problem(request, _refusal(request, error))


def _refusal(request: web.Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case web.HTTPError():
            allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
            return Refusal(error.status, f"{request.method} {request.path}: {error.reason}", allowed)
        case Unavailable():
            return Refusal(503, str(error), {"Retry-After": "1"})
        case Damaged():
            logger.error("%s", error)
            return Refusal(500, str(error))
        case TooLarge():
            return Refusal(413, str(error))
    return Refusal(400, str(error))


def _problem(request: web.Request, refusal: Refusal) -> web.Response:
    status, kind = refusal.status, "about:blank"
    if request.path.startswith("/capture"):
        kind = "epcisException:" + _EPCIS_TYPES.get(status, "ImplementationException")
    problem = Problem(type=kind, title=HTTPStatus(status).phrase, status=status, detail=str(refusal))
    reply = json_reply(problem, status, refusal.headers)
    if status == 413 and request.path == "/capture":
        reply.headers.update(CAPTURE_LIMITS)
    reply.content_type = "application/problem+json"
    return reply
