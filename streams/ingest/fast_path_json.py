"""Where the fields of a read lie in its JSON. Any byte may come, and none is read at or past `end`.

What passes here is valid JSON. The reverse does not hold: exponents, surrogates, an escape in a key and a key
of ours that comes twice are left to the general path.
"""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.arrays import Key
from streams.jit import int64, leaf

Bytes = NDArray[np.uint8]
Spans = NDArray[np.int32]  # rows of a start and an end, which are both 0 for what is absent

NONE = -1
HEX_DIGITS = np.full(256, 255, np.int64)
HEX_DIGITS[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]

TIME, EPC, RSSI, TID, ID, READER, LOCATION, ANTENNA = FIELDS = range(8)
NATIVE, IMPINJ, ZEBRA = range(3)

# For each form, the keys that may give each field. The first that is there counts.
_TAG = "tagInventoryEvent"
_FORMS = (
    ("time", "epc", "rssi", "tid", "id", "reader", "location", "antenna"),
    (
        f"{_TAG}.lastSeenTime timestamp",
        f"{_TAG}.epcHex {_TAG}.epc",
        f"{_TAG}.peakRssiCdbm",
        f"{_TAG}.tidHex {_TAG}.tid",
        "",
        "hostname",
        "",
        f"{_TAG}.antennaPort",
    ),
    (
        "timestamp",
        "data.idHex",
        "data.peakRssi",
        "data.TID",
        "",
        "data.hostName hostName reader",
        "data.MAC",
        "data.antenna",
    ),
)
_ZEBRA_MODES = "SIMPLE", "INVENTORY", "PORTAL", "CONVEYOR", "CUSTOM"
_FLAGS = "sold", "inside", "sellable"  # a read is unusual if one is not false
_UNUSUAL = "step", "digest", "destination"  # or if it has one of these
_OF_FIELDS = dict.fromkeys(key for form in _FORMS for keys in form for key in keys.split())
KEYS = *_FLAGS, *_UNUSUAL, "type", _TAG, "data", *_OF_FIELDS  # the number of each is its slot
_FIRST_UNUSUAL, _TYPE, _IMPINJ = map(KEYS.index, (_UNUSUAL[0], "type", _TAG))
BASE64_EPC, BASE64_TID = KEYS.index(f"{_TAG}.epc"), KEYS.index(f"{_TAG}.tid")
_SLOTS = np.array(
    [[[*map(KEYS.index, keys.split()), NONE, NONE, NONE][:3] for keys in form] for form in _FORMS]
)

QUOTE, MINUS, POINT = b'"-.'
_BACKSLASH, _COLON, _COMMA, _BRACE, _BRACKET, _F, _N, _U, _ZERO = b"\\:,{[fnu0"
_TO_CLOSER = ord("}") - _BRACE  # as from [ to ]
_BLANK, _OPENER, _ESCAPED, _IN_STRING = np.zeros((4, 256), bool)
_OPENER[[_BRACE, _BRACKET]] = True
_BLANK[list(b" \t\r\n")] = _ESCAPED[list(b'"\\/bfnrt')] = _IN_STRING[32:] = True
_IN_STRING[[QUOTE, _BACKSLASH]] = False
_DEEPEST, _LONGEST_NUMBER = 16, 32
NO_SEED, _ONE, _PRIME = np.uint64(0), np.uint64(1), np.uint64(0x100000001B3)


@leaf
def hash_of(text: Bytes, at: int, end: int, seed: Key) -> Key:
    """FNV-1a. Even an empty text changes the seed, so that hashes can be chained."""
    code = (seed + _ONE) * _PRIME
    for index in range(at, end):
        code = (code ^ text[np.uint64(index)]) * _PRIME
    return code


def hash_of_path(path: str) -> Key:
    code: Any = NO_SEED
    with np.errstate(over="ignore"):
        for name in path.encode().split(b"."):
            code = hash_of(np.frombuffer(name, np.uint8), 0, len(name), code)
    return code


def _word_table(words: dict[str, int]) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """Each word's hash and its meaning, at the hash modulo a size that keeps all apart."""
    codes = np.array([*map(hash_of_path, words)])
    size = next(size for size in count(len(codes)) if len(set((codes % size).tolist())) == len(codes))
    hashes, meanings = np.zeros(size, np.uint64), np.full(size, NONE)
    hashes[codes % size], meanings[codes % size] = codes, [*words.values()]
    return hashes, meanings


_KEY_HASHES, _KEY_SLOTS = _word_table({key: slot for slot, key in enumerate(KEYS)})
_TYPE_HASHES, _TYPE_FORMS = _word_table({'"read"': NATIVE} | {f'"{mode}"': ZEBRA for mode in _ZEBRA_MODES})
_LITERALS = np.zeros(256, np.uint64)  # by their first byte
_LITERALS[list(b"ntf")] = [*map(hash_of_path, ("null", "true", "false"))]


