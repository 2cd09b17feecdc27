"""What the records of the reads topic mean: live feeds from any producer, and what `send` has written."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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


class Unpacker:
    def __init__(self, topic: str, topic_id: str) -> None:
        self._topic = topic
        self._topic_id = topic_id[:8]  # offsets start again in a topic that was made anew
        self._chain: Chain | None = None

    def follow(self, chain: Chain) -> None:
        if chain is not self._chain:
            self._chain = chain
            self._live = chain.calendar.clock == "wall"
            self._origin = Origin(self._topic, tables=chain.tables)
            self._intake = Ingestor(chain)
            self._intake.warm_up()

    def unpack(self, fetched: Mapping[int, Sequence[Any]]) -> Iterator[IngestResult]:
        """A feed arrived when Kafka got it, however long it has waited since."""
        parcels: list[Payload] = []
        size, origin, live = 0, self._origin, self._live
        for partition, records in fetched.items():
            place = f"id {self._topic_id}, partition {partition}, offset "
            for record in records:
                if not (data := record.value):
                    continue
                arrived = (
                    record.timestamp * 1000 if live and record.timestamp and record.timestamp > 0 else None
                )
                parcel = Payload(data, origin, arrived, f"{place}{record.offset}")
                if upload_chunks.is_part(data):
                    yield from self._take_part(parcel)
                    continue
                parcels.append(_with_headers(parcel, record.headers) if record.headers else parcel)
                size += len(data)
                if size > _BYTES_AT_ONCE:
                    yield from self._take_many(parcels)
                    parcels, size = [], 0
        if parcels:
            yield from self._take_many(parcels)

    def _take_many(self, parcels: list[Payload]) -> Iterator[IngestResult]:
        try:
            return iter([self._intake.take_many(parcels)])
        except MemoryError:
            raise
        except Exception as error:  # a fault of ours, which must not block the topic for good
            if len(parcels) == 1:
                logger.exception("The intake failed on %s (%s).", self._topic, parcels[0].delivery)
                return iter([self._rejected(parcels[0], f"the intake failed on it: {error!r}")])
        half = len(parcels) // 2
        return (taken for some in (parcels[:half], parcels[half:]) for taken in self._take_many(some))

    def _take_part(self, parcel: Payload) -> list[IngestResult]:
        try:
            return list(upload_chunks.take_part(self._intake, parcel.data))
        except BadFeed as error:
            return [self._rejected(parcel, str(error))]
        except MemoryError:
            raise
        except Exception as error:
            logger.exception("The intake failed on %s (%s).", self._topic, parcel.delivery)
            return [self._rejected(parcel, f"the intake failed on it: {error!r}")]

    def _rejected(self, parcel: Payload, message: str) -> IngestResult:
        origin = f"{self._topic} ({parcel.delivery})"
        reject = Reject("bad_feed", message, origin, parcel.data, parcel.origin.reader)
        return IngestResult(np.empty(0, RECORD), [reject], Counter({("unknown", "rejected"): 1}), {}, [])


def _with_headers(parcel: Payload, headers: Any) -> Payload:
    reader, source, resent = (header(headers, name) for name in (READER, SOURCE, RESENT))
    if reader or source:
        parcel.origin = replace(parcel.origin, reader=reader, source=source)
    if resent:  # it is not live, and counts once however often it is resent
        parcel.arrived, parcel.delivery = None, resent
    return parcel
