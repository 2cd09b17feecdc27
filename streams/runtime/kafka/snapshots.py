"""A partition's saved state: chunks on one topic and then, on another, the manifest that seals them."""

import logging
import uuid
from collections.abc import Iterable, Iterator
from itertools import islice

import msgspec

from streams.core.log import TooNew, Unreadable
from streams.errors import InvalidInput
from streams.runtime.kafka.cluster import Letter, Offsets
from streams.runtime.kafka.connect import Outage
from streams.runtime.kafka.supervised_thread import Job
from streams.runtime.kafka.topics import LOG, MANIFESTS, SNAPSHOTS

VERSION = 1
CHUNK_BYTES = 900_000  # below Kafka's default limit on a record
KEPT = 2  # if the latest is damaged, the one before and the log since then still give the state

_CHUNKS_AT_ONCE = 16

logger = logging.getLogger(__name__)


class Bookmark(msgspec.Struct):
    """Where a state stands."""

    offset: int = 0  # the next one to apply, in the log
    step: int = -1  # the last one applied
    decisions: Offsets = {}  # on that topic, its latest decisions and all later ones come after these


class Manifest(msgspec.Struct, kw_only=True):
    version: int = VERSION
    id: str
    bookmark: Bookmark
    first: int  # the chunks lie between these offsets, perhaps among repeats and another worker's
    last: int
    chunks: int
    size: int


class _Versioned(msgspec.Struct):
    version: int


class Snapshots:
    def __init__(self, job: Job, partition: int) -> None:
        self._job = job
        self._cluster = job.cluster
        self._partition = partition
        self.damaged: set[str] = set()  # ids that do not count among those kept

    def manifests(self) -> list[tuple[int, Manifest]]:
        """With their offsets. The furthest on comes first, as a replaced worker may have written last."""
        own = [self._partition]
        records = self._cluster.read(
            MANIFESTS, self._cluster.starts(MANIFESTS, own), self._cluster.ends(MANIFESTS, own)
        )
        found = [
            (record.offset, manifest) for record in records if (manifest := _read_manifest(record.value))
        ]
        distinct = {manifest.id: (offset, manifest) for offset, manifest in found}.values()
        return sorted(distinct, key=lambda each: (each[1].bookmark.offset, each[0]), reverse=True)

    def chunks(self, manifest: Manifest) -> Iterator[bytes]:
        count = 0
        span = {self._partition: manifest.first}, {self._partition: manifest.last + 1}
        if manifest.last >= self._cluster.ends(SNAPSHOTS, [self._partition])[self._partition]:
            raise Unreadable("its chunks are gone")
        for record in self._cluster.read(SNAPSHOTS, *span):
            if record.key == _key(manifest.id, count):
                count += 1
                self._job.beat()
                yield record.value or b""
        if count != manifest.chunks:
            raise Unreadable(f"only {count} of its {manifest.chunks} chunks are there")

    def save(self, state: Iterable[bytes], bookmark: Bookmark) -> Manifest:
        name, size = uuid.uuid4().hex, 0
        offsets: list[int] = []
        numbered = enumerate(_in_chunks(state))
        while group := list(islice(numbered, _CHUNKS_AT_ONCE)):
            letters = [Letter(SNAPSHOTS, chunk, _key(name, index), self._partition) for index, chunk in group]
            offsets += self._job.patiently(self._cluster.send, letters)
            size += sum(len(chunk) for _, chunk in group)
        manifest = Manifest(
            id=name, bookmark=bookmark, first=offsets[0], last=offsets[-1], chunks=len(offsets), size=size
        )
        letter = Letter(MANIFESTS, msgspec.json.encode(manifest), None, self._partition)
        self._job.patiently(self._cluster.send, [letter])
        return manifest

    def prune(self) -> None:
        """Go by what Kafka holds, not by what this worker wrote: it may have been replaced meanwhile."""
        try:
            kept = [each for each in self.manifests() if each[1].id not in self.damaged][:KEPT]
            if len(kept) == KEPT:
                for topic, offsets in (
                    (MANIFESTS, [offset for offset, _ in kept]),
                    (SNAPSHOTS, [manifest.first for _, manifest in kept]),
                    (LOG, [manifest.bookmark.offset for _, manifest in kept]),
                ):
                    self._cluster.delete_before(topic, self._partition, min(offsets))
        except (Outage, InvalidInput) as error:
            logger.warning("Old snapshots of partition %d stay for now: %s", self._partition, error)


def _key(name: str, index: int) -> bytes:
    return f"{name}/{index}".encode()


def _read_manifest(data: bytes | None) -> Manifest | None:
    try:
        version = msgspec.json.decode(data or b"", type=_Versioned).version
        if version > VERSION:
            raise TooNew(f"a snapshot has format version {version}, and this release reads up to {VERSION}")
        return msgspec.json.decode(data or b"", type=Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None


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
