"""The route table, in OpenAPI 3.1."""

import re
from collections.abc import Iterable
from importlib.metadata import version

from schemas.replies import Problem
from slapship.api.messages import Components, Json
from streams.gateway.access import Right
from streams.gateway.routes import ROUTES
from streams.gateway.routing import Content, HttpRoute, Operation

_TOKENS = {Right.POST_EVENTS: "reader", Right.SCRAPE: "metrics", Right.PLAN: "planner"}
_REFUSAL = Content("A refusal. After a 503, try again.", Problem, ("application/problem+json",))
_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "basic": {"type": "http", "scheme": "basic", "description": "The token is any user's password."},
}


def openapi(mounted: Iterable[HttpRoute]) -> Json:
    """The gateway's routes, and those that are `mounted` on it."""
    paths, components = Json(), Components()
    for method, path, right, target in (*ROUTES, *mounted):
        if isinstance(target, Operation):
            template = re.sub(r":[^}]*", "", path)  # without the router's patterns
            paths.setdefault(template, {})[method.lower()] = _operation(target, right, components)
    responses = {"Refusal": _content(_REFUSAL, components)}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Slapship's routes", "version": version("slapship")},
        "security": [{"bearer": []}, {"basic": []}, {}],
        "paths": paths,
        "components": {"securitySchemes": _SCHEMES, "responses": responses, "schemas": components.listed()},
    }


def _operation(operation: Operation, right: Right, components: Components) -> Json:
    described: Json = {"operationId": operation.name, "summary": operation.handler.__doc__}
    if right:
        described["description"] = f"Needs the {_TOKENS[right]} token, if the service has any."
    else:
        described["security"] = []
    for name, meaning, model, location in operation.parameters:
        parameter: Json = {"name": name, "in": location, "description": meaning}
        parameter |= {"schema": components.schema(model)} | ({"required": True} if location == "path" else {})
        described.setdefault("parameters", []).append(parameter)
    if operation.body:
        described["requestBody"] = {"required": True} | _content(operation.body, components)
    replies = {str(status): _content(reply, components) for status, reply in operation.replies.items()}
    return described | {"responses": replies | {"default": {"$ref": "#/components/responses/Refusal"}}}


def _content(content: Content, components: Components) -> Json:
    media: Json = {each: {} for each in content.media_types}
    if media and content.model is not None:
        media[content.media_types[0]] = {"schema": components.schema(content.model)}
    text = components.schema(str)
    headers = {name: {"description": meaning, "schema": text} for name, meaning in content.headers.items()}
    described = {"description": content.description, "content": media, "headers": headers}
    return {key: value for key, value in described.items() if value}
