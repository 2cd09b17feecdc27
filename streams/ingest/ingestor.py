"""The way in for every feed. It has no clock: whoever runs it live says when a feed arrived."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import BinaryIO

import numpy as np

from schemas.chain import Chain
from schemas.events import Event
from streams.feeds.decode import pieces
from streams.feeds.decoded import BadFeed, Decoded, DecodedEvent, Origin, ReaderStatus, Reject, TooLarge
from streams.feeds.ids import Namer
from streams.feeds.json_record import decode_record
from streams.feeds.json_split import Run
from streams.ingest.batch_builder import NOT_LIVE, BatchBuilder
from streams.ingest.encoder import RecordEncoder
from streams.ingest.fast_path import FastPath
from streams.ingest.reader_clocks import ReaderClock
from streams.ingest.result import EventRejected, IngestResult, Payload

CHUNK = 16_384  # events, after which a Taken is handed over

_BULK = 4  # fewer records are quicker one by one


class Ingestor:
    """Remembers readers' clocks and recent TIDs, so use one for each service, from one thread at a time."""

    def __init__(self, chain: Chain) -> None:
        self._clerk = RecordEncoder(chain)
        self._quick = FastPath(self._clerk)
        self._clocks: defaultdict[int, ReaderClock] = defaultdict(ReaderClock)
        self._calls = count()

    def warm_up(self) -> None:
        """Compiles or loads the code that the first batch would otherwise wait for."""
        self._quick.write([b""], self._draft(), None, np.zeros(1, np.int64))

    def take(
        self,
        data: bytes | BinaryIO,
        origin: Origin,
        *,
        arrived: int | None = None,
        delivery: str | None = None,
        sent: int | None = None,
    ) -> Iterator[IngestResult]:
        """A request's bytes or a file's stream, in one or more chunks. Raises BadFeed.

        `arrived` turns on the rules for reader clocks, and `sent` is the sender's own stamp on the request.
        `delivery` tells sales without an id from equal ones in other feeds.
        """
        return self._take(pieces(data, origin), origin, arrived, Namer(origin, delivery), sent)

    def take_findings(
        self, findings: Iterable[Run | Decoded], origin: Origin, *, arrived: int | None = None
    ) -> Iterator[IngestResult]:
        """As `take`, for a file that is already decoded."""
        return self._take(findings, origin, arrived, Namer(origin), None)

    def take_many(self, parcels: Sequence[Payload]) -> IngestResult:
        """Many small feeds at once. One that cannot be read at all becomes a reject."""
        draft = self._draft()
        readers = dict.fromkeys([parcel.origin.reader for parcel in parcels])
        for reader in readers:
            group = parcels if len(readers) == 1 else [one for one in parcels if one.origin.reader == reader]
            arrivals = np.array([parcel.arrived or NOT_LIVE for parcel in group], np.int64)
            for index in self._quick.write([parcel.data for parcel in group], draft, reader, arrivals):
                self._take_parcel(group[index], draft)
        return draft.finish()

    def take_events(self, events: Iterable[Event]) -> IngestResult:
        """Events that a program made. Each sale or receipt without an id is a new one."""
        draft, origin = self._draft(), Origin("events")
        namer = Namer(origin, str(next(self._calls)))
        for number, event in enumerate(events, 1):
            self._write(namer.named(DecodedEvent(event, f"event {number}", b"")), draft, origin, None)
        return draft.finish()

    def _draft(self, sent: int | None = None) -> BatchBuilder:
        return BatchBuilder(self._clerk.places.readers, self._clocks, sent)

    def _take(
        self,
        feed: Iterable[Run | Decoded],
        origin: Origin,
        arrived: int | None,
        namer: Namer,
        sent: int | None,
    ) -> Iterator[IngestResult]:
        draft, size = self._draft(sent), 0
        for piece in feed:
            if size >= CHUNK:
                yield draft.finish()
                draft, size = self._draft(sent), 0
            size += self._write_piece(piece, draft, origin, arrived, namer)
        yield draft.finish()

    def _take_parcel(self, parcel: Payload, draft: BatchBuilder) -> None:
        origin = parcel.origin
        if parcel.delivery is not None:
            origin = replace(origin, name=f"{origin.name} ({parcel.delivery})")
        namer = Namer(origin, parcel.delivery)
        try:
            for piece in list(pieces(parcel.data, origin)):  # a feed that breaks off gives nothing
                self._write_piece(piece, draft, origin, parcel.arrived, namer)
        except BadFeed as error:
            reason = "too_large" if isinstance(error, TooLarge) else "bad_feed"
            message = str(error).removeprefix(origin.name).lstrip(":, ")
            self._write(Reject(reason, message, origin.name, parcel.data, origin.reader), draft, origin, None)

    def _write_piece(
        self, piece: Run | Decoded, draft: BatchBuilder, origin: Origin, arrived: int | None, namer: Namer
    ) -> int:
        """Returns the number of records that it held."""
        if not isinstance(piece, Run):
            self._write(namer.named(piece), draft, origin, arrived)
            return 1
        size = len(piece.records)
        rest: Iterable[int] = range(size)
        if size >= _BULK:
            rest = self._quick.write(piece.records, draft, origin.reader, np.full(size, arrived or NOT_LIVE))
        for index in rest:
            for finding in decode_record(piece, index, origin):
                self._write(namer.named(finding), draft, origin, arrived)
        return size

    def _write(self, finding: Decoded, draft: BatchBuilder, origin: Origin, arrived: int | None) -> None:
        match finding:
            case DecodedEvent(event, place, raw):
                try:
                    outcome = self._clerk.write(event, draft, origin.reader, arrived)
                except EventRejected as fault:
                    outcome, raw = "rejected", raw or event.model_dump_json(exclude_none=True).encode()
                    where = f"{origin.name}, {place}"
                    draft.rejects.append(Reject(fault.reason, str(fault), where, raw, origin.reader))
                draft.counts[event.type, outcome] += 1
            case Reject():
                draft.rejects.append(finding)
                draft.counts["unknown", "rejected"] += 1
            case ReaderStatus():
                self._note(finding, draft, origin, arrived)

    def _note(self, sign: ReaderStatus, draft: BatchBuilder, origin: Origin, arrived: int | None) -> None:
        draft.counts[sign.kind, "accepted"] += 1
        reader = self._clerk.places.reader((sign.reader, origin.reader))
        if reader is not None:
            stamp = (
                self._clerk.calendar.instant(sign.time) if sign.time and sign.kind == "heartbeat" else None
            )
            draft.sign(reader, arrived, stamp, sign.lost, sign.queued or origin.queued)
        if sign.kind == "overflow":
            name = sign.reader or origin.reader if reader is None else self._clerk.places.readers[reader]
            draft.warnings.append(sign.loss(name))
