"""A read's strength, time and tag, from spans of its text. What is spelt in another way gives NONE."""

import numpy as np

from streams.feeds.epc_binary import COMPANY_BITS
from streams.ingest.fast_path_json import HEX_DIGITS, MINUS, NONE, POINT, Bytes, byte_at
from streams.jit import int64, leaf
from streams.records import NO_RSSI

STRONGEST = 15_000  # hundredths of a dBm, either way; more may be in another unit
_EXACT_DIGITS = 15  # in a float
_BASE64 = np.full(256, 255, np.int64)
_BASE64[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_+/")] = [*range(64), 62, 63]
_COMPANY_BITS = np.array(COMPANY_BITS)
_POWERS = 10 ** np.arange(13)
_DAYS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])  # before each month
_COLON, _PLUS, _T, _Z = b":+TZ"
_URN = np.array([*b"urn:epc:id:sgtin:"])


@leaf
def hundredths_of(text: Bytes, at: int, end: int, per_dbm: int) -> int:
    """A JSON value as a strength. It exceeds STRONGEST if the general path must judge it."""
    if at == end:
        return NO_RSSI
    negative = text[at] == MINUS
    digits, scale, past_point = 0.0, 1.0, False
    for index in range(at + negative, end):
        if text[index] == POINT:
            past_point = True
        elif HEX_DIGITS[text[index]] < 10:
            digits, scale = 10 * digits + HEX_DIGITS[text[index]], 10 * scale if past_point else scale
        else:
            return STRONGEST + 1
    strength = digits / scale / per_dbm * 100
    rounded = np.rint(strength)
    if rounded > STRONGEST or (end - at > _EXACT_DIGITS and abs(strength - rounded) > 0.4999):
        return STRONGEST + 1
    return int64(-rounded if negative else rounded)


@leaf
def _pair(text: Bytes, at: int) -> int:
    """Two decimal digits; 999 if they are not."""
    tens, ones = HEX_DIGITS[text[at]], HEX_DIGITS[text[at + 1]]
    return 10 * tens + ones if tens < 10 and ones < 10 else 999


@leaf
def instant_of(text: Bytes, at: int, end: int) -> int:
    """`20YY-MM-DDThh:mm:ss[.fraction]`, then `Z`, `+hh:mm` or `+hhmm`."""
    if end - at < 20 or text[at + 4] != MINUS or text[at + 7] != MINUS or text[at + 10] != _T:
        return NONE
    if text[at + 13] != _COLON or text[at + 16] != _COLON or _pair(text, at) != 20:
        return NONE
    year, month, day = _pair(text, at + 2), _pair(text, at + 5), _pair(text, at + 8)
    hour, minute, second = _pair(text, at + 11), _pair(text, at + 14), _pair(text, at + 17)
    if year > 99 or month < 1 or month > 12 or hour > 23 or minute > 59 or second > 59:
        return NONE
    leap = year % 4 == 0
    if day < 1 or day > _DAYS[month] - _DAYS[month - 1] + (leap and month == 2):
        return NONE
    days = 10_957 + 365 * year + (year + 3) // 4 + _DAYS[month - 1] + (leap and month > 2) + day - 1
    instant = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    at += 19
    if text[at] == POINT and at + 1 < end and HEX_DIGITS[text[at + 1]] < 10:
        at, scale = at + 1, 100_000
        while at < end and HEX_DIGITS[text[at]] < 10:
            instant += scale * HEX_DIGITS[text[at]]
            at, scale = at + 1, scale // 10
    if end - at == 1 and text[at] == _Z:
        return instant
    if not (end - at == 5 or (end - at == 6 and text[at + 3] == _COLON)):
        return NONE
    hours, minutes = _pair(text, at + 1), _pair(text, end - 2)
    if hours > 23 or minutes > 59 or (text[at] != _PLUS and text[at] != MINUS):
        return NONE
    return instant + (hours * 60 + minutes) * (60_000_000 if text[at] == MINUS else -60_000_000)


@leaf
def sgtin_96(text: Bytes, at: int, end: int, width: int) -> tuple[int, int]:
    """An SGTIN-96's GTIN without its check digit, and its serial. `width` is the bits in a character."""
    if (end - at) * width != 96:
        return NONE, 0
    high = low = 0  # 48 bits each
    for index in range(at, end):
        value = HEX_DIGITS[text[index]] if width == 4 else _BASE64[text[index]]
        if value == 255:
            return NONE, 0
        high = (high << width) | (low >> (48 - width))
        low = ((low << width) | value) & (2**48 - 1)
    partition = (high >> 34) & 7
    if high >> 40 != 0x30 or partition == 7:
        return NONE, 0
    both = ((high & (2**34 - 1)) << 10) | (low >> 38)
    item_bits, rest = 44 - _COMPANY_BITS[partition], _POWERS[partition]
    company, item = both >> item_bits, both & ((1 << item_bits) - 1)
    if company >= _POWERS[12 - partition] or item >= 10 * rest:
        return NONE, 0
    return _gtin(company, item, rest), low & (2**38 - 1)


@leaf
def sgtin_urn(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """As `sgtin_96`, for a URN whose serial fits one."""
    for index in range(len(_URN)):
        if byte_at(text, at + index, end) != _URN[index]:
            return NONE, 0
    at += len(_URN)
    company, point = _number(text, at, end)
    item, second = _number(text, point + 1, end)
    serial, stop = _number(text, second + 1, end)
    if stop != end or text[point] != POINT or text[second] != POINT or second - at != 14:
        return NONE, 0
    digits = end - second - 1
    if not 6 <= point - at <= 12 or not 0 < digits <= 12 or serial >= 2**38:
        return NONE, 0
    if digits > 1 and serial < _POWERS[digits - 1]:  # a leading zero makes it another serial
        return NONE, 0
    return _gtin(company, item, _POWERS[12 - (point - at)]), serial


@leaf
def _gtin(company: int, item: int, rest: int) -> int:
    """The item's first digit, whose place has the value `rest`, goes in front."""
    return int64(item // rest * _POWERS[12] + company * rest + item % rest)


@leaf
def _number(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """Up to 13 digits, and where they end."""
    value, end = 0, min(end, at + 13)
    while HEX_DIGITS[byte_at(text, at, end)] < 10:
        value, at = 10 * value + HEX_DIGITS[text[at]], at + 1
    return value, at
