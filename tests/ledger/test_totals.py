"""Restated totals, totals for several days, and returns to the vendor."""

import json
import random

import pytest

from streams.core import log
from streams.feeds.decoded import Origin
from streams.records import SPREAD, stamped
from tests.oracles.plain_ledger import ledgers_at
from tests.support.books import Books, chain, count, event, receipt, sale, told


def total(day, quantity, id=None, **covers):
    return sale(day + 0.5, quantity, id=id, covers={"total": True, **covers})


def records(books, *events):
    (result,) = books.ingestor.ingest(json.dumps(events).encode(), Origin("feed"))
    return result.records


@pytest.mark.parametrize("apart", [0, 1, 30], ids=["at once", "while open", "when final"])
def test_the_total_accepted_last_stands_also_if_it_is_zero_or_an_earlier_one(apart):
    books = Books(chain())
    for step, quantity in enumerate([6, 10, 14, 0, 6, 6, 10]):
        books.crash().tell(total(0, quantity))
        if apart:
            assert books.at(1 + step * apart).get("store", 0) == -quantity
    assert books.at(200) == {"store": -10}


def test_parts_of_a_day_add_up_and_are_restated_each_alone():
    books = told(total(0, 6, part="web"), total(0, 3, part="till")).tell(total(0, 1, part="web"))
    assert books.at(1) == {"store": -4}


@pytest.mark.parametrize("period", [1, 30])
def test_a_total_that_a_broker_delivers_again_does_not_come_back(period):
    books = Books(chain())
    first, second = (log.Batch(stamped(records(books, total(0, n)), at)) for n, at in [(6, 100), (10, 200)])
    for step, batch in enumerate([second, first, second, first]):
        books.crash().append(0, batch)
        assert books.at(period + step) == {"store": -10}


def test_a_total_replaces_the_rows_that_came_for_its_day_before_totals_were_set():
    rows = [sale(0.5, 6, id="monday's"), sale(0.5, 10, id="tuesday's")]
    books = told(rows, sale(0.7, 1)).tell(total(0, 10, "tuesday's")).tell(rows)
    assert books.at(1) == books.at(30) == {"store": -11}


@pytest.mark.parametrize("period", [1, 30])
def test_a_row_that_counted_as_a_plain_sale_does_not_count_again_as_a_total(period):
    books = told(sale(0.5, 6, id="row"))
    books.decide(period)
    assert books.tell(total(0, 6, "row", part="web")).at(period + 1) == {"store": -6}
    assert books.tell(total(0, 9, "other", part="web")).at(period + 2) == {"store": -9}


def test_a_total_that_is_forgotten_is_too_late_to_restate():
    books = told(total(0, 6), policy={"follow": "confirmed", "remember_ids": "5d"})
    books.decide(30)
    assert books.tell(total(0, 6)).at(31) == {"store": -6}
    assert [each.kind for each in books.decide(31).alerts] == ["too_late"]


@pytest.mark.parametrize("seed", range(3))
def test_totals_and_returns_give_what_the_plain_ledger_does(seed):
    rng, books, arrived = random.Random(seed), Books(chain(), partitions=1 + seed), []
    for period in range(1, 40):
        new = [receipt(period - 0.9, rng.choice(["plant", "store"]), rng.randint(-9, 9), id=str(period))]
        for _ in range(rng.randrange(5)):
            new.append(total(rng.randrange(period), rng.randint(-1, 3), part=rng.choice("ab")))
        arrived += new
        expected = ledgers_at(period, arrived, {"P0": {}})["P0"].position()
        position = (books.crash() if rng.random() < 0.2 else books).tell(new).decide(period).position
        assert position.model_dump(include=set(expected)) == expected


def test_a_week_is_spread_over_its_days_counts_once_and_is_retracted_whole():
    week = sale(0.5, 72, id="week", covers={"days": 7})
    books = told(week, week)
    assert (
        sorted(records(books, week)[["quantity", "marks"]].tolist())
        == [(10, SPREAD)] * 5 + [(11, SPREAD)] * 2
    )
    assert books.at(7) == {"store": -72}
    assert books.tell(event("retract", 0.5, id="week")).at(8) == {}


def test_a_week_that_lies_in_one_period_stays_whole():
    books = Books(chain(calendar={"start": "2026-03-02T00:00:00", "period": "7d", "clock": "manual"}))
    assert records(books, sale(0.5, 72, covers={"days": 7}))[["quantity", "marks"]].tolist() == [(72, 0)]


def test_odd_units_favour_no_weekday():
    books = Books(chain())
    weeks = records(books, *(sale(7 * week + 0.5, 1, covers={"days": 7}) for week in range(350)))
    assert weeks["quantity"].reshape(-1, 7).sum(axis=0).min() > 30


def test_a_negative_receipt_is_a_return_that_leaves_the_chain():
    assert told(count(-1, "plant", 50), count(-1, "store", 30), receipt(0.5, "store", -4)).at(1) == {
        "plant": 50,
        "store": 26,
    }


def test_the_counts_of_unlisted_shops_add_up_in_the_only_store():
    counts = [count(0.5, shop, n, at_store=True) for shop, n in [("100", 8), ("205", 30), ("0100", 8)]]
    assert told(counts).at(1) == {"store": 38}
