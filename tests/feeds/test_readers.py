import gzip
import json
import random
from urllib.parse import urlencode

import pytest

from streams.feeds.decoded import BadFeed, DecodedEvent, Origin, ReaderStatus, Reject
from streams.feeds.epc import parse_epc
from streams.ingest.ingestor import Ingestor
from tests.support.feeds import (
    APPLE,
    FORMATS,
    NOON,
    PALLET,
    array,
    chain,
    decode_all,
    event,
    hex_read,
    impinj,
    ingest,
    lines,
    sgtin96,
    zebra,
)

EPC = "3074257BF7194E400003EFFF"
READS = [hex_read("gate", sgtin96(APPLE, serial), antenna=2, rssi=-54.5) for serial in range(1, 6)]


def one(record):
    (item,) = decode_all(record if isinstance(record, bytes) else json.dumps(record).encode())
    return item.event if isinstance(item, DecodedEvent) else item


def form(**fields):
    return urlencode({"reader_name": "dock", "field_names": "epc,peak_rssi"} | fields).encode()


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_reads_and_can_resend_them(name):
    items = decode_all(FORMATS[name](*READS))
    seen = [(each.event.time, each.event.epc.upper(), each.event.antenna, each.event.rssi) for each in items]
    assert seen == [(NOON, each["epc"], 2, -54.5) for each in READS]
    assert {each.event.reader for each in items} == {None if name == "zebra" else "gate"}
    assert [one(each.raw) for each in items] == [each.event for each in items]


@pytest.mark.parametrize(
    "tag",
    [{"epc": "MHQle_cZTkAAA-__"}, {"epc": "MHQle/cZTkAAA+//"}, {"epcHex": EPC, "epc": "AAAA"}, {"epc": EPC}],
)
def test_impinj_epc_spellings(tag):
    seen = one({"timestamp": NOON.isoformat(), "tagInventoryEvent": tag})
    assert (seen.epc, seen.reader, seen.antenna, seen.rssi) == (EPC, None, None, None)


def test_impinj_prefers_when_the_tag_was_seen_to_when_it_was_queued():
    tag = {"epc": "4oBplQ==", "peakRssiCdbm": "-5050", "lastSeenTime": NOON.isoformat()}
    seen = one({"timestamp": "2026-03-02T18:00:00Z", "tagInventoryEvent": tag})
    assert (seen.time, seen.epc, seen.rssi) == (NOON, "E2806995", -50.5)


@pytest.mark.parametrize("tag", [{"epc": "MHQle cZTk!"}, {}, [], {"epc": "MHQl", "peakRssiCdbm": "loud"}])
def test_a_damaged_impinj_read_is_set_aside(tag):
    assert one({"timestamp": NOON.isoformat(), "tagInventoryEvent": tag}).reason == "bad_event"


@pytest.mark.parametrize(
    ("record", "status"),
    [
        (
            {"hostname": "a", "inventoryStatusEvent": {"status": "running"}},
            ReaderStatus("heartbeat", "a", queued=True),
        ),
        (
            {"timestamp": NOON.isoformat(), "someNewEvent": {}, "tagInventoryEvent": None},
            ReaderStatus("heartbeat", None, NOON, queued=True),
        ),
        ({"hostname": "a", "overflowEvent": {"eventsPurged": 41}}, ReaderStatus("overflow", "a", lost=41)),
        (
            {"type": "heartbeat", "timestamp": "2026-03-02T06:00:00.000-0600", "component": "RG", "data": {}},
            ReaderStatus("heartbeat", None, NOON),
        ),
        ({"type": "gpi", "timestamp": NOON.isoformat(), "data": {"pin": 1}}, ReaderStatus("heartbeat", None)),
        (
            {"type": "heartbeat", "time": NOON.isoformat(), "reader": "a"},
            ReaderStatus("heartbeat", "a", NOON),
        ),
        (
            {"isHeartBeat": True, "epc": "", "firstSeenTimestamp": NOON.isoformat()},
            ReaderStatus("heartbeat", None, NOON),
        ),
        ({"readerName": "a", "tag_reads": [{"isInventoryStatus": True}]}, ReaderStatus("heartbeat", "a")),
        ({"readerName": "a", "tag_reads": []}, ReaderStatus("heartbeat", "a")),
        (form(field_values=""), ReaderStatus("heartbeat", "dock")),
        (form(field_values='"********",0'), ReaderStatus("heartbeat", "dock")),
    ],
)
def test_what_is_not_a_read_shows_that_the_reader_is_alive(record, status):
    assert one(record) == status


