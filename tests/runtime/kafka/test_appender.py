"""The quick way into the log stores what the producer would, and says when it has not."""

import asyncio
import random

import pytest

from streams.runtime.kafka import appender as module
from streams.runtime.kafka.appender import Appender
from streams.runtime.kafka.cluster import ProducerRecord
from streams.runtime.kafka.topics import CONFIRMS, LOG
from tests.runtime.kafka import by_hand
from tests.support.waiting import PATIENCE


@pytest.fixture
def append(kafka, monkeypatch):
    monkeypatch.setattr(module, "_CONNECTING", PATIENCE)
    by_hand.set_chain(kafka)
    appender = Appender(kafka.cluster.settings)
    with asyncio.Runner() as loop:
        yield lambda outgoing: loop.run(appender.append(outgoing))
        loop.run(appender.disconnect())


def test_it_stores_what_the_producer_stores_and_leaves_trouble_to_it(kafka, append):
    def added_by(send):
        before = kafka.cluster.ends(LOG)
        assert all(map(send, writes))
        found = sorted(kafka.cluster.read(LOG, before), key=lambda each: (each.partition, each.offset))
        return [(each.partition, each.key, each.value, each.headers) for each in found]

    chance, count = random.Random(1), kafka.cluster.partition_count(LOG)
    writes = [
        [
            ProducerRecord(LOG, chance.randbytes(chance.randrange(1, 20_000)), None, chance.randrange(count))
            for _ in range(chance.randint(1, 8))
        ]
        for _ in range(10)
    ]
    stored = added_by(append)
    assert stored == added_by(kafka.cluster.send) and len(stored) == sum(map(len, writes))
    assert not append([ProducerRecord(CONFIRMS, b"another topic", None, 0)])
    assert not append([ProducerRecord(LOG, b"no such partition", None, count)])


def test_a_refusal_by_the_broker_is_no_success(kafka, append, monkeypatch):
    monkeypatch.setattr(module, "_packed", lambda values, pack=module._packed: pack(values)[:-1] + b"!")
    before = kafka.cluster.ends(LOG)
    assert not append([ProducerRecord(LOG, b"fails its checksum", None, 0)])
    assert kafka.cluster.ends(LOG) == before
