import gzip
import io
import json
import random
import tracemalloc
from itertools import chain, repeat

import pytest

from schemas.tables import Tables
from streams.feeds import json_split, limits
from streams.feeds.decode import pieces
from streams.feeds.decoded import BadFeed, DecodedEvent, Origin, ReaderStatus, Reject, TooLarge
from tests.support.feeds import ORIGIN, array, decode_all, event, hex_read, lines

SALES = [event("sale", id=f"s{number}", product="Café},{", quantity=number) for number in range(1, 4)]


class Pipe(io.RawIOBase):
    """A stream that cannot seek and gives short reads."""

    def __init__(self, chunks):
        self.chunks, self.rest = iter(chunks), b""

    def readable(self):
        return True

    def readinto(self, buffer):
        self.rest = self.rest or next(self.chunks, b"")
        size = min(len(buffer), len(self.rest))
        buffer[:size], self.rest = self.rest[:size], self.rest[size:]
        return size


def quantities(items):
    return [each.event.quantity if isinstance(each, DecodedEvent) else each.origin for each in items]


LAYOUTS = {
    "lines": "\n".join(json.dumps(sale, ensure_ascii=False) for sale in SALES),
    "blank lines": "\r\n\r\n" + "\r\n \r\n".join(map(json.dumps, SALES)) + "\r\n\r\n",
    "carriage returns": "\r".join(map(json.dumps, SALES)),
    "array": json.dumps(SALES, ensure_ascii=False),
    "indented array": json.dumps(SALES, indent=2),
    "an item a line": "[\n" + ",\n".join(map(json.dumps, SALES)) + "\n]\n",
    "indented objects": "\n".join(json.dumps(sale, indent=2) for sale in SALES),
    "objects on one line": "".join(map(json.dumps, SALES)),
    "a log of batches": json.dumps(SALES[:2]) + "\n[]\n" + json.dumps(SALES[2:]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_encoding_and_carrier_gives_the_same_events(layout, encoding):
    data = LAYOUTS[layout].encode(encoding)
    trickle = Pipe(data[at : at + 1] for at in range(len(data)))
    packed = gzip.compress(data)
    for carrier in (data, io.BytesIO(data), trickle, packed, io.BytesIO(gzip.compress(packed))):
        items = decode_all(carrier)
        assert quantities(items) == [1, 2, 3]
        assert {each.event.product for each in items} == {"Café},{"}
        assert [decode_all(each.raw)[0].event for each in items] == [each.event for each in items]


@pytest.mark.parametrize(
    "bad", [b"garbage", b'{"type":"sale",', b'{"a":[', b"[", b"42", b"{}", b"\xff\x00\x81", b"[" * 5000, b'"']
)
@pytest.mark.parametrize("position", range(4))
def test_one_bad_line_never_stops_the_rest(bad, position):
    rows = lines(*SALES).splitlines()
    rows.insert(position, bad)
    expected = [1, 2, 3]
    expected.insert(position, f"feed, line {position + 1}")
    assert quantities(decode_all(b"\n".join(rows))) == expected


def test_one_bad_item_never_stops_the_rest():
    assert quantities(decode_all(array(SALES[0], None, {"type": "sail"}, SALES[2]))) == [
        1,
        "feed, item 2",
        "feed, item 3",
        3,
    ]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"time": "2026-03-02"}, "type: missing"),
        (event("sail"), "type: 'sail' is not one of read, sale"),
        (event("sale", product="A"), "quantity: missing"),
        (event("sale", product="A", quantity=1.5), "quantity: should be a valid integer"),
        (event("sale", product="A", quantity=True), "quantity: expected a number"),
        (event("count", product="A", installation="x", quantity=-1), "quantity: should be greater"),
        (event("confirm", product="A", period=0), "needs ship, order or express"),
        (event("pack", parent="x", quantities=[{"product": "A"}]), "quantities.0.quantity: missing"),
        (hex_read(time="soon"), "time: 'soon' is not a time"),
    ],
)
def test_a_bad_event_is_set_aside_with_its_field_and_bytes(record, message):
    (reject,) = decode_all(lines(record))
    assert (reject.reason, json.loads(reject.raw)) == ("bad_event", record)
    assert message in reject.message