@leaf
def scan(text: Bytes, at: int, end: int, slots: Spans) -> bool:
    """Notes the value of each of KEYS that is neither null nor "". Of an object, it notes the brace."""
    for slot in range(len(slots)):
        slots[slot, 0] = slots[slot, 1] = 0
    depth = arrays = 0  # `arrays` has a bit for each open value, the innermost last
    at, slot, outer = _past_blanks(text, at, end), NONE, NO_SEED
    while True:
        first, stop = byte_at(text, at, end), _value_end(text, at, end)
        if stop == NONE or depth > _DEEPEST:
            return False
        if slot != NONE and first != _N and (first != QUOTE or stop - at > 2 or slot == _IMPINJ):
            slots[slot, 0], slots[slot, 1] = at, stop
        opened = _OPENER[first]
        if opened:
            depth, arrays = depth + 1, 2 * arrays + (first == _BRACKET)
        at, slot = _past_blanks(text, stop, end), NONE
        while depth and byte_at(text, at, end) == (_BRACKET if arrays & 1 else _BRACE) + _TO_CLOSER:
            at, depth, arrays, opened = _past_blanks(text, at + 1, end), depth - 1, arrays >> 1, False
        if not depth:
            return at == end
        if not opened:
            if byte_at(text, at, end) != _COMMA:
                return False
            at = _past_blanks(text, at + 1, end)
        if not arrays & 1:
            stop = _plain_end(text, at + 1, end)
            colon = _past_blanks(text, stop + 1, end)
            if byte_at(text, colon, end) != _COLON or text[at] != QUOTE or text[stop] != QUOTE:
                return False
            if depth <= 2 and not arrays:
                code = hash_of(text, at + 1, stop, outer if depth == 2 else NO_SEED)
                slot, outer = _meaning(code, _KEY_HASHES, _KEY_SLOTS), outer if depth == 2 else code
                if slot != NONE and slots[slot, 1]:
                    return False
            at = _past_blanks(text, colon + 1, end)


@leaf
def form_of(text: Bytes, slots: Spans) -> int:
    """NONE for anything but a usual read."""
    for slot in range(_TYPE):
        if slots[slot, 1] and (slot >= _FIRST_UNUSUAL or text[slots[slot, 0]] != _F):
            return NONE
    if not slots[_TYPE, 1]:
        return IMPINJ
    form = _meaning(hash_of(text, slots[_TYPE, 0], slots[_TYPE, 1], NO_SEED), _TYPE_HASHES, _TYPE_FORMS)
    return NONE if slots[_IMPINJ, 1] else form


@leaf
def slot_of(slots: Spans, form: int, field: int) -> int:
    for choice in range(_SLOTS.shape[2]):
        slot = _SLOTS[form, field, choice]
        if slot == NONE or slots[slot, 1]:
            return int64(slot)
    return NONE


@leaf
def byte_at(text: Bytes, at: int, end: int) -> int:
    """0 from the end on. An unsigned index spares the check for one that counts backwards."""
    return int64(text[np.uint64(at)]) if at < end else 0


@leaf
def _meaning(code: Key, hashes: NDArray[np.uint64], meanings: NDArray[np.int64]) -> int:
    index = code % np.uint64(len(hashes))
    return int64(meanings[index]) if hashes[index] == code else NONE


@leaf
def _past_blanks(text: Bytes, at: int, end: int) -> int:
    while _BLANK[byte_at(text, at, end)]:
        at += 1
    return at


@leaf
def _plain_end(text: Bytes, at: int, end: int) -> int:
    while _IN_STRING[byte_at(text, at, end)]:
        at += 1
    return at


@leaf
def _digits_end(text: Bytes, at: int, end: int) -> int:
    while HEX_DIGITS[byte_at(text, at, end)] < 10:
        at += 1
    return at


@leaf
def _value_end(text: Bytes, at: int, end: int) -> int:
    """Of an object or array, the end of its first byte."""
    first = byte_at(text, at, end)
    if first == QUOTE:
        return _string_end(text, at + 1, end)
    if _OPENER[first]:
        return at + 1
    if first == MINUS or HEX_DIGITS[first] < 10:
        return _number_end(text, at + (first == MINUS), end)
    stop = min(at + 4 + (first == _F), end)
    code = hash_of(text, at, stop, NO_SEED)
    return stop if _LITERALS[first] and code == _LITERALS[first] else NONE


@leaf
def _string_end(text: Bytes, at: int, end: int) -> int:
    while True:
        at = _plain_end(text, at, end)
        if byte_at(text, at, end) != _BACKSLASH:
            return at + 1 if byte_at(text, at, end) == QUOTE else NONE
        escaped, at = byte_at(text, at + 1, end), at + 2
        if escaped == _U:
            unit = 0
            for index in range(at, at + 4):
                digit = HEX_DIGITS[byte_at(text, index, end)]
                if digit == 255:
                    return NONE
                unit = 16 * unit + digit
            if 0xD800 <= unit < 0xE000:
                return NONE
        elif not _ESCAPED[escaped]:
            return NONE


@leaf
def _number_end(text: Bytes, at: int, end: int) -> int:
    """`at` is past its sign."""
    stop = _digits_end(text, at, end)
    if stop == at or (stop > at + 1 and text[at] == _ZERO):
        return NONE
    if byte_at(text, stop, end) == POINT and HEX_DIGITS[byte_at(text, stop + 1, end)] < 10:
        stop = _digits_end(text, stop + 1, end)
    return stop if stop - at <= _LONGEST_NUMBER else NONE
