import tomllib
from dataclasses import fields, is_dataclass

import pytest

from schemas import Chain
from streams.core import dealing, snapshot
from streams.core.core import Core
from tests.stored.history import History, stored
from tests.support.books import Books, chain, count, sale
from tests.support.running_network import PRODUCTS, RunningNetwork, network


def move(books, partitions):
    shares = [dealing.dealt(core.state(), partitions) for core in books.cores]
    states = [dealing.united(own) for own in zip(*shares, strict=True)]
    books.cores = [Core.restore(snapshot.write(state)) for state in states]
    return books


def test_every_field_of_a_state_has_a_rule():
    def check(owner):
        for field in fields(owner):
            value = getattr(owner, field.name)
            if dealing.rule_of(type(owner), field.name, value).deal is dealing._deal_fields:
                check(value)
            else:
                assert not is_dataclass(value), field.name

    check(Books(chain()).cores[0].state())


@pytest.mark.parametrize("name", ["portals", "checkouts"])
def test_a_messy_history_is_decided_alike_however_often_its_partitions_change(name):
    history = History.load(stored(f"history-{name}.json.xz")[-1])
    settings = Chain.model_validate(tomllib.loads(history.periods[0].chain))
    still, moving = Books(settings), Books(settings, 2)
    for number, period in enumerate(history.periods[:30]):
        first, second = period.halves()
        still.tell(first, strict=False).tell(second, strict=False).decide(number, "tea")
        moving.tell(first, upload=number % 3 and number, strict=False)
        if number % 3 == 1:
            move(moving, 1 + number % 5)
        moving.tell(second, strict=False).decide(number, "tea")
        assert moving.decisions == still.decisions, number


def test_so_are_stores_that_learn_under_a_chain_that_is_about_to_change():
    settings = network(*"abc", policy={"learn": True})
    world, still, moving = RunningNetwork(1), Books(settings.build()), Books(settings.build(), 3)
    events = world.opening()
    for day in range(20):
        for books in (still, moving):
            books.tell(events)
            if day == 9:
                books.adopt(settings.but(costs={"shortage": 9}).build(), 12)
        if day % 5 == 0:
            move(moving, 1 + day % 4)
        decisions = [still.decide(day, f"P{number}") for number in range(PRODUCTS)]
        assert [moving.decide(day, f"P{number}") for number in range(PRODUCTS)] == decisions
        events = world.day(day, decisions, "abc")


def test_an_upload_that_reached_one_partition_is_undone_in_another_without_harm():
    books = Books(chain(6), 3).tell([sale(0.5, 1, f"P{number}") for number in range(6)])
    move(books.tell(count(0.7, "store", 50), upload=1), 1).undo(1)
    assert [books.at(1, f"P{number}") for number in range(6)] == [{"store": -1}] * 6
