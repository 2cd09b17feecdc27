"""What each event does, in every binding."""

import json
from functools import partial

import pytest

from streams.feeds.account import Notice
from tests.support.epcis import (
    DOOR,
    GATE,
    PALLET,
    apple,
    as_json,
    as_xml,
    declared_wrong,
    decoded,
    event,
    units,
)
from tests.support.feeds import decode_all
from tests.support.machine import slapship
from tests.support.tables import APPLE, CHAIN

LOT = "urn:epc:class:lgtin:0614141.012345.L7"
LINK = f"https://example.com/01/{APPLE}"
KILOS = units(2.5, "urn:epc:class:lgtin:0614141.099999.1", uom="KGM")
ONE, TWO = apple(1), apple(2)

aggregation = partial(event, kind="AggregationEvent", parentID=PALLET)


def effects(*events, reader=None):
    """In short, after checking that all bindings agree, ids included."""
    items, rejects = decoded(as_json(*events), reader)
    for version in (1, 2):
        same, set_aside = decoded(as_xml(*events, version=version), reader)
        assert (same, [each.message for each in set_aside]) == (items, [each.message for each in rejects])
    return [_short(each) for each in items] + [reject.reason for reject in rejects]


def _short(items):
    if items.type == "read":
        return "sold" if items.sold else "read", items.epc
    if items.type in ("pack", "unpack"):
        kind = "holds" if getattr(items, "partial", False) else items.type
        return kind, *items.children, *(each.quantity for each in items.quantities)
    if items.type == "removal":
        return items.cause, items.epc or items.quantity
    return items.type if items.type == "retract" else (items.type, items.quantity)


@pytest.mark.parametrize(
    "step", [None, "shipping", "receiving", "storing", "inspecting", "https://example.com/x"]
)
def test_whatever_sees_tags_reads_them(step):
    assert effects(event(step, epcList=[ONE, TWO])) == [("read", ONE), ("read", TWO)]


def test_the_read_point_is_the_reader_and_the_location_stands_in():
    both, second, none = decoded(
        as_json(
            *(
                event(at=at, epcList=[ONE], bizLocation=to)
                for at, to in [(GATE, {"id": DOOR}), (None, {"id": DOOR}), (None, None)]
            )
        )
    )[0]
    assert [(read.reader, read.location) for read in (both, second, none)] == [
        (GATE, DOOR),
        (DOOR, None),
        (None, None),
    ]


@pytest.mark.parametrize(
    "step",
    [
        "shipping",
        "urn:epcglobal:cbv:bizstep:departing",
        "https://ref.gs1.org/cbv/BizStep-receiving",
        "arriving",
        "consigning",
        "commissioning",
        None,
    ],
)
def test_a_quantity_that_moves_is_one_receipt_for_all_its_lots(step):
    lots = [units(5), units(6.0, LOT), units(7, f"{LINK}/10/L8", uom="H87")]
    assert effects(event(step, quantityList=lots)) == [("receipt", 18)]
    (receipt,) = decoded(as_json(event(step, quantityList=lots)))[0]
    assert (receipt.product, receipt.installation) == (APPLE, GATE)


@pytest.mark.parametrize(
    "step", ["accepting", "storing", "stocking", "loading", "staging_outbound", "picking"]
)
def test_the_other_steps_of_a_movement_do_not_receive_it_again(step):
    assert effects(event(step, quantityList=[units(5)])) == []


def test_retail_selling_sells_tags_and_quantities():
    sale = event("retail_selling", epcList=[ONE], quantityList=[units(2)])
    assert effects(sale) == effects(sale | {"action": "DELETE"}) == [("sold", ONE), ("sale", 2)]
    assert effects(event(disposition="retail_sold", epcList=[ONE])) == [("sold", ONE)]
    assert effects(sale | {"disposition": "returned"}) == [("read", ONE), ("sale", -2)]


@pytest.mark.parametrize("step", ["cycle_counting", "stock_taking"])
def test_a_count_adds_up_tags_and_quantities(step):
    assert effects(event(step, quantityList=[units(0)])) == [("count", 0)]
    count = decoded(as_json(event(step, epcList=[ONE, TWO], quantityList=[units(3)])))[0][-1]
    assert (count.quantity, count.with_tags) == (3, True)


