"""What a row of the route table holds. The router, the guard and the OpenAPI document all read that."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.gateway.access import NEEDS, Right
from streams.gateway.http_errors import Refusal

JSON = "application/json"


class Parameter(NamedTuple):
    name: str
    description: str
    model: Any = str
    location: Literal["query", "header", "path"] = "query"


class Content(NamedTuple):
    """The body of a request or a reply."""

    description: str
    model: Any = str  # of its first media type; None leaves it open
    media_types: tuple[str, ...] = (JSON,)
    headers: Mapping[str, str] = {}  # what each means


class Operation(NamedTuple):
    """A public handler and its description. The handler's docstring is its summary."""

    handler: Handler
    name: str
    replies: Mapping[int, Content]  # by status
    parameters: tuple[Parameter, ...]
    body: Content | None
    strict: bool  # refuses other query parameters: a misspelt filter would give everything, and look right

    async def handle(self, request: web.Request) -> web.StreamResponse:
        if self.strict:
            names = [each.name for each in self.parameters if each.location == "query"]
            if unknown := sorted(request.query.keys() - names):
                known = ", ".join(names) or "none"
                raise Refusal(400, f"{request.path} has no parameter {unknown[0]!r}; it takes {known}")
        return await self.handler(request)


def operation(
    name: str,
    replies: Mapping[int, Content],
    *parameters: Parameter,
    body: Content | None = None,
    strict: bool = False,
) -> Callable[[Handler], Operation]:
    return lambda handler: Operation(handler, name, replies, parameters, body, strict)


class HttpRoute(NamedTuple):
    method: str
    path: str
    right: Right
    target: Operation | Handler  # a bare handler is no interface, and stays out of the document


def add_routes(app: web.Application, routes: Iterable[HttpRoute]) -> None:
    """The only way to add a route: a service with any other does not start."""
    for method, path, right, target in routes:
        handler = target.handle if isinstance(target, Operation) else target
        for each in ("HEAD", "GET") if method == "GET" else (method,):
            app[NEEDS][app.router.add_route(each, path, handler)] = right
