"""The estimate of the shelf, beside books that are wrong."""

import numpy as np
import pytest

from tests.support.books import Books, chain, confirm, count, event, read, reads, receipt, sale
from tests.support.network import NetworkBooks, store, with_stores


def learning(products=1, partitions=1, **policy):
    return Books(chain(products, policy={"learn": True, **policy}), partitions)


def selling(days, product="P0", mean=10):
    rng = np.random.default_rng([days.start + 500, int(product[1:])])
    return [sale(day + 0.5, int(rng.poisson(mean)), product) for day in days]


def opening(store, *products):
    return [
        count(-0.01, place, units, each)
        for each in products or ["P0"]
        for place, units in (("store", store), ("plant", 900))
    ]


def alerts(books, periods, product="P0"):
    return [(period, each.kind) for period in periods for each in books.decide(period, product).alerts]


def reasons(decision):
    return [each.kind for each in decision.why.estimate.reasons] if decision.why.estimate else []


class TestLateSales:
    def test_those_missing_on_going_live_come_off_the_shelf_and_teach_nothing(self):
        sales = [sale(day + 0.5, (7, 10, 13)[day % 3]) for day in range(-42, -2)]
        decision = learning().tell(sales, count(-2.1, "store", 32)).decide(0)
        assert decision.position.installations["store"] == 32
        assert decision.why.estimate.store == pytest.approx(12, abs=3) and reasons(decision) == ["sales_late"]
        assert decision.why.demand == pytest.approx(10, rel=0.15) and decision.why.stockout[0] > 0.2

    def test_a_stated_delay_holds_with_nothing_learned_until_the_sales_come(self):
        books = Books(chain(policy={"sales_delay": "2d"})).tell(opening(30))
        assert books.decide(2).why.estimate.store == pytest.approx(20, abs=0.1)
        assert books.tell(sale(0.5, 1), sale(1.5, 1), sale(2.5, 0)).decide(3).why.estimate is None

    def test_a_weekly_report_is_learned_and_raises_no_alert(self):
        books = learning().tell(opening(900))
        for period in range(41):
            books.decide(period)
            if period % 7 == 6:
                books.tell(selling(range(period - 6, period + 1)))
        last = books.decide(41)
        assert last.position.installations["store"] - last.why.estimate.store == pytest.approx(60, rel=0.2)
        assert alerts(books, range(14, 42)) == []

    def test_a_feed_that_stops_raises_one_alert_and_keeps_the_forecast(self):
        books = learning().tell(opening(900), selling(range(40)))
        assert [kind for _, kind in alerts(books, range(80))] == ["sales_stopped"]
        assert books.decide(79).why.demand == pytest.approx(10, rel=0.15)
        assert books.decide(79).why.stockout[0] > 0.25 and books.decide(79).why.estimate.low <= 0

    def test_silence_at_an_empty_shelf_is_no_fault_of_the_feed(self):
        books = learning(unmet="lost").tell(opening(900), selling(range(40)), count(39.9, "store", 0))
        assert "sales_stopped" not in [kind for _, kind in alerts(books, range(50))]

    def test_sales_that_come_weeks_late_do_not_come_off_twice(self):
        books = learning().tell(opening(900), selling(range(40)))
        books.decide(70)
        last = books.tell(selling(range(40, 71))).decide(71)
        assert (last.why.estimate or last).model_dump().get("store", 1e9) >= last.position.installations[
            "store"
        ] - 15

    def test_a_store_that_opens_later_has_time_for_its_first_report(self):
        learned = {"policy": {"learn": True}}
        books = NetworkBooks(with_stores(store("a"), **learned))
        books.tell([sale(day + 0.5, 5, installation="a") for day in range(60)]).decide(39)
        books.change(with_stores(store("a"), store("b"), **learned), 40)
        books.tell(count(39.9, "b", 30))
        stopped = [period for period, kind in alerts(books, range(40, 60)) if kind == "sales_stopped"]
        assert stopped == [55]

    def test_a_store_that_is_closed_on_sundays_is_not_late(self):
        books = learning().tell(
            opening(900), [each for day, each in enumerate(selling(range(70))) if day % 7 < 6]
        )
        assert not any("sales_late" in reasons(books.decide(period)) for period in range(35, 71))


