"""How the service and its readers are doing."""

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from schemas import replies
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import json_reply
from streams.gateway.routing import Content, operation

_TEXT = ("text/plain",)
_VERDICT = {200: Content("Yes.", str, _TEXT), 503: Content("No, and why.", str, _TEXT)}


@operation("getHealth", _VERDICT)
async def health(request: web.Request) -> web.Response:
    """Whether the service is alive."""
    return _verdict(request.app[GATEWAY].backend.why_unhealthy())


@operation("getReadiness", _VERDICT)
async def readiness(request: web.Request) -> web.Response:
    """Whether its state is loaded and its solver compiled."""
    gateway = request.app[GATEWAY]
    cold = "the decoders are compiling" if gateway.ingestion.executor.is_warming else None
    return _verdict(gateway.backend.why_unready() or gateway.backend.why_unhealthy() or cold)


@operation("getMetrics", {200: Content("Metrics.", str, _TEXT)})
async def metrics(request: web.Request) -> web.Response:
    """For Prometheus."""
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return web.Response(
        body=encode(request.app[GATEWAY].metrics.registry), headers={"Content-Type": content_type}
    )


@operation("listReaders", {200: Content("All of them.", list[replies.Reader])})
async def readers(request: web.Request) -> web.Response:
    """How each reader is doing, as this process has seen it."""
    return json_reply(request.app[GATEWAY].metrics.readers.report())


@operation("listConnections", {200: Content("All of them.", list[replies.Connection])})
async def connections(request: web.Request) -> web.Response:
    """How each connection is doing, as this process has seen it."""
    return json_reply(request.app[GATEWAY].metrics.readers.connections())


def _verdict(fault: str | None) -> web.Response:
    return web.Response(text=f"{fault or 'ok'}\n", status=503 if fault else 200)
