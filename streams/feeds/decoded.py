"""What a feed decodes to."""

from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b
from typing import Literal, NamedTuple

from schemas.chain import Chain
from schemas.events import Event
from schemas.tables import Tables
from streams.errors import InvalidInput
from streams.feeds.account import Account, Notice
from streams.feeds.reasons import BAD_FEED, TOO_LARGE


class BadFeed(InvalidInput):
    """A whole file or request cannot be read. It is the only error that a decoder raises."""

    reason = BAD_FEED

    def cause(self, origin: "Origin") -> str:
        """Its message without the feed's name, which a reject keeps apart."""
        return str(self).removeprefix(origin.name).lstrip(":, ")


class TooLarge(BadFeed):
    """A feed is past one of the stated limits."""

    reason = TOO_LARGE


class Reject(NamedTuple):
    """A record that was set aside."""

    reason: str  # a short fixed word, used as a metric label: bad_event, unknown_reader, ...
    message: str
    origin: str  # the feed's name and where in it
    raw: bytes  # as in DecodedEvent
    reader: str | None = None  # as in Origin


@dataclass(frozen=True)
class Origin:
    """What is known of a feed besides its bytes."""

    name: str  # for messages: a file, a route or a topic
    reader: str | None = None  # from --reader, the URL, the topic or the connection
    source: str | None = None  # keeps equal rows from two tills apart
    tables: Tables = field(default_factory=Tables)
    queued: bool = False  # a broker may have held it for hours, so its heartbeats may be stale
    may_confirm: bool = True  # False without the planner's right: it can then neither confirm nor undo one
    time: str | None = None  # from --time or the URL, for rows that have none; a time, date or range of dates
    chain: Chain | None = None
    accepted: int = 0  # when a broker took it, which orders restated totals; 0 where the log's order does
    continued: bool = False  # a file's chunk, and not its first

    @property
    def has_several_stores(self) -> bool:
        return bool(self.chain and len(self.chain.topology.stores) > 1)

    def reject(self, reason: str, message: str, where: str, raw: bytes) -> Reject:
        return Reject(reason, message, f"{self.name}, {where}", raw, self.reader)


class DecodedEvent(NamedTuple):
    event: Event
    where: str  # such as "line 12"
    raw: bytes  # a feed of its own that decodes to this event again, for resending after a reject


def reject_id(reject: Reject) -> str:
    """The same for the same record from the same origin, however often it is set aside."""
    named = f"{reject.origin}\0{reject.reader or ''}\0".encode(errors="replace")
    return blake2b(named + reject.raw, digest_size=12).hexdigest()


class ReaderStatus(NamedTuple):
    """What a reader sends besides reads."""

    kind: Literal["heartbeat", "overflow"]
    reader: str | None
    time: datetime | None = None  # by the reader's clock
    lost: int = 0  # reads that an overflow dropped
    queued: bool = False  # it waits in the reader's buffer among the reads, so `time` may be stale
    trouble: str = ""  # why it may not be reading, such as "has stopped its inventory"

    def loss(self, reader: str | None) -> str:
        """An overflow, or its trouble, in words."""
        who = f"the reader {reader[:80]!r}" if reader else "a reader"
        return f"{who} " + (self.trouble or f"lost {self.lost or 'some'} reads: its buffer overflowed")


Decoded = DecodedEvent | Reject | ReaderStatus | Notice | Account
