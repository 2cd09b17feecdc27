"""What each kind of EPCIS event and each business step does to the stock."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from hashlib import blake2b
from typing import Any

from msgspec.json import encode

from schemas.errors import explain
from schemas.events import Cause, Count, Event, Pack, Quantity, Read, Receipt, Removal, Retract, Sale, Unpack
from schemas.fields import MAX_UNITS
from streams.feeds.account import Notice
from streams.feeds.decoded import Decoded, DecodedEvent, Origin
from streams.feeds.epc import location_of, tag_or_none
from streams.feeds.epcis import vocabulary as cbv
from streams.feeds.epcis.event import Amount, EpcisEvent, read_event
from streams.feeds.reasons import UNSUPPORTED
from streams.feeds.tags import Tag

PIECES = frozenset(["", "EA", "H87", "C62", "PCE", "NAR"])  # UN/ECE Recommendation 20 and its forerunners


class Unused(str):
    """Why a part of an event that should change the stock cannot."""


Effect = Event | Unused


def decode_event(record: Any, where: str, origin: Origin) -> Iterator[Decoded]:
    """One EPCIS event, in the shape of the JSON binding. If it is malformed, none of it counts."""
    try:
        effects = list(_effects(event := read_event(record), origin.reader))
    except ValueError as error:
        yield origin.reject("bad_event", explain(error), where, encode(record))
        return
    if causes := [effect for effect in effects if isinstance(effect, Unused)]:
        cause = causes[0] + (f" (and {len(causes) - 1} more)" if len(causes) > 1 else "")
        yield origin.reject(UNSUPPORTED, cause, where, encode(record))
    for effect in effects:
        if not isinstance(effect, Unused):
            yield DecodedEvent(effect, where, effect.model_dump_json(exclude_none=True).encode())
    yield from (Notice(f"{origin.name}: {doubt}") for doubt in _doubts(event, effects))


def _doubts(event: EpcisEvent, effects: list[Effect]) -> Iterator[str]:
    if effects and event.disposition and event.disposition not in cbv.WORDS:
        yield f"the disposition {event.disposition[:100]!r} is not known, so it takes no goods out of stock"
    if any(isinstance(each, Receipt) for each in effects) and not all(tag.gtin for tag in _tags(event.epcs)):
        yield "an event lists containers and quantities, which count beside what those are known to hold"


def _effects(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    if _is_paperwork(event, reader) or cbv.NO_GOODS_YET & {event.step, event.disposition}:
        if event.declared_wrong:
            yield Retract(time=event.time, id=event.id)
    elif event.declared_wrong:
        gtins = [*(each.product for each in event.amounts), *(tag.gtin for tag in _tags(event.epcs))]
        yield Retract(product=next(filter(None, gtins), None), **_identity(event))
    elif event.step == "void_shipping":
        yield Unused("void_shipping is not followed: send the shipping event again with an errorDeclaration")
    elif event.type == "TransformationEvent":
        yield from _transformation(event, reader)
    elif event.type == "TransactionEvent":
        seen = replace(event, action="OBSERVE")
        yield from _aggregation(seen, reader) if event.parent else _objects(seen, reader)
    elif event.type == "AggregationEvent" and (event.parent or event.action != "OBSERVE"):
        yield from _aggregation(event, reader)
    else:
        yield from _objects(event, reader)


def _is_paperwork(event: EpcisEvent, reader: str | None) -> bool:
    """A link to an order or a lasting fitting says nothing of stock, unless its step does."""
    if event.type != "TransactionEvent":
        return event.type == "AssociationEvent"
    moves = event.step in cbv.MOVING and bool(event.read_point or event.location or reader)
    return event.action == "DELETE" or not (moves or event.step in cbv.SELLING)


def _objects(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    if _sells(event):
        yield from _sale(event)
    elif cause := _cause(event) or ("scrapped" if event.action == "DELETE" else None):
        if event.step in cbv.ENTERING | cbv.MAKING:  # they did come, so they are no longer awaited
            yield from _reads(event, event.epcs)
            yield from _receipts(event, reader)
        yield from _removals(event, cause, reader)
    else:
        yield from _reads(event, event.epcs, inside=event.step in cbv.IN_PLACE)
        yield from _counts(event, reader) if event.step in cbv.COUNTING else _receipts(event, reader)


def _sells(event: EpcisEvent) -> bool:
    if event.disposition == "partially_dispensed":
        return False
    return event.step in cbv.SELLING or event.disposition in cbv.SOLD


def _cause(event: EpcisEvent) -> Cause | None:
    """Why its goods are no stock, if they are not."""
    words = ["stolen"] if event.disposition == "stolen" else [event.step, event.disposition, *event.lasting]
    return next(filter(None, map(cbv.CAUSES.get, words)), None)


def _reads(event: EpcisEvent, epcs: tuple[str, ...], **flags: bool) -> Iterator[Read]:
    reader, location = event.read_point or event.location, event.location if event.read_point else None
    fields = _identity(event) | _movement(event) | {"sellable": event.disposition in cbv.SELLABLE} | flags
    for epc in epcs:
        yield Read(epc=epc, reader=reader or None, location=location or None, **fields)


def _sale(event: EpcisEvent) -> Iterator[Effect]:
    returned = event.disposition == "returned"
    yield from _reads(event, event.epcs, sold=not returned, sellable=returned)
    if event.step == "entering_exiting":  # the till has told of these quantities
        return
    units = yield from _units(event.amounts)
    for product, quantity in units.items():
        yield Sale(product=product, quantity=-abs(quantity) if returned else quantity, **_at(event, None))


def _receipts(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    if not event.amounts:
        return
    if event.disposition == "returned":
        yield Unused("returned quantities name no way back: send a sale with a negative quantity, or a count")
    elif event.disposition == "partially_dispensed":
        yield Unused("a part of a unit was dispensed, and stock is kept in whole units")
    elif event.step in cbv.MOVING | cbv.MAKING or not event.step or event.type == "TransformationEvent":
        units = yield from _units(event.amounts)
        fields = _movement(event) | {"secondary": event.type == "TransactionEvent"}
        for product, quantity in units.items():
            yield Receipt(product=product, quantity=quantity, **_placed(event, reader), **fields)
    elif event.disposition == "available":
        units = yield from _units(event.amounts)
        for product, quantity in units.items():
            yield Removal(product=product, quantity=-quantity, cause="unsellable", **_placed(event, reader))
    elif event.action == "ADD" and event.step not in cbv.IN_PLACE:
        yield Unused(
            f"quantities added under {event.step[:100]!r} may be new or not: new ones need commissioning"
        )
    elif event.step not in cbv.STEPS:
        yield Unused(f"it is not known whether the business step {event.step[:100]!r} moves its quantities")


def _removals(event: EpcisEvent, cause: Cause, reader: str | None) -> Iterator[Effect]:
    for epc in event.epcs:
        if _means_the_goods(event, epc):
            yield Removal(epc=epc, cause=cause, **_at(event, reader))
    if event.amounts and event.step in cbv.COUNTING:
        yield Unused("a count of goods that cannot be sold does not say how many can")
        return
    units = yield from _units(event.amounts)
    cause = "scrapped" if event.step in cbv.LEAVING else cause  # they may have been set apart before
    for product, quantity in units.items():
        yield Removal(product=product, quantity=quantity, cause=cause, **_placed(event, reader))


def _means_the_goods(event: EpcisEvent, epc: str) -> bool:
    """A tote may break, and a pallet's label may be retired, with no harm to what they hold."""
    tag = next(iter(_tags((epc,))), None)
    if tag is None or tag.gtin or cbv.OF_THE_LOAD & {event.disposition, *event.lasting}:
        return True
    retired = event.step == "decommissioning" or event.disposition == "inactive" or not _cause(event)
    return tag.scheme == "sscc" and not retired


