"""What a planner confirms on the page, sent on as `confirm` events."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

import msgspec
from aiohttp import web

from schemas.calendar import moment_of
from schemas.events import Confirm
from schemas.fields import MAX_UNITS
from slapship.page.product import HISTORY
from streams.gateway.context import GATEWAY, Gateway
from streams.gateway.http_errors import Refusal, json_reply
from streams.gateway.ingest import RolledBack
from streams.gateway.routes import events
from streams.ingest.summary import IngestSummary
from streams.records import CONFIRM_SHIP, key_of
from streams.runtime import clock
from streams.runtime.confirms import Confirmed

Units = Annotated[int, msgspec.Meta(ge=0, le=MAX_UNITS)]


class ConfirmRequest(msgspec.Struct, forbid_unknown_fields=True):
    product: str
    period: int
    ship: Units
    order: Units
    replaces: bool = True  # whether it may overrule other quantities that were confirmed before


_Requests = Annotated[list[ConfirmRequest], msgspec.Meta(min_length=1)]


async def post(request: web.Request) -> web.Response:
    """The body is an array. All of it is stored, or none."""
    gateway, feed = request.app[GATEWAY], await events.feed_of(request)
    try:
        asked = msgspec.json.decode(feed.data, type=_Requests)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refusal(400, f"these are not confirms: {error}") from None
    feed = feed._replace(data=await asyncio.to_thread(_events, gateway, asked))
    try:
        results = await gateway.ingestion.ingest(feed, gateway.access.rights_of(request), all_or_nothing=True)
    except RolledBack as error:
        raise Refusal(400, error.faults[0].message) from None
    return json_reply(IngestSummary(*results).to_json())


def _events(gateway: Gateway, asked: Sequence[ConfirmRequest]) -> bytes:
    """The ledger follows the confirm with the latest time, so each is timed after all earlier ones.

    The browser's clock plays no part. A manual clock stands at the start of the last period decided.
    """
    archive, calendar = gateway.full_archive(), gateway.backend.chain.calendar
    only = asked[0].product if len(asked) == 1 else None
    decided = {row.product: row.period for row in archive.latest(product=only)}
    for each in asked:
        last = decided.get(each.product, -1)
        if not max(last - HISTORY, 0) <= each.period <= last:
            raise Refusal(409, f"{each.product[:80]!r} has no recent decision for period {each.period}")
    earlier = defaultdict(list)
    for confirmed in archive.confirms(product=only, first=min(each.period for each in asked)):
        earlier[confirmed.product, confirmed.period].append(confirmed)
    now = clock.now() if calendar.clock == "wall" else 0
    return "\n".join(
        _event(
            each,
            max(now, calendar.start_of(decided[each.product])),
            earlier[key_of(each.product), each.period],
        )
        for each in asked
    ).encode()


def _event(asked: ConfirmRequest, now: int, earlier: Sequence[Confirmed]) -> str:
    for each in () if asked.replaces else earlier:
        if each.quantity != (asked.ship if each.kind == CONFIRM_SHIP else asked.order):
            raise Refusal(409, f"somebody has changed the decision for {asked.product[:80]!r} meanwhile")
    time = moment_of(max([now, *(each.time + 1 for each in earlier)]))
    confirm = Confirm(
        time=time, product=asked.product, period=asked.period, ship=asked.ship, order=asked.order
    )
    return confirm.model_dump_json(exclude_none=True)
