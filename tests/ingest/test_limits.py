"""What is too large is refused before it is parsed, and a document of many events is parsed in parts."""

import gzip
import io
import json
import random
import tracemalloc
import zlib

import pytest

from streams.feeds import json_parts, json_sizes, json_split, limits
from streams.feeds.decoded import BadFeed, TooLarge
from streams.ingest import ingestor, upload_chunks
from streams.runtime.kafka.reads_decoder import ReadsDecoder
from tests.support.feeds import (
    APPLE,
    ORIGIN,
    chain,
    decode_all,
    event,
    hex_read,
    ingest,
    lines,
    sgtin96,
    speedway_json,
)
from tests.support.record_batches import fetched

EMPTIES = b"{}," * 300_000 + b"{}"  # parsed, they take 21 MB
READS = [hex_read(epc=sgtin96(APPLE, serial), antenna=1, rssi=-50) for serial in range(60)]
OBSERVED = [
    {"type": "ObjectEvent", "action": "OBSERVE", "eventTime": each["time"], "epcList": [each["epc"]]}
    | {"readPoint": {"id": 'a "gate" \\ ]}'}}
    for each in READS
]
DOCUMENTS = {
    "epcis": json.dumps(
        {"type": "EPCISDocument", "epcisBody": {"eventList": [*OBSERVED, 7]}, "a": 1}, indent=1
    ),
    "speedway": speedway_json(*READS).decode().replace("-50", "NaN", 1),
    "headed": json.dumps({"tags": [{"epc": each["epc"]} for each in READS], "time": READS[0]["time"]}),
    "a line": f"{json.dumps(READS[0])}\n{json.dumps([*READS, {}])}\n",
}


@pytest.fixture
def small_limits(monkeypatch):
    def shrink():
        monkeypatch.setattr(limits, "MAX_VALUES", 100)
        monkeypatch.setattr(json_parts, "_PART_BYTES", 400)
        monkeypatch.setattr(json_split, "BLOCK", 500)
        monkeypatch.setattr(json_split, "_SCANNED", 300)

    return shrink


@pytest.mark.parametrize(
    "feed",
    [
        b'{"type":"read","more":[%s]}',
        b'[{"type":"sale"},{"more":[%s]}]',
        b'{}\n{"type":"ObjectEvent","epcList":[%s]}\n{}',
        b'{"a":[%s],"b":{"c":1}}',
    ],
)
@pytest.mark.parametrize("way", [bytes, io.BytesIO])
def test_too_large_an_event_is_refused_without_being_parsed(monkeypatch, feed, way):
    monkeypatch.setattr(limits, "MAX_EVENTS", 1000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MB)
    monkeypatch.setattr(json_split, "BLOCK", 40_000)
    monkeypatch.setattr(json_split, "_SCANNED", 10_000)
    data = way(gzip.compress(feed % EMPTIES, 1))
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match=r"one event is larger|more than 1,000 events"):
            decode_all(data)
        assert tracemalloc.get_traced_memory()[1] < 10 * limits.MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "feed",
    [
        lambda: b'{%s"a":1}' % (b'"a":1,' * 600_000),
        lambda: b'{"type":"sale","product":"%s"}' % (b"a" * 17 * limits.MB),
        lambda: b"<ObjectEvent %s/>" % (b'a="" ' * 600_000),
        lambda: b'<ObjectEvent xmlns:a="%s">%s</ObjectEvent>' % (b"a" * 100_000, b"<a:a/>" * 1000),
        lambda: b"field_values=" + b"%41" * 2_000_000,
        lambda: upload_chunks._MARK + zlib.compress(b'["a",null,[%s]]' % b",".join([EMPTIES] * 2), 1),
    ],
)
def test_other_ways_to_swell_are_refused_too(feed):
    with pytest.raises(TooLarge, match="larger than the limit"):
        ingest(feed())


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_larger_than_an_event_gives_the_same_in_parts(small_limits, name):
    whole = decode_all(data := DOCUMENTS[name].encode())
    small_limits()
    assert not json_sizes.fits_an_event(data)
    assert decode_all(data) == whole and len(whole) >= len(READS)


@pytest.mark.parametrize("damage", [(b'"a": 1', b'"a" 1'), (b'"a": 1\n}', b'"a": 1')])
def test_a_long_document_that_is_broken_names_the_line(small_limits, damage):
    small_limits()
    data = DOCUMENTS["epcis"].encode()
    with pytest.raises(BadFeed, match=f"line {len(data.splitlines()) - 1}: not valid JSON"):
        decode_all(data.replace(*damage))


def test_countless_faults_in_one_event_are_counted_and_not_worded():
    (reject,) = decode_all(lines(event("pack", parent="a", children=[{}] * 60_000)))
    assert reject.message.endswith("of its values are not valid")


def test_the_end_of_a_value_is_found_however_it_is_cut():
    chance = random.Random(1)
    for _ in range(300):
        texts = ["".join(chance.choices('\\"[]{}a', k=chance.randrange(6))) for _ in range(4)]
        value = json.dumps({texts[0]: [texts[1], {texts[2]: []}], "z": texts[3]}).encode()
        text, size = value + b' ["]', chance.randrange(1, 9)
        blocks = [text[start : start + size] for start in range(0, len(text), size)]
        assert json_sizes.nesting_end(blocks, ORIGIN) == len(value)


def test_a_request_may_not_decode_to_too_much_but_a_file_may(monkeypatch):
    monkeypatch.setattr(limits, "MAX_DECODED_BYTES", 10_000)
    monkeypatch.setattr(ingestor, "_RESULT_BYTES", 2000)
    feed = b"{}\n" * 100
    with pytest.raises(TooLarge, match="send it in parts"):
        ingest(feed)
    results = list(ingestor.Ingestor(chain()).ingest(io.BytesIO(feed), ORIGIN))
    assert sum(len(each.rejects) for each in results) == 100
    assert max(each.size for each in results) < 3000


def test_on_the_reads_topic_a_record_counts_whole_or_not_at_all(monkeypatch):
    def decoded():
        values = sales, sales + b'{"type":"read","a":[%s]}\n' % EMPTIES, sales
        (decoder := ReadsDecoder("reads", "id")).follow(chain())
        results = list(decoder.decode(0, fetched(*((value, []) for value in values))))
        assert [reject.reason for each in results for reject in each.rejects] == ["too_large"]
        return [record for each in results for record in each.records.tolist()]

    sales = lines(*[event("sale", product="APPLE", quantity=1)] * 50)
    together = decoded()
    monkeypatch.setattr(ingestor, "_RESULT_BYTES", 500)
    assert decoded() == together and len(together) == 100
