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

Body = bytes | memoryview


class Stored(NamedTuple):
    """How a table lies in its frame."""

    dtype: Any
    compressed: bool = False  # worth it where it is mostly zeros

    def body(self, table: Any) -> Body:
        data = np.frombuffer(np.ascontiguousarray(table), np.uint8).data
        return zlib.compress(data, 1) if self.compressed else data


def framed(version: int, bodies: Iterable[Body]) -> Iterator[bytes]:
    parts: list[Body] = [_START.pack(_MAGIC, version)]
    size = 0
    for body in bodies:
        parts += _FRAME.pack(len(body), crc32c(body)), body
        if (size := size + len(body)) >= _CHUNK:
            yield b"".join(parts)
            parts, size = [], 0
    yield b"".join(parts)


class FrameReader:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")
        magic, self.version = _START.unpack(self._read(_START.size))
        if magic != _MAGIC or self.version == 0:
            raise Unreadable("not a Slapship snapshot")

    def body(self) -> bytes:
        size, checksum = _FRAME.unpack(self._read(_FRAME.size))
        body = self._read(size)
        if crc32c(body) != checksum:
            raise Unreadable("the snapshot is damaged: a checksum does not match")
        return body

    def tables(self, layout: Mapping[Any, Stored]) -> dict[Any, Any]:
        return {
            name: np.frombuffer(bytearray(zlib.decompress(self.body()) if compressed else self.body()), dtype)
            for name, (dtype, compressed) in layout.items()
        }

    def _read(self, size: int) -> bytes:
        parts = []
        while size > len(self._rest):
            parts.append(self._rest)
            size -= len(self._rest)
            if (chunk := next(self._chunks, None)) is None:
                raise Unreadable("the snapshot is cut short")
            self._rest = memoryview(chunk)
        parts.append(self._rest[:size])
        self._rest = self._rest[size:]
        return b"".join(parts)