def _counts(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    gtins = [tag.gtin for tag in _tags(event.epcs)]
    if None in gtins:
        yield Unused(
            "a count that lists containers does not say how many units there are; its tags were read"
        )
        return
    units = yield from _units(event.amounts)
    tagged = dict.fromkeys(filter(None, gtins), 0)
    uncounted = {amount.product for amount in event.amounts if _fault_in(amount)}
    fields = {"zone": _zone(event), "step": event.step}
    for product, quantity in (tagged | units).items():
        if product not in uncounted:
            at = _placed(event, reader) | fields
            yield Count(product=product, quantity=quantity, with_tags=product in tagged, **at)


def _zone(event: EpcisEvent) -> str:
    """Some senders tell the shop floor from the back room by the disposition alone."""
    apart = location_of(event.read_point), location_of(event.location), event.disposition
    return blake2b(ascii(apart).encode(), digest_size=6).hexdigest()


def _aggregation(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    """At one time the ledger packs, then reads, then unpacks, so the parent's read moves the children too."""
    if not event.parent:
        raise ValueError("parentID: missing")
    units = yield from _units(event.amounts)
    quantities = tuple(Quantity(product=product, quantity=quantity) for product, quantity in units.items())
    contents = _identity(event) | {"parent": event.parent, "children": event.epcs, "quantities": quantities}
    named, unpacks = bool(event.epcs or quantities), event.action == "DELETE"
    if named and not unpacks:  # an empty pack would say that a case holds nothing
        yield Pack(partial=event.action == "OBSERVE", destination=event.destination or None, **contents)
    sold, cause = _sells(event) and event.disposition != "returned", _cause(event)
    only_children = unpacks and named
    if sold and not only_children:
        yield from _reads(event, (event.parent,), sold=True)
    elif event.read_point or event.location or reader:
        inside = event.step in cbv.IN_PLACE or (event.action != "OBSERVE" and event.step not in cbv.AT_A_DOOR)
        # Children that come out are seen even if their packing was never reported.
        yield from _reads(event, (event.parent, *(event.epcs if unpacks and not sold else ())), inside=inside)
    if unpacks and (named or not event.amounts):
        yield Unpack(**contents)
    elif cause and quantities:
        yield Unpack(**contents | {"children": ()})
    usable = tuple(amount for amount in event.amounts if not _fault_in(amount))
    goods = replace(event, amounts=usable, epcs=event.epcs if named or event.amounts else (event.parent,))
    if sold and only_children:
        yield from _sale(goods)
    elif cause and not sold and (named or not unpacks):
        yield from _removals(goods, cause, reader)


def _transformation(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    """Inputs are often raw materials, so what cannot be used of them is no fault."""
    kept = {tag.key for tag in _tags(event.epcs)}
    for epc in event.input_epcs:
        if any(tag.key not in kept for tag in _tags((epc,))):
            yield Removal(epc=epc, cause="used", **_at(event, reader))
    units = yield from _units(tuple(amount for amount in event.input_amounts if not _fault_in(amount)))
    for product, quantity in units.items():
        yield Removal(product=product, quantity=quantity, cause="used", **_at(event, reader))
    yield from _reads(event, event.epcs)
    yield from _receipts(event, reader)


def _identity(event: EpcisEvent) -> dict[str, Any]:
    return {"time": event.time, "id": event.id, "digest": event.digest}


def _movement(event: EpcisEvent) -> dict[str, Any]:
    return {"step": event.step[:500] or None, "destination": event.destination or None}


def _at(event: EpcisEvent, reader: str | None) -> dict[str, Any]:
    names = filter(None, (event.read_point, event.location, reader))
    return _identity(event) | dict(zip(("installation", "location"), names, strict=False))


def _placed(event: EpcisEvent, reader: str | None) -> dict[str, Any]:
    if "installation" not in (fields := _at(event, reader)):
        raise ValueError("readPoint: missing, and there is no bizLocation")
    if any(amount.quantity.startswith("-") for amount in event.amounts):
        raise ValueError("quantity: must be at least 0")
    return fields


def _units(amounts: tuple[Amount, ...]) -> Generator[Unused, None, Counter[str]]:
    """Yields what cannot be used, and returns the rest by product: two lots would pass for a repeat."""
    units: Counter[str] = Counter()
    for amount in amounts:
        if fault := _fault_in(amount):
            yield Unused(f"{amount.product[:100]} {fault}")
        else:
            units[amount.product] += int(float(amount.quantity))
    return units


def _fault_in(amount: Amount) -> str | None:
    if not amount.quantity:
        return "has no quantity"
    if amount.unit not in PIECES:
        return f"is measured ({amount.quantity[:20]} {amount.unit[:20]}), and stock is kept in whole units"
    with suppress(ValueError):
        if (number := float(amount.quantity)).is_integer() and abs(number) <= MAX_UNITS:
            return None
    return f"has the quantity {amount.quantity[:20]!r}, which is not a whole number of units"


def _tags(epcs: tuple[str, ...]) -> list[Tag]:
    """Each once, though the event may spell it in two ways. A bad EPC is reported when it is read."""
    tags = {tag.key: tag for tag in map(tag_or_none, epcs) if tag and tag.scheme != "foreign"}
    return [*tags.values()]
