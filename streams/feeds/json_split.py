"""JSON of any size, cut into its records without holding it whole."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, Literal, NamedTuple

import msgspec

from streams.feeds import limits
from streams.feeds.decoded import BadFeed, Origin
from streams.feeds.json_sizes import nesting_end

BLOCK = 2 * limits.MB
MAX_SLICE = 16_384

_TAIL, _TRIES = 2**16, 8  # the last bytes of a block in which to look for an item's end, and how often
_SCANNED = limits.MB // 2  # an unfinished value of more bytes is not tried again
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])
_VALUE = msgspec.json.Decoder(msgspec.Raw)
_SCANNER = json.JSONDecoder(parse_int=str)
_POSITION = re.compile(r"(?:JSON is malformed: )?(.*?)(?: \(byte (\d+)\))?$")  # in msgspec's errors
_NOT_BLANK = re.compile(rb"[^ \t\r\n]")
_LINE_END = re.compile(rb"[\r\n]")
_ITEM_END = re.compile(rb"\}\s*,(?=\s*\{)")
# In one valid document, a line that is a whole object can only be followed by a comma or a closing bracket.
_OWN_LINE = re.compile(rb"(?<![^\r\n])[ \t]*(\{[^\r\n]*\})[ \t]*(?=[\r\n]\s*[^\s\]},])")


class JsonSlice(NamedTuple):
    """Consecutive records. Only a line may be other than valid JSON."""

    records: list[bytes] | list[msgspec.Raw]
    unit: Literal["line", "item", "object"]
    first: int  # the first record's number in its feed

    def where(self, index: int) -> str:
        return f"{self.unit} {self.first + index}"


def split_json(stream: BinaryIO, origin: Origin) -> Iterator[JsonSlice]:
    """The lines of JSON Lines; or else the top-level objects, and the items of top-level arrays."""
    head = stream.read(BLOCK)
    whole = len(head) < BLOCK
    if whole and (items := _items(head)) is not None:
        slices = iter([JsonSlice(items, "item", 1)])
    elif _is_lines(head, whole):
        slices = _lines(head, stream, origin)
    else:
        slices = JsonDocuments(head, stream, origin).slices()
    for records, unit, first in slices:
        for start in range(0, len(records), MAX_SLICE):
            yield JsonSlice(records[start : start + MAX_SLICE], unit, first + start)


def has_object_line(head: bytes, whole: bool) -> bool:
    """Whether some line is a JSON object by itself, and no part of a larger value."""
    return any(_is_json(line[1]) for line in _OWN_LINE.finditer(head + b"\n." if whole else head))


def _items(array: bytes) -> list[msgspec.Raw] | None:
    with suppress(ValueError, RecursionError):
        return _ITEMS.decode(array)
    return None


def _is_json(text: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        _VALUE.decode(text)
        return True
    return False


def _is_lines(head: bytes, whole: bool) -> bool:
    first, *rest = _LINE_END.split(head.strip(), 1)
    return bool(rest) and (_is_json(first) or has_object_line(head, whole))


def _lines(block: bytes, stream: BinaryIO, origin: Origin) -> Iterator[JsonSlice]:
    number, size = 1, 0
    begun: list[bytes] = []  # of a line that has not ended
    while block:
        more = stream.read(BLOCK)
        if more and block.endswith(b"\r"):  # a \n may follow
            block, more = block[:-1], b"\r" + more
        cut = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1 if more else len(block)
        if cut:
            lines = block[:cut].splitlines()
            lines[0], begun, size = b"".join((*begun, lines[0])), [], 0
            yield JsonSlice(lines, "line", number)
            number += len(lines)
        begun.append(block[cut:])
        if (size := size + len(block) - cut) > limits.MAX_DOCUMENT_BYTES:
            raise limits.too_large(origin, f"line {number}", limits.MAX_DOCUMENT_BYTES)
        block = more


class JsonDocuments:
    """JSON values one after another, over any number of lines each."""

    def __init__(self, head: bytes, stream: BinaryIO, origin: Origin) -> None:
        self._stream, self._origin = stream, origin
        self._buffer, self._at = head, 0
        self._text: str | None = None  # the buffer with one character a byte, for the scanner
        self._lines_before = 0
        self._fresh = True  # no bulk cut was tried on this buffer yet

    def slices(self) -> Iterator[JsonSlice]:
        objects = items = 1
        while opener := self.peek():
            if opener == b"[":
                for records in self._array():
                    yield JsonSlice(records, "item", items)
                    items += len(records)
            else:
                yield JsonSlice([self._value()], "object", objects)
                objects += 1

    def only(self) -> Iterator[bytes]:
        """The one value that there must be, or its items if it is an array."""
        for records in self._array() if self.peek() == b"[" else [[msgspec.Raw(self._value())]]:
            yield from map(bytes, records)
        if self.peek():
            raise self._broken("Expecting the end", self._at)

    def _array(self) -> Iterator[list[msgspec.Raw]]:
        self._at += 1
        while self.peek() != b"]":
            yield self._bulk() or [msgspec.Raw(self._value())]
            follower = self.peek()
            if follower not in (b",", b"]"):
                raise self._broken("Expecting ',' or ']'" if follower else "It ends too soon", self._at)
            self._at += follower == b","
        self._at += 1

    def _bulk(self) -> list[msgspec.Raw] | None:
        """Many items at once. If the text up to some `},` parses as items, then that was an item's end."""
        if not self._fresh:
            return None
        self._fresh = False
        ends = [end.start() + 1 for end in _ITEM_END.finditer(self._buffer, len(self._buffer) - _TAIL)]
        for end in reversed(ends[-_TRIES:]):
            if end > self._at and (items := _items(b"[" + self._buffer[self._at : end] + b"]")):
                self._at = end
                return items
        return None

    def _value(self) -> bytes:
        while True:
            if self._text is None:
                self._text = self._buffer.decode("latin-1")
            try:
                _, end = _SCANNER.raw_decode(self._text, self._at)
            except RecursionError:
                raise limits.too_deep(self._origin) from None
            except json.JSONDecodeError as error:
                cut_short = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if cut_short and self._is_long() and self.peek() in b"[{":
                    return self._long_value()
                if not (cut_short and self._fill()):
                    raise self._broken(error.msg.removesuffix(" at"), error.pos) from None
            else:
                if end < len(self._text) - 16 or not self._fill():  # a number may go on in the next block
                    start, self._at = self._at, end
                    return self._buffer[start:end]

    def _is_long(self) -> bool:
        return len(self._buffer) - self._at > _SCANNED

    def _long_value(self) -> bytes:
        """The scanner would build all that it holds."""
        blocks = [self._buffer[self._at :]]
        self._lines_before += self._buffer.count(b"\n", 0, self._at)
        length = nesting_end(self._gathered(blocks), self._origin)
        beyond = sum(map(len, blocks)) - length if length else 0
        last, end = blocks.pop(), -beyond or None
        self._buffer, self._at, self._text, self._fresh = b"".join((*blocks, last[:end])), 0, None, True
        blocks.clear()
        self._check_syntax()
        self._lines_before += self._buffer.count(b"\n")
        value, self._buffer = self._buffer, last[len(last) - beyond :]
        return value

    def _gathered(self, blocks: list[bytes]) -> Iterator[bytes]:
        """The block in `blocks` and all that follow, which are added to it."""
        size = len(blocks[0])
        yield blocks[0]
        while block := self._stream.read(BLOCK):
            if size >= limits.MAX_DOCUMENT_BYTES:
                raise limits.too_large(self._origin, "one JSON object", limits.MAX_DOCUMENT_BYTES)
            blocks.append(block)
            size += len(block)
            yield block

    def _check_syntax(self) -> None:
        """Of the buffer. As for the scanner, Python's words for a missing number pass."""
        try:
            _VALUE.decode(self._buffer.replace(b"NaN", b"100").replace(b"Infinity", b"10000000"))
        except RecursionError:
            raise limits.too_deep(self._origin) from None
        except ValueError as error:
            cause, byte = _POSITION.findall(str(error))[0]
            raise self._broken(cause, int(byte or len(self._buffer))) from None

    def peek(self) -> bytes:
        """Moves to the next byte that is not blank, and returns it; empty at the end."""
        while not (match := _NOT_BLANK.search(self._buffer, self._at)):
            self._at = len(self._buffer)
            if not self._fill():
                return b""
        self._at = match.start()
        return match[0]

    def _fill(self) -> bool:
        held = len(self._buffer) - self._at
        if not (more := self._stream.read(BLOCK)):
            return False
        if held >= limits.MAX_EVENT_BYTES:
            raise limits.event_too_large(self._origin)
        self._lines_before += self._buffer.count(b"\n", 0, self._at)
        self._buffer, self._at, self._text, self._fresh = self._buffer[self._at :] + more, 0, None, True
        return True

    def _broken(self, cause: str, position: int) -> BadFeed:
        line = self._lines_before + self._buffer.count(b"\n", 0, position) + 1
        near = self._buffer[position : position + 20].decode(errors="replace")
        where = f"before {near!r}" if near.strip() else "at its end"
        return BadFeed(f"{self._origin.name}, line {line}: not valid JSON {where}: {cause.lower()}")
