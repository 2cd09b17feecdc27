"""How the service and its readers are doing."""

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import json_reply


async def health(request: web.Request) -> web.Response:
    return _verdict(request.app[GATEWAY].backend.why_unhealthy())


async def readiness(request: web.Request) -> web.Response:
    gateway = request.app[GATEWAY]
    cold = "the decoders are compiling" if gateway.reception.turns.is_warming else None
    return _verdict(gateway.backend.why_unready() or gateway.backend.why_unhealthy() or cold)


async def metrics(request: web.Request) -> web.Response:
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return web.Response(
        body=encode(request.app[GATEWAY].metrics.registry), headers={"Content-Type": content_type}
    )


async def readers(request: web.Request) -> web.Response:
    return json_reply(request.app[GATEWAY].metrics.readers.report())


async def connections(request: web.Request) -> web.Response:
    return json_reply(request.app[GATEWAY].metrics.readers.connections())


def _verdict(fault: str | None) -> web.Response:
    return web.Response(text=f"{fault or 'ok'}\n", status=503 if fault else 200)
