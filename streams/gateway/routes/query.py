"""Query parameters and pages."""

import re
from collections.abc import Iterable
from typing import Annotated

from aiohttp import web
from pydantic import Field
from yarl import URL

from streams.gateway.http_errors import Refusal
from streams.gateway.routing import Content, Parameter

MOST_PER_PAGE = 10_000
LIMIT = Parameter("limit", "The most entries on a page.", Annotated[int, Field(ge=1)])
AFTER = Parameter("after", "Where the page before ended, as its `Link` gives it.")

_HOST = re.compile(r"[\w.:\[\]-]+", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,18}", re.ASCII)


def page_of(entries: object) -> dict[int, Content]:
    link = 'Names a further page, if there is one: `<URL>; rel="next"`.'
    return {200: Content("One page.", entries, headers={"Link": link})}


def whole(text: str, name: str) -> int:
    if not _WHOLE.fullmatch(text):
        raise Refusal(400, f"{name}: {text[:80]!r} is not a whole number")
    return int(text)


def number(request: web.Request, name: str) -> int | None:
    return whole(request.query[name], name) if name in request.query else None


def limit(request: web.Request, most: int = MOST_PER_PAGE) -> int:
    asked = number(request, "limit")
    if asked is not None and asked < 1:
        raise Refusal(400, "limit: must be at least 1")
    return min(asked or most, most)


def link(request: web.Request, target: URL) -> str:
    """Absolute, as simple clients expect; but behind a proxy only the client knows the scheme and host."""
    proxied = any(name in request.headers for name in ("Forwarded", "X-Forwarded-For", "X-Forwarded-Proto"))
    host = request.headers.get("Host", "")
    return str(target) if proxied or not _HOST.fullmatch(host) else f"{request.scheme}://{host}{target}"


def page(request: web.Request, entries: Iterable[bytes], after: str | None) -> web.Response:
    """A JSON array, and a link to what comes `after` it."""
    reply = web.Response(body=b"[" + b",\n".join(entries) + b"]\n", content_type="application/json")
    if after is not None:
        reply.headers["Link"] = f'<{link(request, request.rel_url.update_query(after=after))}>; rel="next"'
    return reply
