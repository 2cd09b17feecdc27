"""What the records of the reads topic mean: live feeds from any producer, and what `send` has written."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from schemas.chain import Chain
from streams.feeds.decoded import BadFeed, Origin, Reject
from streams.ingest import Ingestor, IngestResult, Payload, upload_chunks
from streams.records import RECORD
from streams.runtime.kafka.serde import READER, RESENT, SOURCE, header

_BYTES_AT_ONCE = 16 * 2**20

logger = logging.getLogger(__name__)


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
                arrived = (
                    record.timestamp * 1000 if live and record.timestamp and record.timestamp > 0 else None
                )
                payload = Payload(data, origin, arrived, f"{where}{record.offset}")
                if upload_chunks.is_part(data):
                    yield from self._ingest([payload])
                    continue
                payloads.append(_with_headers(payload, record.headers) if record.headers else payload)
                size += len(data)
                if size > _BYTES_AT_ONCE:
                    yield from self._ingest(payloads)
                    payloads, size = [], 0
        if payloads:
            yield from self._ingest(payloads)

    def _ingest(self, payloads: list[Payload]) -> Iterable[IngestResult]:
        """Small feeds, or one part of an upload. A fault of ours must not block the topic for good."""
        first = payloads[0]
        try:
            if upload_chunks.is_part(first.data):
                return list(upload_chunks.take_part(self._ingestor, first.data))
            return [self._ingestor.take_many(payloads)]
        except MemoryError:
            raise
        except Exception as error:
            if len(payloads) == 1:
                return [self._rejected(first, error)]
        half = len(payloads) // 2
        return (result for some in (payloads[:half], payloads[half:]) for result in self._ingest(some))

    def _rejected(self, payload: Payload, error: Exception) -> IngestResult:
        origin, message = f"{self._topic} ({payload.delivery})", str(error)
        if not isinstance(error, BadFeed):
            logger.exception("Ingesting %s has failed.", origin)
            message = f"ingesting it has failed: {error!r}"
        reject = Reject("bad_feed", message, origin, payload.data, payload.origin.reader)
        return IngestResult(np.empty(0, RECORD), [reject], Counter({("unknown", "rejected"): 1}), {}, [])


def _with_headers(payload: Payload, headers: Any) -> Payload:
    reader, source, resent = (header(headers, name) for name in (READER, SOURCE, RESENT))
    if reader or source:
        payload.origin = replace(payload.origin, reader=reader, source=source)
    if resent:  # it is not live, and counts once however often it is resent
        payload.arrived, payload.delivery = None, resent
    return payload
