"""Usual reads, from JSON to records in one compiled pass."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from streams.arrays import Array, Byte, Flag, Int16, Int32, Int64, Key, Row, Table
from streams.feeds.epc_binary import COMPANY_BITS
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.fast_path_json import (
    ANTENNA,
    BASE64_EPC,
    BASE64_TID,
    EPC,
    FIELDS,
    HEX_DIGITS,
    IMPINJ,
    KEYS,
    MINUS,
    NO_SEED,
    NONE,
    POINT,
    QUOTE,
    READER,
    RSSI,
    TID,
    TIME,
    Bytes,
    Spans,
    form_of,
    hash_of,
    scan,
    slot_of,
)
from streams.jit import int64, kernel, leaf
from streams.records import NO_RSSI, Records

Numbers = NDArray[np.int64]

# What became of a text. UNPARSED is a read whose time or tag is spelt in a way that only Python knows.
UNUSUAL, NEW_ANTENNA, UNPARSED, ACCEPTED, WEAK, FOREIGN = range(6)

_LONGEST_READ = 2**16  # bytes
_STRONGEST = 15_000  # hundredths of a dBm, either way; more may be in another unit
_EXACT_DIGITS = 15  # in a float
_FIELDS, _KEYS = len(FIELDS), len(KEYS)
_BASE64 = np.full(256, 255, np.int64)
_BASE64[list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_+/")] = [*range(64), 62, 63]
_COMPANY_BITS = np.array(COMPANY_BITS)
_POWERS = 10 ** np.arange(13)
_DAYS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])  # before each month
_COLON, _PLUS, _T, _Z = b":+TZ"


class GtinRow(Row):
    """One GTIN of the catalogue."""

    code: Int64  # its digits, without the check digit; a table is sorted by this
    key: Key  # key_of(GTIN)
    product: Key
    units: Int64  # in a case; 0 for an item


class AntennaRow(Row):
    """One spelling of an antenna, with its Portal."""

    code: Int64  # as Found.antenna; a table is sorted by this
    reader: Int32
    place: Int16
    kind: Byte  # 0 if its reads are left to the general path
    floor: Int16


class Found(Row):
    """What a text holds besides its record."""

    antenna: Int64  # a hash of its sender, reader, location and antenna
    tid: Key  # a hash, or 0
    reader: Int64
    spans: Annotated[Array, "<i4", (len(FIELDS), 2)]
    outcome: Byte
    epc_in_base64: Flag
    tid_in_base64: Flag


@kernel
def fill(
    text: Bytes,
    starts: Numbers,
    ends: Numbers,
    senders: Numbers,
    gtins: Table[GtinRow],
    antennas: Table[AntennaRow],
    records: Records,
    found: Table[Found],
) -> int:
    """Fills a row of `records` and `found`, which come as zeros, for each span of `text`.

    Returns how many need nothing more: they are accepted, and have no TID.
    """
    slots, done = np.empty((_KEYS, 2), np.int32), 0
    for row in range(len(records)):
        start, end, it, record = starts[row], min(ends[row], len(text)), found[row], records[row]
        if start < 0 or end - start > _LONGEST_READ or not scan(text, start, end, slots):
            continue
        form = form_of(text, slots)
        if form == NONE:
            continue
        _note_fields(text, slots, form, senders[row], it)
        rssi = _hundredths(text, it.spans[RSSI, 0], it.spans[RSSI, 1], 100 if form == IMPINJ else 1)
        if rssi > _STRONGEST or not (_is_string(text, it.spans, TIME) and _is_string(text, it.spans, EPC)):
            continue
        index = _find(antennas, it.antenna)
        if index == NONE:
            it.outcome = NEW_ANTENNA
        elif antennas[index].kind:
            portal = antennas[index]
            weak = NO_RSSI < rssi < portal.floor
            record["rssi"], record["place"], record["kind"] = rssi, portal.place, 0 if weak else portal.kind
            it.reader, it.outcome = portal.reader, WEAK if weak else ACCEPTED
            if not _parse(text, it, gtins, record):
                it.outcome = UNPARSED
            done += it.outcome == ACCEPTED and not it.spans[TID, 1]
    return done


@leaf
def _note_fields(text: Bytes, slots: Spans, form: int, sender: int, it: Found) -> None:
    spans = it.spans
    for field in range(_FIELDS):
        slot = slot_of(slots, form, field)
        if slot != NONE:
            spans[field, 0], spans[field, 1] = slots[slot, 0], slots[slot, 1]
            it.epc_in_base64 |= slot == BASE64_EPC
            it.tid_in_base64 |= slot == BASE64_TID
    code = np.uint64(sender)
    for field in range(READER, ANTENNA + 1):
        code = hash_of(text, spans[field, 0], spans[field, 1], code)
    it.antenna = int64(code >> np.uint64(1))
    if spans[TID, 1]:
        it.tid = hash_of(text, spans[TID, 0], spans[TID, 1], NO_SEED + np.uint64(it.tid_in_base64))


@leaf
def _is_string(text: Bytes, spans: Spans, field: int) -> bool:
    return bool(spans[field, 1] > 0 and text[spans[field, 0]] == QUOTE)


@leaf
def _parse(text: Bytes, it: Found, gtins: Table[GtinRow], record: Array) -> bool:
    """Sets time, tag, product and quantity. What it cannot read stays 0."""
    spans = it.spans
    instant = _instant(text, spans[TIME, 0] + 1, spans[TIME, 1] - 1)
    gtin, serial = _sgtin(text, spans[EPC, 0] + 1, spans[EPC, 1] - 1, 6 if it.epc_in_base64 else 4)
    index = _find(gtins, gtin)
    if instant >= CLOCKS_SET_SINCE:
        record["time"] = instant
    if index != NONE:
        record["tag"] = gtins[index].key + np.uint64(serial)  # as streams.records.sgtin_key
        record["product"] = gtins[index].product
        record["quantity"] = gtins[index].units
    return instant >= CLOCKS_SET_SINCE and index != NONE


@leaf
def _hundredths(text: Bytes, at: int, end: int, per_dbm: int) -> int:
    """A JSON value as a strength. It exceeds _STRONGEST if the general path must judge it."""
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
            return _STRONGEST + 1
    strength = digits / scale / per_dbm * 100
    rounded = np.rint(strength)
    if rounded > _STRONGEST or (end - at > _EXACT_DIGITS and abs(strength - rounded) > 0.4999):
        return _STRONGEST + 1
    return int64(-rounded if negative else rounded)


@leaf
def _pair(text: Bytes, at: int) -> int:
    """Two decimal digits; 999 if they are not."""
    tens, ones = HEX_DIGITS[text[at]], HEX_DIGITS[text[at + 1]]
    return 10 * tens + ones if tens < 10 and ones < 10 else 999


@leaf
def _instant(text: Bytes, at: int, end: int) -> int:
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
def _sgtin(text: Bytes, at: int, end: int, width: int) -> tuple[int, int]:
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
    return item // rest * _POWERS[12] + company * rest + item % rest, low & (2**38 - 1)


@leaf
def _find(rows: Table[GtinRow] | Table[AntennaRow], code: int) -> int:
    """Halving with no branch that depends on the data, as the processor could not foresee it."""
    first, size = 0, len(rows)
    while size > 1:
        half = size >> 1
        first, size = first + half * (rows[first + half].code <= code), size - half
    return first if size and rows[first].code == code else NONE
