import io
import json
from datetime import datetime

import pytest

from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.epc import parse_epc
from streams.ingest import upload_chunks
from streams.ingest.ingestor import RESULT_EVENTS, Ingestor
from streams.ingest.result import Payload
from streams.records import NO_RSSI, key_of, sgtin_key
from tests.support.feeds import (
    APPLE,
    APPLE_CASE,
    FOREIGN,
    NOON,
    ORIGIN,
    PALLET,
    PEAR,
    STRANGER,
    array,
    chain,
    event,
    hex_read,
    impinj,
    ingest,
    instant,
    lines,
    reasons,
    sgtin96,
)

PLANT, ROAD, STORE = range(3)
APPLES, PARENT = key_of("APPLE"), parse_epc(PALLET).key
SALE = event("sale", product="APPLE", quantity=2)


def rows(result, *fields):
    return result.records[list(fields)].tolist()


def test_a_read_becomes_one_record():
    result = ingest(lines(hex_read("gate", sgtin96(APPLE, 7), rssi=-54.5)))
    expected = (instant(NOON), sgtin_key(APPLE, "7"), APPLES, 0, 0, 0, -5450, PLANT, kinds.PORTAL, 0, 0)
    assert result.records.tolist() == [expected]
    assert result.counts == {("read", "accepted"): 1}
    assert (result.readers["gate"].reads, result.readers["gate"].last_read) == (1, instant(NOON))


def test_a_time_without_an_offset_is_in_the_chains_zone():
    assert ingest(lines(hex_read(time=datetime(2026, 3, 2, 6)))).records["time"] == [instant(NOON)]


@pytest.mark.parametrize(
    ("fields", "fallback", "expected"),
    [
        ({"reader": "gate", "antenna": 3}, None, (PLANT, kinds.PORTAL)),
        ({"reader": "gate", "antenna": 9}, None, (ROAD, kinds.PORTAL)),
        ({"reader": "dock", "antenna": 2}, None, (ROAD, kinds.PORTAL)),
        ({"reader": "dock/2"}, None, (ROAD, kinds.PORTAL)),
        ({"reader": "door/4"}, None, (STORE, kinds.PORTAL)),
        ({"reader": "back"}, None, (STORE, kinds.PORTAL)),
        ({"reader": "DOOR"}, None, (STORE, kinds.PORTAL)),
        ({"reader": "printer"}, None, (PLANT, kinds.INSIDE)),
        ({"reader": "till"}, None, (STORE, kinds.CHECKOUT)),
        ({"reader": "nobody", "sold": True}, None, (STORE, kinds.CHECKOUT)),
        ({"reader": "https://id.gs1.org/414/0614141000029/254/3"}, None, (ROAD, kinds.PORTAL)),
        ({"reader": "nobody", "location": "door"}, "gate", (STORE, kinds.PORTAL)),
        ({"reader": "gate", "location": "door"}, "exit", (PLANT, kinds.PORTAL)),
        ({"reader": None, "antenna": 2}, "dock", (ROAD, kinds.PORTAL)),
        ({"reader": "Impinj RFID Reader"}, "door", (STORE, kinds.PORTAL)),
    ],
)
def test_a_read_finds_its_portal(fields, fallback, expected):
    assert rows(ingest(lines(hex_read(**fields)), Origin("feed", fallback)), "place", "kind") == [expected]


@pytest.mark.parametrize(
    ("record", "reason", "message"),
    [
        (hex_read("nobody"), "unknown_reader", "lists the reader 'nobody'"),
        (hex_read(None), "unknown_reader", "--reader"),
        (hex_read("dock", antenna=3), "unknown_reader", "antenna 3 of the reader 'dock'"),
        (hex_read("dock"), "unknown_reader", "set it to report the antenna"),
        (hex_read(epc="3.07426E+23"), "bad_epc", "spreadsheet"),
        (hex_read(time="2000-01-01T00:00:09Z"), "bad_clock", "clock was not set"),
        (hex_read(time=2944282.049), "bad_clock", "clock was not set"),
        (hex_read(time="9999-12-31T23:59:59"), "bad_time", "9999"),
        (SALE | {"time": 0}, "bad_clock", "sender's clock"),
        (SALE | {"product": "PLUM"}, "unknown_product", "'PLUM'"),
        (SALE | {"product": "6.14141E+11"}, "unknown_product", "spreadsheet"),
        (SALE | {"product": APPLE_CASE, "quantity": 10**9}, "bad_event", "limit"),
        (event("count", product="APPLE", quantity=1, installation="moon"), "unknown_installation", "'moon'"),
        (event("pack", parent="urn:epc:id:sscc:1.2"), "bad_epc", "company.reference"),
        (event("pack", parent=sgtin96(APPLE, 1)), "bad_parent", "packs"),
    ],
)
def test_what_cannot_be_used_is_set_aside_while_the_rest_goes_on(record, reason, message):
    result = ingest(lines(hex_read(), record, hex_read()), delivery="once")
    (reject,) = result.rejects
    assert (reject.reason, reject.origin, json.loads(reject.raw)) == (reason, "feed, line 2", record)
    assert message in reject.message
    assert result.counts == {("read", "accepted"): 2, (record["type"], "rejected"): 1}
    assert len(result.records) == 2


