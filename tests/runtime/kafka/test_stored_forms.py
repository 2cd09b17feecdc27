"""Bytes as the first release wrote them to Kafka. No rename may change them."""

import msgspec
import pytest

from streams.runtime.checkpoint import Checkpoint
from streams.runtime.kafka.control.state import (
    ChainStep,
    CloseStep,
    Decided,
    Done,
    TopicOffsets,
    TopicSetup,
    decode_entry,
)
from streams.runtime.kafka.control.topic import entry_record
from streams.runtime.kafka.snapshots import Manifest

READS, STORED_READS = TopicOffsets("id", {0: 7}), b'"reads":{"topic_id":"id","offsets":{"0":7}}'


@pytest.mark.parametrize(
    ("entry", "key", "value"),
    [
        (TopicSetup(3, READS), b"layout", b'{"kind":"layout","partitions":3,%s,"version":1}' % STORED_READS),
        (
            ChainStep("a1", 2, 5, b"zip"),
            b"adoption/a1",
            b'{"kind":"adoption","id":"a1","rank":2,"period":5,"packed":"emlw","version":1}',
        ),
        (CloseStep(4, READS), b"closing", b'{"kind":"closing","through":4,%s,"version":1}' % STORED_READS),
        (Done(9, 4, READS), b"done", b'{"kind":"done","step":9,"through":4,%s,"version":1}' % STORED_READS),
        (Decided(1, 4), b"decided/1", b'{"kind":"decided","partition":1,"period":4,"version":1}'),
    ],
)
def test_a_control_entry_keeps_its_key_and_its_bytes(entry, key, value):
    record = entry_record(entry)

    assert (record.key, record.value) == (key, value)
    assert decode_entry(value) == entry


def test_a_manifest_keeps_its_bytes():
    manifest = Manifest(id="s1", checkpoint=Checkpoint(12, 9, {0: 3}), first=1, last=2, chunks=2, size=99)

    assert msgspec.json.encode(manifest) == (
        b'{"version":1,"id":"s1","bookmark":{"offset":12,"step":9,"decisions":{"0":3}},'
        b'"first":1,"last":2,"chunks":2,"size":99}'
    )
