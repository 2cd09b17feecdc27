"""The least that a service can do with a post: aiohttp parses its JSON, and replies."""

import json
import sys

from aiohttp import web


async def post(request: web.Request) -> web.Response:
    body = await request.read()
    events = json.loads(body) if body.startswith(b"[") else [*map(json.loads, body.splitlines())]
    return web.json_response({"accepted": len(events)})


async def ready(_: web.Request) -> web.Response:
    return web.Response(text="ready")


app = web.Application()
app.add_routes([web.post("/v1/readers/{reader}", post), web.get("/readyz", ready)])
web.run_app(app, host="127.0.0.1", port=int(sys.argv[-1]), access_log=None, print=None)