def test_foreign_tags_are_counted_and_show_that_the_reader_works():
    glued = "3000E2009A9040060AF000000372"
    result = ingest(
        lines(hex_read(epc=FOREIGN), hex_read(epc=glued), hex_read("nobody", "4453490063370A451349BB6E"))
    )
    assert (len(result.records), result.rejects, result.counts) == (0, [], {("read", "foreign"): 3})
    assert result.readers["gate"].reads == 2


def test_a_floor_drops_weaker_reads_at_its_own_portal():
    strengths = [
        hex_read("exit", rssi=-60.5),
        hex_read("exit", rssi=-60),
        hex_read("exit"),
        hex_read("gate", rssi=-80),
    ]
    result = ingest(lines(*strengths, hex_read("exit", rssi=-5450), hex_read("exit", rssi=7100)))
    assert sorted(result.records["rssi"]) == [NO_RSSI, NO_RSSI, -8000, -6000, -5450]
    assert result.counts["read", "weak"] == 1


def test_reads_of_cases_and_pallets():
    result = ingest(lines(hex_read(epc=sgtin96(APPLE_CASE, 1)), hex_read(epc=PALLET)))
    assert rows(result, "product", "quantity") == [(APPLES, 12), (0, 0)]


def test_an_unlisted_gtin_is_rejected_but_may_be_a_packed_case():
    result = ingest(lines(hex_read(epc=sgtin96(STRANGER, 1))))
    assert reasons(result) == ["unknown_product"]
    assert rows(result, "tag", "product") == [(sgtin_key(STRANGER, "1"), 0)]


@pytest.mark.parametrize(
    "name", ["APPLE", "apple", APPLE, "614141123452", 614141123452, "urn:epc:class:lgtin:0614141.012345.7"]
)
def test_a_product_by_id_or_any_spelling_of_its_gtin(name):
    result = ingest(lines(SALE | {"product": name, "id": "s1"}))
    assert rows(result, "product", "quantity", "ref", "kind") == [(APPLES, 2, key_of("s1"), kinds.SALE)]


def test_ids_that_differ_only_in_case_are_not_confused():
    alike = Ingestor(chain(products=[{"id": "ab"}, {"id": "AB"}]))
    result = ingest(lines(SALE | {"product": "AB"}, SALE | {"product": "Ab"}), ingestor=alike)
    assert (result.records["product"].tolist(), reasons(result)) == ([key_of("AB")], ["unknown_product"])


def test_receipts_and_counts_find_their_installation_and_multiply_cases_out():
    result = ingest(
        lines(
            event("receipt", product=APPLE_CASE, quantity=2, installation="plant"),
            event("count", product="APPLE", quantity=0, installation="door"),
            event("count", product="APPLE", quantity=5, installation="x", location="Road"),
        )
    )
    assert rows(result, "kind", "place", "quantity", "tag") == [
        (kinds.RECEIPT, PLANT, 24, int(APPLE_CASE)),
        (kinds.COUNT, STORE, 0, 0),
        (kinds.COUNT, ROAD, 5, 0),
    ]


def test_a_confirm_gives_a_record_for_each_quantity_that_it_names():
    confirm = event("confirm", product="APPLE", period=3, order=0)
    result = ingest(lines(confirm | {"ship": 24}, confirm | {"period": -1}))
    assert rows(result, "kind", "tag", "quantity") == [
        (kinds.CONFIRM_SHIP, 3, 24),
        (kinds.CONFIRM_ORDER, 3, 0),
        (kinds.CONFIRM_ORDER, 2**64 - 1, 0),
    ]


