"""Usual reads, from JSON to records in one compiled pass."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from streams.arrays import Array, Byte, Flag, Int16, Int32, Int64, Key, Row, Table
from streams.feeds.times import CLOCKS_SET_SINCE
from streams.ingest.fast_path_json import (
    ANTENNA,
    BASE64_EPC,
    BASE64_TID,
    EPC,
    FIELDS,
    ID,
    IMPINJ,
    KEYS,
    NO_SEED,
    NONE,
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
from streams.ingest.fast_path_values import STRONGEST, hundredths_of, instant_of, sgtin_96, sgtin_urn
from streams.jit import int64, kernel, leaf
from streams.records import NO_RSSI, Records

Numbers = NDArray[np.int64]

# What became of a text. UNPARSED is a read whose time or tag is spelt in a way that only Python knows.
UNUSUAL, NEW_ANTENNA, UNPARSED, ACCEPTED, WEAK, FOREIGN = range(6)

_LONGEST_READ = 2**16  # bytes
_FIELDS, _KEYS = len(FIELDS), len(KEYS)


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

    Returns how many need nothing more: they are accepted, and have no TID and no id.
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
        rssi = hundredths_of(text, it.spans[RSSI, 0], it.spans[RSSI, 1], 100 if form == IMPINJ else 1)
        if rssi > STRONGEST or not (_is_string(text, it.spans, TIME) and _is_string(text, it.spans, EPC)):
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
            done += it.outcome == ACCEPTED and not (it.spans[TID, 1] or it.spans[ID, 1])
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
    instant = instant_of(text, spans[TIME, 0] + 1, spans[TIME, 1] - 1)
    start, end = spans[EPC, 0] + 1, spans[EPC, 1] - 1
    gtin, serial = sgtin_96(text, start, end, 6 if it.epc_in_base64 else 4)
    if gtin == NONE and not it.epc_in_base64:
        gtin, serial = sgtin_urn(text, start, end)
    index = _find(gtins, gtin)
    if instant >= CLOCKS_SET_SINCE:
        record["time"] = instant
    if index != NONE:
        record["tag"] = gtins[index].key + np.uint64(serial)  # as streams.records.sgtin_key
        record["product"] = gtins[index].product
        record["quantity"] = gtins[index].units
    return instant >= CLOCKS_SET_SINCE and index != NONE


@leaf
def _find(rows: Table[GtinRow] | Table[AntennaRow], code: int) -> int:
    """Halving with no branch that depends on the data, as the processor could not foresee it."""
    first, size = 0, len(rows)
    while size > 1:
        half = size >> 1
        first, size = first + half * (rows[first + half].code <= code), size - half
    return first if size and rows[first].code == code else NONE
