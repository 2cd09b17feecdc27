"""Ids for sales and receipts that came without one."""

import msgspec

from schemas.events import Receipt, Sale
from streams.feeds.decoded import Decoded, DecodedEvent, Origin
from streams.feeds.occurrences import OccurrenceCounter, digest


class IdAssigner:
    """For one feed. Without a `delivery`, the same feed gets the same ids every time."""

    def __init__(self, origin: Origin, delivery: str | None = None) -> None:
        self._source, self._delivery = origin.source, delivery
        self._occurrences = OccurrenceCounter()

    def assign(self, decoded: Decoded) -> Decoded:
        if not isinstance(decoded, DecodedEvent):
            return decoded
        event, where, raw = decoded
        if not isinstance(event, Sale | Receipt) or event.id is not None:
            return decoded
        time = event.time.timestamp() if event.time.tzinfo else event.time.isoformat()
        installation = event.installation if isinstance(event, Receipt) else None
        content = digest(self._source, self._delivery, time, event.product, event.quantity, installation)
        name = f"{content.hex()}-{self._occurrences.count(content)}"
        if self._delivery is None and raw.startswith(b"{") and raw.endswith(b"}"):
            # So that resending it after a reject, and sending its file again, count once.
            raw = b'%s,"id":%s}' % (raw[:-1], msgspec.json.encode(name))
        return DecodedEvent(event.model_copy(update={"id": name}), where, raw)
