import io
import json
from datetime import datetime

import pytest

from schemas import Sale
from streams import records as kinds
from streams.feeds.decoded import Origin
from streams.feeds.epc import parse_epc
from streams.feeds.tables import ranks
from streams.ingest import Ingestor, Payload, ingestor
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
    impinj,
    instant,
    lines,
    read,
    reasons,
    sgtin96,
    take,
)

PLANT, ROAD, STORE = range(3)
APPLES, PARENT = key_of("APPLE"), parse_epc(PALLET).key
SALE = event("sale", product="APPLE", quantity=2)


def rows(taken, *fields):
    return taken.records[list(fields)].tolist()


def test_a_read_becomes_one_record():
    taken = take(lines(read("gate", sgtin96(APPLE, 7), rssi=-54.5)))
    expected = (instant(NOON), sgtin_key(APPLE, "7"), APPLES, 0, 0, 0, -5450, PLANT, kinds.PORTAL)
    assert taken.records.tolist() == [expected]
    assert taken.counts == {("read", "accepted"): 1}
    assert (taken.readers["gate"].reads, taken.readers["gate"].last_read) == (1, instant(NOON))


def test_a_time_without_an_offset_is_in_the_chains_zone():
    assert take(lines(read(time=datetime(2026, 3, 2, 6)))).records["time"] == [instant(NOON)]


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
    assert rows(take(lines(read(**fields)), Origin("feed", fallback)), "place", "kind") == [expected]


@pytest.mark.parametrize(
    ("record", "reason", "message"),
    [
        (read("nobody"), "unknown_reader", "lists the reader 'nobody'"),
        (read(None), "unknown_reader", "--reader"),
        (read("dock", antenna=3), "unknown_reader", "antenna 3 of the reader 'dock'"),
        (read("dock"), "unknown_reader", "set it to report the antenna"),
        (read(epc="3.07426E+23"), "bad_epc", "spreadsheet"),
        (read(time="2000-01-01T00:00:09Z"), "bad_clock", "clock was not set"),
        (read(time=2944282.049), "bad_clock", "clock was not set"),
        (read(time="9999-12-31T23:59:59"), "bad_time", "9999"),
        (SALE | {"time": 0}, "bad_clock", "sender's clock"),
        (SALE | {"product": "PLUM"}, "unknown_product", "'PLUM'"),
        (SALE | {"product": "6.14141E+11"}, "unknown_product", "spreadsheet"),
        (SALE | {"product": APPLE_CASE, "quantity": 10**9}, "bad_event", "limit"),
        (event("count", product="APPLE", quantity=1, installation="moon"), "unknown_installation", "'moon'"),
        (event("pack", parent=FOREIGN), "bad_parent", "foreign"),
        (event("pack", parent=sgtin96(APPLE, 1)), "bad_parent", "packs"),
    ],
)
def test_what_cannot_be_used_is_set_aside_while_the_rest_goes_on(record, reason, message):
    taken = take(lines(read(), record, read()), delivery="once")
    (reject,) = taken.rejects
    assert (reject.reason, reject.origin, json.loads(reject.raw)) == (reason, "feed, line 2", record)
    assert message in reject.message
    assert taken.counts == {("read", "accepted"): 2, (record["type"], "rejected"): 1}
    assert len(taken.records) == 2


def test_foreign_tags_are_counted_and_show_that_the_reader_works():
    glued = "3000E2009A9040060AF000000372"
    taken = take(lines(read(epc=FOREIGN), read(epc=glued), read("nobody", "4453490063370A451349BB6E")))
    assert (len(taken.records), taken.rejects, taken.counts) == (0, [], {("read", "foreign"): 3})
    assert taken.readers["gate"].reads == 2


def test_a_floor_drops_weaker_reads_at_its_own_portal():
    strengths = [read("exit", rssi=-60.5), read("exit", rssi=-60), read("exit"), read("gate", rssi=-80)]
    taken = take(lines(*strengths, read("exit", rssi=-5450), read("exit", rssi=7100)))
    assert sorted(taken.records["rssi"]) == [NO_RSSI, NO_RSSI, -8000, -6000, -5450]
    assert taken.counts["read", "weak"] == 1


def test_reads_of_cases_and_pallets():
    taken = take(lines(read(epc=sgtin96(APPLE_CASE, 1)), read(epc=PALLET)))
    assert rows(taken, "product", "quantity") == [(APPLES, 12), (0, 0)]


