"""The bulk path must give exactly what the general path gives."""

import json
import random
from datetime import timedelta, timezone

import numpy as np
import pytest

from streams.feeds.decoded import Origin
from streams.ingest import Ingestor, Payload
from streams.ingest import ingestor as module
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
    findings,
    impinj,
    instant,
    lines,
    read,
    sgtin96,
    take,
    zebra,
)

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
    native = read(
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


def summary(taken):
    rejects = sorted((each.reason, each.raw) for each in taken.rejects)
    return np.sort(taken.records).tolist(), rejects, taken.counts, taken.readers


@pytest.mark.parametrize("fallback", [None, "dock"])
@pytest.mark.parametrize("arrived", [None, instant(NOON)])
def test_both_paths_agree(fallback, arrived):
    chance, origin = random.Random(f"{fallback}{arrived}"), Origin("feed", fallback)
    records = [a_record(chance) for _ in range(3000)]
    (general,) = Ingestor(chain()).take_findings(findings(lines(*records)), origin, arrived=arrived)
    assert general.counts["read", "accepted"] > 600
    assert min(general.counts["read", outcome] for outcome in ("weak", "foreign", "rejected")) > 10
    for layout in (lines, array):
        assert summary(take(layout(*records), origin, arrived=arrived)) == summary(general)
    many = Ingestor(chain()).take_many(
        [Payload(json.dumps(each).encode(), origin, arrived) for each in records]
    )
    assert summary(many)[0] == summary(general)[0]


@pytest.mark.parametrize("name", ["native", "impinj", "impinj-lines", "zebra"])
def test_usual_reads_never_take_the_general_path(monkeypatch, name):
    monkeypatch.delattr(module, "decode_record")
    reads = [
        read("gate", sgtin96(APPLE, 5, partition), antenna=1, rssi=-50, tid="E2") for partition in range(7)
    ]
    taken = take(FORMATS[name](*reads), Origin("feed", "gate"))
    assert (len(taken.records), len(set(taken.records.tolist()))) == (7, 1)
