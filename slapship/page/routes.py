"""The page's files and data."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from importlib.resources import files
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from slapship.api.openapi import openapi
from slapship.page import confirming, download, entries, health, legs, lists
from slapship.page.history import history
from slapship.page.overview import overview
from slapship.page.plan import Latest, Plan
from slapship.page.product import product_detail
from slapship.page.sending import TURN, Event, send
from streams.gateway.access import Right
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import json_reply
from streams.gateway.routes import query
from streams.gateway.routing import Content, HttpRoute, Parameter, add_routes, operation
from streams.runtime import clock
from streams.runtime.archive import Archive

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
_MOST_ROWS = 100_000
_CSV = Content("UTF-8, with a byte order mark.", str, ("text/csv",))


def mount(app: web.Application) -> None:
    app[_PLAN], app[_STARTED], app[TURN] = Plan(app[GATEWAY]), clock.now(), asyncio.Lock()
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
    return await _json(lambda: overview(request.app[_PLAN].latest()))


async def _legs(request: web.Request) -> web.Response:
    return await _json(lambda: legs.choices(request.app[_PLAN].latest()))


def _about_product(show: Callable[[Archive, Latest, str, str | None], Any]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        app, product, store = request.app, request.query.get("id", ""), request.query.get("store")
        return await _json(lambda: show(app[GATEWAY].archive, app[_PLAN].latest(), product, store))

    return handle


def _listing(show: Callable[[Latest, lists.Wanted], Any]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        given, limit = request.query, min(max(query.number(request, "limit") or 50, 1), _MOST_ROWS)
        wanted = lists.Wanted(given.get("product"), given.get("store"), given.get("search", "")[:200], limit)
        return await _json(lambda: show(request.app[_PLAN].latest(), wanted))

    return handle


def _entering(form: Any, events_of: Callable[[Latest, Any], Iterable[Event]]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return await send(request, form, lambda asked: events_of(request.app[_PLAN].latest(), asked))

    return handle


async def _confirm(request: web.Request) -> web.StreamResponse:
    events_of = partial(confirming.confirms, request.app[GATEWAY].archive)
    return await _entering(confirming.ConfirmRequests, events_of)(request)


async def _rejects(request: web.Request) -> web.Response:
    return await _json(lambda: health.rejects(request.app[GATEWAY], request.query.get("reason") or None))


@operation("downloadDecisions", {200: _CSV}, strict=True)
async def _download(request: web.Request) -> web.Response:
    """Each product's latest decision, most urgent first, for a spreadsheet."""
    return await _attachment(lambda: download.spreadsheet(request.app[_PLAN].latest()))


@operation("downloadPickList", {200: _CSV}, Parameter("store", "Only this store, by its name."), strict=True)
async def _picks(request: web.Request) -> web.Response:
    """What to send to each store in the latest period, with the planners' changes."""
    store = request.query.get("store")
    return await _attachment(lambda: download.pick_list(request.app[_PLAN].latest(), store))


async def _attachment(work: Callable[[], tuple[str, bytes]]) -> web.Response:
    name, body = await asyncio.to_thread(work)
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
    HttpRoute("GET", "/picks.csv", Right.PLAN, _picks),
    HttpRoute("GET", "/openapi.json", Right.PLAN, _openapi),
    HttpRoute("GET", "/page/static/{name}", Right.PLAN, _file),
    HttpRoute("GET", "/page/status", Right.PLAN, _status),
    HttpRoute("GET", "/page/plan", Right.PLAN, _plan),
    HttpRoute("GET", "/page/product", Right.PLAN, _about_product(product_detail)),
    HttpRoute("GET", "/page/history", Right.PLAN, _about_product(history)),
    HttpRoute("GET", "/page/shipments", Right.PLAN, _listing(lists.shipments)),
    HttpRoute("GET", "/page/stores", Right.PLAN, _listing(lists.stores)),
    HttpRoute("GET", "/page/shelves-to-count", Right.PLAN, _listing(lists.shelves_to_count)),
    HttpRoute("GET", "/page/stores-to-count", Right.PLAN, _listing(lists.stores_to_count)),
    HttpRoute("GET", "/page/legs", Right.PLAN, _legs),
    HttpRoute("GET", "/page/rejects", Right.PLAN, _rejects),
    HttpRoute("POST", "/page/confirm", Right.PLAN, _confirm),
    HttpRoute("POST", "/page/count", Right.PLAN, _entering(entries.CountRequest, entries.count)),
    HttpRoute("POST", "/page/one-off", Right.PLAN, _entering(entries.OneOffRequest, entries.one_off)),
    HttpRoute("POST", "/page/stoppage", Right.PLAN, _entering(entries.StoppageRequest, entries.stoppage)),
)