def test_a_count_that_cannot_be_complete_sets_no_stock():
    assert effects(event("stock_taking", epcList=[ONE, PALLET])) == [
        ("read", ONE),
        ("read", PALLET),
        "unsupported",
    ]
    assert effects(event("stock_taking", quantityList=[units(3), units(2, uom="KGM")])) == ["unsupported"]


def test_a_quantity_event():
    assert effects(event("receiving", "QuantityEvent", action=None, **units(9))) == [("receipt", 9)]
    assert effects(event("retail_selling", "QuantityEvent", action=None, **units(9))) == [("sale", 9)]


def test_aggregations():
    contents = {"childEPCs": [ONE], "childQuantityList": [units(4), units(8, LOT)]}
    assert effects(aggregation("packing", action="ADD", **contents)) == [("pack", ONE, 12), ("read", PALLET)]
    assert effects(aggregation("receiving", **contents)) == [("holds", ONE, 12), ("read", PALLET)]
    assert effects(aggregation(action="DELETE", **contents)) == [
        ("read", PALLET),
        ("read", ONE),
        ("unpack", ONE, 12),
    ]
    assert effects(aggregation(action="DELETE", at=None, childEPCs=[])) == [("unpack",)]
    assert effects(aggregation("receiving", parentID=None, **contents)) == [("read", ONE), ("receipt", 12)]


def test_contents_that_cannot_be_used_do_not_empty_a_container():
    for action in ("OBSERVE", "DELETE"):
        assert effects(aggregation(action=action, childQuantityList=[KILOS])) == [
            ("read", PALLET),
            "unsupported",
        ]


def test_a_transformation_makes_its_outputs():
    made = event(kind="TransformationEvent", action=None, outputEPCList=[ONE], outputQuantityList=[units(3)])
    assert effects(made) == [("read", ONE), ("receipt", 3)]


def test_paperwork_moves_nothing():
    order = partial(event, kind="TransactionEvent", action="ADD", epcList=[ONE])
    papers = order("picking"), order(), order("shipping", at=None), order("shipping", action="DELETE")
    assert effects(*papers, order("shipping", kind="AssociationEvent", parentID=PALLET)) == []
    assert effects(order("shipping")) == [("read", ONE)]


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ({"step": "destroying", "disposition": "damaged"}, "scrapped"),
        ({"step": "decommissioning"}, "scrapped"),
        ({"action": "DELETE"}, "scrapped"),
        ({"step": "sampling"}, "lost"),
        ({"step": "decommissioning", "disposition": "stolen"}, "lost"),
        ({"step": "holding", "disposition": "recalled"}, "unsellable"),
        ({"step": "storing", "disposition": "expired"}, "unsellable"),
        ({"persistentDisposition": {"set": "urn:epcglobal:cbv:disp:damaged"}}, "unsellable"),
    ],
)
def test_goods_that_cannot_be_sold_are_removed(said, cause):
    assert effects(event(epcList=[ONE], quantityList=[units(2)], **said)) == [(cause, ONE), (cause, 2)]


def test_the_end_of_a_carrier_is_not_that_of_its_load():
    tote = "urn:epc:id:grai:0614141.12345.400"
    retired = event("decommissioning", action="DELETE", epcList=[PALLET])
    assert effects(retired, event("inspecting", disposition="damaged", epcList=[tote])) == []
    assert effects(event(disposition="stolen", epcList=[tote])) == [("lost", tote)]
    assert effects(event("destroying", epcList=[PALLET])) == [("scrapped", PALLET)]


@pytest.mark.parametrize("said", [{"step": "reserving"}, {"step": "encoding"}, {"disposition": "encoded"}])
def test_an_identifier_that_is_on_no_goods_yet_is_no_stock(said):
    assert effects(event(action="ADD", epcList=[ONE], **said)) == []


