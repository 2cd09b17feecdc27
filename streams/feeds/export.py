"""A feed written out as native events, which replay to the same result."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, BinaryIO

from schemas.events import Event, Read
from streams.feeds.decode import decode
from streams.feeds.decoded import DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.epc import BadEpc, clean_epc, parse_epc
from streams.feeds.ids import IdAssigner

_MAC = re.compile(r"\w\w(?:[:-]\w\w){5}")


def as_native(stream: BinaryIO, origin: Origin) -> Iterator[dict[str, Any] | Reject | ReaderStatus]:
    for decoded in map(IdAssigner(origin).assign, decode(stream, origin)):
        if not isinstance(decoded, DecodedEvent):
            yield decoded
            continue
        try:
            yield _fields(decoded.event, origin)
        except BadEpc as error:
            yield origin.reject("bad_epc", str(error), decoded.where, decoded.raw)


def _fields(event: Event, origin: Origin) -> dict[str, Any]:
    fields = {"type": event.type} | event.model_dump(mode="json", exclude_defaults=True)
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
