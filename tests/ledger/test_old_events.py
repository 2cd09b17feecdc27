"""Events that come after their period has settled, and the forgetting of what is old."""

import random

from tests.support.books import Books, chain, confirm, count, event, read, reads, receipt, sale, told


def settled(*events, **settings):
    books = told(*events, **settings)
    books.decide(30)
    return books


def test_a_very_late_sale_or_receipt_still_counts():
    assert settled(count(-1, "plant", 9)).tell(sale(1.5, 3), receipt(1.5, "dc", 4)).at(31) == {
        "plant": 5,
        "dc": 4,
        "store": -3,
    }


def test_a_very_late_read_moves_a_tag_only_if_it_is_its_latest():
    books = settled(read(1.5, "road", 1), read(3.5, "store", 2))
    assert books.tell(reads(2.5, "dc", [1, 2])).at(31) == {"dc": 1, "store": 1}


def test_a_very_late_event_before_a_count_does_not_alter_that_stock():
    books = settled(read(0.5, "dc", 1), count(5, "store", 10))
    assert books.tell(sale(1.5, 3), read(1.5, "store", 1)).at(31) == {"store": 10}


def test_a_whole_history_sent_again_changes_nothing():
    history = [
        count(-1, "plant", 20),
        confirm(0.1, 0, order=9, ship=4),
        confirm(0.2, 0, order=5),
        receipt(1.5, "plant", 5, id="r"),
        *reads(1.6, "road", range(4)),
        *reads(2.6, "store", range(3)),
        count(2.8, "store", 2),
        sale(3.5, 1, id="s"),
    ]
    books = settled(history)
    assert books.tell(history).at(31) == books.at(30) == {"plant": 21, "road": 1, "store": 1}
    assert not books.decide(31).alerts


def test_a_count_that_can_no_longer_be_placed_raises_an_alert():
    books = settled(receipt(0.5, "store", 20), sale(2.5, 3)).tell(count(1.5, "store", 5))
    assert books.at(31) == {"store": 17}
    assert [alert.kind for alert in books.decide(31).alerts] == ["too_late"]


def test_a_retraction_undoes_its_event_whichever_comes_first():
    wrong = [read(0.5, "road", 1, id="e"), sale(0.5, 3, id="e")]
    books = told(read(0.1, "plant", 1), wrong)
    assert books.at(1) == {"road": 1, "store": -3}
    assert books.tell(event("retract", 0.5, id="e")).at(2) == {"plant": 1}
    assert books.tell(wrong).at(3) == {"plant": 1}


def test_a_retraction_of_a_settled_event_raises_an_alert():
    books = settled(sale(0.5, 3, id="e")).tell(event("retract", 0.5, id="e"))
    assert [alert.kind for alert in books.decide(31).alerts] == ["too_late"]


def test_a_sale_older_than_the_ids_is_not_counted_twice():
    books = settled(sale(0.5, 3, id="s"), policy={"remember_ids": "5d"})
    assert books.tell(sale(0.5, 3, id="s")).at(31) == {"store": -3}
    assert [alert.kind for alert in books.decide(31).alerts] == ["too_late"]


def trade(books, days, serials):
    """Ten tags a day go to the store and are sold."""
    for day in days:
        tags = [next(serials) for _ in range(10)]
        books.tell(
            reads(day + 0.2, "road", tags), reads(day + 0.5, "store", tags), sale(day + 0.7, 10, id=str(day))
        )
        books.decide(day + 1)


def test_state_levels_off_over_two_years(monkeypatch):
    # The size of a packed table varies with its serials and times.
    monkeypatch.setattr("streams.ledger.product_ledger._ROWS_WORTH_PACKING", 10**9)
    books, serials = Books(chain(policy={"learn": True})), iter(range(10**6))
    trade(books, range(430), serials)
    first = sum(map(len, books.cores[0].snapshot()))
    trade(books, range(430, 730), serials)
    assert sum(map(len, books.cores[0].snapshot())) < 1.03 * first
    assert books.at(730) == {}


def test_a_slow_movers_tag_is_no_new_stock_after_years():
    books = told(count(-1, "plant", 5), read(0.5, "store", 1), policy={"retire": "1d"})
    assert books.tell(read(500.5, "store", 1)).at(501) == {"plant": 4, "store": 1}


def test_a_forgotten_tag_is_known_by_its_serial():
    books = Books(chain(policy={"retire": "5d"}))
    trade(books, range(80), iter(range(10**6)))
    assert books.tell(receipt(80.1, "plant", 5), read(80.5, "store", 3)).at(81) == {"plant": 5}


def test_random_serials_are_not_taken_for_forgotten_ones():
    books, serials = Books(chain(policy={"retire": "5d"})), iter(random.Random(1).sample(range(10**9), 900))
    trade(books, range(80), serials)
    assert books.tell(receipt(80.1, "plant", 5), read(80.5, "store", next(serials))).at(81) == {
        "plant": 4,
        "store": 1,
    }
