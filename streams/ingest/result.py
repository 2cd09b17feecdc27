"""What goes into the ingestor, and what comes out."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import msgspec

from streams.feeds.decoded import Origin, Reject
from streams.feeds.reasons import UNSUPPORTED
from streams.records import Records

_REJECT_BYTES = 400  # what a reject holds besides its record


class Payload(msgspec.Struct, gc=False):
    """One small feed among many, such as a Kafka record. Payloads may share one `origin`."""

    data: bytes
    origin: Origin
    arrived: int | None = None  # given only for a live feed on the wall clock
    delivery: str | None = None  # unique to this payload; messages name it by this
    accepted: int = 0  # as in Origin


@dataclass
class ReaderStats:
    """What one IngestResult, or several, show of a reader. Being mentioned at all shows that it is alive."""

    reads: int = 0  # foreign and weak ones too
    last_read: int | None = None  # an instant, after any correction
    last_heard: int | None = None  # when anything of it last arrived; only in a live feed
    clock_offset: float | None = None  # seconds that its clock is ahead; None without evidence
    clock_wrong: bool = False  # never set, or off by so much that its reads are corrected
    lost: int = 0  # reads that it says it dropped

    def add(self, later: Self, heard: int | None) -> None:
        self.reads += later.reads
        self.lost += later.lost
        if later.last_read is not None:
            self.last_read = max(self.last_read or 0, later.last_read)
        if heard is not None:
            self.last_heard = max(self.last_heard or 0, heard)
        if later.last_heard is not None:  # only a live feed shows the reader's clock
            self.clock_offset, self.clock_wrong = later.clock_offset, later.clock_wrong


@dataclass(frozen=True)
class IngestResult:
    records: Records
    rejects: list[Reject]
    counts: Counter[tuple[str, str]]  # (event type, "accepted" | "foreign" | "weak" | "rejected")
    readers: dict[str, ReaderStats]  # only readers that the chain lists, without the antenna
    warnings: list[str]
    upload: int = 0  # the key of the upload that a broker's record says it is a part of

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        return self.records.nbytes + sum(map(size_of, self.rejects))


def size_of(reject: Reject) -> int:
    return len(reject.raw) + _REJECT_BYTES


def faults_in(results: list[IngestResult]) -> list[Reject]:
    """The rejects, without those that are no fault of the sender's."""
    return [reject for result in results for reject in result.rejects if reject.reason != UNSUPPORTED]


class EventRejected(Exception):
    """An event cannot be used with this chain."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
