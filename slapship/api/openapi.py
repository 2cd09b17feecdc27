"""The HTTP routes, in OpenAPI 3.1. The tests hold this to the service's router."""

from collections.abc import Iterator
from importlib.metadata import version

from aiohttp import web

from slapship.api.messages import Json, array, components, record, schema
from slapship.api.replies import INTEGER, REPLIES, STRING
from streams.gateway.http_errors import json_reply
from streams.gateway.routes.capture import BEHAVIOUR


def _content(form: Json, kind: str = "application/json") -> Json:
    return {"content": {kind: {"schema": form}}}


def _reply(description: str, form: Json = STRING, kind: str = "application/json", **headers: str) -> Json:
    named = {name: {"description": meaning, "schema": STRING} for name, meaning in headers.items()}
    return {"description": description, **_content(form, kind)} | ({"headers": named} if named else {})


def _list_of(name: str) -> Json:
    link = 'Names a further page, if there is one: `<URL>; rel="next"`.'
    return {"200": _reply("One page.", array(schema(name)), Link=link)}


def _parameter(name: str, description: str, form: Json = STRING, place: str = "query") -> Json:
    return {"name": name, "in": place, "description": description, "schema": form} | (
        {"required": True} if place == "path" else {}
    )


def _operation(
    name: str, summary: str, needs: str | None, replies: Json, *parameters: Json, body: Json | None = None
) -> Json:
    """`needs` is the least credential that will do; the planner's does for all."""
    operation: Json = {"operationId": name, "summary": summary}
    if needs:
        operation["description"] = f"Needs the {needs} token, if the service has any."
    else:
        operation["security"] = []
    if parameters:
        operation["parameters"] = [*parameters]
    if body:
        operation["requestBody"] = {"required": True, **body}
    return operation | {"responses": replies | {"default": {"$ref": "#/components/responses/Refusal"}}}


_PRODUCT = _parameter("product", "An id, or any spelling of a GTIN.")
_REASON = _parameter("reason", "Only those with this reason.")
_LIMIT = _parameter("limit", "The most entries on a page.", INTEGER | {"minimum": 1})
_AFTER = _parameter("after", "Where the page before ended, as its `Link` gives it.")
_SOURCE = _parameter(
    "source", "The sender, such as a till. It keeps equal rows of two senders' tables apart."
)
_ONCE = _parameter(
    "Idempotency-Key", "Makes a repeated request count once, also without ids.", place="header"
)
_RECEIPT = {"200": _reply("Every event is stored durably, as accepted or as set aside.", schema("Receipt"))}
_FEED = {
    "description": "Any supported feed, perhaps gzipped. The content decides the format.",
    "content": {
        "application/json": {"schema": {"oneOf": [schema("Event"), array(schema("Event"))]}},
        "*/*": {},
    },
}
_VERDICT = {"200": _reply("Yes.", kind="text/plain"), "503": _reply("No, and why.", kind="text/plain")}


def _intake() -> Iterator[tuple[str, Json]]:
    reader, job = "The reader, for a feed that does not name it.", schema("CaptureJob")
    yield (
        "post /v1/events",
        _operation(
            "postEvents",
            "Store events. A confirm needs the planner token.",
            "reader",
            _RECEIPT,
            _parameter("reader", reader),
            _SOURCE,
            _ONCE,
            body=_FEED,
        ),
    )
    yield (
        "post /v1/readers/{reader}",
        _operation(
            "postReaderEvents",
            "Store one reader's feed.",
            "reader",
            _RECEIPT,
            _parameter("reader", reader, place="path"),
            _SOURCE,
            _ONCE,
            body=_FEED,
        ),
    )
    yield (
        "post /capture",
        _operation(
            "capture",
            "Capture an EPCIS 1.2 or 2.0 document.",
            "reader",
            {"202": _reply("The job, which has finished.", job, Location="Where the job can be read again.")},
            _parameter(
                BEHAVIOUR,
                "Whether good events count if others fail.",
                {"enum": ["rollback", "proceed"]},
                "header",
            ),
            body={
                "content": {
                    kind: {} for kind in ("application/ld+json", "application/json", "application/xml")
                }
            },
        ),
    )
    yield (
        "options /capture",
        _operation(
            "getCaptureLimits",
            "The versions and limits of capture.",
            "reader",
            {"204": {"description": "They are in the `GS1-` headers."}},
        ),
    )
    yield (
        "get /capture/{job}",
        _operation(
            "getCaptureJob",
            "A capture job of this gateway.",
            "reader",
            {"200": _reply("The job.", job)},
            _parameter("job", "Its `captureID`.", place="path"),
        ),
    )


