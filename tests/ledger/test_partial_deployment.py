from tests.support.books import confirm, count, read, reads, receipt, sale, told

NONE = {"readers": [], "inside": [], "checkout": []}
LAST_IS_ROAD = {"dc": NONE, "store": NONE}
SPREAD = {"lead_time": {2: 0.5, 3: 0.3, 4: 0.2}}


def test_goods_past_the_last_portal_arrive_by_the_lead_time_distribution():
    books = told(reads(0.5, "road", range(10)), readers=LAST_IS_ROAD, distribution=SPREAD)
    assert [books.at(period) for period in (1, 2, 3, 4, 40)] == [
        {"road": 10},
        {"road": 5, "store": 5},
        {"road": 2, "store": 8},
        {"store": 10},
        {"store": 10},
    ]
    assert books.decide(3).position.ages == {"road": {3: 2}}


def test_downstream_stays_exact():
    story = [
        [*reads(day + 0.3, "road", range(7 * day, 7 * day + 7)), sale(day + 0.6, 4)] for day in range(30)
    ]
    books = told(*story, readers=LAST_IS_ROAD, distribution=SPREAD)
    assert [books.decide(period).position.downstream for period in range(31)] == [3 * n for n in range(31)]


def test_goods_wait_for_a_portal_that_they_have_yet_to_pass():
    assert told(read(0.5, "road", 1), read(0.5, "dc", 2), readers={"store": NONE}).at(5) == {
        "road": 1,
        "store": 1,
    }


def test_an_evening_count_has_seen_that_days_arrivals():
    assert told(reads(0.5, "road", range(10)), count(2.9, "store", 9), readers=LAST_IS_ROAD).at(5) == {
        "store": 9
    }


def test_a_checkout_sells_goods_that_arrived_by_age():
    books = told(
        reads(0.5, "road", [1, 2]), read(5.5, "till", 1), readers={"dc": NONE, "store": {"readers": []}}
    )
    assert books.at(6) == {"store": 1}


def test_untagged_goods_arrive_by_age_unless_the_store_sends_receipts():
    books = told(count(-1, "plant", 30), receipt(0.5, "road", 10), readers=LAST_IS_ROAD)
    assert books.at(3) == {"plant": 20, "store": 10}
    books.tell(receipt(3.5, "store", 10), receipt(3.6, "road", 5))
    assert books.at(9) == {"plant": 15, "road": 5, "store": 10}


def test_with_no_portal_after_main_the_shipment_itself_arrives():
    books = told(count(-1, "plant", 30), confirm(0.1, 0, ship=10), readers=LAST_IS_ROAD | {"road": NONE})
    assert [books.at(period) for period in (2, 3, 30)] == [
        {"plant": 30, "to_ship": 10},
        {"plant": 20, "store": 10},
        {"plant": 20, "store": 10},
    ]


def test_a_main_installation_without_a_portal_gets_its_goods_by_the_supply_lead_time():
    books = told(confirm(0.1, 0, order=3), reads(1.5, "port", range(3)), readers={"plant": NONE})
    assert (books.at(3), books.at(4)) == ({"port": 3}, {"plant": 3})
