"""Query parameters and pages."""

import re
from collections.abc import Iterable

from aiohttp import web
from yarl import URL

from streams.gateway.http_errors import Refusal

MOST_PER_PAGE = 10_000

_HOST = re.compile(r"[\w.:\[\]-]+", re.ASCII)
_WHOLE = re.compile(r"-?\d{1,18}", re.ASCII)


def only(request: web.Request, *names: str) -> None:
    """A misspelt filter would otherwise give everything, and look like an answer."""
    if unknown := sorted(request.query.keys() - names):
        raise Refusal(400, f"{request.path} has no parameter {unknown[0]!r}; it takes {', '.join(names)}")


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