class TestSilence:
    def silent_from_day_30(self, partitions=1):
        books = learning(3, partitions, unmet="lost", follow="confirmed").tell(opening(2000, "P1", "P2"))
        books.tell(count(-0.01, "plant", 900), count(29.9, "store", 25), selling(range(30), mean=4))
        return books.tell(opening(200), selling(range(70), "P1"), selling(range(70), "P2"))

    def test_while_others_sell_it_asks_for_a_count_and_sends_a_little(self):
        books = self.silent_from_day_30()
        ((period, kind),) = alerts(books, range(40))
        assert kind == "not_selling" and period <= 35
        later = books.decide(period + 2)
        assert later.position.installations["store"] == 25 and later.ship > 0 and later.why.stockout[0] > 0.1

    def test_a_delivery_that_does_not_sell_either_shows_that_demand_has_ended(self):
        books = self.silent_from_day_30().tell(receipt(38.3, "store", 8))
        assert books.decide(60).ship == 0 and books.decide(60).why.demand < 1.5

    def test_one_that_sells_out_shows_that_the_shelf_was_empty(self):
        books = self.silent_from_day_30().tell(receipt(38.3, "store", 8), sale(38.5, 5), sale(39.5, 3))
        last = books.decide(43)
        assert last.why.estimate.store < 3 and last.why.demand > 3 and "stock_lost" in reasons(last)

    def test_partitions_and_crashes_change_no_decision(self):
        whole, split = self.silent_from_day_30(), self.silent_from_day_30(partitions=3)
        for period in range(0, 60, 7):
            whole.decide(period)
            split.crash().decide(period)
        assert whole.decisions == split.decisions


def test_days_out_of_stock_stay_no_evidence_when_the_next_delivery_is_slow_to_sell():
    books = learning(2, unmet="lost").tell(opening(0), opening(2000, "P1"), selling(range(100), "P1"))
    for day in range(0, 100, 10):  # two days in ten it has stock, and sells 5 a day on average
        books.tell(receipt(day + 0.2, "store", 10), sale(day + 1.5, 10))
    assert books.decide(100).why.demand > 4


def test_a_sale_from_a_shelf_that_the_books_call_empty_is_evidence():
    books = learning(unmet="lost").tell(opening(3), sale(0.5, 9))
    decision = books.decide(1)
    assert decision.position.installations["store"] == -6 and decision.why.estimate.low >= 0
    assert alerts(books, [1]) == [(1, "oversold")]


class TestRounds:
    def stocked(self, products=1):
        tags = [
            read(-1.5, "store", f"urn:epc:id:sgtin:0614141.0{product:05}.{n}")
            for product in range(products)
            for n in range(20)
        ]
        return learning(products).tell(tags)

    def test_three_that_find_the_same_12_of_20_tags_lower_the_estimate(self):
        books = self.stocked().tell(*(reads(day + 0.5, "handheld", range(12)) for day in (1, 2, 3)))
        assert [kind for _, kind in alerts(books, range(6))] == ["not_found"]
        last = books.decide(4)
        assert last.position.installations["store"] == 20 and last.why.estimate.store < 14

    def test_those_of_a_poor_reader_that_finds_other_tags_each_time_do_not(self):
        rng = np.random.default_rng(1)
        books = self.stocked().tell(
            *(reads(day + 0.5, "handheld", rng.permutation(20)[:13].tolist()) for day in range(1, 9))
        )
        last = books.decide(10)
        assert last.why.estimate is None or last.why.estimate.store > 17

    @pytest.mark.parametrize(("products", "found"), [(1, 5), (2, 20), (4, 12)])
    def test_sweeps_of_one_aisle_write_nothing_off(self, products, found):
        books = self.stocked(products).tell(
            *(reads(day + 0.5, "handheld", range(found)) for day in range(1, 12))
        )
        for product in range(products):
            estimate = books.decide(13, f"P{product}").why.estimate
            assert estimate is None or estimate.store > 18

    def test_a_declared_one_is_a_count_of_every_tagged_product_whatever_its_parts(self):
        def part(day, tags):
            return [*reads(day, "handheld", tags), event("round", day, installation="handheld")]

        books = self.stocked(2).tell(part(1.6, range(5, 12)), part(1.4, range(7)))
        assert (books.at(2), books.at(2, "P1")) == ({"store": 12}, {})
        assert books.tell(read(2.5, "handheld", 19)).at(3) == {"store": 13}

    def test_one_may_span_periods_and_can_be_retracted(self):
        since = event("round", 0.4)["time"]
        books = self.stocked().tell(reads(0.5, "handheld", range(4)), reads(1.5, "handheld", range(4, 9)))
        books.tell(event("round", 1.6, installation="store", since=since, id="march"))
        assert books.at(2) == {"store": 9}
        assert books.tell(event("retract", 1.6, id="march")).at(3) == {"store": 20}


