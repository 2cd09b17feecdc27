"""Any supported feed, recognised from its content."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from streams.feeds import edi, epcis, limits, tables
from streams.feeds.decoded import Decoded, Origin, ReaderStatus
from streams.feeds.json_record import decode_record
from streams.feeds.json_split import JsonSlice, has_object_line, split_json
from streams.feeds.readers import speedway
from streams.feeds.text import as_utf8, text_of
from streams.feeds.unwrap import HEAD, unwrap

Piece = JsonSlice | Decoded

_JSON = re.compile(rb'\s*(?:\{|\[\s*(?:[\[\]{"]|$|(?:null|true|false|[-\d.]+)\s*(?:,|\]\s*$)))')
_PLAIN_JSON = re.compile(rb'[ \t\r\n]*(?:\[[ \t\r\n]*)?\{[ \t\r\n]*"')


def decode(data: bytes | BinaryIO, origin: Origin) -> Iterator[Decoded]:
    """What a feed holds. `bytes` are a request and have its limits; a stream is a file of any size."""
    for piece in pieces(data, origin):
        if isinstance(piece, JsonSlice):
            for index in range(len(piece.records)):
                yield from decode_record(piece, index, origin)
        else:
            yield piece


def pieces(data: bytes | BinaryIO, origin: Origin) -> Iterator[Piece]:
    """As `decode`, but JSON records come undecoded and in slices, for a caller that has a quicker way."""
    count = 0
    for piece in _pieces(data, origin):
        count += len(piece.records) if isinstance(piece, JsonSlice) else 1
        if count > limits.MAX_EVENTS and isinstance(data, bytes):
            raise limits.too_many_events(origin)
        yield piece
    if not count:
        yield ReaderStatus("heartbeat", None)  # an idle reader posts empty batches


def _pieces(data: bytes | BinaryIO, origin: Origin) -> Iterator[Piece]:
    head, stream = unwrap(data, origin)
    code_page, whole = origin.tables.encoding, len(head) < HEAD
    if isinstance(data, bytes) and _PLAIN_JSON.match(data) and data.isascii():
        return _split_request(stream, origin)
    text = text_of(head, code_page)
    head = text.encode()
    if whole and not head.strip():
        return iter(())
    if _JSON.match(head) or (head.lstrip()[:1] != b"<" and has_object_line(head, whole)):
        split = _split_request if isinstance(data, bytes) else split_json
        return split(as_utf8(stream, code_page), origin)
    if head.lstrip().startswith(b"<"):
        return epcis.decode_xml(stream, origin)
    if edi.is_edi(text):
        return edi.decode_edi(as_utf8(stream, code_page), origin)
    if speedway.FORM.match(head):
        form = as_utf8(stream, code_page).read(limits.MAX_DOCUMENT_BYTES + 1)
        if len(form) > limits.MAX_DOCUMENT_BYTES:
            raise limits.too_large(origin, "the form", limits.MAX_DOCUMENT_BYTES)
        return speedway.decode_form(form.decode(), origin)
    return tables.decode_table(stream, origin, request=isinstance(data, bytes))


def _split_request(stream: BinaryIO, origin: Origin) -> Iterator[JsonSlice]:
    """Counts the records before any is decoded, so that too many are refused at once."""
    slices, count = [], 0
    for piece in split_json(stream, origin):
        slices.append(piece)
        count += len(piece.records)
        if count > limits.MAX_EVENTS:
            raise limits.too_many_events(origin)
    return iter(slices)
