"""Times and SGTIN-96 tags, from text to records in one compiled pass."""

import numpy as np
from numpy.typing import NDArray

from streams.arrays import Int64, Key, Row, Table
from streams.feeds.epc_binary import COMPANY_BITS
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.jit import int64, kernel, leaf
from streams.records import Records

Bytes = NDArray[np.uint8]

_NONE = -1
_HEX = np.full(256, 255, np.int64)
_HEX[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]
_BASE64 = np.full(256, 255, np.int64)
_BASE64[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_+/")] = [*range(64), 62, 63]
_COMPANY_BITS = np.array(COMPANY_BITS)
_POWERS = 10 ** np.arange(13)
_DAYS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])  # before each month
_NEWLINE, _DASH, _COLON, _DOT, _PLUS, _T, _Z = b"\n-:.+TZ"

HEX, BASE64 = 4, 6  # bits in a character


class GtinRow(Row):
    """One GTIN of the catalogue. A table of them is sorted by `digits`."""

    digits: Int64  # without the check digit
    key: Key  # key_of(GTIN)
    product: Key
    units: Int64  # in a case; 0 for an item


@kernel
def fill(times: Bytes, epcs: Bytes, widths: Bytes, gtins: Table[GtinRow], records: Records) -> None:
    """Sets time, tag, product and quantity from one line of each text. What it cannot read stays 0.

    `widths` says how each EPC is encoded: HEX or BASE64.
    """
    time_start = epc_start = 0
    for row in range(len(records)):
        time_end, epc_end = _line_end(times, time_start), _line_end(epcs, epc_start)
        instant = _instant(times, time_start, time_end)
        gtin, serial = _sgtin(epcs, epc_start, epc_end, int64(widths[row]))
        index = _find(gtins, gtin)
        record = records[row]
        if instant >= CLOCKS_SET_SINCE:
            record["time"] = instant
        if index != _NONE:
            record["tag"] = gtins[index].key + np.uint64(serial)  # as streams.records.sgtin_key
            record["product"] = gtins[index].product
            record["quantity"] = gtins[index].units
        time_start, epc_start = time_end + 1, epc_end + 1


@leaf
def _line_end(text: Bytes, at: int) -> int:
    while at < len(text) and text[at] != _NEWLINE:
        at += 1
    return at


@leaf
def _pair(text: Bytes, at: int) -> int:
    """Two decimal digits; 999 if they are not."""
    tens, ones = _HEX[text[at]], _HEX[text[at + 1]]
    return 10 * tens + ones if tens < 10 and ones < 10 else 999


@leaf
def _instant(text: Bytes, at: int, end: int) -> int:
    """`20YY-MM-DDThh:mm:ss[.fraction]`, then `Z`, `+hh:mm` or `+hhmm`."""
    if end - at < 20 or text[at + 4] != _DASH or text[at + 7] != _DASH or text[at + 10] != _T:
        return _NONE
    if text[at + 13] != _COLON or text[at + 16] != _COLON or _pair(text, at) != 20:
        return _NONE
    year, month, day = _pair(text, at + 2), _pair(text, at + 5), _pair(text, at + 8)
    hour, minute, second = _pair(text, at + 11), _pair(text, at + 14), _pair(text, at + 17)
    if year > 99 or month < 1 or month > 12 or hour > 23 or minute > 59 or second > 59:
        return _NONE
    leap = year % 4 == 0
    if day < 1 or day > _DAYS[month] - _DAYS[month - 1] + (leap and month == 2):
        return _NONE
    days = 10_957 + 365 * year + (year + 3) // 4 + _DAYS[month - 1] + (leap and month > 2) + day - 1
    instant = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    at += 19
    if text[at] == _DOT and at + 1 < end and _HEX[text[at + 1]] < 10:
        at, scale = at + 1, 100_000
        while at < end and _HEX[text[at]] < 10:
            instant += scale * _HEX[text[at]]
            at, scale = at + 1, scale // 10
    if end - at == 1 and text[at] == _Z:
        return instant
    if not (end - at == 5 or (end - at == 6 and text[at + 3] == _COLON)):
        return _NONE
    hours, minutes = _pair(text, at + 1), _pair(text, end - 2)
    if hours > 23 or minutes > 59 or (text[at] != _PLUS and text[at] != _DASH):
        return _NONE
    return instant + (hours * 60 + minutes) * (60_000_000 if text[at] == _DASH else -60_000_000)


@leaf
def _sgtin(text: Bytes, at: int, end: int, width: int) -> tuple[int, int]:
    """An SGTIN-96's GTIN without its check digit, and its serial."""
    if (end - at) * width != 96:
        return _NONE, 0
    high = low = 0  # 48 bits each
    for index in range(at, end):
        value = _HEX[text[index]] if width == HEX else _BASE64[text[index]]
        if value == 255:
            return _NONE, 0
        high = (high << width) | (low >> (48 - width))
        low = ((low << width) | value) & (2**48 - 1)
    partition = (high >> 34) & 7
    if high >> 40 != 0x30 or partition == 7:
        return _NONE, 0
    both = ((high & (2**34 - 1)) << 10) | (low >> 38)
    item_bits, rest = 44 - _COMPANY_BITS[partition], _POWERS[partition]
    company, item = both >> item_bits, both & ((1 << item_bits) - 1)
    if company >= _POWERS[12 - partition] or item >= 10 * rest:
        return _NONE, 0
    return item // rest * _POWERS[12] + company * rest + item % rest, low & (2**38 - 1)


@leaf
def _find(gtins: Table[GtinRow], gtin: int) -> int:
    first, last = 0, len(gtins)
    while first < last:
        middle = (first + last) // 2
        if gtins[middle].digits < gtin:
            first = middle + 1
        else:
            last = middle
    return first if first < len(gtins) and gtins[first].digits == gtin else _NONE
