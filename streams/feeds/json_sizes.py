"""Judging JSON before it is parsed, as three bytes of it can become seventy in memory."""

from collections.abc import Iterable

import numpy as np

from streams.feeds import limits
from streams.feeds.decoded import Origin

_STRIDE = limits.MB
_STEPS = np.zeros(256, np.int8)  # by byte: how it changes the depth
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def values_in(text: bytes) -> int:
    """At most this many, less one. It also counts the commas and brackets within strings."""
    return text.count(b",") + text.count(b"{") + text.count(b"[")


def fits_an_event(text: bytes) -> bool:
    if len(text) <= limits.MAX_VALUES:
        return True
    return len(text) <= limits.MAX_EVENT_BYTES and values_in(text) <= limits.MAX_VALUES


def nesting_end(blocks: Iterable[bytes], origin: Origin) -> int | None:
    """The length of the object or array with which `blocks` start, if they hold its end. It is not parsed."""
    length = depth = 0
    quoted, escape = False, b""
    for block in blocks:
        for start in range(0, len(block), _STRIDE):
            text = (escape + block[start : start + _STRIDE]).replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
            codes = np.frombuffer(text, np.uint8, offset=len(escape))
            in_string = np.logical_xor.accumulate(codes == ord('"')) ^ quoted
            depths = depth + np.cumsum(_STEPS[codes] * ~in_string, dtype=np.int32)
            if not depths.all():
                return length + int(np.argmin(depths != 0)) + 1
            length, depth, quoted = length + len(codes), int(depths[-1]), bool(in_string[-1])
            escape = b"\\" if text.endswith(b"\\") else b""
            if depth > limits.MAX_DEPTH:
                raise limits.too_deep(origin)
    return None