def test_an_unlisted_gtin_is_rejected_but_may_be_a_packed_case():
    taken = take(lines(read(epc=sgtin96(STRANGER, 1))))
    assert reasons(taken) == ["unknown_product"]
    assert rows(taken, "tag", "product") == [(sgtin_key(STRANGER, "1"), 0)]


@pytest.mark.parametrize(
    "name", ["APPLE", "apple", APPLE, "614141123452", 614141123452, "urn:epc:class:lgtin:0614141.012345.7"]
)
def test_a_product_by_id_or_any_spelling_of_its_gtin(name):
    taken = take(lines(SALE | {"product": name, "id": "s1"}))
    assert rows(taken, "product", "quantity", "ref", "kind") == [(APPLES, 2, key_of("s1"), kinds.SALE)]


def test_ids_that_differ_only_in_case_are_not_confused():
    twins = Ingestor(chain(products=[{"id": "ab"}, {"id": "AB"}]))
    taken = take(lines(SALE | {"product": "AB"}, SALE | {"product": "Ab"}), intake=twins)
    assert (taken.records["product"].tolist(), reasons(taken)) == ([key_of("AB")], ["unknown_product"])


def test_receipts_and_counts_find_their_installation_and_multiply_cases_out():
    taken = take(
        lines(
            event("receipt", product=APPLE_CASE, quantity=2, installation="plant"),
            event("count", product="APPLE", quantity=0, installation="door"),
            event("count", product="APPLE", quantity=5, installation="x", location="Road"),
        )
    )
    assert rows(taken, "kind", "place", "quantity", "tag") == [
        (kinds.RECEIPT, PLANT, 24, int(APPLE_CASE)),
        (kinds.COUNT, STORE, 0, 0),
        (kinds.COUNT, ROAD, 5, 0),
    ]


def test_a_confirm_gives_a_record_for_each_quantity_that_it_names():
    confirm = event("confirm", product="APPLE", period=3, order=0)
    taken = take(lines(confirm | {"ship": 24}, confirm | {"period": -1}))
    assert rows(taken, "kind", "tag", "quantity") == [
        (kinds.CONFIRM_SHIP, 3, 24),
        (kinds.CONFIRM_ORDER, 3, 0),
        (kinds.CONFIRM_ORDER, 2**64 - 1, 0),
    ]


def test_a_retraction_names_the_records_of_its_event():
    taken = take(lines(read(id="e1"), event("pack", id="e1", parent=PALLET), event("retract", id="e1")))
    assert rows(taken, "kind", "ref") == [
        (kind, key_of("e1")) for kind in (kinds.PORTAL, kinds.PACK, kinds.RETRACT)
    ]


def test_a_pack_lists_items_cases_containers_and_units():
    children = [sgtin96(PEAR, 1), sgtin96(APPLE_CASE, 1), "urn:epc:id:grai:0614141.12345.400", FOREIGN]
    lots = [{"product": "APPLE", "quantity": 5}] * 2 + [{"product": APPLE_CASE, "quantity": 1}]
    taken = take(lines(event("pack", parent=PALLET, children=children, quantities=lots)))
    assert rows(taken, "kind", "product", "quantity") == [
        (kinds.PACK, 0, 0),
        (kinds.PACK_ITEM, key_of(PEAR), 0),
        (kinds.PACK_CONTAINER, APPLES, 12),
        (kinds.PACK_CONTAINER, 0, 0),
        (kinds.PACK_UNITS, APPLES, 22),
    ]
    assert (set(taken.records["parent"].tolist()), taken.rejects) == ({PARENT}, [])


def test_a_bad_child_does_not_keep_the_rest_of_a_pallet_from_moving():
    taken = take(lines(event("pack", parent=PALLET, children=["343", PALLET, sgtin96(APPLE, 1)])))
    assert taken.records["kind"].tolist() == [kinds.PACK, kinds.PACK_ITEM]
    assert "(and 1 more); the rest of the pack counts" in taken.rejects[0].message


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, [(kinds.UNPACK, 0)]),
        (
            {"children": [sgtin96(APPLE, 1), sgtin96(APPLE_CASE, 1)]},
            [(kinds.UNPACK_TAG, APPLES), (kinds.UNPACK_TAG, 0)],
        ),
        ({"quantities": [{"product": "APPLE", "quantity": 1}]}, [(kinds.UNPACK_UNITS, APPLES)]),
        ({"children": [FOREIGN]}, []),
    ],
)
def test_an_unpack_empties_the_parent_only_if_it_names_nothing(fields, expected):
    assert rows(take(lines(event("unpack", parent=PALLET, **fields))), "kind", "product") == expected


