"""Feeds that are ingested together must give exactly what they give one by one."""

import json
import random
from collections import Counter
from datetime import timedelta

import pytest

from streams.feeds.decoded import Origin
from streams.gateway.ingest_executor import LiveFeed
from streams.ingest.fast_path import FastPath
from streams.ingest.ingestor import Ingestor
from streams.ingest.summary import IngestSummary
from streams.ingest.usual_feeds import ingest_usual
from tests.support.feeds import (
    APPLE,
    APPLE_CASE,
    FOREIGN,
    NOON,
    STRANGER,
    array,
    chain,
    hex_read,
    impinj,
    instant,
    lines,
    sgtin96,
    zebra,
)

LAYOUTS = [
    array,
    lines,
    lambda *records: lines(*records).replace(b"\n", b"\r\n"),
    lambda *records: json.dumps(records, indent=1).encode(),
    lambda *records: json.dumps(records[0]).encode(),
]
DAMAGE = [b"", b"\n", b"\n\n", b",", b"]", b"{", b'"', b" ", b"\\", b"\xc3\xa9", b"\xff", b"\0"]


def a_read(chance, reader, now):
    epc = sgtin96(chance.choices([APPLE, APPLE_CASE, STRANGER], [60, 5, 1])[0], chance.randrange(300))
    native = hex_read(
        reader if chance.random() < 0.95 else "exit",
        FOREIGN if chance.random() < 0.1 else epc,
        now - timedelta(seconds=chance.uniform(0, 3)),
        antenna=1,
        rssi=chance.choice([-40, -40, -90]),
        tid=chance.choice([None, None, "E280AA", "E280BB"]),
    )
    return chance.choice([impinj, zebra, lambda it: {k: v for k, v in it.items() if v is not None}])(native)


def a_feed(chance, now, live):
    reader = chance.choice(["gate", "exit", "dock", "back", "till", None])
    clock = now + timedelta(hours=chance.choices([0, 3, -5, -300_000], [10, 3, 3, 1])[0])
    data = chance.choice(LAYOUTS)(*(a_read(chance, reader, clock) for _ in range(chance.randint(1, 6))))
    if chance.random() < 0.3:
        at = chance.randrange(len(data))
        data = data[:at] + chance.choice([b"", chance.choice(DAMAGE) + data[at + chance.randint(0, 1) :]])
    origin = Origin("feed", chance.choice(["gate", "dock", None]))
    return LiveFeed(data, origin, "", instant(now) if live else None, chance.choice([None, instant(clock)]))


@pytest.mark.parametrize("live", [False, True])
def test_together_and_one_by_one_agree(monkeypatch, live):
    chance, together, alone = random.Random(live), Ingestor(chain()), Ingestor(chain())
    monkeypatch.setattr(FastPath, "write", lambda _, raws, *__: range(len(raws)))  # the general path
    seen = Counter()
    for turn in range(100):
        now = NOON + timedelta(minutes=turn)
        feeds = [a_feed(chance, now + timedelta(seconds=n), live) for n in range(chance.randint(1, 12))]
        whole, parts = ingest_usual(together, feeds)
        records, counts, reads = [], Counter(), Counter()
        for feed, part in zip(feeds, parts, strict=True):
            seen["taken" if part else "left"] += 1
            if part:
                (own,) = alone.ingest(feed.data, feed.origin, arrived=feed.arrived, sent=feed.sent)
                assert IngestSummary(part).to_json() == IngestSummary(own).to_json()
                records += own.records.tolist()
                counts += own.counts
                reads.update({name: stats.reads for name, stats in own.readers.items()})
                seen["warned"] += bool(own.warnings)
                seen["corrected"] += any(stats.clock_wrong for stats in own.readers.values())
        assert (whole.records.tolist(), whole.counts, whole.rejects) == (records, counts, [])
        assert {name: stats.reads for name, stats in whole.readers.items()} == reads
        seen.update(outcome for _, outcome in counts)
    assert min(seen[each] for each in ("taken", "left", "warned", "weak", "foreign")) > 5, seen
    assert seen["corrected"] > 5 or not live
