"""One store grows into a network with express and a hold-up, and a store closes. All runtimes agree."""

import pytest

from streams.core.compatibility import continued
from tests.stored.history import published
from tests.support.books import Books
from tests.support.kafka import broker_address, kafka_environment
from tests.support.running_network import PRODUCTS, RunningNetwork, network
from tests.support.service import Service
from tests.support.waiting import eventually

STORES = {0: "b", 6: "acbd", 20: "bcd"}  # by the period from which they are open
DAYS = 26


def chain_in(period):
    return network(*STORES[period], policy={"learn": True})


@pytest.fixture(scope="module")
def story():
    """The events that come before each close, and the core's decisions."""
    goods, books, stores = (
        RunningNetwork(seed=2, stopped=range(16, 21)),
        Books(chain_in(0).build()),
        STORES[0],
    )
    events, texts = [goods.opening()], []
    for day in range(DAYS):
        books.tell(events[-1])
        if day and day in STORES:
            books.adopt(continued(books.cores[0].chain, chain_in(day).build()), day)
            stores = STORES[day]
        decisions = [books.decide(day, f"P{n}") for n in range(PRODUCTS)]
        if day < max(STORES):
            goods.check(decisions)
        texts += [each.model_dump_json() for each in decisions]
        sent = goods.day(day, decisions, stores)
        closed = set(STORES[6]) - set(stores) if day >= max(STORES) else ()
        events.append([each for each in sent if each.get("reader", each.get("installation")) not in closed])
    assert goods.by_express and any("slow_lane" in text for text in texts)
    return events[:DAYS], texts


@pytest.mark.parametrize("partitions", [None, 3])
def test_a_service_that_is_killed_for_each_change_decides_as_the_core_alone(story, partitions, tmp_path):
    events, expected = story
    options = ("--broker", broker_address()) if partitions else ("--data", tmp_path / "data")
    environment = kafka_environment(partitions=partitions) if partitions else None
    with Service(chain_in(0).write(tmp_path), *options, env=environment) as service:
        for day, sent in enumerate(events):
            service.post(sent)
            if day and day in STORES:
                service.kill()
                chain_in(day).write(tmp_path)
                service.start()
            service.close(day)
        eventually(lambda: len(published(service)) == len(expected))
        assert published(service) == expected


def test_so_do_other_numbers_of_partitions(story):
    events, expected = story
    books = Books(chain_in(0).build(), partitions=2)
    for day, sent in enumerate(events):
        books.tell(sent)
        if day and day in STORES:
            books.crash().adopt(continued(books.cores[0].chain, chain_in(day).build()), day)
        books.decide(day)
    ordered = sorted(books.decisions.values(), key=lambda each: (each.period, each.product))
    assert [each.model_dump_json() for each in ordered] == expected
