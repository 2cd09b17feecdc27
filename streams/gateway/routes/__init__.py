"""The HTTP routes. docs/service.md describes them."""

from aiohttp import web

from streams.gateway.access import Right
from streams.gateway.context import GATEWAY, Gateway
from streams.gateway.http_errors import as_problems
from streams.gateway.routes import capture, closing, decisions, events, probes, rejects

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",  # another site must not frame the planner's buttons
    "Cache-Control": "no-store",
}


def application(gateway: Gateway, only_probes: bool = False) -> web.Application:
    app = web.Application(middlewares=[as_problems, gateway.access.guard])
    app[GATEWAY] = gateway
    app.on_response_prepare.append(_add_headers)
    needs = gateway.access.needs
    app.add_routes(
        [
            web.get("/healthz", needs(Right.NONE, probes.health)),
            web.get("/readyz", needs(Right.NONE, probes.readiness)),
            web.get("/metrics", needs(Right.SCRAPE, probes.metrics)),
        ]
    )
    if only_probes:
        return app
    app.add_routes(
        [
            web.post("/v1/events", needs(Right.POST_EVENTS, events.post)),
            web.post("/v1/readers/{reader:.+}", events.post),
            web.post("/capture", needs(Right.POST_EVENTS, capture.post)),
            web.options("/capture", needs(Right.POST_EVENTS, capture.options)),
            web.get("/capture/{job}", needs(Right.POST_EVENTS, capture.job)),
            web.get("/v1/decisions", decisions.decisions),
            web.get("/v1/decisions/feed", decisions.feed),
            web.get("/v1/positions", decisions.positions),
            web.post("/v1/close", closing.close),
            web.get("/v1/readers", probes.readers),
            web.get("/v1/connections", probes.connections),
            web.get("/v1/rejects", rejects.listing),
            web.get("/v1/rejects/counts", rejects.counts),
            web.post("/v1/rejects/resend", rejects.resend),
        ]
    )
    return app


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
