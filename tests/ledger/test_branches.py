import random
from collections import defaultdict
from datetime import datetime

import pytest

from tests.oracles import plain_tree
from tests.support.books import (
    START,
    confirm,
    count,
    event,
    gtin,
    pack,
    pallet,
    read,
    reads,
    receipt,
    sale,
)
from tests.support.chains import installation
from tests.support.network import EXPRESS, NETWORK, NetworkBooks, store, with_stores

OPENING = count(-1, "plant", 100)


def shipped(day=0, **units):
    return [confirm(day + 0.01, day, ship=each, installation=name) for name, each in units.items()]


def told(*events, chain=None):
    return NetworkBooks(chain).tell(OPENING, *events)


def bound(day, reader, tags, destination):
    return [read(day, reader, tag, destination=destination) for tag in tags]


def test_a_unit_that_leaves_by_a_shared_door_lowers_to_ship_and_no_stores_downstream():
    books = told(shipped(a=3, c=2), reads(1.5, "road", range(4)), reads(2.5, "depot", [0, 1]))
    assert (books.at(1), books.downstream(1)) == ({"plant": 100, "to_ship": 5}, {"a": 3, "c": 2})
    assert (books.at(2), books.downstream(2)) == ({"plant": 96, "road": 4, "to_ship": 1}, {"a": 3, "c": 2})
    assert (books.at(3)["depot"], books.downstream(3)) == (2, {"a": 3, "c": 2})
    assert books.decide(3).position.ages == {"road": {2: 2}, "depot": {2: 2}}


@pytest.mark.parametrize("tagged", [True, False])
def test_a_wrong_delivery_counts_where_it_is_and_is_asked_for_again_though_shipments_go_on(tagged):
    books = told()
    for day in range(12):
        tags, for_a = range(10 * day, 10 * day + 7), 4 - (day == 0)
        books.tell(shipped(day, a=4, b=3))
        for when, place, some in ((0, "road", tags), (2, "a", tags[:for_a]), (2, "b", tags[for_a:])):
            books.tell(
                reads(day + when + 0.5, place, some)
                if tagged
                else receipt(day + when + 0.5, place, len(some))
            )
    assert [books.downstream(day) for day in (6, 7, 12)] == [
        {"a": 24, "b": 19},
        {"a": 27, "b": 22},
        {"a": 47, "b": 37},
    ]
    assert [(each.kind, each.units) for each in books.decide(7).alerts] == [("lapsed_shipment", 1)]
    assert not any("to_ship" in books.at(day) for day in range(13))


def test_what_never_leaves_comes_off_to_ship_when_its_store_gives_up_on_it():
    books = told(shipped(a=3), reads(0.5, "road", [1, 2]), reads(2.5, "a", [1, 2]))
    assert (books.at(6)["to_ship"], books.at(7)) == (1, {"plant": 98, "a": 2})


def test_a_transfer_is_not_the_shipment_that_its_store_waits_for():
    books = told(read(0.1, "a", 1), shipped(1, b=2), read(1.3, "road", 1), read(1.6, "b", 1))
    assert (books.at(2), books.downstream(2)) == ({"plant": 99, "b": 1, "to_ship": 2}, {"b": 3})


def test_a_confirm_changes_one_stores_shipment_and_may_come_after_its_goods():
    books = told(shipped(a=3, b=4), confirm(0.2, 0, ship=1, installation="b"), reads(1.2, "road", range(6)))
    books.tell(confirm(1.5, 1, ship=2, installation="c"))
    assert (books.at(1)["to_ship"], books.at(2)) == (4, {"plant": 94, "road": 6})
    assert books.downstream(2) == {"a": 3, "b": 1, "c": 2}


def test_goods_with_a_destination_are_that_stores_until_they_turn_up_at_another():
    books = told(shipped(a=2), bound(0.5, "road", [1, 2], "a"), receipt(0.6, "road", 5, destination="b"))
    books.tell(read(1.5, "b", 1), receipt(1.5, "b", 3))
    assert [books.downstream(day) for day in (1, 2)] == [{"a": 2, "b": 5}, {"a": 1, "b": 6}]


def test_a_mixed_pallet_holds_goods_for_several_stores():
    books = told(
        pack(0.1, pallet(1), 1, 2, destination="a"), pack(0.2, pallet(1), 3, ("P0", 4), destination="b")
    )
    assert books.tell(read(0.5, "road", pallet(1))).downstream(1) == {"a": 2, "b": 5}


