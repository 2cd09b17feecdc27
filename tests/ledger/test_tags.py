from tests.support.books import SECOND, confirm, count, read, reads, receipt, sale, told


def test_a_tag_is_at_its_latest_passage_whatever_the_order():
    assert told(read(0.6, "dc", 1), read(0.1, "port", 1), read(0.4, "road", 1)).at(1) == {"dc": 1}


def test_two_hundred_reads_are_one_movement():
    burst = [read(0.5 + n * SECOND / 40, "road", 1) for n in range(200)]
    assert told(receipt(0.1, "plant", 5), burst).at(1) == {"plant": 4, "road": 1}


def test_neighbouring_serials_in_neighbouring_moments_stay_apart():
    crowd = [
        read(0.5 - serial * step * SECOND, "road", serial + 100 * step)
        for serial in range(50)
        for step in (1, 10)
    ]
    assert told(crowd).at(1) == {"road": 100}


def test_a_later_passage_upstream_is_a_return():
    assert told(read(0.1, "store", 1), read(0.5, "plant", 1)).at(1) == {"plant": 1}


def test_an_event_at_a_periods_start_belongs_to_that_period():
    books = told(read(1, "plant", 1))
    assert (books.at(1), books.at(2)) == ({}, {"plant": 1})


def test_the_stronger_signal_wins_a_cross_read():
    books = told(read(0.5, "plant", 1, rssi=-34), read(0.5 + 4 * SECOND, "road", 1, rssi=-53))
    assert books.at(1) == {"plant": 1}


def test_without_signals_downstream_wins_a_cross_read():
    assert told(read(0.5, "road", 1), read(0.5 + 29 * SECOND, "plant", 1, rssi=-30)).at(1) == {"road": 1}


def test_after_the_settling_time_it_is_another_passage():
    assert told(read(0.5, "road", 1), read(0.5 + 31 * SECOND, "plant", 1)).at(1) == {"plant": 1}


def test_the_door_that_loses_uses_up_no_commitment():
    crossed = read(0.5, "road", 1, rssi=-60), read(0.5 + SECOND, "plant", 1, rssi=-35)
    assert told(confirm(0.1, 0, ship=5, order=5), *crossed).at(1) == {"plant": 1, "on_order": 4, "to_ship": 5}


def test_a_passage_over_a_periods_start_is_judged_on_the_reads_before_it_then_corrected():
    crossed = read(1 - 2 * SECOND, "road", 1, rssi=-60), read(1 + 2 * SECOND, "plant", 1, rssi=-35)
    books = told(read(0.1, "plant", 1), confirm(0.2, 0, ship=1), *crossed)
    assert books.at(1) == {"road": 1}
    assert books.at(2) == {"plant": 1, "to_ship": 1}


def test_a_cross_read_stays_overruled_once_its_rival_is_settled():
    books = told(read(1 - 2 * SECOND, "plant", 1, rssi=-35), read(1 + 2 * SECOND, "road", 1, rssi=-60))
    assert [books.at(period) for period in range(1, 20)] == [{"plant": 1}] * 19


def test_a_tag_parked_in_view_leaves_by_its_signal_of_the_moment():
    parked = [read(0.5 + n * 5 * SECOND, "plant", 1, rssi=-70 if n else -30) for n in range(400)]
    assert told(parked, read(0.5 + 1500 * SECOND, "road", 1, rssi=-45)).at(1) == {"road": 1}


def test_a_parked_tag_takes_little_room():
    books = told([read(n * 5 * SECOND, "plant", 1) for n in range(4000)])
    assert books.at(1) == {"plant": 1}
    assert books.cores[0].tag_count < 25


def test_new_stock_comes_from_the_nearest_untagged_then_the_next_then_the_order_and_the_rest_is_found():
    books = told(receipt(-1, "port", 2), receipt(-2, "plant", 1), confirm(0.1, 0, order=1))
    books.tell(*(read(day + 0.5, "road", day) for day in range(5)))
    assert [books.at(period) for period in (1, 3, 4, 5)] == [
        {"port": 2, "road": 1, "on_order": 1},
        {"road": 3, "on_order": 1},
        {"road": 4},
        {"road": 5},
    ]


def test_a_portal_takes_from_upstream_and_an_inside_reader_from_its_own_installation():
    opening = count(-1, "port", 3), count(-1, "plant", 3)
    assert told(*opening, read(0.5, "plant", 1)).at(1) == {"port": 2, "plant": 4}
    assert told(*opening, read(0.5, "printer", 1)).at(1) == {"port": 3, "plant": 3}


def test_a_receipt_moves_untagged_units_and_leaves_tags():
    books = told(read(0.1, "port", 1), receipt(0.2, "port", 5), receipt(0.3, "plant", 8))
    assert books.at(1) == {"port": 1, "plant": 8}


def test_sales_go_below_zero_and_returns_come_back():
    assert told(read(0.1, "store", 1), sale(0.2, 5), sale(0.3, -1)).at(1) == {"store": -3}


def test_an_id_counts_once_per_type_and_product():
    events = (
        sale(0.2, 3, id="a"),
        sale(0.4, 3, id="a"),
        receipt(0.1, "store", 9, id="a"),
        sale(0.2, 4, "P1", id="a"),
    )
    books = told(*events, products=2)
    assert (books.at(1), books.at(1, "P1")) == ({"store": 6}, {"store": -4})


def test_equal_sales_without_an_id_are_two():
    assert told(sale(0.2, 3), sale(0.2, 3)).at(1) == {"store": -6}


def test_a_checkout_sells_a_tag_once():
    books = told(
        reads(0.1, "store", [1, 2]), read(0.5, "till", 1), read(0.6, "till", 1), read(0.7, "store", 1)
    )
    assert books.at(1) == {"store": 1}


def test_a_checkout_finds_a_tag_that_the_door_missed():
    assert told(reads(0.1, "dc", [1, 2]), read(0.5, "till", 1)).at(1) == {"dc": 1}


def test_ages_count_from_leaving_main():
    books = told(
        reads(0.5, "road", [1, 2, 3]), read(1.5, "road", 4), read(2.5, "dc", 1), read(2.6, "store", 2)
    )
    assert books.decide(3).position.ages == {"road": {2: 1, 3: 1}, "dc": {3: 1}}


def test_a_tag_that_returns_and_leaves_again_starts_a_new_age():
    books = told(read(0.5, "road", 1), read(1.5, "plant", 1), read(3.5, "road", 1))
    assert books.decide(4).position.ages == {"road": {1: 1}}


def test_echelon_positions():
    books = told(count(-1, "port", 40), count(-1, "plant", 30), count(-1, "dc", 7), sale(0.2, 9))
    position = books.tell(confirm(0.1, 0, ship=5, order=11)).decide(1).position
    assert (position.downstream, position.total) == (5 + 7 - 9, 11 + 40 + 30 + 7 - 9)
