"""Where EPCIS events leave the stock."""

import json

import pytest

from streams.feeds.decoded import Origin
from streams.ingest.ingestor import Ingestor
from tests.support import epcis
from tests.support.books import (
    Books,
    case,
    chain,
    confirm,
    count,
    event,
    gtin,
    item,
    pack,
    pallet,
    read,
    reads,
    told,
    unpack,
)
from tests.support.network import NetworkBooks

OPENING = count(-1, "plant", 100)
SITE = "urn:epc:id:sgln:0614141.00001.0"


def said(day, step, at, *things, kind="ObjectEvent", **fields):
    """A thing is a tag, an item's serial, or a number of units in a list."""
    tags, quantities = (
        ("childEPCs", "childQuantityList") if "parentID" in fields else ("epcList", "quantityList")
    )
    fields[tags] = [
        item(each) if isinstance(each, int) else each for each in things if not isinstance(each, list)
    ]
    fields[quantities] = [epcis.units(each[0], gtin(0)) for each in things if isinstance(each, list)]
    return epcis.event(step, kind, at, event("", day)["time"], **fields)


def held(day, action, step, at, parent, *things):
    return said(day, step, at, *things, kind="AggregationEvent", action=action, parentID=parent)


def alerts(books, period):
    return [
        each.kind for each in books.decide(period).alerts if each.kind not in ("uncounted", "arrived_early")
    ]


def warnings(*events, **settings):
    (result,) = Ingestor(chain(**settings)).ingest(json.dumps(events).encode(), Origin("feed"))
    return result.warnings


def test_a_count_takes_a_case_for_what_it_is_known_to_hold():
    counted = said(0.5, "stock_taking", "store", case(1), case(2), 1, [2])
    assert told(pack(0.1, case(1), 1, 2, 3), counted).at(1) == {"store": 3 + 12 + 2}


def test_a_count_by_tags_takes_nothing_from_upstream_for_what_was_there():
    zones = said(0.4, "cycle_counting", "store", 1, 2), said(0.5, "cycle_counting", "store", 2, 3, 4)
    assert told(OPENING, count(-1, "store", 5), *zones).at(1) == {"plant": 100, "store": 4}


def test_the_same_tags_again_are_a_recount_and_another_day_starts_afresh():
    rounds = [(0.1, (1, 2, 3)), (0.2, (4,)), (0.7, (1, 2)), (1.1, (4,))]
    books = told([said(day, "cycle_counting", "store", *tags) for day, tags in rounds])
    assert (books.at(1), books.at(2)) == ({"store": 3}, {"store": 1})


def test_each_read_point_is_a_zone_for_quantities():
    counts = [(0.1, "store", 9), (0.2, "handheld", 5), (0.3, "store", 7)]
    assert told([said(day, "stock_taking", at, [units]) for day, at, units in counts]).at(1) == {"store": 12}


def test_zones_add_up_and_leave_each_others_tags_alone():
    zones = [count(day, "store", 2, zone=zone, id="one") for day, zone in ((0.3, "floor"), (0.4, "back"))]
    books = told(
        reads(0.1, "store", range(4)), count(0.2, "store", 9), zones, reads(0.6, "handheld", range(4))
    )
    assert books.at(1) == {"store": 4}


def test_a_zone_that_comes_after_its_period_is_final_does_not_pass_for_the_whole():
    books = told(count(0.3, "store", 8, zone="floor"))
    books.decide(30)
    assert books.tell(count(0.4, "store", 2, zone="back")).at(31) == {"store": 8}
    assert "too_late" in alerts(books, 31)


@pytest.mark.parametrize("day", [1, 30])
@pytest.mark.parametrize("seen", [(1,), ([5],), (1, 2, [3])])
def test_an_observation_of_a_part_leaves_a_sealed_case_whole(seen, day):
    books = told(OPENING, said(0.1, "shipping", "road", case(1)))
    books.decide(day)
    books.tell(held(day + 0.5, "OBSERVE", "receiving", "store", case(1), *seen))
    assert books.at(day + 1) == {"plant": 88, "store": 12}


@pytest.mark.parametrize("day", [1, 30])
def test_what_comes_out_of_a_sealed_case_is_taken_off_it(day):
    books = told(OPENING, read(0.1, "dc", case(1)))
    books.decide(day)
    books.tell(unpack(day + 0.1, case(1), 1, 2, ("P0", 3)), reads(day + 0.2, "dc", [1, 2]))
    assert books.tell(read(day + 0.3, "store", case(1))).at(day + 1) == {"plant": 88, "dc": 5, "store": 7}


