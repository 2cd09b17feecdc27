"""Giving a reject another try, under a chain file that may have been mended."""

from typing import NamedTuple

from schemas.tables import Tables
from streams.feeds.decoded import BadFeed, Origin, Reject, reject_id
from streams.ingest import Ingestor, IngestResult
from streams.ingest.upload_chunks import is_part

WHOLE_FEED = "bad_feed"
ROLLED_BACK = "rolled_back"  # a whole EPCIS capture
UNSUPPORTED = "unsupported"  # valid EPCIS that cannot change stock, whatever the chain file says
SECOND_TRIES = (
    *("bad_event", "bad_epc", "bad_time", "bad_clock", "bad_parent"),
    *("unknown_reader", "unknown_product", "unknown_installation"),
    *(WHOLE_FEED, ROLLED_BACK),
)


class Retaken(NamedTuple):
    takens: list[IngestResult]  # to be stored
    standing: Reject | None  # the reject with its present cause, if it stays set aside


def has_confirm(takens: list[IngestResult]) -> bool:
    return any(kind == "confirm" for taken in takens for kind, _ in taken.counts)


def retake(intake: Ingestor, reject: Reject, tables: Tables | None = None) -> Retaken:
    """Taking one reject twice gives the same records."""
    if reject.reason not in SECOND_TRIES or not reject.raw or is_part(reject.raw):
        return Retaken([], reject)
    origin = Origin(reject.origin, reject.reader, tables=tables or Tables())
    try:
        takens = list(intake.take(reject.raw, origin, delivery=reject_id(reject)))
    except BadFeed:
        return Retaken([], reject)
    if has_confirm(takens):  # a reader's credential may have sent it
        return Retaken([], reject._replace(message="a confirm is not resent: confirm the decision again"))
    faults = [fault for taken in takens for fault in taken.rejects if fault.reason != UNSUPPORTED]
    if faults and reject.reason != WHOLE_FEED:
        reason = ROLLED_BACK if reject.reason == ROLLED_BACK else faults[0].reason
        return Retaken([], reject._replace(reason=reason, message=faults[0].message))
    if not any(kind != "heartbeat" for taken in takens for kind, _ in taken.counts):
        return Retaken([], reject)  # the record alone no longer reads as an event
    return Retaken(takens, None)
