"""Giving a reject another try, under a chain file that may have been mended."""

from typing import NamedTuple

from schemas.tables import Tables
from streams.feeds.decoded import BadFeed, Origin, Reject, reject_id
from streams.feeds.reasons import BAD_EVENTS, BAD_FEED, FORBIDDEN, ROLLED_BACK, UNKNOWN_NAMES
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult, faults_in
from streams.ingest.upload_chunks import is_chunk

SECOND_TRIES = (*BAD_EVENTS, *UNKNOWN_NAMES, BAD_FEED, ROLLED_BACK)


class Retried(NamedTuple):
    results: list[IngestResult]  # to be stored
    standing: Reject | None  # the reject with its present cause, if it stays set aside


def retry(ingestor: Ingestor, reject: Reject, tables: Tables) -> Retried:
    """Retrying one reject twice gives the same records. A reader may have sent it, so it has those rights."""
    if reject.reason not in SECOND_TRIES or not reject.raw or is_chunk(reject.raw):
        return Retried([], reject)
    origin = Origin(reject.origin, reject.reader, tables=tables, may_confirm=False)
    try:
        results = list(ingestor.ingest(reject.raw, origin, delivery=reject_id(reject)))
    except BadFeed:
        return Retried([], reject)
    faults = faults_in(results)
    if any(fault.reason == FORBIDDEN for fault in faults):
        return Retried([], reject._replace(message="a confirm is not resent: confirm the decision again"))
    if faults and reject.reason != BAD_FEED:
        reason = ROLLED_BACK if reject.reason == ROLLED_BACK else faults[0].reason
        return Retried([], reject._replace(reason=reason, message=faults[0].message))
    if not any(kind != "heartbeat" for result in results for kind, _ in result.counts):
        return Retried([], reject)  # the record alone no longer reads as an event
    return Retried(results, None)