def test_items_and_their_case_count_once_as_soon_as_it_is_opened():
    made = said(0.1, "commissioning", "plant", case(1), *range(12))
    assert told(made, held(0.5, "DELETE", "receiving", "store", case(1), *range(12))).at(1) == {"store": 12}


def test_packing_adds_no_goods():
    made = said(0.1, "commissioning", "plant", [30])
    assert told(made, held(0.2, "ADD", "packing", "plant", pallet(1), [30])).at(1) == {"plant": 30}


@pytest.mark.parametrize("named", [(), (1, 2, [6])])
def test_a_pallet_that_is_emptied_and_filled_at_one_time_keeps_its_new_load(named):
    load = [held(0.1, "ADD", "packing", "plant", pallet(1), 1, 2, [6])]
    load += [held(0.2, "DELETE", "unpacking", "plant", pallet(1), *named)]
    load += [held(0.2, "ADD", "packing", "plant", pallet(1), 1, [4])]
    assert told(load, said(0.3, "shipping", "road", pallet(1))).at(1) == {"plant": 3, "road": 5}


def test_a_transformation_delivers_only_what_its_inputs_do_not_cover():
    lists = {"inputEPCList": [item(1), item(1, 77)], "outputQuantityList": [epcis.units(5, gtin(0))]}
    made = said(0.2, "commissioning", "plant", kind="TransformationEvent", **lists)
    books = told(read(-1, "plant", 1), confirm(0.1, 0, order=20), made)
    assert books.at(1) == {"plant": 5, "on_order": 16}


@pytest.mark.parametrize("kinds", [["TransactionEvent"], ["TransactionEvent", "ObjectEvent"]])
def test_a_transaction_ships_goods_once(kinds):
    shipped = [
        said(0.1 + number / 10, "shipping", "road", 1, [4], kind=kind) for number, kind in enumerate(kinds)
    ]
    assert told(OPENING, shipped).at(1) == {"plant": 95, "road": 5}


@pytest.mark.parametrize(
    "parent", ["urn:acme:lpn:7", "https://example.com/8004/06141417", "E2801160600002" + "00"]
)
def test_any_identifier_can_be_a_parent(parent):
    packed = held(0.1, "ADD", "packing", "plant", parent, 1, 2), pack(0.2, pallet(1), parent)
    assert told(*packed, read(0.3, "road", pallet(1))).at(1) == {"road": 2}
    assert told(*packed, said(0.3, "shipping", "road", parent)).at(1) == {"road": 2}


def test_a_plain_label_can_be_a_parent():
    moved = held(0.2, "ADD", "packing", "dc", "LPN 4711", 2)
    assert told(pack(0.1, "LPN 4711", 1), moved).at(1) == {"dc": 2}


def test_a_removed_tag_is_stock_again_only_when_it_is_called_sellable():
    books = told(reads(0.1, "store", [1, 2]), said(0.2, "holding", None, 1, disposition="recalled"))
    assert books.tell(read(0.3, "handheld", 1), said(0.4, "stock_taking", "store", 1, 2)).at(1) == {
        "store": 1
    }
    assert books.tell(said(1.1, "stocking", "store", 1, disposition="sellable_accessible")).at(2) == {
        "store": 2
    }


def test_a_tag_that_a_customer_returns_is_stock_again():
    sold = said(0.2, "retail_selling", "store", 1)
    assert told(sold, said(0.3, "retail_selling", "store", 1, disposition="returned")).at(1) == {"store": 1}


def test_units_that_are_set_apart_come_off_once_and_can_come_back():
    books = told(OPENING, said(0.1, "holding", "plant", [10], disposition="damaged"))
    books.tell(
        said(1.1, "repairing", "plant", [3], disposition="available"), said(2.1, "destroying", "plant", [9])
    )
    assert [books.at(period)["plant"] for period in (1, 2, 3)] == [90, 93, 91]


def test_goods_that_arrive_damaged_are_neither_stock_nor_on_order():
    arrived = said(0.2, "receiving", "plant", 1, [4], disposition="damaged")
    assert told(confirm(-9, -9, order=0), confirm(-5, -5, order=8), arrived).at(1) == {"on_order": 3}


