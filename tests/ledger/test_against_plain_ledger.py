"""The core is held to the plain ledger, on stories that come late, twice, shuffled and between crashes."""

import random
from collections import Counter

import pytest

from tests.oracles.plain_ledger import ledgers_at
from tests.oracles.stories import DAYS, LONGEST_DELAY, PRODUCTS, SUBJECTS, arrivals, plain_story, run
from tests.support.books import Books, chain


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("subject", SUBJECTS)
def test_positions_and_lapses_are_what_the_events_so_far_give_in_time_order(subject, seed):
    rng, follow = random.Random(f"{subject} {seed}"), ["confirmed", "assumed"][seed % 2]
    by_period = arrivals(rng, plain_story(rng, subject), LONGEST_DELAY)
    books = Books(chain(len(PRODUCTS), policy={"follow": follow}), partitions=1 + seed % 3)
    run(books, by_period, rng)

    arrived, assumed = [], {product: {} for product in PRODUCTS}
    lapsed = {product: Counter() for product in PRODUCTS}
    for period in range(DAYS + 1):
        arrived += by_period[period]
        for product, plain in ledgers_at(period, arrived, assumed).items():
            decision, expected = books.decisions[product, period], plain.position()
            assert decision.position.model_dump(include=set(expected)) == expected, (product, period)
            # An alert gives the growth since the last decision, so a lapse that is undone offsets a new one.
            alerts = {each.kind: each.units for each in decision.alerts if each.kind.startswith("lapsed")}
            assert alerts == plain.lapsed() - lapsed[product], (product, period)
            lapsed[product] = plain.lapsed()
            if follow == "assumed":
                assumed[product][period] = decision
