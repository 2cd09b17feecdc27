"""Kafka's record batches as a broker hands them out, made without one."""

import struct

from aiokafka.record.default_records import DefaultRecordBatchBuilder
from crc32c import crc32c

from streams.runtime.kafka.record_batches import unpack

APPEND_TIME, TRANSACTIONAL, CONTROL = 8, 16, 32


def batch(offset, records, codec=0, attributes=0, producer=-1):
    """Each record is a timestamp, a key, a value and headers."""
    builder = DefaultRecordBatchBuilder(2, codec, False, producer, 0, 0, 2**24)
    for index, record in enumerate(records):
        builder.append(index, *record)
    data = bytearray(builder.build())
    data[:8] = struct.pack(">q", offset)
    data[22] |= attributes
    return sealed(data)


def sealed(data):
    return bytes(data[:17] + struct.pack(">I", crc32c(data[21:])) + data[21:])


def fetched(*records):
    """Each record is a value and its headers."""
    return unpack(batch(0, [(0, None, value, headers) for value, headers in records]), 0)
