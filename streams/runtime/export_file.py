"""An export: a magic line and a version, then frames of a kind, a length and a deflated body.

The last frame holds the SHA-256 of all before it. The states are snapshots, which have their own version.
"""

import hashlib
import os
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from itertools import groupby, islice
from pathlib import Path
from typing import IO, Any

import msgspec

from streams.core import dealing, log, snapshot
from streams.errors import InvalidInput
from streams.feeds.decoded import Reject
from streams.runtime import actions
from streams.runtime.actions import Action
from streams.runtime.folder import sync

VERSION = 1
MAGIC = b"Slapship export\n"

_VERSION = struct.Struct("<I")
_FRAME = struct.Struct("<BHQ")  # its kind, the partition of a state's chunk, and its length
_DIGEST_BYTES = 32
_BLOCK = 2**20
_AT_ONCE = 200  # entries in a frame


class Kind(IntEnum):
    HEAD = 1
    CHAIN = 2  # the last ChainChange, with every product
    STATE = 3  # a chunk of a snapshot
    DECISIONS = 4
    REJECTS = 5
    CONFIRMS = 6  # a Batch of the archive's copies
    ACTIONS = 7
    END = 255


class Head(msgspec.Struct):
    time: int
    closed: int  # the last period whose close was asked for, or -1; all up to it are decided
    versions: tuple[int, ...] = (snapshot.VERSION, log.VERSION, actions.VERSION)


class ExportWriter:
    """Whatever the order of the calls, `finish` is the last."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self._write(MAGIC + _VERSION.pack(VERSION))

    def state(self, partition: int, chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            self._frame(Kind.STATE, chunk, partition)

    def decisions(self, bodies: Iterable[bytes]) -> None:
        """Each product's in the order of their periods."""
        self._entries(Kind.DECISIONS, bodies)

    def rejects(self, rejects: Iterable[tuple[int, Reject]]) -> None:
        self._entries(Kind.REJECTS, rejects)

    def confirms(self, batches: Iterable[log.Batch]) -> None:
        for batch in batches:
            self._frame(Kind.CONFIRMS, log.encode(batch))

    def actions(self, noted: Iterable[Action]) -> None:
        self._entries(Kind.ACTIONS, noted)

    def finish(self, head: Head, chain: log.ChainChange) -> None:
        self._frame(Kind.CHAIN, log.encode(chain))
        self._frame(Kind.HEAD, msgspec.json.encode(head))
        self._write(_FRAME.pack(Kind.END, 0, _DIGEST_BYTES))
        self._file.write(self._digest.digest())
        self._file.flush()

    def _entries(self, kind: Kind, entries: Iterable[Any]) -> None:
        rest = iter(entries)
        while some := list(islice(rest, _AT_ONCE)):
            self._frame(kind, msgspec.msgpack.encode(some))

    def _frame(self, kind: Kind, body: bytes, partition: int = 0) -> None:
        packed = zlib.compress(body, 1)
        self._write(_FRAME.pack(kind, partition, len(packed)) + packed)

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


class Export:
    """Making one checks the whole file, and raises InvalidInput."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self.name = file, name
        self.checksum = self._verified()
        self.head = msgspec.json.decode(next(self._bodies(Kind.HEAD)), type=Head)
        if any(found > known for found, known in zip(self.head.versions, Head(0, 0).versions, strict=True)):
            raise InvalidInput(f"{name}: a later release made it; import it with that one")
        change = log.decode(next(self._bodies(Kind.CHAIN)))
        assert isinstance(change, log.ChainChange)
        self.change = change

    def states(self, partitions: int) -> Iterator[Iterator[bytes]]:
        """Each new partition's snapshot. One partition is in memory at a time, and the rest on disk."""
        with tempfile.TemporaryFile() as scratch:
            spans: list[list[tuple[int, int]]] = [[] for _ in range(partitions)]
            for _, frames in groupby(self._frames(Kind.STATE), lambda frame: frame[0]):
                _spill((body for _, body in frames), scratch, spans)
            for own in spans:
                yield snapshot.write(dealing.united([snapshot.read(_blocks(scratch, *span)) for span in own]))

    def decisions(self) -> Iterator[list[bytes]]:
        return self._entries(Kind.DECISIONS, list[bytes])

    def rejects(self) -> Iterator[list[tuple[int, Reject]]]:
        return self._entries(Kind.REJECTS, list[tuple[int, Reject]])

    def confirms(self) -> Iterator[log.Batch]:
        return (each for each in map(log.decode, self._bodies(Kind.CONFIRMS)) if isinstance(each, log.Batch))

    def actions(self, who: str, now: int) -> Iterator[Sequence[Action]]:
        """With the import itself at the end."""
        yield from self._entries(Kind.ACTIONS, list[Action])
        what = f"imported {actions.printable(self.name)}, decided through period {self.head.closed}"
        yield [Action(f"import/{self.checksum}", now, who, "import", what)]

    def _entries(self, kind: Kind, model: Any) -> Iterator[Any]:
        return map(msgspec.msgpack.Decoder(model).decode, self._bodies(kind))

    def _bodies(self, kind: Kind) -> Iterator[bytes]:
        return (body for _, body in self._frames(kind))

    def _frames(self, wanted: Kind) -> Iterator[tuple[int, bytes]]:
        at, kind = len(MAGIC) + _VERSION.size, 0
        while kind != Kind.END:
            self._file.seek(at)
            kind, partition, size = _FRAME.unpack(self._file.read(_FRAME.size))
            at += _FRAME.size + size
            if kind == wanted:
                yield partition, zlib.decompress(self._file.read(size))

    def _verified(self) -> str:
        file, digest = self._file, hashlib.sha256()
        end = file.seek(0, 2) - _DIGEST_BYTES
        file.seek(0)
        if file.read(len(MAGIC)) != MAGIC:
            raise InvalidInput(f"{self.name}: this is not a file that `slapship export` made")
        version = int.from_bytes(file.read(_VERSION.size), "little")
        for block in _blocks(file, 0, end):
            digest.update(block)
        if file.read() != digest.digest():
            raise InvalidInput(f"{self.name}: it is damaged or cut short, as its checksum does not match")
        if version > VERSION:
            raise InvalidInput(
                f"{self.name}: has format version {version}, and this release reads up to {VERSION}"
            )
        return digest.hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on the disk. Raises OSError."""
    with tempfile.NamedTemporaryFile(
        dir=path.parent, prefix=f"{path.name}.", suffix=".part", delete=False
    ) as file:
        try:
            yield file
            file.flush()
            os.fsync(file.fileno())
            Path(file.name).replace(path)
            sync(path.parent)
        finally:
            Path(file.name).unlink(missing_ok=True)


def _spill(chunks: Iterable[bytes], scratch: IO[bytes], spans: list[list[tuple[int, int]]]) -> None:
    """Deals one old partition out, and adds to each new one's `spans` where its share lies."""
    for own, share in zip(spans, dealing.dealt(snapshot.read(chunks), len(spans)), strict=True):
        start = scratch.tell()
        scratch.writelines(snapshot.write(share))
        own.append((start, scratch.tell()))


def _blocks(file: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    for at in range(start, end, _BLOCK):
        yield file.read(min(_BLOCK, end - at))
