"""Tables at rest, with only the bits in which their rows differ. Most pairs sell a unit or none in a period.

A table is read as columns of 32-bit words, and a column is cut into blocks of 32. A block is stored as the
mask of the bits that vary in it, and then a plane for each of those: that bit of every word. Its other bits
are those of the block above, unless it states them. Snapshots hold these bytes as they are.
"""

import math
import struct
from functools import cache
from typing import Any

import numpy as np

from streams.arrays import Array, Table
from streams.jit import int64, kernel, leaf

FEWEST_STORES = 8  # worth packing for; with fewer, the calls cost more time than the room is worth

_HEAD = struct.Struct("<III")  # the table's rows; its columns or 0; and how many planes follow
_BLOCK = 32
_STATED = 255  # in place of a small mask: it is among the planes, and so are the other bits
_WORD = np.uint32
_BITS = (1 << np.arange(_BLOCK)).astype(_WORD)


def packed(table: Table[Any]) -> bytes:
    rows: Any = table
    data = np.frombuffer(rows if rows.flags.c_contiguous and rows.nbytes % 4 == 0 else _padded(rows), _WORD)
    planes, masks = _pack(data, _columns(rows.dtype), np.empty(_BLOCK, _WORD))
    return b"".join([_HEAD.pack(*(*rows.shape, 0)[:2], len(planes)), planes.data, masks.data])


def unpacked(data: bytes, dtype: np.dtype[Any]) -> Any:
    rows, columns, count = _HEAD.unpack_from(data)
    words = np.zeros((rows * (columns or 1) * dtype.itemsize + 3) // 4, _WORD)
    planes = np.frombuffer(data, _WORD, count, _HEAD.size)
    _unpack(
        planes,
        np.frombuffer(data, np.uint8, -1, _HEAD.size + 4 * count),
        words,
        _columns(dtype),
        np.empty(_BLOCK, _WORD),
    )
    return np.ndarray((rows, columns) if columns else rows, dtype, words)


def rows_in(data: bytes) -> int:
    return int(_HEAD.unpack_from(data)[0])


def _padded(rows: Array) -> bytearray:
    return bytearray().join(
        [np.frombuffer(np.ascontiguousarray(rows), np.uint8).data, bytes(-rows.nbytes % 4)]
    )


@cache
def _columns(dtype: np.dtype[Any]) -> int:
    """In a series, a word is most like the next; otherwise, like that at the same place in a later row."""
    if all(math.prod(dtype[name].shape) >= _BLOCK for name in dtype.names or ()):
        return 1
    return math.lcm(dtype.itemsize, 4) // 4


@leaf
def _gather(words: Array, first: int, step: int, block: Array) -> None:
    """Past the end, it repeats the first."""
    if first + (_BLOCK - 1) * step < len(words):
        for row in range(_BLOCK):
            block[row] = words[np.uint64(first + row * step)]
    else:
        for row in range(_BLOCK):
            block[row] = words[first + row * step if first + row * step < len(words) else first]


@leaf
def _scatter(block: Array, words: Array, first: int, step: int) -> None:
    if first + (_BLOCK - 1) * step < len(words):
        for row in range(_BLOCK):
            words[np.uint64(first + row * step)] = block[row]
    else:
        for row, index in enumerate(range(first, len(words), step)):
            words[index] = block[row]


@kernel
def _pack(words: Array, columns: int, block: Array) -> tuple[Array, Array]:
    """`block` is room for one. Were its length known, the loops would be unrolled and not vectorised."""
    blocks = len(words) // _BLOCK + columns
    planes, masks = np.empty(blocks * (_BLOCK + 2), _WORD), np.empty(blocks, np.uint8)
    above, filled, done = np.zeros(columns, _WORD), 0, 0
    for start in range(0, len(words), _BLOCK * columns):
        for column in range(min(columns, len(words) - start)):
            _gather(words, start + column, columns, block)
            varying = _WORD(0)
            for row in range(len(block)):
                varying = _WORD(varying | block[row] ^ block[0])
            mask, steady = int64(varying), int64(block[0] & ~varying)
            masks[done], done = mask & 255, done + 1
            if mask >= _STATED or steady != above[column] & ~varying:
                masks[done - 1], planes[filled], planes[filled + 1] = _STATED, mask, steady
                above[column], filled = steady, filled + 2
            while mask:
                bit, plane = _WORD(mask & -mask), _WORD(0)
                for row in range(len(block)):
                    plane = _WORD(plane | (_BITS[row] if _WORD(block[row] & bit) else _WORD(0)))
                planes[filled], filled, mask = plane, filled + 1, mask & mask - 1
    return planes[:filled], masks[:done]


@kernel
def _unpack(planes: Array, masks: Array, words: Array, columns: int, block: Array) -> None:
    above, taken, done = np.zeros(columns, _WORD), 0, 0
    for start in range(0, len(words), _BLOCK * columns):
        for column in range(min(columns, len(words) - start)):
            mask, done = int64(masks[done]), done + 1
            if mask == _STATED:
                mask, above[column], taken = int64(planes[taken]), planes[taken + 1], taken + 2
            steady = _WORD(int64(above[column]) & ~mask)
            if not (mask or steady):  # `words` starts as zeros
                continue
            for row in range(len(block)):
                block[row] = steady
            while mask:
                bit, plane = _WORD(mask & -mask), planes[taken]
                for row in range(len(block)):
                    block[row] |= bit if _WORD(plane & _BITS[row]) else _WORD(0)
                taken, mask = taken + 1, mask & mask - 1
            _scatter(block, words, start + column, columns)
