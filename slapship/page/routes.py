"""The page's files and data. Like every route that is not let off, these need the planner's credential."""

import asyncio
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import msgspec
from aiohttp import web

from slapship.api import openapi
from slapship.page import confirming, download, health
from slapship.page.plan import Plan
from slapship.page.product import portrait
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal
from streams.gateway.routes import query
from streams.runtime import clock

_PLAN = web.AppKey("plan", Plan)
_STARTED = web.AppKey("started", int)

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_FILES = {
    file.name: (file.read_bytes(), _TYPES[suffix])
    for file in files(__package__).joinpath("static").iterdir()
    if (suffix := file.name.rpartition(".")[2]) in _TYPES
}
# With trusted types required and none defined, the browser refuses to turn any string into markup.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_WORTH_COMPRESSING = 50_000  # bytes


def mount(app: web.Application) -> None:
    app[_PLAN], app[_STARTED] = Plan(app[GATEWAY]), clock.now()
    app.add_routes(
        [
            web.get("/", _file),
            web.get("/decisions.csv", _download),
            web.get("/openapi.json", openapi.serve),
            web.get("/page/static/{name}", _file),
            web.get("/page/status", _status),
            web.get("/page/plan", _plan),
            web.get("/page/product", _product),
            web.get("/page/rejects", _rejects),
            web.post("/page/confirm", confirming.post),
        ]
    )


async def _file(request: web.Request) -> web.Response:
    name = request.match_info.get("name", "index.html")
    if name not in _FILES:
        raise web.HTTPNotFound
    body, kind = _FILES[name]
    headers = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"}
    return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)


async def _status(request: web.Request) -> web.Response:
    app = request.app
    return await _json(lambda: {"stamp": app[_PLAN].stamp(), **health.status(app[GATEWAY], app[_STARTED])})


async def _plan(request: web.Request) -> web.Response:
    return await _json(request.app[_PLAN].summary)


async def _product(request: web.Request) -> web.Response:
    def found() -> dict[str, Any]:
        if product := portrait(request.app[GATEWAY], request.query.get("id", "")):
            return product
        raise Refusal(404, "there is no decision for this product")

    return await _json(found)


async def _rejects(request: web.Request) -> web.Response:
    return await _json(lambda: health.rejects(request.app[GATEWAY], request.query.get("reason") or None))


async def _download(request: web.Request) -> web.Response:
    query.only(request)
    name, body = await asyncio.to_thread(download.spreadsheet, request.app[_PLAN])
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)


async def _json(work: Callable[[], Any]) -> web.Response:
    """`work` waits for the disk, so it runs off the event loop."""
    body = await asyncio.to_thread(lambda: msgspec.json.encode(work()))
    reply = web.Response(body=body, content_type="application/json", zlib_executor_size=_WORTH_COMPRESSING)
    if len(body) > _WORTH_COMPRESSING:
        reply.enable_compression()
    return reply
