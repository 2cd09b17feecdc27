"""Records of the reads topic, with no broker."""

import json
import random

import numpy as np

from streams.arrays import joined
from streams.ingest.fast_path import FastPath
from streams.records import READER_RETRACT, RETRACT
from streams.runtime.kafka.reads_decoder import ReadsDecoder
from streams.runtime.kafka.topics import READER, RESENT, SOURCE
from tests.ingest.test_fast_path import a_record
from tests.support.feeds import chain, event, lines
from tests.support.record_batches import fetched


def decoded(*records):
    decoder = ReadsDecoder("reads", "id")
    decoder.follow(chain())
    return list(decoder.decode(0, fetched(*records)))


def test_a_resent_retraction_has_a_readers_rights():
    value = lines(event("retract", id="PO-7"))
    (result,) = decoded((value, []), (value, [(RESENT, b"a reject's id")]))
    assert result.records["kind"].tolist() == [RETRACT, READER_RETRACT]


def test_reads_in_bulk_give_what_the_general_path_gives_whatever_their_headers(monkeypatch):
    def summary():
        results = decoded(*records)
        rejects = sorted((each.reason, each.origin) for result in results for each in result.rejects)
        return np.sort(joined(*(result.records for result in results))).tolist(), rejects

    def fail(*_):
        raise ValueError("a fault of ours")

    chance = random.Random(1)
    headers = [(READER, b"dock"), (READER, b"back"), (READER, b"\xff"), (SOURCE, b"erp"), (RESENT, b"7")]
    records = [
        (json.dumps(a_record(chance)).encode(), chance.sample(headers, chance.randrange(3)))
        for _ in range(1500)
    ]
    fast = summary()
    monkeypatch.setattr(FastPath, "write", lambda _, raws, *__: range(len(raws)))
    monkeypatch.setattr(FastPath, "write_texts", fail)
    assert fast == summary() and len(fast[0]) > 300
