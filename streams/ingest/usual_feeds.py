"""Many small feeds of usual reads in one pass. `Ingestor.ingest` gives the same for each by itself."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, chain, pairwise, starmap
from typing import Any, Protocol

import msgspec
import numpy as np

from streams.arrays import Table
from streams.feeds.decoded import Origin
from streams.ingest.batch_builder import DROPPED, NOT_LIVE
from streams.ingest.fast_path import OUTCOMES, Texts
from streams.ingest.fast_path_kernel import ACCEPTED, UNUSUAL, Found
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult
from streams.records import RECORD, Records

_items = msgspec.json.Decoder(list[msgspec.Raw]).decode


class SmallFeed(Protocol):
    @property
    def data(self) -> bytes: ...
    @property
    def origin(self) -> Origin: ...
    @property
    def arrived(self) -> int | None: ...
    @property
    def sent(self) -> int | None: ...


def ingest_usual(
    ingestor: Ingestor, feeds: Sequence[SmallFeed]
) -> tuple[IngestResult, list[IngestResult | None]]:
    """The result of all feeds that hold only usual reads, and each one's own counts and warnings.

    Any other feed gets None, and nothing of it is taken.
    """
    raws = [_split(feed.data) for feed in feeds]
    sizes = [*map(len, raws)]
    rows = [*starmap(slice, pairwise(accumulate(sizes, initial=0)))]
    by_feed = [(at, abs(hash(feed.origin.reader)), feed.arrived or NOT_LIVE) for at, feed in enumerate(feeds)]
    owners, senders, arrivals = np.array(by_feed).T.repeat(sizes, axis=1)
    texts = Texts.joining([*chain(*raws)], senders, lambda row: feeds[owners[row]].origin.reader)
    records, found, is_plain = ingestor.fast_path.find(texts)
    parts, batch = _parts(records, found, rows), ingestor.new_batch()
    if not is_plain and found["tid"].any():
        warnings = ingestor.fast_path.check_tids(texts.data, records, found)
        parts = _parts(records, found, rows)
        for row, warning in warnings:
            batch.warn(warning)
            if part := parts[owners[row]]:
                parts[owners[row]] = replace(part, warnings=[*dict.fromkeys((*part.warnings, warning))])
    for part in filter(None, parts):
        for outcome, count in part.counts.items():
            batch.counts[outcome] = batch.counts.get(outcome, 0) + count
    batch.add_reads(records, found["reader"], arrivals)
    taken = [(own, feed.sent) for own, feed, part in zip(rows, feeds, parts, strict=True) if part]
    return batch.finish(taken), parts


def _split(data: bytes) -> Sequence[Any]:
    """The items of an array, or else lines. Whatever this cuts wrongly is no usual read."""
    try:
        return () if not data.isascii() else _items(data) if data.startswith(b"[") else data.splitlines()
    except (ValueError, RecursionError):
        return ()


def _parts(records: Records, found: Table[Found], rows: list[slice]) -> list[IngestResult | None]:
    """A feed with one unusual record is dropped throughout."""
    outcomes = found["outcome"].tobytes()
    parts = [_part(outcomes[own]) for own in rows]
    for own, part in zip(rows, parts, strict=True):
        if not part:
            found["outcome"][own], records["kind"][own] = UNUSUAL, DROPPED
    return parts


@lru_cache(256)
def _part(outcomes: bytes) -> IngestResult | None:
    """Feeds share it, so nothing may change it."""
    if not outcomes or min(outcomes) < ACCEPTED:
        return None
    return IngestResult(
        np.empty(0, RECORD), [], Counter(("read", OUTCOMES[each]) for each in outcomes), {}, []
    )
