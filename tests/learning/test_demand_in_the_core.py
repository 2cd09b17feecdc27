"""Demand learning, from events to levels."""

import subprocess
import sys

import numpy as np

from tests.support.books import Books, chain, count, sale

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
    stocked = Books(chain(**LEARNING)).tell(selling(60))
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


def test_partitions_crashes_and_late_sales_change_no_forecast():
    events = [each for n in range(4) for each in selling(40, f"P{n}", mean=3**n)]
    plain = Books(chain(4, **LEARNING)).tell(events)
    late = [each for each in events if each["time"].startswith("2026-03-30")]
    shaken = Books(chain(4, **LEARNING), partitions=3).tell([each for each in events if each not in late])
    shaken.decide(35)
    shaken.crash().tell(late)
    for product in ("P0", "P1", "P2", "P3"):
        assert shaken.decide(40, product) == plain.decide(40, product)


def test_the_warm_up_compiles_every_step():
    script = """
from streams.core.warmup import warm_up_core as warm_up
from streams.learning.demand import forecast as demand, law as demand_law
warm_up()
steps = [demand.observe, demand.trim_freaks, demand.clear_closed, demand.apply_pattern, demand.dispersion,
         demand.follow, demand_law._moments]
assert all(len(step.signatures) == 1 for step in steps)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
