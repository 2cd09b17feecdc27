"""Tables at rest, in as few bits as their numbers need. Most pairs sell a unit or none in a period.

A column is cut into blocks. A block is a 16-bit head, perhaps a base in two more words, and then each
number less that base, all in one width. The low bits of the head are the width, and the others a small base.
Snapshots hold these bytes as they are.
"""

import math
import struct
from typing import Any

import numpy as np

from streams.arrays import Array, Table
from streams.jit import int64, kernel

FEWEST_STORES = 8  # worth packing for; with fewer, the calls cost more time than the room is worth

_HEAD = struct.Struct("<II")  # the table's rows, and its columns or 0
_BLOCK = 32  # numbers
_WIDTH_BITS, _LARGEST_BASE, _WIDE_BASE = 6, 511, -512  # a head's base of _WIDE_BASE means "see what follows"


def packed(table: Table[Any]) -> bytes:
    rows: Any = table
    parts = [_pack(part).data for part in _parts(rows.reshape(-1))]
    return b"".join([_HEAD.pack(*(*rows.shape, 0)[:2]), *parts])


def unpacked(data: bytes, dtype: np.dtype[Any]) -> Any:
    shape, words, at = _HEAD.unpack_from(data), np.frombuffer(data, "<u2", offset=_HEAD.size), 0
    rows = np.empty(shape[0] * (shape[1] or 1), dtype)
    if _has_series(dtype):
        for name in dtype.names or ():
            part = np.empty((rows[name].size, 1), dtype[name].base)
            at = _unpack(words, at, part)
            rows[name] = part.reshape(rows[name].shape)
    elif dtype.itemsize % 4 == 0:
        _unpack(words, 0, rows.view(np.int32).reshape(len(rows), dtype.itemsize // 4))
    else:
        part = np.empty((len(rows), math.ceil(dtype.itemsize / 4)), np.int32)
        _unpack(words, 0, part)
        _bytes_of(rows)[:] = part.view(np.uint8)[:, : dtype.itemsize]
    return rows.reshape(shape if shape[1] else shape[0])


def rows_in(data: bytes) -> int:
    return int(_HEAD.unpack_from(data)[0])


def _has_series(dtype: np.dtype[Any]) -> bool:
    """Then a number is most like the next in its own field; otherwise, like that in the next row."""
    return all(math.prod(dtype[name].shape) >= _BLOCK for name in dtype.names or ())


def _bytes_of(rows: Array) -> Array:
    return rows.view(np.uint8).reshape(len(rows), rows.dtype.itemsize)


def _parts(rows: Array) -> list[Array]:
    if _has_series(rows.dtype):
        return [np.ascontiguousarray(rows[name]).reshape(-1, 1) for name in rows.dtype.names or ()]
    if (size := rows.dtype.itemsize) % 4 == 0:
        return [rows.view(np.int32).reshape(len(rows), size // 4)]
    part = np.zeros((len(rows), math.ceil(size / 4)), np.int32)
    part.view(np.uint8)[:, :size] = _bytes_of(rows)
    return [part]


@kernel
def _pack(numbers: Array) -> Array:
    rows, columns = numbers.shape
    words = np.empty(columns * (2 * rows + 4 * (rows // _BLOCK + 1)), np.uint16)
    at = 0
    for first in range(0, rows, _BLOCK):
        block = numbers[first : first + _BLOCK]
        for column in range(columns):
            base = most = int64(block[0, column])
            for row in range(len(block)):
                base, most = min(base, int64(block[row, column])), max(most, int64(block[row, column]))
            width = 0
            while (most - base) >> width:
                width += 1
            small = base if abs(base) <= _LARGEST_BASE else _WIDE_BASE
            words[at], at = ((small << _WIDTH_BITS) | width) & 0xFFFF, at + 1
            if small == _WIDE_BASE:
                words[at], words[at + 1], at = base & 0xFFFF, (base >> 16) & 0xFFFF, at + 2
            bits = held = int64(0)
            for row in range(len(block) if width else 0):
                bits, held = bits | (int64(block[row, column]) - base) << held, held + width
                while held >= 16:
                    words[at], at, bits, held = bits & 0xFFFF, at + 1, bits >> 16, held - 16
            if held:
                words[at], at = bits, at + 1
    return words[:at]


@kernel
def _unpack(words: Array, at: int, numbers: Array) -> int:
    """Gives where the next part starts."""
    rows, columns = numbers.shape
    for first in range(0, rows, _BLOCK):
        block = numbers[first : first + _BLOCK]
        for column in range(columns):
            head, at = (int64(words[at]) << 48) >> 48, at + 1
            base, width = head >> _WIDTH_BITS, head & (2**_WIDTH_BITS - 1)
            if base == _WIDE_BASE:
                base, at = int64(words[at]) | (int64(words[at + 1]) << 48) >> 32, at + 2
            if width == 0:
                for row in range(len(block)):
                    block[row, column] = base
                continue
            bits, held, mask = int64(0), int64(0), (int64(1) << width) - 1
            for row in range(len(block)):
                while held < width:
                    bits, held, at = bits | int64(words[at]) << held, held + 16, at + 1
                block[row, column], bits, held = base + (bits & mask), bits >> width, held - width
    return at