def _planning() -> Iterator[tuple[str, Json]]:
    yield (
        "get /v1/decisions",
        _operation(
            "listDecisions",
            "Decisions, by period and then product.",
            "planner",
            _list_of("Decision"),
            _PRODUCT,
            _parameter("period", "A period's number, or `latest` for each product's latest."),
            _parameter("from", "The first period.", INTEGER),
            _parameter("through", "The last period.", INTEGER),
            _LIMIT,
            _AFTER,
        ),
    )
    yield (
        "get /v1/decisions/feed",
        _operation(
            "followDecisions",
            "Decisions in the order published. There is always a `Link`: poll it for more.",
            "planner",
            _list_of("Decision"),
            _LIMIT,
            _parameter("after", "As the last `Link` gives it, or `now` to skip the past."),
        ),
    )
    yield (
        "get /v1/positions",
        _operation(
            "listPositions",
            "Each product's latest position.",
            "planner",
            _list_of("ProductPosition"),
            _PRODUCT,
            _LIMIT,
            _AFTER,
        ),
    )
    yield (
        "get /decisions.csv",
        _operation(
            "downloadDecisions",
            "Each product's latest decision, most urgent first, for a spreadsheet.",
            "planner",
            {"200": _reply("UTF-8, with a byte order mark.", kind="text/csv")},
        ),
    )
    yield (
        "post /v1/close",
        _operation(
            "close",
            "Decide every period that starts at or before a time, or up to a period's number.",
            "planner",
            {
                "200": _reply("Decided.", schema("Closed")),
                "202": _reply("Stored; no worker runs.", schema("Closed")),
            },
            body=_content(record(through={"type": ["string", "integer"]})),
        ),
    )


def _upkeep() -> Iterator[tuple[str, Json]]:
    yield (
        "get /v1/rejects",
        _operation(
            "listRejects",
            "What was set aside.",
            "planner",
            _list_of("Reject"),
            _REASON,
            _parameter("order", "Which come first.", {"enum": ["oldest", "newest"]}),
            _LIMIT,
            _AFTER,
        ),
    )
    yield (
        "get /v1/rejects/counts",
        _operation(
            "countRejects",
            "How many rejects are kept.",
            "planner",
            {"200": _reply("By reason.", {"type": "object", "additionalProperties": INTEGER})},
        ),
    )
    yield (
        "post /v1/rejects/resend",
        _operation("resendRejects", "Take rejects in again.", "planner", _RECEIPT, _REASON),
    )
    for name in ("Reader", "Connection"):
        yield (
            f"get /v1/{name.lower()}s",
            _operation(
                f"list{name}s",
                f"How each {name.lower()} is doing, as this process has seen it.",
                "planner",
                {"200": _reply("All of them.", array(schema(name)))},
            ),
        )
    for path, name, summary, needs, replies in (
        ("/", "getPage", "The planner's page.", "planner", {"200": _reply("The page.", kind="text/html")}),
        ("/openapi.json", "getOpenApi", "This document.", "planner", {"200": _reply("OpenAPI.", {})}),
        (
            "/metrics",
            "getMetrics",
            "For Prometheus.",
            "metrics",
            {"200": _reply("Metrics.", kind="text/plain")},
        ),
        ("/healthz", "getHealth", "Whether the service is alive.", None, _VERDICT),
        ("/readyz", "getReadiness", "Whether its state is loaded and its solver compiled.", None, _VERDICT),
    ):
        yield f"get {path}", _operation(name, summary, needs, replies)


def openapi() -> Json:
    paths: Json = {}
    for route, operation in (*_intake(), *_planning(), *_upkeep()):
        method, path = route.split()
        paths.setdefault(path, {})[method] = operation
    refusal = _reply("A refusal. After a 503, try again.", schema("Problem"), "application/problem+json")
    return {
        "openapi": "3.1.0",
        "info": {"title": "Slapship's routes", "version": version("slapship")},
        "security": [{"bearer": []}, {"basic": []}, {}],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {
                    "type": "http",
                    "scheme": "basic",
                    "description": "The token is any user's password.",
                },
            },
            "responses": {"Refusal": refusal},
            "schemas": components() | REPLIES,
        },
    }


async def serve(request: web.Request) -> web.Response:
    return json_reply(openapi())
