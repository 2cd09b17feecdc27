"""A feed's plain bytes: gunzipped if need be, and within the limits if it is a request."""

import gzip
import io
import zlib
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
        head, data = _peek(data, origin)
        if not head.startswith(_GZIP):
            return head, data
        data = io.BufferedReader(_Resumed(b"", gzip.GzipFile(fileobj=data, mode="rb"), origin))
    raise BadFeed(f"{origin.name}: compressed more than {_MAX_LAYERS} times over")


def _unwrap_request(data: bytes, origin: Origin) -> tuple[bytes, BinaryIO]:
    if len(data) > limits.MAX_REQUEST_BYTES:
        raise limits.too_large(origin, "the request", limits.MAX_REQUEST_BYTES)
    if data.startswith(_GZIP):
        data = unwrap(io.BytesIO(data), origin)[1].read(limits.MAX_UNPACKED_BYTES + 1)
        if len(data) > limits.MAX_UNPACKED_BYTES:
            raise limits.too_large(origin, "the decompressed request", limits.MAX_UNPACKED_BYTES)
    return data[:HEAD], io.BytesIO(data)


def _peek(stream: BinaryIO, origin: Origin) -> tuple[bytes, BinaryIO]:
    head = b""
    while len(head) < HEAD and (more := stream.read(HEAD - len(head))):
        head += more
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    return head, io.BufferedReader(_Resumed(head, stream, origin))


class _Resumed(io.RawIOBase):
    """What was already read of a stream, and then its rest."""

    def __init__(self, head: bytes, rest: BinaryIO | gzip.GzipFile, origin: Origin) -> None:
        self._head, self._rest, self._origin = io.BytesIO(head), rest, origin

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), limits.MB)
        try:
            data = self._head.read(size) or self._rest.read(size)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadFeed(f"{self._origin.name}: damaged gzip data: {error}") from None
        buffer[: len(data)] = data
        return len(data)
