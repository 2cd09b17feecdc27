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


def test_partitions_and_crashes_change_no_forecast():
    events = [each for n in range(6) for each in selling(40, f"P{n}", mean=2**n)]
    plain = Books(chain(6, **LEARNING)).tell(events)
    shaken = Books(chain(6, **LEARNING), partitions=3).tell(events)
    shaken.decide(35)
    shaken.crash().decide(40)
    plain.decide(40)
    assert shaken.decisions == plain.decisions


def test_the_warm_up_compiles_every_step():
    script = """
from streams.core.warmup import warm_up_core as warm_up
from streams.learning.demand import batch, peers
warm_up()
assert all(len(step.signatures) == 1 for step in (batch.foresee_all, peers.no_peers, peers.peers_of))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