def test_a_retraction_names_the_records_of_its_event():
    result = ingest(
        lines(hex_read(id="e1"), event("pack", id="e1", parent=PALLET), event("retract", id="e1"))
    )
    assert rows(result, "kind", "ref") == [
        (kind, key_of("e1")) for kind in (kinds.PORTAL, kinds.PACK, kinds.RETRACT)
    ]


def test_a_pack_lists_items_cases_containers_and_units():
    children = [sgtin96(PEAR, 1), sgtin96(APPLE_CASE, 1), "urn:epc:id:grai:0614141.12345.400", FOREIGN]
    lots = [{"product": "APPLE", "quantity": 5}] * 2 + [{"product": APPLE_CASE, "quantity": 1}]
    result = ingest(lines(event("pack", parent=PALLET, children=children, quantities=lots)))
    assert rows(result, "kind", "product", "quantity") == [
        (kinds.PACK, 0, 0),
        (kinds.PACK_ITEM, key_of(PEAR), 0),
        (kinds.PACK_CONTAINER, APPLES, 12),
        *[(kinds.PACK_CONTAINER, 0, 0)] * 2,
        (kinds.PACK_UNITS, APPLES, 22),
    ]
    assert (set(result.records["parent"].tolist()), result.rejects) == ({PARENT}, [])


def test_a_bad_child_does_not_keep_the_rest_of_a_pallet_from_moving():
    result = ingest(lines(event("pack", parent=PALLET, children=["3.4E+23", PALLET, sgtin96(APPLE, 1)])))
    assert result.records["kind"].tolist() == [kinds.PACK, kinds.PACK_ITEM]
    assert "(and 1 more); the rest of the pack counts" in result.rejects[0].message


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [(kinds.UNPACK, 0)]),
        (
            {"children": [sgtin96(APPLE, 1), sgtin96(APPLE_CASE, 1)]},
            [(kinds.UNPACK_TAG, APPLES), (kinds.UNPACK_TAG, 0)],
        ),
        ({"quantities": [{"product": "APPLE", "quantity": 1}]}, [(kinds.UNPACK_UNITS, APPLES)]),
        ({"children": [FOREIGN]}, [(kinds.UNPACK_TAG, 0)]),
    ],
)
def test_an_unpack_empties_the_parent_only_if_it_names_nothing(fields, expected):
    written = rows(ingest(lines(event("unpack", parent=PALLET, **fields))), "kind", "product")
    assert [each for each in written if each[0] in kinds.UNPACKS] == expected


def refs(data, origin=ORIGIN, **options):
    return set(ingest(data, origin, **options).records["ref"].tolist())


def test_sales_without_an_id_are_known_by_content_and_rank():
    two = refs(lines(SALE, SALE))
    assert len(two) == 2 and 0 not in two
    assert two < refs(array(SALE | {"quantity": 1}, SALE, SALE, SALE))
    assert not two & refs(lines(SALE, SALE), Origin("feed", source="till 2"))
    assert not refs(lines(SALE), delivery="a") & refs(lines(SALE), delivery="b")


def test_occurrences_are_the_same_when_they_do_not_fit_in_memory(monkeypatch):
    feed = lines(*(SALE | {"quantity": number % 7} for number in range(30)))
    in_memory = refs(feed)
    monkeypatch.setattr("streams.feeds.ids._IN_MEMORY", 3)
    assert refs(feed) == in_memory and len(in_memory) == 30


def test_a_files_rejected_sale_counts_once_when_resent_and_sent_again():
    feed = lines(SALE, SALE)
    rejects = ingest(feed, ingestor=Ingestor(chain(products=[]))).rejects
    assert {ref for reject in rejects for ref in refs(reject.raw, delivery="resend")} == refs(feed)


@pytest.mark.parametrize("name", ["store", "STORE", "door", "till", "", " ", None])
def test_a_sale_at_the_store_raises_no_warning(name):
    result = ingest(lines(SALE | {"installation": name}))
    assert (len(result.records), result.warnings) == (1, [])


@pytest.mark.parametrize("name", ["airport", "plant", "gate", "dock", 412, True, {"id": 7}, "x" * 9000])
def test_a_sale_elsewhere_is_the_same_record_with_one_warning(name):
    result = ingest(lines(*[SALE | {"installation": name}] * 2))
    assert result.records.tobytes() == ingest(lines(SALE, SALE)).records.tobytes()
    (warning,) = result.warnings
    assert str(name)[:80] in warning


