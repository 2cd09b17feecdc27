"""What goes into the intake, and what comes out."""

from collections import Counter
from dataclasses import dataclass

import msgspec

from streams.feeds.decoded import Origin, Reject
from streams.records import Records


class Payload(msgspec.Struct, gc=False):
    """One small feed among many, such as a Kafka record. Parcels may share one `origin`."""

    data: bytes
    origin: Origin
    arrived: int | None = None  # given only for a live feed on the wall clock
    delivery: str | None = None  # unique to this parcel; also its place in messages


@dataclass
class ReaderStats:
    """What one `Taken` shows of a reader. Being mentioned at all shows that it is alive."""

    reads: int = 0  # foreign and weak ones too
    last_read: int | None = None  # an instant, after any correction
    last_sign: int | None = None  # when it was last heard from; only in a live feed
    clock_offset: float | None = None  # seconds that its clock is ahead; None without evidence
    clock_wrong: bool = False  # never set, or off by so much that its reads are corrected
    lost: int = 0  # reads that it says it dropped


@dataclass(frozen=True)
class IngestResult:
    records: Records
    rejects: list[Reject]
    counts: Counter[tuple[str, str]]  # (event type, "accepted" | "foreign" | "weak" | "rejected")
    readers: dict[str, ReaderStats]  # only readers that the chain lists, without the antenna
    warnings: list[str]


class EventRejected(Exception):
    """An event cannot be used with this chain."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