def refs(data, origin=ORIGIN, **options):
    return set(take(data, origin, **options).records["ref"].tolist())


def test_sales_without_an_id_are_known_by_content_and_rank():
    two = refs(lines(SALE, SALE))
    assert len(two) == 2 and 0 not in two
    assert two < refs(array(SALE | {"quantity": 1}, SALE, SALE, SALE))
    assert not two & refs(lines(SALE, SALE), Origin("feed", source="till 2"))
    assert not refs(lines(SALE), delivery="a") & refs(lines(SALE), delivery="b")


def test_ranks_are_the_same_when_they_no_longer_fit_in_memory(monkeypatch):
    feed = lines(*(SALE | {"quantity": number % 7} for number in range(30)))
    in_memory = refs(feed)
    monkeypatch.setattr(ranks, "_IN_MEMORY", 3)
    assert refs(feed) == in_memory and len(in_memory) == 30


def test_a_files_rejected_sale_counts_once_when_resent_and_sent_again():
    feed = lines(SALE, SALE)
    rejects = take(feed, intake=Ingestor(chain(products=[]))).rejects
    assert {ref for reject in rejects for ref in refs(reject.raw, delivery="resend")} == refs(feed)


def test_each_sale_that_a_program_makes_is_a_new_one():
    taker, sale = Ingestor(chain()), Sale(time=NOON, product="APPLE", quantity=1)
    assert len({ref for _ in range(2) for ref in taker.take_events([sale, sale]).records["ref"]}) == 4


@pytest.mark.parametrize("repeats", [1, 10])
def test_one_epc_with_two_tids_is_warned_of_once(repeats):
    taker, first, second = Ingestor(chain()), "E28068942000401581C3CDC1", "E28068942000401581C3CDC2"
    same = [impinj(read(tid=first)), read(tid=first.lower()), read(tid=first[:8]), read(tid="0000")]
    assert take(array(*same * repeats), intake=taker).warnings == []
    (warning,) = take(array(*[impinj(read(tid=second)), *same] * repeats), intake=taker).warnings
    assert all(part in warning for part in ("share the EPC", sgtin96(APPLE, 1), first, second))


def test_an_overflow_notice_tells_how_many_reads_were_lost():
    taken = take(array({"overflowEvent": {"eventsPurged": 41}}), Origin("feed", "gate"))
    assert (taken.readers["gate"].lost, taken.counts) == (41, {("overflow", "accepted"): 1})
    assert "'gate' lost 41 reads" in taken.warnings[0]


def test_only_listed_readers_make_news():
    assert take(b"[]", Origin("feed", "dock"), arrived=5).readers["dock"].last_sign == 5
    assert take(b"[]", Origin("feed", "nobody"), arrived=5).readers == {}


def test_a_large_feed_comes_in_chunks():
    feed = io.BytesIO(lines(read()) * (2 * ingestor.CHUNK + 5))
    sizes = [len(taken.records) for taken in Ingestor(chain()).take(feed, ORIGIN)]
    assert sum(sizes) == 2 * ingestor.CHUNK + 5
    assert max(sizes) < 2 * ingestor.CHUNK


def test_parcels_keep_their_own_reader_and_place_and_fail_alone():
    topic, door = Origin("topic"), Origin("topic", "door")
    bodies = [(lines(read()), topic), (lines(read(None)), door), (array(read(), read())[:-9], topic)]
    bodies += [(array(read("exit"), SALE), topic), (lines(read(None)), topic), (b"", door)]
    parcels = [Payload(data, origin, None, f"0/{offset}") for offset, (data, origin) in enumerate(bodies)]
    taken = Ingestor(chain()).take_many(parcels)
    assert sorted(rows(taken, "kind", "place")) == [*((kinds.PORTAL, at) for at in range(3)), (kinds.SALE, 0)]
    assert [(each.reason, each.origin, each.raw) for each in taken.rejects] == [
        ("bad_feed", "topic (0/2)", bodies[2][0]),
        ("unknown_reader", "topic (0/4), object 1", bodies[4][0].strip()),
    ]
    assert len(Ingestor(chain()).take_many([]).records) == 0
