"""The capture interface of EPCIS 2.0's REST binding. A job has finished by the time it is answered."""

import asyncio
import json
import re
import secrets
import zlib
from typing import cast, get_args

from aiohttp import web
from yarl import URL

from schemas.calendar import moment_of
from schemas.replies import CaptureJob, ErrorBehaviour, Problem
from streams.feeds.decoded import Reject
from streams.feeds.reasons import ROLLED_BACK, UNKNOWN_NAMES
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import CAPTURE_LIMITS, Refusal, json_reply
from streams.gateway.ingest import RolledBack
from streams.gateway.routes import events, query
from streams.gateway.routing import JSON, Content, Parameter, operation
from streams.ingest.result import faults_in
from streams.runtime import clock

BEHAVIOUR = "GS1-Capture-Error-Behaviour"

_VERSIONS = {"GS1-EPCIS-Version": "2.0.0", "GS1-CBV-Version": "2.0.0"}
_DOCUMENT = re.compile(rb"EPCIS(?:Query)?Document")
_MOST_ERRORS = 50  # listed in a job
_LOCATION = {"Location": "Where the job can be read again."}


@operation("getCaptureLimits", {204: Content("They are in the `GS1-` headers.", media_types=())})
async def options(request: web.Request) -> web.Response:
    """The versions and limits of capture."""
    headers = {"Allow": "OPTIONS, POST", BEHAVIOUR: "all", "GS1-EPCIS-Min": "1.2", "GS1-EPCIS-Max": "2.0.0"}
    return web.Response(status=204, headers=_VERSIONS | CAPTURE_LIMITS | headers)


@operation(
    "capture",
    {202: Content("The job, which has finished.", CaptureJob, headers=_LOCATION)},
    Parameter(BEHAVIOUR, "Whether good events count if others fail.", ErrorBehaviour, "header"),
    body=Content("The document.", None, ("application/ld+json", JSON, "application/xml")),
)
async def post(request: web.Request) -> web.Response:
    """Capture an EPCIS 1.2 or 2.0 document."""
    gateway, created = request.app[GATEWAY], clock.now()
    behaviour = cast(ErrorBehaviour, request.headers.get(BEHAVIOUR, "rollback").strip().lower())
    if behaviour not in get_args(ErrorBehaviour):
        raise Refusal(400, f"{BEHAVIOUR} must be rollback or proceed")
    faults = await _capture(request, all_or_nothing=behaviour == "rollback")
    name = secrets.token_hex(12)
    finished = CaptureJob(
        captureID=name,
        createdAt=moment_of(created).isoformat(),
        finishedAt=moment_of(clock.now()).isoformat(),
        running=False,
        success=not faults,
        captureErrorBehaviour=behaviour,
        errors=[_error(fault) for fault in faults[:_MOST_ERRORS]],
    )
    await asyncio.to_thread(gateway.archive.add_capture, name, json.dumps(finished).encode())
    return json_reply(finished, 202, _VERSIONS | {"Location": query.link(request, URL(f"/capture/{name}"))})


@operation(
    "getCaptureJob", {200: Content("The job.", CaptureJob)}, Parameter("job", "Its `captureID`.", str, "path")
)
async def job(request: web.Request) -> web.Response:
    """A capture job of this gateway."""
    body = await asyncio.to_thread(request.app[GATEWAY].archive.capture, request.match_info["job"])
    if body is None:
        raise Refusal(404, "this gateway knows no such capture job")
    headers = _VERSIONS | {BEHAVIOUR: json.loads(body)["captureErrorBehaviour"]}
    return web.Response(body=body, content_type=JSON, headers=headers)


async def _capture(request: web.Request, all_or_nothing: bool) -> list[Reject]:
    """What went wrong. A valid event that names what the chain file lacks fails the job, not the request."""
    ingestion, feed = request.app[GATEWAY].ingestion, await events.feed_of(request)
    with ingestion.budget(len(feed.data)):
        if not await asyncio.to_thread(_may_be_epcis, feed.data):
            raise Refusal(400, "this is no EPCISDocument or EPCISQueryDocument; other feeds go to /v1/events")
    try:
        return faults_in(await ingestion.ingest(feed, all_or_nothing))
    except RolledBack as error:
        faults = error.faults
    invalid = [fault for fault in faults if fault.reason not in UNKNOWN_NAMES]
    cause = _cause((invalid or faults)[0]) + (f" (and {len(faults) - 1} more)" if faults[1:] else "")
    with ingestion.budget(len(feed.data)):
        await ingestion.set_aside(feed, ROLLED_BACK, cause)
    if invalid:
        raise Refusal(400, f"{cause}. Nothing was captured; `{BEHAVIOUR}: proceed` keeps the good events")
    return faults


def _may_be_epcis(data: bytes) -> bool:
    """A broken or oversized gzip passes, as the decoders word that better."""
    if data.startswith(b"\x1f\x8b"):
        inflater = zlib.decompressobj(wbits=31)
        try:
            data = inflater.decompress(data, 2**20)
        except zlib.error:
            return True
        if not inflater.eof or inflater.unused_data:
            return True
    return bool(_DOCUMENT.search(data) or _DOCUMENT.search(data.replace(b"\0", b"")))  # or in UTF-16


def _cause(fault: Reject) -> str:
    return f"{fault.origin.partition('), ')[2] or fault.origin}: {fault.message}"


def _error(fault: Reject) -> Problem:
    kind = "epcisException:ValidationException"
    return Problem(type=kind, title=fault.reason, status=400, detail=_cause(fault))
