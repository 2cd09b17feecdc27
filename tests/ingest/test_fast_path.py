"""The bulk path must give exactly what the general path gives."""

import json
import os
import random
import subprocess
import sys
from datetime import timedelta, timezone

import numpy as np
import pytest

from streams.feeds.decoded import Origin
from streams.feeds.epc import parse_epc
from streams.ingest import fast_path_json
from streams.ingest import ingestor as module
from streams.ingest.fast_path import FastPath
from streams.ingest.ingestor import Ingestor
from streams.ingest.result import Payload
from tests.support.feeds import (
    APPLE,
    APPLE_CASE,
    FOREIGN,
    FORMATS,
    NOON,
    PEAR,
    STRANGER,
    array,
    chain,
    hex_read,
    impinj,
    ingest,
    instant,
    lines,
    sgtin96,
    zebra,
)
from tests.support.machine import ROOT

OTHER_TAGS = [
    FOREIGN,
    "3154257BF4499602D2000000",
    "F73006141411234528566CB0AFC4",
    "3000" + sgtin96(APPLE, 1),
    "0343",
]
ODD = [None, "", " gate", '"gate"', "door", "gate\n", "é", 1, 2.0, -1e9, 10**30, True, "2", "read", [], {}]
KEYS = [
    "type",
    "id",
    "sold",
    "reader",
    "location",
    "hostname",
    "hostName",
    "MAC",
    "tag_reads",
    "data",
    "epcHex",
    "tid",
    "tidHex",
    "TID",
    "inside",
    "tagInventoryEvent",
]
EXTRAS = [*ODD, False, 1e-7, 'a\\/"b', "🙂", [{"epc": "00"}, [1, []]], {"time": 1, "data": {"idHex": "00"}}]
SCRAPS = [b"", b"\xff", b"\0", b"\\u", b"null", b"00", *(bytes([each]) for each in b'{}[]",:\\ \n-.e0')]
REPEATS = [
    b"",
    b'"time":null',
    b'"data":null',
    b'"data":{}',
    b'"tagInventoryEvent":{"antennaPort":2}',
    b'"tagInventoryEvent":""',
    b'"re\\u0061der":"back"',
    b'"x":"\\ud800"',
    b'"sold":false',
    b'"sold":true',
    b'"rssi":-60.125000000000001',
    b'"rssi":-6e1',
    b'"antenna":"2"',
]


def garbled(text, chance):
    at = chance.randrange(len(text))
    return text[:at] + chance.choice(["", *"0123456789AFaZ:.+-_/ \né"]) + text[at + chance.randint(0, 1) :]


def a_record(chance):
    gtin = chance.choice([APPLE, APPLE, APPLE_CASE, PEAR, STRANGER])
    epc = sgtin96(
        gtin, chance.randrange(2 ** chance.randint(1, 38)), chance.randrange(7), chance.randrange(8)
    )
    zone = timezone(timedelta(minutes=chance.choice([0, 0, 330, -360, 839])))
    native = hex_read(
        chance.choice(["gate", "exit", "exit", "dock", "back", "till", "printer", "nobody", None]),
        chance.choice(OTHER_TAGS) if chance.random() < 0.1 else epc,
        (NOON + timedelta(days=chance.uniform(-10_000, 30_000))).astimezone(zone),
        antenna=chance.choice([None, 1, 2, 9]),
        rssi=chance.choice([None, -60, round(chance.uniform(-80, -30), chance.randint(0, 3))]),
    )
    native["id"] = chance.choice([None, None, chance.randrange(2**66), f"r{chance.randrange(99)}", "é" * 500])
    record = chance.choice([impinj, zebra, lambda it: {k: v for k, v in it.items() if v is not None}])(native)
    if record.get("type") == "read" and chance.random() < 0.3:
        urn = parse_epc(epc).uri.rpartition(".")[0]
        serial = chance.choice([0, 7, "07", 2**38 - 1, 2**38, 10**13, "A1"])
        record["epc"] = chance.choice([f"{urn}.{serial}", f"{urn}.{serial}", f" {urn}.1", epc])
        time = record["time"]
        record["time"] = chance.choice([time, time, time[:19], time.replace("T", " "), "1772452800"])
    if chance.random() < 0.5:
        part = chance.choice([record, record.get("tagInventoryEvent") or record.get("data") or record])
        key = chance.choice([*part, *part, chance.choice(KEYS)])
        textual = isinstance(part.get(key), str) and chance.random() < 0.8
        part[key] = garbled(part[key], chance) if textual else chance.choice(ODD)
    return record


