from tests.support.books import case, count, read, reads, receipt, sale, told


def test_counts_before_period_zero_are_the_opening_stock():
    assert told(count(-40, "plant", 30), count(-0.2, "store", 4)).at(0) == {"plant": 30, "store": 4}


def test_a_count_comes_last_at_equal_times():
    assert told(count(0.5, "store", 10), sale(0.5, 3), read(0.5, "store", 1)).at(1) == {"store": 10}


def test_the_longest_unseen_tags_go_missing_and_a_read_brings_one_back_from_nowhere():
    books = told(
        count(-1, "port", 5), count(-1, "plant", 3), [read(0.1 * n, "printer", n) for n in (1, 2, 3)]
    )
    assert books.tell(count(0.5, "plant", 1)).at(1) == {"port": 5, "plant": 1}
    assert books.tell(read(1.5, "road", 1)).at(2) == {"port": 5, "plant": 1, "road": 1}
    assert books.tell(read(2.5, "road", 3)).at(3) == {"port": 5, "road": 2}


def test_tags_that_sales_explain_do_not_go_missing():
    books = told(reads(0.1, "store", range(10)), sale(0.2, 6), count(0.3, "store", 4))
    assert books.tell(reads(0.4, "handheld", range(4))).at(1) == {"store": 4}


def test_a_short_case_moves_on_with_what_was_counted():
    assert told(read(0.1, "plant", case(1)), count(0.2, "plant", 10), read(0.3, "road", case(1))).at(1) == {
        "road": 10
    }


def test_a_late_event_before_a_count_does_not_alter_that_stock():
    books = told(read(0.1, "dc", 1), count(0.9, "store", 10))
    books.decide(2)
    assert books.tell(sale(0.5, 3), read(0.5, "store", 1), sale(0.95, 1)).at(3) == {"store": 9}


def test_a_late_count_is_followed_by_what_came_after_it():
    books = told(receipt(0.1, "store", 20), sale(1.5, 3))
    assert books.at(4) == {"store": 17}
    assert books.tell(count(0.9, "store", 10)).at(5) == {"store": 7}
