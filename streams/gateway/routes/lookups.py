"""What the page looks up in the cores' states: a tag's way, and what has changed a product's books."""

import asyncio
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from aiohttp import web

from schemas.calendar import moment_of
from schemas.chain import Chain
from schemas.topology import EXPRESS, EXPRESS_NAME
from streams import records as kinds
from streams.arrays import joined
from streams.core import lookups
from streams.feeds.epc import BadEpc, parse_epc
from streams.gateway.access import refuse_cross_site
from streams.gateway.context import GATEWAY
from streams.gateway.http_errors import Refusal, json_reply
from streams.ingest.names import Catalogue
from streams.ledger.rules import tag_states
from streams.records import Record, Records, key_of, of_kind

_MOST_EVENTS = 200
_MINUTE, _HOUR = 60 * 10**6, 3600 * 10**6
_TYPES = {
    **dict.fromkeys(kinds.READS, "read"),
    **dict.fromkeys(kinds.PACKS, "pack"),
    **dict.fromkeys(kinds.UNPACKS, "unpack"),
    **dict.fromkeys(kinds.CONFIRMS, "confirm"),
    **dict.fromkeys(kinds.REMOVALS, "removal"),
    kinds.RECEIPT: "receipt",
    kinds.SALE: "sale",
    kinds.ONE_OFF: "one_off",
    kinds.COUNT: "count",
    kinds.ROUND: "round",
}
_DETAILS = {
    kinds.CHECKOUT: "at a checkout",
    kinds.INSIDE: "inside",
    kinds.CONFIRM_SHIP: "ship",
    kinds.CONFIRM_ORDER: "order",
    kinds.CONFIRM_EXPRESS: "express",
}
_STATES = {
    getattr(tag_states, name): name.lower().replace("_", " ")
    for name in ("SEEN", "INFERRED", "MISSING", "WRITTEN_OFF", "CREDITED", "SOLD", "PASSED_ON", "DISCARDED")
}


async def tag(request: web.Request) -> web.Response:
    refuse_cross_site(request)  # it costs as much as a write
    backend = request.app[GATEWAY].backend
    try:
        found, chain = parse_epc(request.query.get("epc", "")), backend.chain
    except BadEpc as error:
        raise Refusal(400, str(error)) from None
    article = (await asyncio.to_thread(Catalogue, chain)).by_gtin.get(found.gtin or "")
    product = article.product if article else 0
    look = partial(lookups.way_of, tag=found.key, product=product)
    ways = await backend.inspect(look, product if article and not article.units else None)
    ids = {key_of(each.id): each.id for each in chain.products}
    records = _first_in_each(joined(*(way.records for way in ways)), _MINUTE)[0][-_MOST_EVENTS:]
    settled = next((way.settled for way in ways if way.settled), None)
    holds = sum((way.holds for way in ways), Counter[int]())
    return json_reply(
        {
            "product": ids.get(product),
            "settled": settled and _settled(settled, chain),
            "inside": any(way.inside for way in ways),
            "holds": {ids[key]: units for key, units in holds.items() if key in ids},
            "events": [_event(each, chain, None, _how(each, found.key)) for each in records],
        }
    )


async def changes(request: web.Request) -> web.Response:
    refuse_cross_site(request)
    backend, name = request.app[GATEWAY].backend, request.query.get("product", "")
    if all(product.id != name for product in backend.chain.products):
        raise Refusal(404, f"the chain has no product {name[:80]!r}")
    ((since, records),) = await backend.inspect(
        partial(lookups.changes_of, product=key_of(name)), key_of(name)
    )
    events = await asyncio.to_thread(_summed, records, since, backend.chain)
    more = max(len(events) - _MOST_EVENTS, 0)
    return json_reply(
        {"since": since and moment_of(since).isoformat(), "events": events[more:], "more": more}
    )


def _summed(records: Records, since: int | None, chain: Chain) -> list[dict[str, Any]]:
    """Events about tags are added up by the hour, with each tag once."""
    of_tags = of_kind(records, (*kinds.READS, *kinds.PACKS, *kinds.UNPACKS))
    tagged, _ = _first_in_each(records.compress(of_tags), _HOUR)
    tagged["quantity"], tagged["tag"] = np.maximum(tagged["quantity"], 1), tagged["product"] == 0
    firsts, units = _first_in_each(tagged, _HOUR)
    firsts["quantity"] = units
    events, rows = [], joined(firsts, records.compress(~of_tags))
    for each in rows.take(np.argsort(rows["time"], kind="stable")):
        carried = each.kind in kinds.READS and not each.product
        details = (
            f"of {each.quantity:,} container{'s' * (each.quantity > 1)} with it" * carried,
            "late" * (since is not None and each.time < since),
        )
        units_known = not carried and each.kind not in (kinds.ROUND, kinds.ONE_OFF)
        events.append(_event(each, chain, each.quantity if units_known else None, *details))
    return events


def _first_in_each(records: Records, stretch: int) -> tuple[Records, Records]:
    """In order of time: the first of each tag, kind and place within a stretch, and their sums of units."""
    records = records.take(np.argsort(records["time"], kind="stable"))
    keys = records["time"] // stretch, *(records[name].astype(np.int64) for name in ("tag", "kind", "place"))
    _, firsts, which = np.unique(np.stack(keys, 1), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return records.take(firsts[order]), np.bincount(which.ravel(), records["quantity"], len(firsts))[order]


def _how(record: Record, tag: int) -> str:
    if record.kind in kinds.READS:
        return "with its container" * (int(record.tag) != tag)
    if record.kind in kinds.REMOVALS:
        return ""
    if int(record.parent) == tag:
        return "filled" if record.kind == kinds.PACK else "emptied"
    return "into a container" if record.kind in kinds.PACKS else "out of its container"


def _event(record: Record, chain: Chain, units: int | None, *details: str) -> dict[str, Any]:
    placed = record.kind not in (*kinds.PACKS, *kinds.UNPACKS)
    return {
        "time": moment_of(record.time).isoformat(),
        "type": _TYPES.get(record.kind, "event"),
        "installation": _installation(record.place, chain) if placed else None,
        "units": units,
        "detail": ", ".join(filter(None, (_DETAILS.get(record.kind), *details))),
    }


def _settled(settled: lookups.Settled, chain: Chain) -> dict[str, Any]:
    place, time, state = settled
    known = _STATES.get(state, "unknown")
    return {"installation": _installation(place, chain), "time": moment_of(time).isoformat(), "state": known}


def _installation(place: int, chain: Chain) -> str | None:
    names = chain.topology.names
    return names[place] if 0 <= place < len(names) else EXPRESS_NAME if place == EXPRESS else None
