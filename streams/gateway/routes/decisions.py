"""Decisions: making them on request, and reading them and the positions that they rest on."""

import asyncio
import json
from datetime import datetime

from aiohttp import web
from typing_extensions import TypedDict

from schemas.calendar import Calendar, moment_of
from schemas.chain import Chain
from schemas.decisions import Decision, ProductPosition
from schemas.replies import Closed
from streams.errors import InvalidInput
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.routes import query
from streams.gateway.routes.exports import save_way_back
from streams.gateway.routes.query import AFTER, LIMIT, page_of
from streams.gateway.routing import Content, Parameter, operation
from streams.ingest.names import Catalogue
from streams.ingest.result import EventRejected
from streams.planning import structs
from streams.records import key_of
from streams.runtime import clock
from streams.runtime.archive import Published

_PRODUCT = Parameter("product", "An id, or any spelling of a GTIN.")
_PERIODS = (
    Parameter("period", "A period's number, or `latest` for each product's latest."),
    Parameter("from", "The first period.", int),
    Parameter("through", "The last period.", int),
)
_FOLLOW = Parameter("after", "As the last `Link` gives it, or `now` to skip the past.")
_FORM = 'the body must be JSON with a time or a period, such as {"through": "2026-03-05T00:00:00"}'


@operation("listDecisions", page_of(list[Decision]), _PRODUCT, *_PERIODS, LIMIT, AFTER, strict=True)
async def decisions(request: web.Request) -> web.Response:
    """Decisions, by period and then product."""
    if request.query.get("period") == "latest":
        rows, after = await _latest(request)
        return query.page(request, (row.body for row in rows), after)
    period, limit = query.number(request, "period"), query.limit(request)
    if period is not None and request.query.keys() & {"from", "through"}:
        raise Refusal(400, "give either period, or from and through")
    rows = await asyncio.to_thread(
        request.app[GATEWAY].full_archive().decisions,
        product=await _product(request),
        first=query.number(request, "from") if period is None else period,
        last=query.number(request, "through") if period is None else period,
        after=_cursor(request.query["after"]) if "after" in request.query else None,
        limit=limit + 1,
    )
    after = f"{rows[limit - 1].period}:{rows[limit - 1].product}" if len(rows) > limit else None
    return query.page(request, (row.body for row in rows[:limit]), after)


@operation("listPositions", page_of(list[ProductPosition]), _PRODUCT, LIMIT, AFTER, strict=True)
async def positions(request: web.Request) -> web.Response:
    """Each product's latest position."""
    rows, after = await _latest(request)
    return query.page(request, await asyncio.to_thread(lambda: [*map(_position, rows)]), after)


@operation("followDecisions", page_of(list[Decision]), LIMIT, _FOLLOW, strict=True)
async def feed(request: web.Request) -> web.Response:
    """Decisions in the order published. There is always a `Link`: poll it for more."""
    archive, after, arrival = request.app[GATEWAY].full_archive(), request.query.get("after"), 0
    if after == "now":
        arrival = await asyncio.to_thread(archive.last_arrival)
    elif after:
        identity, last = _cursor(after)
        arrival = query.whole(last, "after") if identity == archive.identity else 0
    rows = await asyncio.to_thread(archive.arrivals, arrival, query.limit(request))
    reached = rows[-1].arrival if rows else arrival
    return query.page(request, (row.body for row in rows), f"{archive.identity}:{reached}")


async def _latest(request: web.Request) -> tuple[list[Published], str | None]:
    """Products that have left the chain file have no present position."""
    gateway, limit = request.app[GATEWAY], query.limit(request)
    rows = await asyncio.to_thread(
        gateway.full_archive().latest,
        product=await _product(request),
        after=request.query.get("after"),
        limit=limit + 1,
    )
    listed = {product.id for product in gateway.backend.chain.products}
    after = rows[limit - 1].product if len(rows) > limit else None
    return [row for row in rows[:limit] if row.product in listed], after


def _position(row: Published) -> bytes:
    return structs.position_json(structs.decode(row.body))


def _cursor(text: str) -> tuple[int, str]:
    number, _, rest = text.partition(":")
    return query.whole(number, "after"), rest


async def _product(request: web.Request) -> str | None:
    name, chain = request.query.get("product"), request.app[GATEWAY].backend.chain
    if name is None or any(product.id == name for product in chain.products):
        return name
    return await asyncio.to_thread(_id_of, chain, name)


def _id_of(chain: Chain, name: str) -> str:
    """As in events, any spelling of a GTIN names its product. One that was removed keeps its id."""
    try:
        key = Catalogue(chain).article(name).product
    except EventRejected:
        return name
    return next(product.id for product in chain.products if key_of(product.id) == key)


class CloseRequest(TypedDict):
    through: str | int


@operation(
    "close",
    {200: Content("Decided.", Closed), 202: Content("Stored; no worker runs.", Closed)},
    body=Content("A time, or a period's number.", CloseRequest),
)
async def close(request: web.Request) -> web.Response:
    """Decide every period that starts at or before a time, or up to a period's number."""
    gateway = request.app[GATEWAY]
    calendar = gateway.backend.chain.calendar
    through = _period(await request.read(), calendar)
    last = await asyncio.to_thread(gateway.archive.last_period)
    try:
        clock.check_closable(calendar, through, last, clock.now())
    except InvalidInput as error:
        raise Refusal(409, str(error)) from None
    if leap := clock.leap(calendar, through, gateway.backend.closed, gateway.access.who(request)):
        await save_way_back(gateway, calendar, through)
        await gateway.backend.note(leap)
    decided = through < 0 or await gateway.backend.close(through)
    return json_reply(Closed(through=through, decided=decided), 200 if decided else 202)


def _period(body: bytes, calendar: Calendar) -> int:
    try:
        match json.loads(body):
            case {"through": str(time)}:
                return calendar.period_at(calendar.instant(datetime.fromisoformat(time)))
            case {"through": int(period)} as asked if not isinstance(period, bool):
                starts = moment_of(calendar.start_of(period))
                if "starts" in asked and datetime.fromisoformat(str(asked["starts"])) != starts:
                    raise Refusal(
                        409, "the service numbers its periods otherwise; use the chain file that it runs"
                    )
                return period
    except (ValueError, OverflowError, RecursionError) as error:
        raise Refusal(400, f"{_FORM}: {str(error)[:200]}") from None
    raise Refusal(400, _FORM)
