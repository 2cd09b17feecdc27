"""A JSON record that is too large to parse at once. If it lists events, they are parsed a few at a time."""

import io
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from streams.feeds import limits
from streams.feeds.decoded import Origin
from streams.feeds.json_sizes import fits_an_event
from streams.feeds.json_split import JsonDocuments

_MOST_KEYS = 1000  # of an object around the list
_FRAME_BYTES = 2 * limits.MB
_PART_BYTES = limits.MAX_VALUES // 2


class _Key(str):
    """Decoding to it lets us count keys as they come."""


class LongList:
    """The list that makes `record` large, and the `frame` around it. Raises TooLarge if there is none."""

    def __init__(self, record: bytes, origin: Origin) -> None:
        self._origin = origin
        self._before = self._after = b""
        text = memoryview(record)
        for _ in range(limits.MAX_DEPTH):
            if text[:1] == b"{":
                text = self._enter_largest(text)
        self._list, self.frame = bytes(text), self._before + b"[]" + self._after
        if not self._list.startswith(b"[") or len(self.frame) > _FRAME_BYTES or not fits_an_event(self.frame):
            raise limits.event_too_large(origin)

    def parts(self) -> Iterator[tuple[int, bytes]]:
        """The record again and again, each time with the next of its items and the number of the first."""
        self._check()
        first = 1
        for items in self._groups():
            yield first, b"%s[%s]%s" % (self._before, b",".join(items), self._after)
            first += len(items)

    def _enter_largest(self, text: memoryview) -> memoryview:
        keys = iter(range(_MOST_KEYS))
        with suppress(StopIteration, RecursionError):
            members = msgspec.json.decode(
                text, type=dict[_Key, msgspec.Raw], dec_hook=lambda _, key: (next(keys), _Key(key))[1]
            )
            sizes = sorted((len(value), str(key)) for key, value in members.items())
            if sizes and len(text) - sizes[-1][0] <= _FRAME_BYTES:
                inner = members.pop(_Key(sizes[-1][1]))
                rest = {str(key): value for key, value in members.items()}
                self._before += msgspec.json.encode(rest | {sizes[-1][1]: 0}).removesuffix(b"0}")
                self._after += b"}"
                return memoryview(inner)
        raise limits.event_too_large(self._origin)

    def _check(self) -> None:
        """Before any event is decoded, so that a refusal is quick and gives none."""
        for number, item in enumerate(self._items(), 1):
            if number > limits.MAX_EVENTS:
                raise limits.too_many_events(self._origin)
            if not fits_an_event(item):
                raise limits.event_too_large(self._origin)

    def _groups(self) -> Iterator[list[bytes]]:
        group, size = list[bytes](), 0
        for item in self._items():
            if group and size + len(item) > _PART_BYTES:
                yield group
                group, size = [], 0
            group.append(item)
            size += len(item) + 1
        yield group

    def _items(self) -> Iterator[bytes]:
        return JsonDocuments(b"", io.BytesIO(self._list), self._origin).only()