def summary(result):
    rejects = sorted((each.reason, each.raw) for each in result.rejects)
    return np.sort(result.records).tolist(), rejects, result.counts, result.readers


@pytest.mark.parametrize("fallback", [None, "dock"])
@pytest.mark.parametrize("arrived", [None, instant(NOON)])
def test_both_paths_agree(monkeypatch, fallback, arrived):
    chance, origin = random.Random(f"{fallback}{arrived}"), Origin("feed", fallback)
    records = [a_record(chance) for _ in range(3000)]
    with monkeypatch.context() as patch:
        patch.setattr(FastPath, "write", lambda _, raws, *__: range(len(raws)))
        general = ingest(lines(*records), origin, arrived=arrived)
    assert general.counts["read", "accepted"] > 600
    assert min(general.counts["read", outcome] for outcome in ("weak", "foreign", "rejected")) > 10
    for layout in (lines, array):
        assert summary(ingest(layout(*records), origin, arrived=arrived)) == summary(general)
    many = Ingestor(chain()).ingest_many(
        [Payload(json.dumps(each).encode(), origin, arrived) for each in records]
    )
    assert summary(many)[0] == summary(general)[0]


def spelt(record, chance):
    """In any order and spacing, with keys of no meaning, and perhaps broken."""

    def shuffled(part):
        if not isinstance(part, dict):
            return part
        extras = [(chance.choice("xyz"), chance.choice(EXTRAS)) for _ in range(chance.randrange(3))]
        return {key: shuffled(value) for key, value in chance.sample([*part.items()], len(part)) + extras}

    separators = chance.choice([(",", ":"), (", ", ": "), (" ,\t", " : ")])
    text = json.dumps(shuffled(record), separators=separators, ensure_ascii=chance.random() < 0.5).encode()
    at = chance.randrange(len(text))
    return chance.choice(
        [
            text,
            b" " + text + b"\r\n",
            text[:at],
            text[:at] + chance.choice(SCRAPS) + text[at + chance.randint(0, 1) :],
            text[:-1] + b"," + chance.choice(REPEATS) + b"}",
        ]
    )


def test_both_paths_agree_on_any_bytes(monkeypatch):
    chance = random.Random(2)
    payloads = [Payload(spelt(a_record(chance), chance), Origin("feed", "dock")) for _ in range(5000)]
    fast = Ingestor(chain()).ingest_many(payloads)
    monkeypatch.setattr(FastPath, "write", lambda _, raws, *__: range(len(raws)))
    general = Ingestor(chain()).ingest_many(payloads)
    assert general.counts["read", "accepted"] > 600 and len(general.rejects) > 1000
    assert summary(fast) == summary(general)


def test_no_byte_past_a_texts_end_is_read():
    """Plain Python would raise an IndexError."""
    text = rb'{"a" : [-1.5, true, {"b": null}], "c": "\u00e9\n"}'
    slots = np.zeros((len(fast_path_json.KEYS), 2), np.int32)
    with np.errstate(over="ignore"):
        passed = [
            end
            for end in range(len(text) + 1)
            if fast_path_json.scan(np.frombuffer(text[:end], np.uint8), 0, end, slots)
        ]
    assert passed == [len(text)]


@pytest.mark.parametrize("name", ["native", "impinj", "impinj-lines", "zebra"])
def test_usual_reads_never_need_the_general_path(monkeypatch, name):
    monkeypatch.delattr(module, "decode_record")
    reads = [
        hex_read("gate", sgtin96(APPLE, 5, partition), antenna=1, rssi=-50, tid="E2", id="a")
        for partition in range(7)
    ]
    result = ingest(FORMATS[name](*reads), Origin("feed", "gate"))
    assert (len(result.records), len(set(result.records.tolist()))) == (7, 1)


def test_the_kernel_gives_the_same_records_as_plain_python():
    chance = random.Random(1)
    feed = lines(*(a_record(chance) for _ in range(3000)))
    code = (
        "import sys; from tests.support.feeds import ingest;"
        "sys.stdout.buffer.write(ingest(sys.stdin.buffer.read()).records.tobytes())"
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(command, input=feed, stdout=subprocess.PIPE, env=environment, cwd=ROOT, check=True)
    assert plain.stdout == ingest(feed).records.tobytes()
