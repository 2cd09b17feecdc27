import gzip
import json
from collections import Counter

import numpy as np
import pytest

from streams.feeds.decoded import Origin
from streams.feeds.export import as_native
from tests.support.feeds import (
    APPLE,
    FOREIGN,
    FORMATS,
    PALLET,
    array,
    event,
    hex_read,
    impinj,
    ingest,
    lines,
    sgtin96,
    zebra,
)
from tests.support.machine import shared, slapship


def decoded(path):
    with path.open("rb") as stream:
        return list(as_native(stream, Origin(path.name)))[:-1]  # the last is its account


def test_an_items_read_gets_its_gtin_and_serial_and_the_rest_is_summed_up(tmp_path):
    feed = tmp_path / "dock.json.gz"
    records = [
        impinj(hex_read(None, "3074257BF7194E400003EFFF", antenna=2, rssi=-54.5)),
        hex_read(epc=f"b'{FOREIGN}'"),
    ]
    feed.write_bytes(
        gzip.compress(array(*records, hex_read(epc="343"), {"overflowEvent": {"eventsPurged": 9}}))
    )
    done = slapship("decode", feed, "--reader", "dock", "--json")
    assert list(map(json.loads, done.stdout.splitlines())) == [
        hex_read("dock", "3074257BF7194E400003EFFF", "2026-03-02T12:00:00Z", antenna=2, rssi=-54.5)
        | {"gtin": "80614141123458", "serial": "258047"},
        hex_read("gate", FOREIGN, "2026-03-02T12:00:00Z", location="dock"),
    ]
    assert all(words in done.stderr for words in ("item 3", "spreadsheet", "'dock' lost 9 reads"))


def test_it_reads_standard_input_and_names_what_is_unusable(tmp_path):
    assert json.loads(slapship("decode", "-", input=json.dumps(hex_read())).stdout)["serial"] == "1"
    (broken := tmp_path / "broken.json").write_text('{"type":\n"read" "time"}')
    assert "broken.json, line 2" in slapship("decode", broken, status=2).stderr


def test_its_output_replays_to_the_same_records(tmp_path):
    sale = event("sale", product="APPLE", quantity=1)
    reads = [
        hex_read("Impinj RFID Reader"),
        zebra(hex_read()),
        hex_read(None, location="door"),
        hex_read(None, sold=True),
    ]
    packs = [
        event("pack", parent=PALLET, children=[sgtin96(APPLE, 2)], observed=True, id="p"),
        event("unpack", parent=PALLET, quantities=[{"product": APPLE, "quantity": 0}]),
    ]
    others = [
        sale,
        sale,
        sale | {"time": "2026-03-02T09:00"},
        event("confirm", product=APPLE, period=0, ship=0),
    ]
    form = FORMATS["speedway-form"](hex_read("Impinj RFID Reader", antenna=1, rssi=-50))
    for data in (lines(*reads, *packs, *others, event("retract", id="p")), form):
        (path := tmp_path / "feed").write_bytes(data)
        origin = Origin("feed", "exit", "till 2")
        with path.open("rb") as stream:
            again = ingest(lines(*[*as_native(stream, origin)][:-1]))
        assert not again.rejects
        assert np.sort(again.records).tolist() == np.sort(ingest(data, origin).records).tolist()


@pytest.mark.parametrize(
    ("name", "rows", "epcs", "items", "antennas"),
    [
        ("itemtest/semicolon-decimal-comma.csv", 99, 19, 0, 2),
        ("itemtest/comma-quoted-decimal-comma.csv", 48, 2, 0, 1),
        ("r420-lab/speedway-connect-fields.csv", 495, 1, 1, 4),
        ("r420-lab/double-hex-epc.csv", 254, 1, 1, 3),
        ("r420-lab/sllurp-log-9-tags.csv", 317, 9, 0, 1),
        ("r420-lab/sllurp-log-6-tags.csv", 4018, 6, 6, 4),
        ("r420-lab/stray-tag.csv", 90, 2, 2, 4),
    ],
)
def test_real_captures(name, rows, epcs, items, antennas):
    reads = decoded(shared("data", "rfid", name))
    assert Counter(each["type"] for each in reads) == {"read": rows}
    assert len({each["epc"] for each in reads}) == epcs
    assert len({(each["gtin"], each["serial"]) for each in reads if "gtin" in each}) == items
    assert len({each["antenna"] for each in reads}) == antennas
    assert all(-90 < each["rssi"] < -20 and each["time"].startswith("202") for each in reads)
