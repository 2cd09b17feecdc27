"""Many small feeds of usual reads in one pass. `Ingestor.ingest` gives the same for each by itself."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from typing import Any, Protocol

import msgspec
import numpy as np

from streams.arrays import Table
from streams.feeds.decoded import Origin
from streams.ingest.batch_builder import DROPPED, NOT_LIVE, add_warning
from streams.ingest.fast_path import OUTCOMES, Texts
from streams.ingest.fast_path_kernel import ACCEPTED, UNUSUAL, Found, Numbers
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult
from streams.records import RECORD

_items = msgspec.json.Decoder(list[msgspec.Raw]).decode
_NO_RECORDS = np.empty(0, RECORD)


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
    sizes = np.array([len(own) for own in raws])
    rows = [slice(*bounds) for bounds in pairwise(accumulate(map(len, raws), initial=0))]
    owners = np.arange(len(feeds)).repeat(sizes)
    texts = _texts([*chain(*raws)], [feed.origin.reader for feed in feeds], owners)
    records, found, is_plain = ingestor.fast_path.find(texts)
    parts, batch = _parts(found, rows), ingestor.new_batch()
    if not is_plain and found["tid"].any():
        warnings = ingestor.fast_path.check_tids(texts.data, records, found)
        parts = _parts(found, rows)
        for row, warning in warnings:
            batch.warn(warning)
            if part := parts[owners[row]]:
                add_warning(part.warnings, warning)
    for part in filter(None, parts):
        for outcome, count in part.counts.items():
            batch.counts[outcome] += count
    arrivals = np.array([feed.arrived or NOT_LIVE for feed in feeds]).repeat(sizes)
    if not all(parts):
        records["kind"][found["outcome"] == UNUSUAL] = DROPPED
    batch.add_reads(records, found["reader"], arrivals)
    taken = [(own, feed.sent) for own, feed, part in zip(rows, feeds, parts, strict=True) if part]
    return batch.finish(taken), parts


def _split(data: bytes) -> Sequence[Any]:
    """The items of an array, or else lines. Whatever this cuts wrongly is no usual read."""
    try:
        return () if not data.isascii() else _items(data) if data.startswith(b"[") else data.splitlines()
    except (ValueError, RecursionError):
        return ()


def _texts(raws: list[Any], readers: list[str | None], owners: Numbers) -> Texts:
    senders = np.array([abs(hash(reader)) for reader in readers])[owners]
    return Texts.joining(raws, senders, lambda row: readers[owners[row]])


def _parts(found: Table[Found], rows: list[slice]) -> list[IngestResult | None]:
    """A feed with one unusual record is marked so throughout."""
    outcomes, parts = found["outcome"].tobytes(), list[IngestResult | None]()
    for own in rows:
        if (its := outcomes[own]) and min(its) >= ACCEPTED:
            counts = Counter({("read", OUTCOMES[each]): its.count(each) for each in set(its)})
            parts.append(IngestResult(_NO_RECORDS, [], counts, {}, []))
        else:
            found["outcome"][own] = UNUSUAL
            parts.append(None)
    return parts
