"""A feed's plain bytes: gunzipped if need be, and within the limits if it is a request."""

import gzip
import io
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO

from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Origin

HEAD = 1 << 16

_GZIP = b"\x1f\x8b"
_MAX_LAYERS = 3  # a .gz file that a client compresses again has two


def unwrap(data: bytes | BinaryIO, origin: Origin) -> tuple[bytes, BinaryIO]:
    """The first HEAD bytes, and a stream of all of them."""
    if isinstance(data, bytes):
        return _unwrap_request(data, origin)
    for _ in range(_MAX_LAYERS + 1):
        head, data = _peek(data)
        if not head.startswith(_GZIP):
            return head, data
        data = stream_of(_gunzipped(data, origin))
    raise BadFeed(f"{origin.name}: compressed more than {_MAX_LAYERS} times over")


def _unwrap_request(data: bytes, origin: Origin) -> tuple[bytes, BinaryIO]:
    if len(data) > limits.MAX_REQUEST_BYTES:
        raise limits.too_large(origin, "the request", limits.MAX_REQUEST_BYTES)
    if data.startswith(_GZIP):
        data = unwrap(io.BytesIO(data), origin)[1].read(limits.MAX_UNPACKED_BYTES + 1)
        if len(data) > limits.MAX_UNPACKED_BYTES:
            raise limits.too_large(origin, "the decompressed request", limits.MAX_UNPACKED_BYTES)
    return data[:HEAD], io.BytesIO(data)


def _peek(stream: BinaryIO) -> tuple[bytes, BinaryIO]:
    head = b""
    while len(head) < HEAD and (more := stream.read(HEAD - len(head))):
        head += more
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    return head, stream_of(chain([head], iter(lambda: stream.read(HEAD), b"")))


def _gunzipped(stream: BinaryIO, origin: Origin) -> Iterator[bytes]:
    file = gzip.GzipFile(fileobj=stream, mode="rb")
    try:
        yield from iter(lambda: file.read(HEAD), b"")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise BadFeed(f"{origin.name}: damaged gzip data: {error}") from None


def stream_of(chunks: Iterator[bytes]) -> BinaryIO:
    return io.BufferedReader(_Joined(chunks))


class _Joined(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
