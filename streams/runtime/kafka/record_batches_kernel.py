"""Where Kafka's batches and records lie in a fetch. No length that the bytes state is trusted."""

from typing import Annotated

import numpy as np

from streams.arrays import Array, Int64, Row, Table
from streams.ingest.fast_path_json import NO_SEED, NONE, Bytes, byte_at, hash_of, hash_of_path
from streams.ingest.fast_path_kernel import Numbers
from streams.jit import int64, kernel, leaf
from streams.runtime.kafka.topics import HEADERS, READER

HEAD_BYTES = 61  # of a batch

_LENGTH_AT, _LENGTH_END = 8, 12
_READER = HEADERS.index(READER)
_HEADER_HASHES = np.array([*map(hash_of_path, HEADERS)])


class KafkaRecord(Row):
    """One that has a value. Its spans are of Fetched.data."""

    offset: Int64
    timestamp: Int64  # milliseconds
    start: Int64  # of its value
    end: Int64
    reader: Int64  # a hash of that header
    headers: Annotated[Array, "<i4", (len(HEADERS), 2)]  # the span of each one's first value


class BatchRow(Row):
    offset: Int64
    time: Int64
    time_step: Int64  # 0 if the broker has timed all its records, or else 1
    count: Int64
    start: Int64  # of its records
    end: Int64


@kernel
def batch_starts(data: Bytes) -> Numbers:
    """Of the whole batches, and then the end of the last. A fetch may cut one off."""
    starts = np.empty(len(data) // HEAD_BYTES + 1, np.int64)
    count = at = 0
    while True:
        starts[count], count, length = at, count + 1, 0
        for index in range(at + _LENGTH_AT, at + _LENGTH_END):
            length = 256 * length + byte_at(data, index, len(data))
        at += _LENGTH_END + length
        if _LENGTH_END + length < HEAD_BYTES or at > len(data):
            return starts[:count]


@kernel
def fill(data: Bytes, batches: Table[BatchRow], first: int, records: Table[KafkaRecord]) -> int:
    """Returns how many records have a value, from the offset `first` on; NONE if a batch is malformed."""
    count = 0
    for index in range(len(batches)):
        batch = batches[index]
        at, end = batch.start, min(batch.end, len(data))
        for _ in range(batch.count):
            length, at = _varint(data, at, end)
            if length < 0 or length > end - at or count == len(records):
                return NONE
            record = records[count]
            if not _read(data, at, at + length, batch, record):
                return NONE
            at, count = at + length, count + (record.offset >= first and record.end > record.start)
        if at != end:
            return NONE
    return count


@leaf
def _read(data: Bytes, at: int, end: int, batch: BatchRow, record: KafkaRecord) -> bool:
    later, at = _varint(data, at + 1, end)  # its attributes are unused
    further, at = _varint(data, at, end)
    record.offset, record.timestamp = batch.offset + further, batch.time + batch.time_step * later
    _, at = _span(data, at, end)  # the key
    record.start, record.end = _span(data, at, end)
    headers, at = _varint(data, record.end, end)
    spans = record.headers
    for which in range(len(spans)):
        spans[which, 0] = spans[which, 1] = 0
    while headers > 0 and at < end:
        start, at = _span(data, at, end)
        name = hash_of(data, start, min(at, end), NO_SEED)
        start, at = _span(data, at, end)
        for which in range(len(spans)):
            if name == _HEADER_HASHES[which] and start < at <= end and not spans[which, 1]:
                spans[which, 0], spans[which, 1] = start, at
        headers -= 1
    record.reader = int64(hash_of(data, spans[_READER, 0], spans[_READER, 1], NO_SEED) >> np.uint64(1))
    return at == end and headers == 0


@leaf
def _span(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Of bytes that follow their length, which is -1 for null. It ends past `end` if they do."""
    length, at = _varint(data, at, end)
    return at, min(at + max(length, 0), end + 1)


@leaf
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag number, and where it ends: past `end` if it is cut off or too long."""
    value = 0
    for shift in range(0, 70, 7):
        byte, at = byte_at(data, at, end), at + 1
        if shift < 56:  # the rest could only be of a producer's absurd time
            value |= (byte & 127) << shift
        if byte < 128:
            return (value >> 1) ^ -(value & 1), at
    return 0, end + 1
