"""A feed written out as native events, which replay to the same result."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any, BinaryIO

from schemas.events import Count, Event, Read, Receipt, Sale
from streams.feeds.account import Account, Notice, Sum
from streams.feeds.decode import decode
from streams.feeds.decoded import DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.epc import BadEpc, clean_epc, parse_epc
from streams.feeds.ids import IdAssigner
from streams.feeds.native import fields_of
from streams.feeds.spreading import shares

Stock = Sale | Receipt | Count

_MAC = re.compile(r"\w\w(?:[:-]\w\w){5}")


def as_native(
    stream: BinaryIO, origin: Origin, in_plain_terms: Callable[[Stock], Stock] | None = None
) -> Iterator[dict[str, Any] | Reject | ReaderStatus | Notice | Account]:
    """An account follows the events that it covers. Only a catalogue can give `in_plain_terms`."""
    rest = Account(origin.name)
    for decoded in map(IdAssigner(origin).assign, decode(stream, origin)):
        if isinstance(decoded, Account):
            decoded.totals, decoded.set_aside, rest = rest.totals, rest.set_aside, Account(origin.name)
        elif isinstance(decoded, DecodedEvent):
            try:
                event = _plain(decoded.event, in_plain_terms)
                yield from _shares(event, origin) if isinstance(event, Sale) else [_fields(event, origin)]
                _add(rest, event)
                continue
            except ValueError as error:
                reason = "bad_epc" if isinstance(error, BadEpc) else "bad_event"
                decoded = origin.reject(reason, str(error), decoded.where, decoded.raw)
        rest.set_aside += isinstance(decoded, Reject)
        yield decoded
    if rest.totals or rest.set_aside:
        yield rest


def _plain(event: Event, in_plain_terms: Callable[[Stock], Stock] | None) -> Event:
    if not isinstance(event, Sale | Receipt | Count):
        return event
    if event.in_cases and not in_plain_terms:
        raise ValueError("the quantity is in cases: give --chain, whose `packs` say how many units they hold")
    return in_plain_terms(event) if in_plain_terms else event


def _add(account: Account, event: Event) -> None:
    units = getattr(event, "quantity", 0)
    kind = {"sale": "return", "receipt": "vendor return"}[event.type] if units < 0 else event.type
    total = account.totals.setdefault(kind, Sum())
    total.events, total.units = total.events + 1, total.units + abs(units)


def _shares(sale: Sale, origin: Origin) -> Iterator[dict[str, Any]]:
    for time, quantity, number in shares(
        sale, sale.quantity, origin.chain.calendar if origin.chain else None
    ):
        fields = _fields(sale, origin)
        fields.update(time=_time_text(time), quantity=quantity)
        covers = fields.pop("covers", {})
        if number:
            covers = {key: value for key, value in covers.items() if key != "days"} | {"share": number}
        yield fields | ({"covers": covers} if covers.keys() - {"part"} else {})


def _fields(event: Event, origin: Origin) -> dict[str, Any]:
    fields = fields_of(event)
    fields["time"] = _time_text(event.time)
    if not isinstance(event, Read):
        return fields
    tag = parse_epc(event.epc)
    if origin.reader:  # a read has room for two names; of three, a MAC address is the least likely listed
        location = None if _MAC.fullmatch(event.location or "") else event.location
        names = dict.fromkeys(filter(None, (event.reader, location, origin.reader, event.location)))
        fields |= zip(("reader", "location"), names, strict=False)
    fields["epc"] = clean_epc(event.epc)
    return fields | ({"gtin": tag.gtin, "serial": tag.serial} if tag.gtin else {})


def _time_text(time: datetime) -> str:
    if time.tzinfo is None or not 1 < time.year < 9999:  # the first and last year may not fit in UTC
        return time.isoformat()
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
