"""The envelope of a snapshot: a magic word and a version, then frames of a length, a CRC-32C and a body."""

import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from crc32c import crc32c

from streams.core.log import Unreadable

_MAGIC = b"SLAPSNAP"
_START = struct.Struct("<8sI")
_FRAME = struct.Struct("<QI")
_CHUNK = 1 << 20  # bytes that `framed` gathers before it yields


class Stored(NamedTuple):
    """How a table lies in its frame."""

    dtype: Any
    compressed: bool = False  # worth it where it is mostly zeros

    def body(self, table: Any) -> bytes:
        return zlib.compress(table.tobytes(), 1) if self.compressed else table.tobytes()


def framed(version: int, bodies: Iterable[bytes]) -> Iterator[bytes]:
    chunk = bytearray(_START.pack(_MAGIC, version))
    for body in bodies:
        chunk += _FRAME.pack(len(body), crc32c(body))
        chunk += body
        if len(chunk) >= _CHUNK:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


class FrameReader:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")
        magic, self.version = _START.unpack(self._read(_START.size))
        if magic != _MAGIC or self.version == 0:
            raise Unreadable("not a Slapship snapshot")

    def body(self) -> bytearray:
        size, checksum = _FRAME.unpack(self._read(_FRAME.size))
        body = self._read(size)
        if crc32c(body) != checksum:
            raise Unreadable("the snapshot is damaged: a checksum does not match")
        return body

    def tables(self, layout: Mapping[Any, Stored]) -> dict[Any, Any]:
        return {
            name: np.frombuffer(bytearray(zlib.decompress(self.body())) if compressed else self.body(), dtype)
            for name, (dtype, compressed) in layout.items()
        }

    def _read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not self._rest:
                chunk = next(self._chunks, None)
                if chunk is None:
                    raise Unreadable("the snapshot is cut short")
                self._rest = memoryview(chunk)
            wanted = size - len(data)
            data += self._rest[:wanted]
            self._rest = self._rest[wanted:]
        return data