@pytest.mark.parametrize("partitions", [1, 3])
@pytest.mark.parametrize("ids", [("urn:a", "urn:b"), ("urn:a", None), (None, "urn:b"), ("_:1", "_:2")])
@pytest.mark.parametrize("order", [1, -1])
def test_an_error_declaration_finds_its_event_by_content(ids, order, partitions):
    wrong, copy = (said(0.1, "receiving", "plant", 1, [70], eventID=name) for name in ids)
    books = Books(chain(), partitions).tell(said(0.1, "receiving", "plant", [7]))
    for period, each in enumerate([wrong, epcis.declared_wrong(copy)][::order], 1):
        books.tell(each).crash().decide(period)
    assert (books.at(2), alerts(books, 2)) == ({"plant": 7}, [])


def test_an_error_declaration_whose_id_is_known_spares_an_equal_event():
    first, second = (said(0.1, "receiving", "plant", [5], eventID=name) for name in ("urn:a", "urn:b"))
    assert told(first, second, epcis.declared_wrong(second)).at(1) == {"plant": 5}


def test_an_error_declaration_that_finds_nothing_says_so_once():
    declaration = epcis.declared_wrong(said(0.1, "shipping", "road", pallet(1)))
    books = told(declaration)
    assert (alerts(books, 1), alerts(books.tell(declaration), 2)) == (["unmatched_retraction"], [])


def test_an_id_that_is_local_to_its_document_stays_local():
    events = [
        said(day, "receiving", "plant", [3], eventID=name) for day in (0.1, 0.2) for name in ("_:a", "#b")
    ]
    assert told(events, events).at(1) == {"plant": 12}
    assert warnings(*events) == []
    (warning,) = warnings(*(each | {"eventID": "event-1"} for each in events))
    assert "'event-1'" in warning


@pytest.mark.parametrize("entry", ["shipping@*", "Shipping@https://id.gs1.org/414/0614141000012"])
def test_a_step_can_be_tied_to_an_installation(entry):
    events = said(0.1, "commissioning", SITE, 1, 2, [5]), said(0.2, "shipping", SITE, 1, [3])
    readers = {"plant": {"readers": [SITE]}}
    (warning,) = warnings(*events, readers=readers)
    assert f'"shipping@{SITE}"' in warning
    readers["road"] = {"readers": [entry]}
    assert warnings(*events, readers=readers) == []
    assert told(*events, readers=readers).at(1) == {"plant": 3, "road": 4}


@pytest.mark.parametrize(("level", "units"), [(None, 22), ("both", 22), ("items", 10), ("cases", 12)])
def test_a_case_that_passes_with_its_items_counts_as_the_product_says(level, units):
    plain = chain()
    products = (plain.products[0].model_copy(update={"count_tags": level}),)
    books = Books(plain.model_copy(update={"products": products})).tell(
        reads(0.1, "store", [case(1), *range(10)])
    )
    assert (books.at(1), alerts(books, 1)) == ({"store": units}, [] if level else ["may_count_twice"])
    assert (books.tell(reads(1.1, "till", [1, 1])).at(2), alerts(books, 2)) == ({"store": units - 1}, [])


def bound_for(store):
    return {"destinationList": [{"type": "location", "destination": store}]}


def test_a_destination_list_says_whose_the_goods_are():
    load = held(0.1, "ADD", "packing", "plant", pallet(1), 1, [4]), said(0.2, "shipping", "road", pallet(1))
    loose = [
        said(0.3, "shipping", "road", [3], kind=kind, **bound_for(store))
        for store, kind in (("b", "ObjectEvent"), ("c", "TransactionEvent"))
    ]
    books = NetworkBooks().tell(OPENING, load[0], load[1] | bound_for("a"), loose)
    assert (books.at(1), books.downstream(1)) == ({"plant": 89, "road": 11}, {"a": 5, "b": 3, "c": 3})


def test_a_pallet_that_is_refilled_at_one_time_keeps_its_new_destination():
    refill = unpack(0.2, pallet(1)), pack(0.2, pallet(1), ("P0", 4), destination="b")
    first = pack(0.1, pallet(1), ("P0", 6), destination="a")
    books = NetworkBooks().tell(OPENING, first, *refill, read(0.3, "road", pallet(1)))
    assert books.downstream(1) == {"b": 4}


def test_each_store_has_its_own_zones_sales_and_removals():
    zones = [said(0.1, "stock_taking", at, [units]) for at, units in (("a", 9), ("a-handheld", 5), ("b", 7))]
    later = said(0.2, "dispensing", "a", [2]), said(0.3, "destroying", "b", [1])
    assert NetworkBooks().tell(zones, *later).at(1) == {"a": 12, "b": 6}
