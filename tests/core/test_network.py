import pytest

from tests.support.books import Books
from tests.support.running_network import PRODUCTS, RunningNetwork, network


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("stores", ["b", "abc"])
def test_goods_that_follow_the_decisions_are_where_the_books_say(stores, learn):
    goods = RunningNetwork(seed=1)
    books = Books(network(*stores, policy={"learn": learn}).build()).tell(goods.opening())
    for day in range(40):
        decisions = [books.decide(day, f"P{n}") for n in range(PRODUCTS)]
        goods.check(decisions)
        books.tell(goods.day(day, decisions, stores))
    assert goods.by_express > 20