def test_the_smallest_zebra_report():
    seen = one(zebra(hex_read(epc=EPC)) | {"type": "SIMPLE"})
    assert (seen.time, seen.epc, seen.antenna, seen.rssi) == (NOON, EPC.lower(), None, None)


def test_a_speedway_form_follows_its_own_columns_and_separators():
    names, values = "tid;peak_rssi;epc;user_memory", f'"E28011";-61;"{EPC}";""|"E2";-1|'
    good, bad = decode_all(form(field_names=names, field_values=values, field_delim=";", line_ending="|"))
    assert (good.event.epc, good.event.tid, good.event.rssi) == (EPC, "E28011", -61)
    assert (bad.origin, bad.message) == ("feed, row 2", "it has 2 values for 4 field_names")


def test_a_speedway_form_without_epcs_is_refused():
    with pytest.raises(BadFeed, match="should list epc"):
        decode_all(form(field_names="antenna_port", field_values="1"))


def test_formats_can_be_mixed_in_one_feed():
    feed = lines(READS[0], impinj(READS[1]), [zebra(READS[2])]) + FORMATS["speedway-json"](*READS[3:])
    places = ["line 1", "line 2", "line 3, item 1", "line 4, tag read 1", "line 4, tag read 2"]
    assert [each.where for each in decode_all(feed)] == places


JUNK = [
    None,
    True,
    -1,
    10**30,
    1e300,
    "",
    "\ud800",
    "\0",
    "9" * 600,
    [],
    [[]],
    {},
    {"a": {}},
    "0001-01-01T00:00+23:00",
]
EVENTS = [
    event("sale", product="APPLE", quantity=2),
    event("count", product=APPLE, installation="store", quantity=2),
    event("confirm", product="APPLE", period=1, ship=2),
    event("pack", parent=PALLET, children=[EPC], quantities=[{"product": "APPLE", "quantity": 3}]),
    event("retract", id="a"),
    hex_read(epc=f"https://id.gs1.org/01/{APPLE}/21/a%2Fb", tid="E280"),
    {"type": "heartbeat", "timestamp": NOON.isoformat(), "reader": "gate"},
    {"hostname": "gate", "overflowEvent": {"eventsPurged": 3}},
]


def damaged_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        patch = chance.choice(
            [b"", chance.randbytes(1), bytes([chance.choice(b'{}[]",:%&=\\\n09')]), data[other:][:20]]
        )
        data[at : at + chance.choice([0, 1, 1, 8, 500])] = patch
    return bytes(data)


def damaged_value(value, chance):
    if not isinstance(value, dict | list) or not value or chance.random() < 0.05:
        return chance.choice(JUNK)
    value = value.copy()
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = damaged_value(value[key], chance)
    return value


def test_damaged_feeds_raise_nothing_but_bad_feed():
    chance, ingestor, origin = random.Random(4), Ingestor(chain()), Origin("feed", "gate")
    feeds = [
        *(write(*READS) for write in FORMATS.values()),
        lines(*EVENTS),
        gzip.compress(array(*EVENTS), mtime=0),
    ]
    values = [EVENTS, *(json.loads(FORMATS[name](*READS)) for name in ("impinj", "zebra", "speedway-json"))]
    outcomes = set()
    for turn in range(4000):
        if turn % 2:
            data = damaged_bytes(chance.choice(feeds), chance)
        else:
            data = json.dumps(damaged_value(chance.choice(values), chance)).encode()
        try:
            result = ingest(data, origin, ingestor, arrived=chance.choice([None, 1_772_452_800_000_000]))
        except BadFeed as error:
            assert str(error).startswith("feed")
            outcomes.add("refused")
        else:
            outcomes.update(outcome for _, outcome in result.counts)
            assert all(isinstance(each, Reject) and each.message.encode() for each in result.rejects)
    assert outcomes >= {"refused", "rejected", "accepted", "foreign"}


