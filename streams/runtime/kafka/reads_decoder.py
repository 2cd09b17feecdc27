"""What the records of the reads topic mean: live feeds from any producer, and what `send` has written."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from schemas.chain import Chain
from streams.errors import InvalidInput
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.ingest import upload_chunks
from streams.ingest.ingestor import Ingestor, TooMuchAtOnce, faults_as_bad_feed
from streams.ingest.result import IngestResult, Payload
from streams.records import RECORD
from streams.runtime.kafka.serde import READER, RESENT, SOURCE, UPLOAD, header
from streams.runtime.uploads import key_named

_BYTES_AT_ONCE = 16 * 2**20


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

    def decode(self, fetched: Mapping[int, Sequence[Any]]) -> Iterator[IngestResult]:
        """A feed arrived when Kafka got it, however long it has waited since."""
        payloads: list[Payload] = []
        size, origin, live = 0, self._origin, self._live
        for partition, records in fetched.items():
            where = f"id {self._topic_id}, partition {partition}, offset "
            for record in records:
                if not (data := record.value):
                    continue
                accepted = max(record.timestamp or 0, 0) * 1000
                arrived = accepted if live and accepted else None
                payload = Payload(data, origin, arrived, f"{where}{record.offset}", accepted)
                if upload_chunks.is_chunk(data):
                    upload = _upload_of(record.headers)
                    yield from (replace(result, upload=upload) for result in self._ingest([payload]))
                    continue
                payloads.append(_with_headers(payload, record.headers) if record.headers else payload)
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


def _upload_of(headers: Any) -> int:
    with suppress(InvalidInput):
        return key_named(header(headers, UPLOAD) or "")
    return 0


def _with_headers(payload: Payload, headers: Any) -> Payload:
    reader, source, resent = (header(headers, name) for name in (READER, SOURCE, RESENT))
    if reader or source or resent:  # what was set aside may have come with a reader's credential
        payload.origin = replace(payload.origin, reader=reader, source=source, may_confirm=not resent)
    if resent:  # it is not live, and counts once however often it is resent
        payload.arrived, payload.delivery = None, resent
    return payload
