"""Unpacking a fetch must give what aiokafka's consumer gives. There is no broker."""

import random
import struct
from contextlib import suppress

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.memory_records import _MemoryRecordsPy

from streams.runtime.kafka import record_batches, record_batches_kernel, serde
from streams.runtime.kafka.record_batches import unpack
from streams.runtime.kafka.topics import HEADERS
from tests.support.record_batches import APPEND_TIME, CONTROL, TRANSACTIONAL, batch, sealed


def a_record(chance):
    def some_bytes():
        return chance.choice([None, b"", b"gate", b"a" * 300, chance.randbytes(chance.randrange(200))])

    headers = [
        (chance.choice([*HEADERS, "trace", ""]), some_bytes()) for _ in range(chance.choice([0, 0, 3]))
    ]
    return chance.randrange(2 ** chance.randrange(1, 45)), some_bytes(), some_bytes(), headers


def a_fetch(chance):
    """Batches of three producers, two of which use transactions, and the list of those that are aborted."""
    data, offset, begun, aborted = b"", 2**33, {}, []
    for _ in range(chance.randrange(1, 20)):
        producer = chance.choice([-1, 7, 8])
        records = [a_record(chance) for _ in range(chance.choice([1, 1, 5]))]
        codec, attributes = chance.choice([0, 0, 0, chance.randrange(5)]), chance.choice([0, APPEND_TIME])
        if producer in begun and chance.random() < 0.4:
            records = [(0, struct.pack(">hh", 0, begun.pop(producer)), bytes(6), [])]
            codec, attributes = 0, CONTROL
        elif producer > 0 and producer not in begun:
            begun[producer] = commits = chance.randrange(2)
            aborted += [] if commits else [(producer, offset)]
        data += batch(offset, records, codec, attributes | TRANSACTIONAL * (producer > 0), producer)
        offset += len(records)
    return data, chance.sample(aborted, len(aborted))


def plainly(data, first, aborted):
    where = TopicPartition("reads", 0)
    records = PartitionRecords(
        where, _MemoryRecordsPy(data), aborted, first, None, None, True, READ_COMMITTED
    )
    found = [
        (each.offset, each.timestamp, each.value, [serde.header(each.headers, name) for name in HEADERS])
        for each in records
        if each.value
    ]
    return found, max(records.next_fetch_offset, first)


def listed(fetched):
    return [
        (
            each.offset,
            each.timestamp,
            fetched.data[each.start : each.end],
            [fetched.header(i, n) for n in HEADERS],
        )
        for i, each in enumerate(fetched.records)
    ]


def test_a_fetch_that_is_cut_off_anywhere_gives_what_a_consumer_gives():
    chance = random.Random(1)
    for _ in range(300):
        data, aborted = a_fetch(chance)
        data, first = data[: chance.choice([None, chance.randrange(len(data))])], 2**33 + chance.randrange(2)
        fetched = unpack(data, first, aborted)
        ours = (listed(fetched), fetched.following) if fetched else ([], first)
        assert ours == plainly(data, first, aborted)


def test_what_would_unpack_to_too_much_is_left_for_the_next_fetch(monkeypatch):
    monkeypatch.setattr(record_batches, "_UNPACKED_BYTES", 1500)
    data = b"".join(batch(offset, [(0, None, bytes(1000), [])], codec=4) for offset in range(3))
    fetched = unpack(data, 0, stable_end=3)
    assert (len(fetched.records), fetched.following, fetched.has_more) == (2, 2, True)


def test_a_wrong_checksum_is_refused():
    with pytest.raises(CorruptRecordException, match="from offset 0 on is damaged"):
        unpack(batch(0, [(0, None, b"sale", [])]).replace(b"sale", b"sole"), 0)


@pytest.mark.filterwarnings("ignore:overflow")
def test_malformed_records_are_refused_or_read_as_a_consumer_reads_them(monkeypatch):
    """The kernel also runs as plain Python, which would raise an IndexError past the end."""
    chance, fill, refused = random.Random(2), record_batches_kernel.fill, 0
    sound = batch(0, [(5, b"k", b"value", [("reader", b"gate")])] * 2)
    # From the count on, without each record's byte of attributes, which aiokafka takes for a varint.
    places = [at for at in range(57, len(sound)) if at not in (62, (len(sound) + 61) // 2 + 1)]
    for turn in range(1000):
        monkeypatch.setattr(record_batches, "fill", getattr(fill, "py_func", fill) if turn % 2 else fill)
        data = bytearray(sound)
        at = chance.choice(places)
        data[at] = chance.choice([0, 1, 127, 128, 255, chance.randrange(256)])
        try:
            ours = listed(unpack(sealed(data), 0))
        except CorruptRecordException:
            refused += 1
            continue
        with suppress(UnicodeDecodeError):  # in a header's name, which we pass over
            if sorted(offsets := [each[0] for each in ours]) == offsets and len(set(offsets)) == len(offsets):
                assert ours == plainly(sealed(data), 0, [])[0]
    assert 200 < refused < 800
