"""The way in for every feed. It has no clock: whoever runs it live says when a feed arrived."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain as joined
from itertools import islice
from typing import BinaryIO

import numpy as np

from schemas.chain import Chain
from schemas.tables import Tables
from streams.feeds import limits
from streams.feeds.account import Notice
from streams.feeds.decode import Piece, pieces
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus, Reject, reject_id
from streams.feeds.ids import IdAssigner
from streams.feeds.json_record import decode_record
from streams.feeds.json_split import JsonSlice
from streams.feeds.reasons import BAD_FEED, FORBIDDEN, ROLLED_BACK, SECOND_TRIES
from streams.ingest import upload_chunks
from streams.ingest.batch_builder import NOT_LIVE, BatchBuilder
from streams.ingest.encoder import RecordEncoder
from streams.ingest.fast_path import FastPath
from streams.ingest.reader_clocks import ReaderClock
from streams.ingest.restatements import Restatements
from streams.ingest.result import EventRejected, IngestResult, Payload, faults_in

logger = logging.getLogger(__name__)

RESULT_EVENTS = 16_384  # after this many, a result is handed over

_RESULT_BYTES = 8 * limits.MB  # or after this much; until then its records take six times as much
_BULK = 4  # fewer records are quicker one by one


class TooMuchAtOnce(BadFeed):
    """These feeds cannot share one result, or this one needs `Ingestor.ingest`."""


class Ingestor:
    """Remembers readers' clocks and recent TIDs, so use one for each service, from one thread at a time."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._encoder = chain, RecordEncoder(chain)
        self.fast_path = FastPath(self._encoder)
        self._clocks: defaultdict[int, ReaderClock] = defaultdict(ReaderClock)

    def warm_up(self) -> None:
        """Compiles or loads the code that the first batch would otherwise wait for."""
        self.fast_path.write([b""], self.new_batch(), None, np.zeros(1, np.int64))

    def ingest(
        self,
        data: bytes | BinaryIO,
        origin: Origin,
        *,
        arrived: int | None = None,
        delivery: str | None = None,
        sent: int | None = None,
    ) -> Iterator[IngestResult]:
        """A request's bytes or a file's stream, as one or more results. Raises BadFeed.

        `arrived` turns on the rules for reader clocks, and `sent` is the sender's own stamp on the request.
        `delivery` tells sales without an id from equal ones in other feeds.
        """
        origin = origin if origin.chain is self._chain else replace(origin, chain=self._chain)
        feed: Iterable[Piece] = pieces(data, origin)
        if isinstance(data, bytes) and upload_chunks.is_chunk(data):  # of a file, so it is not live
            feed, origin = upload_chunks.unpack(data, origin)
            origin = replace(origin, tables=self._chain.tables)  # for the dates of JSON that came undecoded
            arrived = delivery = sent = None
        if not origin.continued:
            self._encoder.stock.restatements.begin(origin.name)
        size = 0
        for result in self._results(feed, origin, arrived, IdAssigner(origin, delivery), sent):
            if (size := size + result.size) > limits.MAX_DECODED_BYTES and isinstance(data, bytes):
                raise limits.decodes_to_too_much(origin)
            yield result

    def _results(
        self, feed: Iterable[Piece], origin: Origin, arrived: int | None, ids: IdAssigner, sent: int | None
    ) -> Iterator[IngestResult]:
        batch, events = self.new_batch(sent), 0
        for piece in feed:
            if events >= RESULT_EVENTS:
                yield batch.finish()
                batch, events = self.new_batch(sent), 0
            events += len(piece.records) if isinstance(piece, JsonSlice) else 1
            for decoded in self._unusual(piece, batch, origin, arrived):
                if batch.size > _RESULT_BYTES:
                    yield batch.finish()
                    batch = self.new_batch(sent)
                self._write(ids.assign(decoded), batch, origin, arrived)
        yield batch.finish()

    def ingest_many(self, payloads: Sequence[Payload]) -> IngestResult:
        """Many small feeds at once. One that cannot be read at all becomes a reject. Raises TooMuchAtOnce."""
        batch = self.new_batch()
        readers = dict.fromkeys([each.origin.reader for each in payloads])
        for reader in readers:
            group = (
                payloads if len(readers) == 1 else [one for one in payloads if one.origin.reader == reader]
            )
            arrivals = np.array([each.arrived or NOT_LIVE for each in group], np.int64)
            for index in self.fast_path.write([each.data for each in group], batch, reader, arrivals):
                self._write_payload(group[index], batch)
        return batch.finish()

    def retry(self, reject: Reject, tables: Tables) -> list[IngestResult] | Reject:
        """What to store under a chain file that may have been mended, or the reject with its present cause.

        Retrying one reject twice gives the same records. A reader may have sent it, so it has those rights.
        """
        if reject.reason not in SECOND_TRIES or not reject.raw or upload_chunks.is_chunk(reject.raw):
            return reject
        origin = Origin(reject.origin, reject.reader, tables=tables, may_confirm=False)
        try:
            results = list(self.ingest(reject.raw, origin, delivery=reject_id(reject)))
        except BadFeed:
            return reject
        faults = faults_in(results)
        if any(fault.reason == FORBIDDEN for fault in faults):
            return reject._replace(message="a confirm is not resent: confirm the decision again")
        if faults and reject.reason != BAD_FEED:
            reason = ROLLED_BACK if reject.reason == ROLLED_BACK else faults[0].reason
            return reject._replace(reason=reason, message=faults[0].message)
        if not any(kind != "heartbeat" for result in results for kind, _ in result.counts):
            return reject  # the record alone no longer reads as an event
        return results

    def forget_totals(self) -> None:
        """After an undo, or the corrected file would get a warning that its days count twice."""
        self._encoder.stock.restatements = Restatements()

    def new_batch(self, sent: int | None = None) -> BatchBuilder:
        return BatchBuilder(self._encoder.places.readers, self._clocks, sent)

    def _write_payload(self, payload: Payload, batch: BatchBuilder) -> None:
        name = payload.origin.name + ("" if payload.delivery is None else f" ({payload.delivery})")
        origin = replace(payload.origin, name=name, chain=self._chain, accepted=payload.accepted)
        ids, feed, written = IdAssigner(origin, payload.delivery), pieces(payload.data, origin), None
        try:
            ahead = list(islice(feed, RESULT_EVENTS))  # a feed that breaks off must give nothing
            written = batch.counts.total()
            for piece in joined(ahead, feed):
                if batch.counts.total() > limits.MAX_EVENTS:
                    raise TooMuchAtOnce(name)
                for decoded in self._unusual(piece, batch, origin, payload.arrived):
                    self._write(ids.assign(decoded), batch, origin, payload.arrived)
                    if batch.size > _RESULT_BYTES:
                        raise TooMuchAtOnce(name)
        except BadFeed as error:
            if isinstance(error, TooMuchAtOnce) or written not in (None, batch.counts.total()):
                raise TooMuchAtOnce(name) from None
            reject = Reject(error.reason, error.cause(origin), origin.name, payload.data, origin.reader)
            self._write(reject, batch, origin, None)

    def _unusual(
        self, piece: Piece, batch: BatchBuilder, origin: Origin, arrived: int | None
    ) -> Iterable[Decoded]:
        """Writes the usual reads in it, and gives all else."""
        if not isinstance(piece, JsonSlice):
            return (piece,)
        size = len(piece.records)
        rest: Iterable[int] = range(size)
        if size >= _BULK:
            arrivals = np.full(size, arrived or NOT_LIVE)
            rest = self.fast_path.write(piece.records, batch, origin.reader, arrivals)
        return (decoded for index in rest for decoded in decode_record(piece, index, origin))

    def _write(self, decoded: Decoded, batch: BatchBuilder, origin: Origin, arrived: int | None) -> None:
        match decoded:
            case DecodedEvent(event, where, raw):
                try:
                    outcome = self._encoder.write(event, batch, origin, arrived)
                except EventRejected as fault:
                    outcome, raw = "rejected", raw or event.model_dump_json(exclude_none=True).encode()
                    batch.set_aside(origin.reject(fault.reason, str(fault), where, raw))
                batch.counts[event.type, outcome] += 1
            case Reject():
                batch.set_aside(decoded)
                batch.counts["unknown", "rejected"] += 1
            case ReaderStatus():
                self._write_status(decoded, batch, origin, arrived)
            case Notice(message):
                batch.warn(message)

    def _write_status(
        self, status: ReaderStatus, batch: BatchBuilder, origin: Origin, arrived: int | None
    ) -> None:
        batch.counts[status.kind, "accepted"] += 1
        places, calendar = self._encoder.places, self._encoder.calendar
        reader = places.reader((status.reader, origin.reader))
        if reader is not None:
            stamp = calendar.instant(status.time) if status.time and status.kind == "heartbeat" else None
            batch.heard(reader, arrived, stamp, status.lost, status.queued or origin.queued)
        if status.kind == "overflow" or status.trouble:
            name = status.reader or origin.reader if reader is None else places.readers[reader]
            batch.warnings.append(status.loss(name))


@contextmanager
def faults_as_bad_feed(origin: Origin) -> Iterator[None]:
    """A fault of ours sets its feed aside, as a broker would bring the feed back after each restart."""
    try:
        yield
    except (BadFeed, MemoryError):
        raise
    except Exception as error:
        logger.exception("ingesting %s failed", origin.name)
        raise BadFeed(f"{origin.name}: ingesting it failed: {error!r}") from error
