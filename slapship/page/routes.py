"""The page's files and data."""

import asyncio
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import msgspec
from aiohttp import web

from slapship.api.openapi import openapi
from slapship.page import confirming, download, health
from slapship.page.plan import Plan
from slapship.page.product import product_detail
from streams.gateway.access import Right
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import json_reply
from streams.gateway.routing import Content, HttpRoute, add_routes, operation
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
_CSV = Content("UTF-8, with a byte order mark.", str, ("text/csv",))


def mount(app: web.Application) -> None:
    app[_PLAN], app[_STARTED] = Plan(app[GATEWAY]), clock.now()
    add_routes(app, ROUTES)


@operation("getPage", {200: Content("The page.", str, ("text/html",))})
async def _page(request: web.Request) -> web.Response:
    """The planner's page."""
    return await _file(request)


@operation("getOpenApi", {200: Content("OpenAPI.", Any)})
async def _openapi(request: web.Request) -> web.Response:
    """This document."""
    return json_reply(openapi(ROUTES))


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
    return await _json(lambda: product_detail(request.app[GATEWAY], request.query.get("id", "")))


async def _rejects(request: web.Request) -> web.Response:
    return await _json(lambda: health.rejects(request.app[GATEWAY], request.query.get("reason") or None))


@operation("downloadDecisions", {200: _CSV}, strict=True)
async def _download(request: web.Request) -> web.Response:
    """Each product's latest decision, most urgent first, for a spreadsheet."""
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


ROUTES: tuple[HttpRoute, ...] = (
    HttpRoute("GET", "/", Right.PLAN, _page),
    HttpRoute("GET", "/decisions.csv", Right.PLAN, _download),
    HttpRoute("GET", "/openapi.json", Right.PLAN, _openapi),
    HttpRoute("GET", "/page/static/{name}", Right.PLAN, _file),
    HttpRoute("GET", "/page/status", Right.PLAN, _status),
    HttpRoute("GET", "/page/plan", Right.PLAN, _plan),
    HttpRoute("GET", "/page/product", Right.PLAN, _product),
    HttpRoute("GET", "/page/rejects", Right.PLAN, _rejects),
    HttpRoute("POST", "/page/confirm", Right.PLAN, confirming.post),
)