def test_a_ship_notice_that_follows_its_goods_binds_them():
    books = told(shipped(a=1), reads(0.5, "road", [1, 2]), read(0.6, "road", pallet(1)))
    assert books.tell(pack(0.7, pallet(1), 1, 2, destination="a")).downstream(1) == {"a": 2}


@pytest.mark.parametrize("destination", [{}, {"destination": "a"}])
def test_a_store_with_no_portal_gets_its_goods_by_age(destination):
    chain = with_stores(store("a", readers=[]), store("b"))
    books = told(shipped(a=2, b=1), [read(0.5, "road", tag, **destination) for tag in (1, 2)], chain=chain)
    books.tell(read(0.4, "road", 3), read(3.5, "b", 3), read(4.5, "a-handheld", 2))
    assert [books.at(day) for day in (2, 3)] == [{"plant": 97, "road": 3}, {"plant": 97, "road": 1, "a": 2}]
    assert (books.at(5), books.decide(5).position.ages) == ({"plant": 97, "a": 2, "b": 1}, {})
    assert all(books.downstream(day) == {"a": 2, "b": 1} for day in range(1, 20))


def test_with_no_reader_at_all_each_shipment_arrives_by_its_own_lead_time():
    stores = [
        installation(name, **{"from": "plant"}, distribution={"lead_time": n})
        for n, name in enumerate("ab", 1)
    ]
    books = told(shipped(a=2, b=3), chain=NETWORK.but(installations=[installation("plant"), *stores]).build())
    assert [books.at(day) for day in (1, 2)] == [
        {"plant": 98, "a": 2, "to_ship": 3},
        {"plant": 95, "a": 2, "b": 3},
    ]


def test_an_id_counts_once_in_each_store_even_when_it_is_final():
    once = [sale(0.5, 1, id="x", installation=name) for name in "ab"] + [
        receipt(0.2, name, 5, id="y") for name in "ab"
    ]
    books = told(once, once)
    books.decide(30)
    assert books.tell(once, sale(0.5, 1, id="x", installation="c")).downstream(31) == {
        "a": 4,
        "b": 4,
        "c": -1,
    }
    assert [each.kind for each in books.tell(event("retract", 0.5, id="x")).decide(32).alerts] == ["too_late"]


def test_a_total_counts_though_its_id_is_final_in_another_store():
    books = told(sale(0.5, 1, id="report", installation="a"))
    books.decide(30)
    books.tell(sale(30.5, 2, id="report", installation="b", covers={"total": True}))
    assert books.downstream(31) == {"a": -1, "b": -2}


def test_a_book_has_no_rows_for_a_store_that_does_not_carry_its_product_until_it_turns_up_there():
    books = told(
        chain=NETWORK.but(products=[{"id": "P0", "gtin": gtin(0), "demand": 1, "stores": ["b"]}]).build()
    )
    assert list(books.decide(0).position.installations) == ["plant", "road", "b"]
    assert (books.tell(read(0.5, "c", 1), read(0.5, "b", 2)).at(1), books.downstream(1)) == (
        {"plant": 98, "b": 1, "c": 1},
        {"b": 1},
    )
    assert books.decide(30).position.total == 99
    assert books.crash().tell(read(30.5, "b", 1)).at(31) == {"plant": 98, "b": 2}


@pytest.mark.parametrize("corrections", ["1d", "14d"])
@pytest.mark.parametrize("tagged", [True, False])
def test_one_store_grows_into_a_tree_with_goods_under_way(corrections, tagged):
    def moved(day, place, tags):
        return reads(day, place, tags) if tagged else receipt(day, place, len(tags))

    calendar = {"corrections": corrections}
    books = told(
        shipped(a=5),
        moved(0.5, "road", range(3)),
        sale(0.5, 1, id="x"),
        chain=with_stores(store("a"), calendar=calendar),
    )
    before = books.at(2)
    books.change(with_stores(store("new"), store("a"), calendar=calendar), 3)
    books.tell(sale(0.5, 1, id="x", installation="a"), count(2.5, "new", 7)).crash()
    assert (books.at(3), books.downstream(3)) == (before | {"new": 7}, {"a": 4, "new": 7})
    books.tell(moved(3.2, "road", [3, 4]), moved(3.5, "a", range(5)))
    assert (books.at(4), books.downstream(4)) == ({"plant": 95, "a": 4, "new": 7}, {"a": 4, "new": 7})