@pytest.mark.parametrize("said", [{"step": "dispensing"}, {"step": "shipping", "disposition": "retail_sold"}])
def test_goods_are_sold_by_their_step_or_by_their_disposition(said):
    assert effects(event(epcList=[ONE], quantityList=[units(2)], **said)) == [("sold", ONE), ("sale", 2)]


def test_a_sale_out_of_a_container_sells_only_what_comes_out():
    sale = aggregation("retail_selling", action="DELETE", childEPCs=[ONE])
    assert effects(sale) == [("read", PALLET), ("unpack", ONE), ("sold", ONE)]


def test_the_destination_is_a_location_before_a_party():
    ends = [("owning_party", "urn:epc:id:pgln:0614141.00000"), ("urn:epcglobal:cbv:sdt:location", DOOR)]
    bound = {"destinationList": [{"type": kind, "destination": name} for kind, name in ends]}
    said = event("shipping", epcList=[ONE], quantityList=[units(1)], **bound)
    for feed in (as_json, as_xml):
        events, _ = decoded(feed(said, aggregation(action="ADD", childEPCs=[TWO], **bound)))
        assert [each.destination for each in events] == [DOOR] * 4


@pytest.mark.parametrize("empty", [{}, "", {"declarationTime": "", "correctiveEventIDs": []}])
def test_an_empty_error_declaration_declares_nothing(empty):
    assert effects(event("receiving", quantityList=[units(4)], errorDeclaration=empty)) == [("receipt", 4)]


@pytest.mark.parametrize(
    "said",
    [
        event("stock_taking", disposition="damaged", quantityList=[units(1)]),
        event("dispensing", disposition="partially_dispensed", quantityList=[units(1)]),
        event("void_shipping", epcList=[ONE]),
        event("receiving", disposition="returned", quantityList=[units(1)]),
        event("https://example.com/moved", quantityList=[units(1)]),
        event("recieving", quantityList=[units(1)]),
        event("receiving", quantityList=[units(1.5)]),
        event("receiving", quantityList=[{"epcClass": LOT}]),
    ],
)
def test_what_should_change_the_stock_but_cannot_is_reported(said):
    assert effects(said) == ["unsupported"]


def test_a_measure_does_not_hold_back_the_rest_of_its_event():
    assert effects(event("receiving", quantityList=[KILOS, units(3)])) == [("receipt", 3), "unsupported"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"time": None}, "eventTime: missing"),
        ({"time": "soon"}, "eventTime: 'soon' is not a time"),
        ({"action": "SEE"}, "action: 'SEE' is not one of"),
        ({"kind": "ObjektEvent"}, "type: 'ObjektEvent' is not one of"),
        ({"kind": "AggregationEvent", "action": "ADD"}, "parentID: missing"),
        ({"at": None, "quantityList": [units(1)]}, "readPoint: missing"),
        ({"quantityList": [units(-1)]}, "quantity: must be at least 0"),
        ({"quantityList": [{"quantity": 1}]}, "quantityList: an entry has no epcClass"),
    ],
)
def test_a_malformed_event_is_set_aside_whole_and_alone(fault, message):
    events = event(epcList=[ONE], **fault), event(epcList=[TWO])
    assert effects(*events) == [("read", TWO), "bad_event"]
    (reject,) = decoded(as_xml(*events))[1]
    assert reject.message.startswith(message)
    assert reject.origin == "feed, event 1 on line 2"


def test_the_local_zone_is_applied_only_to_a_time_without_an_offset():
    reads = decoded(
        as_json(*(event(time=t, epcList=[ONE]) for t in ("2026-03-02T15:30:00Z", "2026-03-02T09:30:00")))
    )[0]
    assert reads[0].time == reads[1].time


@pytest.mark.parametrize("name", ["urn:uuid:1", None])
def test_an_error_declaration_retracts_its_event_and_does_not_count(name):
    wrong = event("receiving", epcList=[ONE, TWO], quantityList=[units(5)], eventID=name, **{"my:order": 7})
    assert effects(declared_wrong(wrong)) == ["retract"]
    respelt = wrong | {
        "epcList": [f"{LINK}/21/2", ONE],
        "eventTime": "2026-03-02T15:30:00.000Z",
        "recordTime": "now",
    }
    (retract,) = decoded(as_xml(declared_wrong(respelt), version=1))[0]
    assert {(each.id, each.time) for each in decoded(as_json(wrong))[0]} == {(retract.id, retract.time)}


