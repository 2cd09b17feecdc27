import itertools
import random
from functools import partial

import numpy as np
import pytest

from streams.core.log import Batch
from streams.ledger.journal.convert import transactions_of
from streams.ledger.ledger import store_flags
from streams.records import CONFIRM_SHIP, READER_RETRACT, RECORD, key_of
from tests.support.books import chain, confirm, count, event, read, reads, receipt, sale, told

ASSUMED = {"follow": "assumed"}


def test_an_assumed_decision_is_not_asked_for_twice():
    books = told(count(-1, "plant", 100), policy=ASSUMED, supply={"lead_time": 30})
    first = books.decide(0)
    assert first.ship > 0
    assert first.order > 0
    assert books.at(1) == {"plant": 100, "to_ship": first.ship, "on_order": first.order}
    assert (books.decide(1).ship, books.decide(1).order) == (0, 0)


def test_an_unconfirmed_decision_is_asked_for_again():
    books = told(count(-1, "plant", 20))
    assert (books.decide(1).ship, books.decide(1).order) == (books.decide(0).ship, books.decide(0).order)


def test_a_confirm_replaces_only_what_it_names_and_zero_cancels():
    books = told(count(-1, "plant", 20), policy=ASSUMED)
    assert books.tell(confirm(0.3, 0, ship=0)).at(1) == {"plant": 20, "on_order": books.decide(0).order}


def test_a_confirm_is_net_of_what_has_moved():
    books = told(confirm(0.1, 0, order=50), receipt(1.5, "plant", 20), confirm(2.5, 0, order=30))
    assert books.at(3) == {"plant": 20, "on_order": 10}
    assert books.tell(confirm(3.5, 0, order=5)).at(4) == {"plant": 20}


def test_a_shipment_that_left_before_it_was_confirmed_is_not_expected_again():
    books = told(count(-1, "plant", 20), reads(0.2, "road", range(6)), confirm(0.3, 0, ship=10))
    assert books.at(1) == {"plant": 14, "road": 6, "to_ship": 4}


def test_stock_found_on_the_day_is_not_that_days_order():
    assert told(receipt(0.1, "plant", 20), confirm(0.3, 0, order=10)).at(1) == {"plant": 20, "on_order": 10}


def test_commitments_are_used_up_oldest_first_and_never_below_zero():
    books = told(confirm(0.1, 0, order=10), confirm(1.1, 1, order=10), receipt(1.5, "plant", 12))
    assert books.tell(confirm(1.6, 1, order=0)).at(2) == {"plant": 12}
    assert books.tell(receipt(2.5, "plant", 5)).at(3) == {"plant": 17}


def test_skipping_the_plants_portal_still_leaves_main():
    assert told(read(0.1, "port", 1), confirm(0.2, 0, ship=2), read(0.5, "dc", 1)).at(1) == {
        "dc": 1,
        "to_ship": 1,
    }


def test_an_order_lapses_with_one_alert_after_twice_the_longest_lead_time():
    books = told(count(-1, "store", 0), confirm(0.1, 0, order=10), receipt(3.5, "plant", 4))
    assert books.at(8)["on_order"] == 6
    assert books.at(9) == {"plant": 4}
    alerts = [(period, each.kind, each.units) for period in range(30) for each in books.decide(period).alerts]
    assert alerts == [(9, "lapsed_order", 6)]


def test_a_postponed_order_stands_from_its_last_confirmation():
    books = told(confirm(0.1, 0, order=10), confirm(6.5, 0, order=10))
    assert (books.at(14), books.at(15)) == ({"on_order": 10}, {})


def test_orders_from_before_the_start_are_confirmed_for_negative_periods():
    assert told(confirm(-0.5, -2, order=40)).at(0) == {"on_order": 40}


def test_confirms_ahead_of_their_period_wait_for_its_decision_and_the_last_stands():
    books = told(confirm(0.1, 2, order=9), confirm(0.2, 2, order=7), confirm(0.3, 10**9, order=1))
    assert (books.at(2), books.at(3)) == ({}, {"on_order": 7})


@pytest.mark.parametrize("order", list(itertools.permutations(["events", "reader", "planner"])))
def test_a_readers_retraction_leaves_a_confirm_and_only_the_planners_undoes_it(order):
    books, sent = told(), set()
    by_reader = np.zeros(1, RECORD)
    by_reader["kind"], by_reader["ref"] = READER_RETRACT, key_of("PO-7")
    for period, step in enumerate(order, 1):
        if step == "reader":
            books.append(0, Batch(by_reader))
        elif step == "planner":
            books.tell(event("retract", 0.5, id="PO-7"))
        else:
            books.tell(confirm(0.5, 0, order=40, id="PO-7"), sale(0.5, 3, id="PO-7"))
        sent.add(step)
        expected = {"on_order": 40} if "events" in sent and "planner" not in sent else {}
        assert books.crash().at(period) == expected | ({"store": -3} if sent == {"events"} else {})


def test_confirms_that_come_together_wait_for_their_periods_as_each_would_alone():
    built, rng = chain(), random.Random(1)
    records = np.zeros(200, RECORD)
    records["kind"], records["tag"] = CONFIRM_SHIP, rng.choices([0, 3, 10_002, 20_000], k=len(records))
    records["time"] = [built.calendar.start_of(rng.randint(-2, 6)) + rng.randint(0, 1) for _ in records]
    times = partial(
        transactions_of, calendar=built.calendar, topology=built.topology, is_store=store_flags(None)
    )
    assert times(records)["time"].tolist() == [times(each)["time"].item() for each in records.reshape(-1, 1)]
