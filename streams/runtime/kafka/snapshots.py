"""A partition's saved state: chunks on one topic and then, on another, the manifest that seals them."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec

from streams.core.log import Unreadable
from streams.errors import InvalidInput
from streams.runtime.checkpoint import Checkpoint, Snapshot
from streams.runtime.kafka.cluster import KafkaThread, ProducerRecord
from streams.runtime.kafka.connect import Loss, Outage
from streams.runtime.kafka.serde import decode_versioned
from streams.runtime.kafka.topics import LOG, MANIFESTS, SNAPSHOTS

VERSION = 1
CHUNK_BYTES = 900_000  # below Kafka's default limit on a record
KEPT = 2  # if the latest is damaged, the one before and the log since then still give the state

_CHUNKS_AT_ONCE = 16

logger = logging.getLogger(__name__)


class Manifest(msgspec.Struct, kw_only=True):
    version: int = VERSION
    id: str
    checkpoint: Checkpoint = msgspec.field(name="bookmark")
    first: int  # the chunks lie between these offsets, perhaps among repeats and another worker's
    last: int
    chunks: int
    size: int


_decode_manifest = msgspec.json.Decoder(Manifest).decode


class TopicSnapshots:
    def __init__(self, thread: KafkaThread, partition: int, check_owner: Callable[[], None]) -> None:
        self._thread, self._cluster = thread, thread.cluster
        self._partition, self._check_owner = partition, check_owner
        self._damaged: set[str] = set()  # ids that do not count among those kept

    def stored(self) -> Iterator[Snapshot]:
        for _, manifest in self._manifests():
            name = f"the snapshot of partition {self._partition} at offset {manifest.checkpoint.offset}"
            yield Snapshot(name, manifest.checkpoint, self._chunks(manifest))
            self._damaged.add(manifest.id)

    def _manifests(self) -> list[tuple[int, Manifest]]:
        """With their offsets. The furthest on comes first, as a replaced worker may have written last."""
        found = {}
        for record in self._manifest_records():
            with suppress(Unreadable):
                manifest = decode_versioned(record, _decode_manifest, VERSION)
                found[manifest.id] = record.offset, manifest
        return sorted(found.values(), key=lambda each: (each[1].checkpoint.offset, each[0]), reverse=True)

    def _manifest_records(self) -> list[Any]:
        """The worker that had this partition before may prune them while they are read."""
        starts = self._cluster.starts(MANIFESTS, [self._partition])
        try:
            return [*self._cluster.read(MANIFESTS, starts)]
        except Loss:
            if self._cluster.starts(MANIFESTS, [self._partition]) == starts:
                raise
            return self._manifest_records()

    def _chunks(self, manifest: Manifest) -> Iterator[bytes]:
        count = 0
        span = {self._partition: manifest.first}, {self._partition: manifest.last + 1}
        if manifest.last >= self._cluster.ends(SNAPSHOTS, [self._partition])[self._partition]:
            raise Unreadable("its chunks are gone")
        with suppress(Loss):  # the count shows it
            for record in self._cluster.read(SNAPSHOTS, *span):
                if record.key == _key(manifest.id, count):
                    count += 1
                    self._thread.beat()
                    yield record.value or b""
        if count != manifest.chunks:
            raise Unreadable(f"only {count} of its {manifest.chunks} chunks are there")

    def save(self, chunks: Iterable[bytes], checkpoint: Checkpoint) -> None:
        self._thread.retrying(self._check_owner)
        name, size = uuid.uuid4().hex, 0
        offsets: list[int] = []
        numbered = enumerate(_in_chunks(chunks))
        while group := list(islice(numbered, _CHUNKS_AT_ONCE)):
            outgoing = [
                ProducerRecord(SNAPSHOTS, chunk, _key(name, index), self._partition) for index, chunk in group
            ]
            offsets += self._thread.retrying(self._cluster.send, outgoing)
            size += sum(len(chunk) for _, chunk in group)
        manifest = Manifest(
            id=name, checkpoint=checkpoint, first=offsets[0], last=offsets[-1], chunks=len(offsets), size=size
        )
        record = ProducerRecord(MANIFESTS, msgspec.json.encode(manifest), None, self._partition)
        self._thread.retrying(self._cluster.send, [record])

    def prune(self) -> None:
        """Go by what Kafka holds, not by what this worker wrote: it may have been replaced meanwhile."""
        try:
            kept = [each for each in self._manifests() if each[1].id not in self._damaged][:KEPT]
            if len(kept) == KEPT:
                for topic, offsets in (
                    (MANIFESTS, [offset for offset, _ in kept]),
                    (SNAPSHOTS, [manifest.first for _, manifest in kept]),
                    (LOG, [manifest.checkpoint.offset for _, manifest in kept]),
                ):
                    self._cluster.delete_before(topic, self._partition, min(offsets))
        except (Outage, InvalidInput) as error:
            logger.warning("Old snapshots of partition %d stay for now: %s", self._partition, error)


def _key(name: str, index: int) -> bytes:
    return f"{name}/{index}".encode()


def _in_chunks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    chunk = bytearray()
    for piece in pieces:
        rest = memoryview(piece).cast("B")
        while len(chunk) + len(rest) >= CHUNK_BYTES:
            room = CHUNK_BYTES - len(chunk)
            yield b"".join((chunk, rest[:room]))
            chunk, rest = bytearray(), rest[room:]
        chunk += rest
    yield bytes(chunk)
