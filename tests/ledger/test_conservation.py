"""However a true history is told, and in whatever order, the books end where the goods did."""

import random
from datetime import datetime

import pytest

from tests.oracles.true_histories import OPENING, History
from tests.support.books import START, Books, chain, confirm, count

PRODUCTS = 2


@pytest.mark.parametrize("seed", range(40))
def test_no_unit_is_made_or_lost(seed):
    rng = random.Random(seed)
    history, books = (
        History(rng, PRODUCTS).run(60),
        Books(chain(PRODUCTS, supply={"lead_time": 30}), 1 + seed % 3),
    )
    for product in range(PRODUCTS):
        books.tell(count(-1, "plant", OPENING, f"P{product}"), confirm(-1, -1, f"P{product}", order=50))
    arrivals = [
        (rng.randint(0, 4) + (datetime.fromisoformat(each["eventTime"]) - START).days, rng.random(), each)
        for each in history.events + rng.sample(history.events, len(history.events) // 5)
    ]
    for day, _, each in sorted(arrivals):
        books.decide(day)
        books.tell(each)
    for period in (12, 26):  # while the periods are open, and once they are final
        found = [books.at(period, f"P{product}") for product in range(PRODUCTS)]
        assert found == [history.stock(product) | {"on_order": 50} for product in range(PRODUCTS)]
        books.crash()