def test_what_left_before_a_second_store_opened_is_not_taken_for_its_shipment():
    books = told(
        shipped(a=2), reads(0.5, "road", range(3)), receipt(0.6, "road", 4), chain=with_stores(store("a"))
    )
    assert books.decide(1).position.downstream == 7
    books.change(with_stores(store("a"), store("new")), 2).tell(
        shipped(2, new=5), reads(2.5, "road", range(5, 10))
    )
    assert [books.downstream(2), books.crash().downstream(3)] == [{"a": 7}, {"a": 7, "new": 5}]


def test_a_store_that_closes_keeps_its_books_for_its_return():
    books = told(reads(0.5, "a", [1, 2, 3]), count(0.5, "b", 5))
    books.decide(1)
    books.change(with_stores(store("b"), store("z")), 2).tell(read(1.5, "b", 1))
    assert (books.at(20), books.decide(20).position.total) == ({"plant": 97, "b": 6}, 103)
    assert books.crash().change(NETWORK.build(), 21).downstream(21) == {"a": 2, "b": 6}


@pytest.mark.parametrize("others", [[], [store("b")]])
@pytest.mark.parametrize("way", ["tags", "receipts", "unwatched"])
def test_express_goods_overtake_and_are_not_taken_for_the_others(others, way):
    def moved(day, place, tags):
        return reads(day, place, tags) if way == "tags" else receipt(day, place, len(tags))

    chain = with_stores(
        store("a"), *others, **EXPRESS | ({"express": {"lead_time": 1}} if way == "unwatched" else {})
    )
    books = told(
        shipped(a=4), moved(0.5, "road", range(4)), confirm(1.1, 1, express=3, installation="a"), chain=chain
    )
    books.tell([] if way == "unwatched" else moved(1.3, "courier", [5, 6]), moved(1.6, "a", [5, 6]))
    assert (books.at(2), books.downstream(2)) == ({"plant": 94, "road": 4, "a": 2, "to_ship": 1}, {"a": 7})
    assert books.given["P0", 2][0].stores.under_way[["units", "age"]].tolist()[0] == (4, 2)


def test_each_lane_learns_its_own_lead_time_and_keeps_it_when_a_store_opens():
    tables = EXPRESS | {"policy": {"learn": True}, "express": {"lead_time": 2, "readers": ["courier"]}}
    books = NetworkBooks(with_stores(store("a"), store("b"), **tables), 2).tell(count(-1, "plant", 900))
    for day in range(40):
        a, b, fast = (range(9 * day + first, 9 * day + first + 3) for first in (0, 3, 6))
        books.tell(shipped(day, a=3, b=3), confirm(day + 0.01, day, express=3, installation="b"))
        books.tell(
            reads(day + 0.5, "road", [*a, *b]), reads(day + 0.5, "courier", fast), reads(day + 0.7, "b", fast)
        )
        books.tell(reads(day + 1.7, "a", a), reads(day + 3.7, "b", b)).decide(day)
    for day, chain in ((40, None), (41, with_stores(store("new"), store("a"), store("b"), **tables))):
        (books.change(chain, day) if chain else books).decide(day)
        stores = books.given["P0", day][0].stores
        assert [(stores.laws[law] > 0.9).argmax() + 1 for law in stores.law[:2]] == [2, 4]


@pytest.mark.parametrize("seed", range(3))
def test_the_books_are_those_of_a_plain_ledger_however_their_events_come(seed):
    rng, carriers = random.Random(seed), [plain_tree.STORES, ["b", "i"]]
    products = [
        {"id": f"P{n}", "gtin": gtin(n), "demand": 1, "stores": names} for n, names in enumerate(carriers)
    ]
    books, arriving = NetworkBooks(plain_tree.tree(products=products), 1 + seed), defaultdict(list)
    stories = [plain_tree.story(rng, product, names) for product, names in enumerate(carriers)]
    for each in (each for _, events in stories for each in events):
        due = (datetime.fromisoformat(each["time"]) - START).days + 1
        for _ in range(rng.choice([1, 1, 2])):  # all that is late has come by each fifth close
            arriving[rng.randint(due, -(-due // 5) * 5)].append(each)
    for period in range(plain_tree.DAYS + 16):
        books.tell(rng.sample(arriving[period], len(arriving[period]))).decide(period)
        for product, (facts, _) in enumerate(stories if period % 5 == 0 else ()):
            plain, name = plain_tree.PlainTree().run(facts, period), f"P{product}"
            assert books.at(period, name) == plain.stock() | (
                {"to_ship": len(plain.to_ship)} if plain.to_ship else {}
            )
            expected = {each: plain.downstream(each) for each in carriers[product] if plain.downstream(each)}
            assert books.downstream(period, name) == expected, (name, period)
        if rng.random() < 0.2:
            books.crash()
