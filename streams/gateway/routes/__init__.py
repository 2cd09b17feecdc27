"""The route table. docs/service.md describes the routes, and slapship/page/routes.py adds the page's."""

from aiohttp import web

from streams.gateway.access import NEEDS, Right
from streams.gateway.context import GATEWAY, Gateway
from streams.gateway.http_errors import as_problems
from streams.gateway.routes import capture, decisions, events, exports, lookups, probes, rejects, uploads
from streams.gateway.routing import HttpRoute, add_routes

PROBES = (
    HttpRoute("GET", "/metrics", Right.SCRAPE, probes.metrics),
    HttpRoute("GET", "/healthz", Right.NONE, probes.health),
    HttpRoute("GET", "/readyz", Right.NONE, probes.readiness),
)
ROUTES = (
    HttpRoute("POST", "/v1/events", Right.POST_EVENTS, events.post),
    HttpRoute("POST", "/v1/readers/{reader:.+}", Right.POST_EVENTS, events.post_for_reader),
    HttpRoute("POST", "/capture", Right.POST_EVENTS, capture.post),
    HttpRoute("OPTIONS", "/capture", Right.POST_EVENTS, capture.options),
    HttpRoute("GET", "/capture/{job}", Right.POST_EVENTS, capture.job),
    HttpRoute("GET", "/v1/decisions", Right.PLAN, decisions.decisions),
    HttpRoute("GET", "/v1/decisions/feed", Right.PLAN, decisions.feed),
    HttpRoute("GET", "/v1/positions", Right.PLAN, decisions.positions),
    HttpRoute("POST", "/v1/close", Right.PLAN, decisions.close),
    HttpRoute("GET", "/v1/rejects", Right.PLAN, rejects.listing),
    HttpRoute("GET", "/v1/rejects/counts", Right.PLAN, rejects.counts),
    HttpRoute("POST", "/v1/rejects/resend", Right.PLAN, rejects.resend),
    HttpRoute("GET", "/v1/uploads", Right.PLAN, uploads.listing),
    HttpRoute("POST", "/v1/uploads/{id}/undo", Right.PLAN, uploads.undo),
    HttpRoute("GET", "/v1/actions", Right.PLAN, uploads.actions),
    HttpRoute("POST", "/page/preview", Right.PLAN, uploads.preview),
    HttpRoute("GET", "/page/tag", Right.PLAN, lookups.tag),
    HttpRoute("GET", "/page/changes", Right.PLAN, lookups.changes),
    HttpRoute("POST", "/v1/export", Right.PLAN, exports.export),
    HttpRoute("GET", "/v1/readers", Right.PLAN, probes.readers),
    HttpRoute("GET", "/v1/connections", Right.PLAN, probes.connections),
    *PROBES,
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",  # another site must not frame the planner's buttons
    "Cache-Control": "no-store",
}


def application(gateway: Gateway, only_probes: bool = False) -> web.Application:
    app = web.Application(middlewares=[as_problems, gateway.access.guard])
    app[GATEWAY], app[NEEDS] = gateway, {}
    app.on_startup.append(_require_rights)
    app.on_response_prepare.append(_add_headers)
    add_routes(app, PROBES if only_probes else ROUTES)
    return app


async def _require_rights(app: web.Application) -> None:
    if unstated := [route for route in app.router.routes() if route not in app[NEEDS]]:
        raise RuntimeError(f"{unstated[0]} states no right: add it with `add_routes`")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
