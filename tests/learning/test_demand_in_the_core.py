"""Demand learning, from events to levels."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from slapship.page.sales import sales_points
from tests.support.books import Books, chain, count, receipt, sale
from tests.support.network import NETWORK, TRUNK, store

LEARNING = {"policy": {"learn": True}}


def selling(days, product="P0", mean=20, first=0):
    """A shelf that is counted as stocked each night."""
    sold = np.random.default_rng(len(product) + first).poisson(mean, days).tolist()
    return [
        each
        for day, units in enumerate(sold, first)
        for each in (sale(day + 0.5, units, product), count(day + 0.9, "store", 60, product))
    ]


def test_three_weeks_without_a_sale_at_an_empty_store_leave_the_levels_standing():
    empty = Books(chain(**LEARNING)).tell(selling(60), count(60.1, "store", 0))
    quiet = [(sale(day + 0.5, 0), count(day + 0.9, "store", 60)) for day in range(60, 81)]
    stocked = Books(chain(**LEARNING)).tell(selling(60), *map(list, quiet))
    before = empty.decide(60).order_up_to
    assert before > 140
    assert 0.95 < empty.decide(81).order_up_to / before < 1.05
    assert stocked.decide(81).order_up_to < before / 2


def test_sales_from_before_period_0_are_learned_from():
    history = [sale(day + 0.5, 40 + day % 3) for day in range(-90, 0)]
    assert 38 < Books(chain(**LEARNING)).tell(history).decide(0).why.demand < 44


def test_nothing_is_learned_when_learning_is_off():
    books = Books(chain()).tell(selling(30))
    assert books.decide(30).order_up_to == books.decide(0).order_up_to


def story(seed):
    """A chain, and events by the day on which they come: with a peak, empty shelves and late sales."""
    rng, stores = np.random.default_rng(seed), ["a", "b", "c"] if seed % 2 else ["a"]
    groups = [{"id": f"P{n}", "group": [None, "x", "x", "y"][n % 4]} for n in range(11)]
    policy = {"learn": True, "follow": "assumed", "unmet": "lost" if seed < 2 else "backlog"}
    settings = NETWORK if seed % 2 else NETWORK.but(installations=[*TRUNK, store("a")])
    built = settings.but(policy=policy, products=groups).build()
    events = {day: [] for day in range(13)}
    for n, shop in product(range(10), stores):  # the last product never sells
        mean, lag, name = rng.lognormal(1, 1), rng.integers(2), f"P{n}"
        for day in [*range(-730, -20, 7), *range(-20, 11)]:
            units = int(rng.poisson(mean * (3 if day % 364 < 14 else 1))) * (n > 0 or day < 3)
            events[max(day + 1 + lag, 0)] += [sale(day + 0.5, units, name, installation=shop)] * (units > 0)
            if rng.random() < 0.15:
                events[max(day + 1, 0)].append(count(day + 0.9, shop, int(rng.choice([0, 9, 40])), name))
    return built, events


@pytest.mark.parametrize(("seed", "partitions"), [(0, 3), (1, 2), (2, 16), (3, 5)])
def test_partitions_and_crashes_change_no_byte(seed, partitions):
    built, events = story(seed)
    plain, shaken = Books(built), Books(built, partitions)
    for day, arrived in events.items():
        plain.tell(arrived).decide(day)
        (shaken.crash() if day % 5 == 0 else shaken).tell(arrived).decide(day)
    whole, split = (
        {key: each.model_dump_json() for key, each in books.decisions.items()} for books in (plain, shaken)
    )
    assert whole == split and len(whole) == 11 * 13


def test_weeks_are_the_same_whether_they_were_loaded_or_aged_out_of_the_history():
    sales = [sale(day + 0.5, 1 + day % 11) for day in range(-420, 0)]
    aged, loaded = Books(chain(**LEARNING)).tell(sales), Books(chain(**LEARNING))
    aged.decide(9), aged.crash().decide(20), loaded.decide(19), loaded.tell(sales).decide(20)
    first, second = (next(iter(books.cores[0]._state.weeks.values())) for books in (aged, loaded))
    assert first["sold"].sum() == sum(each["quantity"] for each in sales[:41])
    assert first.tobytes() == second.tobytes()


def test_a_product_that_starts_with_too_little_climbs_out():
    settings = {"policy": {"learn": True, "unmet": "lost", "follow": "assumed"}}
    books = Books(chain(**settings))  # it says 5 a day
    books.tell(count(-0.1, "plant", 10**5), count(-0.1, "store", 2))
    shelf, coming, sold = 2, [0, 0], []
    for day, wanted in enumerate(np.random.default_rng(1).poisson(60, 70).tolist()):
        coming.append(books.decide(day).ship)
        arrived = coming.pop(0)
        sold.append(min(shelf + arrived, wanted))
        shelf += arrived - sold[-1]
        moves = (
            receipt(day + at, place, n)
            for at, place, n in ((0.1, "road", coming[-1]), (0.2, "store", arrived))
            if n
        )
        books.tell(*moves, sale(day + 0.5, sold[-1]))
    assert np.mean(sold[-20:]) > 54


def test_one_huge_sale_has_left_the_levels_within_weeks():
    usual, struck = (
        Books(chain(**LEARNING)).tell(selling(80, mean=10), more) for more in ([], sale(50.6, 300))
    )
    assert struck.decide(80).ship_up_to <= 1.1 * usual.decide(80).ship_up_to


class TestThePlot:
    def points(self, books, store=None):
        built = books.cores[0].chain
        decisions = [each for (name, _), each in books.decisions.items() if name == "P0"]
        return {
            each.period: each for each in sales_points(built.calendar, built.products[0], decisions, store)
        }

    def test_it_has_loaded_and_late_sales_days_out_of_stock_and_the_band(self):
        books = Books(chain(policy={"learn": True, "unmet": "lost"}))
        books.tell([sale(day + 0.5, 10 + day % 2) for day in range(-90, 0)], count(-0.01, "store", 25))
        books.decide(4)
        assert self.points(books)[2].sold is None
        books.tell(sale(0.5, 11), sale(1.5, 9), sale(2.5, 5), sale(3.5, 0), sale(4.5, 0)).decide(5)
        points = self.points(books)
        assert [points[day].sold for day in (-56, -1, 0, 1, 2, 3, 5)] == [10, 11, 11, 9, 5, 0, None]
        assert [points[day].out_of_stock for day in (1, 2, 3)] == [0, 1, 1]
        assert 4 <= points[11].low < points[11].forecast < points[11].high <= 18

    def test_each_store_has_its_own(self):
        books = Books(NETWORK.but(**LEARNING).build())
        sold = {"a": 9, "b": 1, "c": 0}
        books.tell(
            [sale(day + 0.5, n, installation=name) for day in range(-60, 2) for name, n in sold.items()]
        )
        books.decide(2)
        assert [self.points(books, name)[1].sold for name in (*sold, None)] == [9, 1, 0, 10]
        assert self.points(books, "a")[4].forecast == pytest.approx(9, rel=0.15)

    def test_a_chain_that_does_not_learn_keeps_its_fields(self):
        assert '"sales"' not in Books(chain()).tell(selling(3)).decide(3).model_dump_json()


def test_the_warm_up_compiles_every_step():
    script = """
from streams.core.warmup import warm_up_core as warm_up
from streams.learning.demand import batch, peers
warm_up()
assert all(len(step.signatures) == 1 for step in (batch.foresee_all, peers.peers_of))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