def test_letter_case_nulls_and_numbers_as_text_are_forgiven():
    (items,) = decode_all(b'{"Type":"SALE","Time":"2026-03-02","id":null,"Product":7,"Quantity":"3","x":1}')
    assert (items.event.product, items.event.quantity, items.event.id) == ("7", 3, None)


@pytest.mark.parametrize("layout", [lines, array])
def test_a_missing_signal_strength_as_programs_write_it_loses_no_read(layout):
    items = decode_all(
        layout(*(hex_read(rssi=value) for value in (float("nan"), float("-inf"), "N/A", None, "")))
    )
    assert [each.event.rssi for each in items] == [None] * 5


def test_an_id_in_an_unknown_code_page_is_not_guessed():
    data = json.dumps(SALES[0] | {"id": "Касса", "product": "A"}, ensure_ascii=False).encode("cp1251")
    assert "not in UTF-8" in decode_all(data)[0].message
    assert decode_all(data, Origin("feed", tables=Tables(encoding="cp1251")))[0].event.id == "Касса"


@pytest.mark.parametrize("data", [b"", b"\r\n", b"[]", b" [ ]\n", gzip.compress(b"")])
def test_an_empty_feed_is_a_sign_of_life(data):
    assert decode_all(data) == [ReaderStatus("heartbeat", None)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"type": "sale",\n "time" "x"}', "feed, line 2: not valid JSON"),
        (array(*SALES)[:-1], "ends too soon"),
        (array(*SALES)[:-30], "not valid JSON"),
        (gzip.compress(lines(*SALES))[:-10], "damaged gzip"),
    ],
)
def test_a_broken_document_is_refused_whole(data, message):
    with pytest.raises(BadFeed, match=message):
        decode_all(data)


@pytest.mark.parametrize("layout", [lines, array, lambda *sales: json.dumps(sales, indent=1).encode()])
def test_block_boundaries_do_not_matter(monkeypatch, layout):
    chance = random.Random(3)
    sales = [event("sale", product='é"},' * chance.randint(1, 9), quantity=n, x={"y": {}}) for n in range(60)]
    for block in range(600, 900, 7):
        monkeypatch.setattr(json_split, "BLOCK", block)
        items = decode_all(io.BytesIO(layout(*sales)))
        assert quantities(items) == list(range(60))
        assert items[-1].where in ("line 60", "item 60")


@pytest.mark.parametrize(("start", "joint", "end"), [(b"", b"\n", b""), (b"[", b",", b"{}]")])
def test_a_large_file_streams_in_bounded_memory(monkeypatch, start, joint, end):
    monkeypatch.setattr(json_split, "BLOCK", 1 << 17)
    chunk = (json.dumps(hex_read()).encode() + joint) * 500
    tracemalloc.start()
    try:
        stream = Pipe(filter(None, chain([start], repeat(chunk, 400), [end])))
        count = sum(len(run.records) for run in pieces(stream, ORIGIN))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 200_000 + bool(end)
    assert peak < len(chunk) * 400 / 8


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: b" " * (limits.MAX_REQUEST_BYTES + 1), "the request is larger than the limit of 32 MB"),
        (lambda: gzip.compress(b" " * limits.MB) * 1000, "decompressed request is larger"),
        (lambda: b"{}\n" * (limits.MAX_EVENTS + 1), "more than 500,000 events"),
        (lambda: b"[" * 100_000, "nested deeper"),
        (lambda: b'{"a":' * 100 + b"1" + b"}" * 100, "nested deeper"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_any_event(data, message):
    with pytest.raises(TooLarge, match=message):
        next(iter(decode_all(data())))


@pytest.mark.parametrize("start", [b'{}\n{"a":"', b'{"a":"'])
def test_a_file_with_an_endless_record_is_refused(monkeypatch, start):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 3 * limits.MB)
    with pytest.raises(TooLarge, match="limit of 3 MB"):
        decode_all(Pipe(chain([start], repeat(b"x" * 8192))))


def test_a_file_may_hold_more_events_than_a_request(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENTS", 2)
    assert not any(isinstance(each, Reject) for each in decode_all(io.BytesIO(lines(*SALES))))


def test_a_table_of_far_too_many_rows_is_refused_before_its_first_event():
    table = b"time,reader,epc\n" + b"2026-03-02T12:00:00Z,gate,E280\n" * (limits.MAX_EVENTS + 10_000)
    with pytest.raises(TooLarge, match="500,000 events"):
        next(pieces(table, ORIGIN))