def test_events_without_an_id_differ_if_anything_in_them_does():
    sale = event("retail_selling", quantityList=[units(1)])
    order = [{"type": "po", "bizTransaction": "urn:x:1"}]
    changes = [
        {},
        {"quantityList": [units(2)]},
        {"readPoint": {"id": DOOR}},
        {"my:till": 2},
        {"bizTransactionList": order},
    ]
    ids = [each.id for each in decoded(as_json(*(sale | change for change in changes)))[0]]
    assert len(set(ids)) == len(changes)
    assert ids[0] == "epcis-036c810be48f27342b701d4f0d5856fc"  # stored logs depend on it


def test_a_week_of_epcis_gives_the_right_stock(tmp_path):
    def on(day, step, **fields):
        return event(step, time=f"2026-03-0{day}T12:00:00-06:00", **fields)

    mistake = on(3, "retail_selling", at=DOOR, quantityList=[units(4)])
    contents = {"childEPCs": [ONE, TWO], "childQuantityList": [units(6), units(4, LOT)]}
    pallet = {"kind": "AggregationEvent", "parentID": PALLET}
    week = [
        on(1, "stock_taking", at=DOOR, quantityList=[units(9)]),
        on(2, "receiving", quantityList=[units(30), units(10, LOT)]),
        on(2, "storing", quantityList=[units(40)]),
        on(3, "packing", action="ADD", **pallet, **contents),
        mistake,
        on(4, "unpacking", action="DELETE", at=DOOR, **pallet),
        on(5, "retail_selling", at=DOOR, epcList=[ONE], quantityList=[units(2)]),
    ]
    chain = CHAIN.replace('"gate"', f'"{GATE}"').replace('"door"', f'"{DOOR}"')
    feeds = {
        "chain.toml": chain.encode(),
        "a.xml": as_xml(*week, version=1),
        "b.json": as_json(declared_wrong(mistake), *week),
    }
    for name, content in feeds.items():
        (tmp_path / name).write_bytes(content)
    done = slapship("replay", *feeds, "--json", cwd=tmp_path)
    stock = [
        tuple(json.loads(line)["position"]["installations"].values()) for line in done.stdout.splitlines()
    ]
    assert stock == [(0, 9), (40, 9), (40, 9), (28, 21), (28, 18)]
    assert done.stderr == ""


def notices(*events):
    return "".join(each.message for each in decode_all(as_json(*events)) if isinstance(each, Notice))


@pytest.mark.parametrize(
    ("step", "disposition", "effect"),
    [
        ("holding", "urn:epcglobal:cbv:disp:non_sellable_expired", "unsellable"),
        ("holding", "urn:epcglobal:cbv:disp:non_sellable_disposed", "scrapped"),
        ("holding", "urn:epcglobal:epcis:disp:fmcg:non_sellable", "unsellable"),
        ("other", "urn:epcglobal:cbv:disp:sold", "sold"),
        ("urn:epcglobal:hls:bizstep:dispensing", None, "sold"),
    ],
)
def test_the_words_of_earlier_vocabularies(step, disposition, effect):
    told = event(step, disposition=disposition, epcList=[ONE])
    assert (effects(told), notices(told)) == ([(effect, ONE)], "")


def test_a_senders_own_disposition_is_told():
    told = event("holding", disposition="https://example.com/disp/blocked", epcList=[ONE])
    assert effects(told) == [("read", ONE)] and "disp/blocked' is not known" in notices(told)


def test_quantities_beside_a_container_are_told():
    assert "count beside" in notices(event("shipping", epcList=[PALLET], quantityList=[units(4)]))
    assert notices(event("shipping", epcList=[ONE], quantityList=[units(4)])) == ""


def test_quantities_that_are_added_under_a_step_that_makes_none_are_set_aside():
    assert effects(event("stocking", action="ADD", quantityList=[units(4)])) == ["unsupported"]
