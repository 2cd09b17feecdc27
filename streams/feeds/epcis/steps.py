"""What each kind of EPCIS event and each business step does to the stock."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from msgspec.json import encode

from schemas.errors import explain
from schemas.events import Count, Event, Pack, Quantity, Read, Receipt, Retract, Sale, Unpack
from schemas.fields import MAX_UNITS
from streams.feeds.decoded import Decoded, DecodedEvent, Origin
from streams.feeds.epc import BadEpc, parse_epc
from streams.feeds.epcis.event import Amount, EpcisEvent, read_event
from streams.feeds.reasons import UNSUPPORTED
from streams.feeds.tags import Tag

COUNTING = frozenset(["cycle_counting", "stock_taking"])
# A quantity has no identity, so only one step of each movement may count. GS1 has senders use either
# `receiving` or `arriving` and `accepting`, and either `shipping` or the steps that end in `departing`.
MOVING = frozenset(["", "receiving", "arriving", "shipping", "departing"])
MAKING = frozenset(["commissioning", "creating_class_instance"])
LOST = frozenset(["destroyed", "disposed", "stolen"])
PIECES = frozenset(["", "EA", "H87", "C62", "PCE", "NAR"])  # UN/ECE Recommendation 20 and its forerunners


class Unused(str):
    """Why a part of an event that should change the stock cannot."""


Effect = Event | Unused


def decode_event(record: Any, where: str, origin: Origin) -> Iterator[Decoded]:
    """One EPCIS event, in the shape of the JSON binding. If it is malformed, none of it counts."""
    try:
        effects = list(_effects(read_event(record), origin.reader))
    except ValueError as error:
        yield origin.reject("bad_event", explain(error), where, encode(record))
        return
    if causes := [effect for effect in effects if isinstance(effect, Unused)]:
        cause = causes[0] + (f" (and {len(causes) - 1} more)" if len(causes) > 1 else "")
        yield origin.reject(UNSUPPORTED, cause, where, encode(record))
    for effect in effects:
        if not isinstance(effect, Unused):
            yield DecodedEvent(effect, where, effect.model_dump_json(exclude_none=True).encode())


def _effects(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    if event.declared_wrong:
        yield Retract(time=event.time, id=event.id)
    elif event.type in ("TransactionEvent", "AssociationEvent"):
        return
    elif event.step == "void_shipping":
        yield Unused("void_shipping is not followed: send the shipping event again with an errorDeclaration")
    elif event.type == "AggregationEvent" and (event.parent or event.action != "OBSERVE"):
        yield from _aggregation(event, reader)
    elif _sells(event):
        yield from _sale(event)
    elif event.action == "DELETE" or event.step == "destroying" or event.disposition in LOST:
        if event.amounts or any(tag.gtin for tag in _tags(event)):
            yield Unused(
                "goods that are destroyed, lost or deleted leave the stock only by a count: send one"
            )
    else:
        yield from _reads(event, event.epcs)
        yield from _counts(event, reader) if event.step in COUNTING else _receipts(event, reader)


def _sells(event: EpcisEvent) -> bool:
    return event.step == "retail_selling" or (not event.step and event.disposition == "retail_sold")


def _reads(event: EpcisEvent, epcs: tuple[str, ...], sold: bool = False) -> Iterator[Read]:
    reader, location = event.read_point or event.location, event.location if event.read_point else None
    for epc in epcs:
        yield Read(
            time=event.time, id=event.id, epc=epc, reader=reader or None, location=location or None, sold=sold
        )


def _sale(event: EpcisEvent) -> Iterator[Effect]:
    returned = event.disposition == "returned"
    yield from _reads(event, event.epcs, sold=not returned)
    units = yield from _units(event)
    for product, quantity in units.items():
        yield Sale(
            time=event.time, id=event.id, product=product, quantity=-abs(quantity) if returned else quantity
        )


def _receipts(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    if not event.amounts:
        return
    if event.disposition == "returned":
        yield Unused("returned quantities name no way back: send a sale with a negative quantity, or a count")
    elif event.step in MOVING or event.step in MAKING or event.type == "TransformationEvent":
        units = yield from _units(event)
        for product, quantity in units.items():
            yield Receipt(product=product, quantity=quantity, **_at_installation(event, reader))
    elif ":" in event.step:
        yield Unused(f"it is not known whether the business step {event.step[:100]!r} moves its quantities")


def _counts(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    gtins = [tag.gtin for tag in _tags(event)]
    if None in gtins:
        yield Unused(
            "a count that lists containers does not say how many units there are; its tags were read"
        )
        return
    units = yield from _units(event)
    units.update(filter(None, gtins))
    uncounted = {amount.product for amount in event.amounts if _fault_in(amount)}
    for product, quantity in units.items():
        if product not in uncounted:
            yield Count(product=product, quantity=quantity, **_at_installation(event, reader))


def _aggregation(event: EpcisEvent, reader: str | None) -> Iterator[Effect]:
    """At one time the ledger packs, then reads, then unpacks, so the parent's read moves the children too."""
    if not event.parent:
        raise ValueError("parentID: missing")
    units = yield from _units(event)
    quantities = tuple(Quantity(product=product, quantity=quantity) for product, quantity in units.items())
    contents: dict[str, Any] = {"parent": event.parent, "children": event.epcs, "quantities": quantities}
    named, unpacks = bool(event.epcs or quantities), event.action == "DELETE"
    if named and not unpacks:  # an empty pack would say that a case holds nothing
        yield Pack(time=event.time, id=event.id, observed=event.action == "OBSERVE", **contents)
    sold = _sells(event) and event.disposition != "returned"
    if sold or event.read_point or event.location or reader:
        # Children that come out are seen even if their packing was never reported.
        yield from _reads(event, (event.parent, *(event.epcs if unpacks else ())), sold)
    if unpacks and (named or not event.amounts):
        yield Unpack(time=event.time, id=event.id, **contents)


def _at_installation(event: EpcisEvent, reader: str | None) -> dict[str, Any]:
    if not (names := [name for name in (event.read_point, event.location, reader) if name]):
        raise ValueError("readPoint: missing, and there is no bizLocation")
    return {"time": event.time, "id": event.id} | dict(zip(("installation", "location"), names, strict=False))


def _units(event: EpcisEvent) -> Generator[Unused, None, Counter[str]]:
    """Yields what cannot be used, and returns the rest by product: two lots would pass for a repeat."""
    units: Counter[str] = Counter()
    for amount in event.amounts:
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


def _tags(event: EpcisEvent) -> list[Tag]:
    """Each once, though the event may spell it in two ways. A bad EPC is reported when it is read."""
    tags = {}
    for epc in event.epcs:
        with suppress(BadEpc):
            tag = parse_epc(epc)
            tags[tag.key] = tag
    return [tag for tag in tags.values() if tag.scheme != "foreign"]