def test_a_table_of_several_stores_warns_of_each_other_one_also_when_uploaded():
    rows = "".join(f"2026-03-02,APPLE,{store},1\n" for store in ("store", "north", "south", "north"))
    table = f"date,product,store,sold\n{rows}".encode()
    for feed in (table, *upload_chunks.cut(io.BytesIO(table), ORIGIN)):
        result = ingest(feed)
        assert len(result.records) == 4
        *each_store, advice = result.warnings
    assert [warning.split("'")[1] for warning in each_store] == ["north", "south"]
    assert "only = { store" in advice


def test_without_the_right_to_confirm_each_way_in_gives_a_readers_retraction_and_no_confirm():
    feed = lines(event("retract", id="PO-7"), event("confirm", product="APPLE", period=0, order=5))
    (chunk,) = upload_chunks.cut(io.BytesIO(feed), ORIGIN)
    origin = Origin("feed", may_confirm=False)
    many = Ingestor(chain()).ingest_many([Payload(feed, origin)])
    for result in (ingest(feed, origin), ingest(chunk, origin), many):
        assert (rows(result, "kind"), reasons(result)) == ([(kinds.READER_RETRACT,)], ["forbidden"])
    assert rows(ingest(chunk), "kind") == [(kinds.RETRACT,), (kinds.CONFIRM_ORDER,)]


@pytest.mark.parametrize("repeats", [1, 10])
def test_one_epc_with_two_tids_is_warned_of_once(repeats):
    ingestor, first, second = Ingestor(chain()), "E28068942000401581C3CDC1", "E28068942000401581C3CDC2"
    same = [
        impinj(hex_read(tid=first)),
        hex_read(tid=first.lower()),
        hex_read(tid=first[:8]),
        hex_read(tid="0000"),
    ]
    assert ingest(array(*same * repeats), ingestor=ingestor).warnings == []
    (warning,) = ingest(array(*[impinj(hex_read(tid=second)), *same] * repeats), ingestor=ingestor).warnings
    assert all(part in warning for part in ("share the EPC", sgtin96(APPLE, 1), first, second))


def test_an_overflow_notice_tells_how_many_reads_were_lost():
    result = ingest(array({"overflowEvent": {"eventsPurged": 41}}), Origin("feed", "gate"))
    assert (result.readers["gate"].lost, result.counts) == (41, {("overflow", "accepted"): 1})
    assert "'gate' lost 41 reads" in result.warnings[0]


def test_only_listed_readers_make_news():
    assert ingest(b"[]", Origin("feed", "dock"), arrived=5).readers["dock"].last_heard == 5
    assert ingest(b"[]", Origin("feed", "nobody"), arrived=5).readers == {}


def test_a_large_feed_comes_in_chunks():
    feed = io.BytesIO(lines(hex_read()) * (2 * RESULT_EVENTS + 5))
    sizes = [len(result.records) for result in Ingestor(chain()).ingest(feed, ORIGIN)]
    assert sum(sizes) == 2 * RESULT_EVENTS + 5
    assert max(sizes) < 2 * RESULT_EVENTS


def test_payloads_keep_their_own_reader_and_origin_and_fail_alone():
    topic, door = Origin("topic"), Origin("topic", "door")
    bodies = [
        (lines(hex_read()), topic),
        (lines(hex_read(None)), door),
        (array(hex_read(), hex_read())[:-9], topic),
    ]
    bodies += [(array(hex_read("exit"), SALE), topic), (lines(hex_read(None)), topic), (b"", door)]
    payloads = [Payload(data, origin, None, f"0/{offset}") for offset, (data, origin) in enumerate(bodies)]
    result = Ingestor(chain()).ingest_many(payloads)
    assert sorted(rows(result, "kind", "place")) == [
        *((kinds.PORTAL, at) for at in range(3)),
        (kinds.SALE, 2),
    ]
    assert [(each.reason, each.origin, each.raw) for each in result.rejects] == [
        ("bad_feed", "topic (0/2)", bodies[2][0]),
        ("unknown_reader", "topic (0/4), object 1", bodies[4][0].strip()),
    ]
    assert len(Ingestor(chain()).ingest_many([]).records) == 0
