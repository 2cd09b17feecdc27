"""What the records of the reads topic mean: live feeds from any producer, and what `send` has written."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from schemas.chain import Chain
from streams.errors import InvalidInput
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.ingest import upload_chunks
from streams.ingest.batch_builder import NOT_LIVE, BatchBuilder
from streams.ingest.fast_path import Texts
from streams.ingest.ingestor import Ingestor, TooMuchAtOnce, faults_as_bad_feed
from streams.ingest.result import IngestResult, Payload
from streams.records import RECORD
from streams.runtime.kafka.record_batches import Fetched
from streams.runtime.kafka.topics import HEADERS, READER, RESENT, SOURCE, UPLOAD
from streams.runtime.uploads import key_named

_BYTES_AT_ONCE = 16 * 2**20
_RECORDS_AT_ONCE = 8192  # a reader's clock is taken to be the same for all of them


class ReadsDecoder:
    def __init__(self, topic: str, topic_id: str) -> None:
        self._topic = topic
        self._topic_id = topic_id[:8]  # offsets start again in a topic that was made anew
        self._chain: Chain | None = None

    def follow(self, chain: Chain) -> None:
        if chain is not self._chain:
            self._chain = chain
            self._live = chain.calendar.clock == "wall"
            self._origin = Origin(self._topic, tables=chain.tables)
            self._ingestor = Ingestor(chain)
            self._ingestor.warm_up()

    def decode(self, partition: int, fetched: Fetched) -> Iterator[IngestResult]:
        """A feed arrived when Kafka got it, however long it has waited since."""
        for start in range(0, len(fetched.records), _RECORDS_AT_ONCE):
            some = replace(fetched, records=fetched.records[start : start + _RECORDS_AT_ONCE])
            batch, rest = self._usual_reads(some)
            yield from self._others(partition, some, rest)
            if len(rest) < len(some.records):
                yield batch.finish()  # last, as heartbeats among the others show the readers' clocks

    def _usual_reads(self, fetched: Fetched) -> tuple[BatchBuilder, Sequence[int]]:
        """With the other records' indexes. After a fault that is all, so that its cause is found."""
        records, batch = fetched.records, self._ingestor.new_batch()
        starts, ends, senders = (records[name].copy() for name in ("start", "end", "reader"))
        ends[records["headers"][:, HEADERS.index(RESENT), 1] > 0] = 0
        texts = Texts(fetched.data, starts, ends, senders, lambda index: fetched.header(index, READER))
        arrivals = np.maximum(records["timestamp"], 0) * (1000 if self._live else NOT_LIVE)
        with suppress(BadFeed), faults_as_bad_feed(self._origin):
            return batch, self._ingestor.fast_path.write_texts(texts, batch, arrivals)
        return batch, range(len(records))

    def _others(self, partition: int, fetched: Fetched, indexes: Sequence[int]) -> Iterator[IngestResult]:
        payloads: list[Payload] = []
        size, where = 0, f"id {self._topic_id}, partition {partition}, offset "
        records = fetched.records.take(np.array(indexes, int))
        columns = (records[name].tolist() for name in ("offset", "timestamp", "start", "end"))
        headed = records["headers"].max(axis=(1, 2)).tolist()
        for index, has_headers, offset, timestamp, start, end in zip(indexes, headed, *columns, strict=True):
            data, accepted = fetched.data[start:end], max(timestamp, 0) * 1000
            arrived = accepted if self._live and accepted else None
            payload = Payload(data, self._origin, arrived, f"{where}{offset}", accepted)
            if upload_chunks.is_chunk(data):
                upload = _upload_of(fetched.header(index, UPLOAD))
                yield from (replace(result, upload=upload) for result in self._ingest([payload]))
                continue
            payloads.append(_with_headers(payload, fetched, index) if has_headers else payload)
            size += len(data)
            if size > _BYTES_AT_ONCE:
                yield from self._ingest(payloads)
                payloads, size = [], 0
        if payloads:
            yield from self._ingest(payloads)

    def _ingest(self, payloads: list[Payload]) -> Iterable[IngestResult]:
        """Small feeds, or one chunk of an upload. Halving finds the feed that cannot be ingested."""
        first = payloads[0]
        origin = replace(first.origin, name=f"{self._topic} ({first.delivery})", accepted=first.accepted)
        try:
            with faults_as_bad_feed(origin):
                if upload_chunks.is_chunk(first.data):
                    return list(self._ingestor.ingest(first.data, origin))
                return self._ingest_feeds(payloads, origin)
        except BadFeed as error:
            if len(payloads) == 1:
                reject = Reject(error.reason, error.cause(origin), origin.name, first.data, origin.reader)
                return [
                    IngestResult(np.empty(0, RECORD), [reject], Counter({("unknown", "rejected"): 1}), {}, [])
                ]
        half = len(payloads) // 2
        return (result for some in (payloads[:half], payloads[half:]) for result in self._ingest(some))

    def _ingest_feeds(self, payloads: list[Payload], origin: Origin) -> list[IngestResult]:
        try:
            return [self._ingestor.ingest_many(payloads)]
        except TooMuchAtOnce:
            if len(payloads) > 1:
                raise
        (only,) = payloads
        return list(self._ingestor.ingest(only.data, origin, arrived=only.arrived, delivery=only.delivery))


def _upload_of(name: str | None) -> int:
    with suppress(InvalidInput):
        return key_named(name or "")
    return 0


def _with_headers(payload: Payload, fetched: Fetched, index: int) -> Payload:
    reader, source, resent = (fetched.header(index, name) for name in (READER, SOURCE, RESENT))
    if reader or source or resent:  # what was set aside may have come with a reader's credential
        payload.origin = replace(payload.origin, reader=reader, source=source, may_confirm=not resent)
    if resent:  # it is not live, and counts once however often it is resent
        payload.arrived, payload.delivery = None, resent
    return payload