class TestGoingLive:
    @pytest.mark.parametrize("learn", [True, False])
    def test_history_with_no_count_is_no_backlog(self, learn):
        books = Books(chain(policy={"learn": learn})).tell(selling(range(-200, 0)))
        first = books.decide(0)
        assert first.position.installations["store"] < -1900 and first.order < 130
        assert alerts(books, range(2)) == [(0, "uncounted")]

    def test_nor_is_history_that_is_loaded_weeks_later(self):
        books = learning().tell(
            selling(range(-20, 30)), [receipt(day + 0.2, "store", 10) for day in range(30)]
        )
        books.decide(29)
        assert books.tell(selling(range(-200, -20))).decide(30).order < 200

    def test_the_day_of_the_opening_count_is_no_day_without_sales(self):
        assert learning().tell(opening(30)).decide(0).why.demand == pytest.approx(5, abs=0.2)

    def test_a_count_ends_the_guess(self):
        books = learning().tell(selling(range(-200, 2)), count(1.9, "store", 17))
        assert reasons(books.decide(1)) == ["uncounted"] and books.decide(2).why.estimate is None

    def test_goods_that_arrive_sooner_than_they_could_were_not_in_the_plants_count(self):
        books = learning().tell(opening(10), reads(0.5, "store", range(8)))
        assert books.at(1) == {"plant": 900, "store": 18} and alerts(books, [1]) == [(1, "arrived_early")]

    def test_unless_they_were_known_to_be_under_way(self):
        books = learning().tell(opening(10), confirm(-1.9, -2, ship=8), reads(0.5, "store", range(8)))
        assert books.at(1) == {"plant": 892, "store": 18} and alerts(books, [1]) == []


class TestSlips:
    @pytest.mark.parametrize("learn", [True, False])
    def test_a_barcode_for_a_quantity_does_not_become_an_order(self, learn):
        books = Books(chain(policy={"learn": learn})).tell(
            opening(400), selling(range(60)), sale(30.6, 40_123_455)
        )
        assert max(books.decide(period).order + books.decide(period).ship for period in range(61)) < 400
        assert (31, "implausible") in alerts(books, range(61))

    def test_the_planners_word_makes_it_one_but_sets_no_level(self):
        books = learning().tell(opening(400), selling(range(31)), sale(30.6, 20_000))
        before = books.decide(30).order_up_to
        after = books.tell(event("one_off", 30.6, product="P0")).decide(31)
        assert after.order > 18_000 and after.order_up_to == pytest.approx(before, rel=0.1)

    def test_a_wholesale_buyer_is_no_slip(self):
        books = learning().tell(opening(400), selling(range(31), mean=2), sale(30.6, 4800))
        assert alerts(books, range(32)) == [] and books.decide(31).order > 3000

    def test_a_count_that_looks_like_one_raises_an_alert(self):
        assert alerts(learning().tell(opening(40), count(0.5, "plant", 40_123_455)), [1]) == [
            (1, "implausible")
        ]
