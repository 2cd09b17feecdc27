"""Ids for sales and receipts that came without one."""

from collections.abc import Iterable, Iterator

import msgspec

from schemas.events import Receipt, Sale
from streams.feeds.decoded import Decoded, DecodedEvent, Origin
from streams.feeds.tables.ranks import Ranks, digest


class Namer:
    """Names one feed's events. Without a `delivery`, the same feed gets the same ids every time."""

    def __init__(self, origin: Origin, delivery: str | None = None) -> None:
        self._source, self._delivery = origin.source, delivery
        self._ranks = Ranks()

    def named(self, finding: Decoded) -> Decoded:
        if not isinstance(finding, DecodedEvent):
            return finding
        event, place, raw = finding
        if not isinstance(event, Sale | Receipt) or event.id is not None:
            return finding
        time = event.time.timestamp() if event.time.tzinfo else event.time.isoformat()
        where = event.installation if isinstance(event, Receipt) else None
        content = digest(self._source, self._delivery, time, event.product, event.quantity, where)
        name = f"{content.hex()}-{self._ranks.next(content)}"
        if self._delivery is None and raw.startswith(b"{") and raw.endswith(b"}"):
            # So that resending it after a reject, and sending its file again, count once.
            raw = b'%s,"id":%s}' % (raw[:-1], msgspec.json.encode(name))
        return DecodedEvent(event.model_copy(update={"id": name}), place, raw)


def identify(findings: Iterable[Decoded], origin: Origin) -> Iterator[Decoded]:
    """A file's findings, with the ids that replaying it gives them."""
    return map(Namer(origin).named, findings)