@pytest.mark.parametrize(
    ("record", "time"),
    [
        ({"tag_reads": [{"epc": EPC, "timeStamp": "5/3/2026 7:04:09:31"}]}, "2026-03-05T07:04:09.031000"),
        ({"tag_reads": [{"epc": EPC, "lastSeenTimestamp": 1772452800}]}, NOON.isoformat()),
        ({"sentTime": NOON.isoformat(), "tag_reads": [{"epc": EPC}]}, NOON.isoformat()),
        ({"epc": EPC, "antennaPort": 1, "Date": "25/03/2026", "Time": "08:00"}, "2026-03-25T08:00:00"),
        (
            form(field_names="epc,time_stamp", field_values=f"{EPC},2/11/2026 0:00:01:500"),
            "2026-11-02T00:00:01.500000",
        ),
    ],
)
def test_a_read_has_the_time_that_its_payload_gives(record, time):
    assert one(record).time.isoformat() == time


@pytest.mark.parametrize(("stamp", "cause"), [("noon", "not a time"), ("04/03/2026 08:00", "day-first")])
def test_a_time_that_cannot_be_read_is_not_made_up(stamp, cause):
    assert cause in one({"tag_reads": [{"epc": EPC, "timeStamp": stamp}]}).message


@pytest.mark.parametrize(
    "record",
    [
        {"TagInventoryEvent": {"EPC": "MHQle_cZTkAAA-__", "PeakRssiCdbm": -4000}},
        {"Tag ID": EPC, "Peak RSSI": -40},
        {"type": "TagReport", "tags": [{"epcHex": EPC, "signal": "-40"}]},
        {"tagDirectionEvent": {"tags": [EPC], "peakRssiCdbm": -4000}},
        {"type": "userapp", "data": {"epc": EPC, "rssi": -40}},
        {"isHeartBeat": True, "epc": EPC, "peakRssi": -40},
    ],
)
def test_any_object_with_an_epc_is_a_read(record):
    seen = one(record | {"timestamp": NOON.isoformat()})
    assert (parse_epc(seen.epc), seen.time, seen.rssi) == (parse_epc(EPC), NOON, -40)


@pytest.mark.parametrize(
    "record", [{"tagExitEvent": {"epcHex": EPC}}, {"type": "sael", "epc": EPC, "time": 1}]
)
def test_an_epc_that_makes_no_read_is_set_aside(record):
    assert one(record).reason == "bad_event"


@pytest.mark.parametrize(
    ("record", "warning"),
    [
        ({"inventoryStatusEvent": {"status": "idle"}}, "has stopped its inventory, and reads nothing"),
        ({"antennaDisconnectedEvent": {"antennaPort": 2}}, "has lost antenna 2"),
    ],
)
def test_an_r700_that_cannot_read_is_warned_of(record, warning):
    assert ingest(lines(record | {"hostname": "gate"})).warnings == [f"the reader 'gate' {warning}"]


def test_a_key_may_say_that_a_time_is_in_utc():
    assert one({"epc": EPC, "timestamp_utc": "2026-03-02 12:00:00"}).time == NOON


def test_a_rounds_beginning_is_spelt_like_any_time():
    assert one(event("round", installation="store", since="2026/03/02 12:00 PM UTC")).since == NOON


def test_a_time_may_be_under_a_key_such_as_scanned_at():
    (read,) = decode_all(b'{"scannedAt":"2026-03-02T09:00:00Z","tags":[{"EPC":"3074257BF7194E4000001A85"}]}')
    assert read.event.time.hour == 9
