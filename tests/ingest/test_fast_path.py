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
    record = chance.choice([impinj, zebra, lambda it: {k: v for k, v in it.items() if v is not None}])(native)
    if record.get("type") == "read" and chance.random() < 0.3:
        record["epc"] = chance.choice([f" urn:epc:id:sgtin:0614141.012345.{chance.randrange(9)}", epc])
        record["time"] = chance.choice([record["time"][:19], record["time"].replace("T", " "), "1772452800"])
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


@pytest.mark.parametrize("name", ["native", "impinj", "impinj-lines", "zebra"])
def test_usual_reads_never_need_the_general_path(monkeypatch, name):
    monkeypatch.delattr(module, "decode_record")
    reads = [
        hex_read("gate", sgtin96(APPLE, 5, partition), antenna=1, rssi=-50, tid="E2")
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
