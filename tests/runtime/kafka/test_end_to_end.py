import json
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.books import item, read, sale
from tests.support.feeds import lines
from tests.support.machine import SLAPSHIP, shared, slapship
from tests.support.small_chain import time_of
from tests.support.traffic import ITEMS, Traffic
from tests.support.waiting import eventually


def in_order(bodies):
    return sorted(map(json.loads, set(bodies)), key=lambda each: (each["period"], each["product"]))


def replayed(kafka, files, through):
    done = slapship("replay", kafka.chain, *files, "--until", through, "--json")
    return [json.loads(line) for line in done.stdout.splitlines()]


def has(found, expected):
    if not isinstance(expected, dict) or not isinstance(found, dict):
        return found == expected
    return all(
        key in found and found[key] == value if key != "position" else has(found[key], value)
        for key, value in expected.items()
    )


@pytest.mark.parametrize("name", ["source-tagged", "slap-and-ship"])
def test_a_scenario_gives_its_decisions_over_http_and_from_a_plain_producer(new_kafka, name):
    folder = shared("scenarios", name)
    by_http, by_producer = both = new_kafka(), new_kafka(partitions=2)
    by_http.chain = by_producer.chain = folder / "chain.toml"
    gateway, _ = (kafka.serve() for kafka in both)
    events = (folder / "events.jsonl").read_bytes().splitlines()
    through = by_http.chain.read_text().splitlines()[0].split()[-1]

    gateway.ready()
    for first in range(0, len(events), 500):
        gateway.post(b"\n".join(events[first : first + 500]))
    slapship("close", by_http.chain, "--through", through, "--url", gateway.url)
    by_producer.services[0].ready()
    by_producer.produce(events)
    by_producer.run("close", "--through", through)

    expected = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    for kafka in both:
        kafka.wait_for(expected[-1]["period"])
        decisions = in_order(kafka.decisions())
        assert len(decisions) == len(expected)
        assert [want for got, want in zip(decisions, expected, strict=True) if not has(got, want)] == []


def test_every_way_in_gives_what_replay_gives_with_learning_on_several_partitions(kafka):
    kafka.write_chain(policy={"learn": True})
    traffic = Traffic(tags=40)
    days = [traffic.day() for _ in range(20)]
    sent = kafka.write("early.jsonl", lines(*(event for day in days[:10] for event in day)))
    assert sent.stat().st_size > 2**20

    kafka.run("send", sent)  # before any service has run
    service = kafka.serve().ready()
    for day in days[10:15]:
        service.post(lines(*day))
    kafka.produce([event for day in days[15:] for event in day], compression_type="gzip")
    kafka.run("close", "--through", time_of(20))
    kafka.wait_for(20)

    records = kafka.records("decisions")
    traffic.check(record.value for record in records)
    decisions = in_order(record.value for record in records)
    assert decisions == replayed(kafka, [kafka.write("all.jsonl", lines(*traffic.events))], time_of(20))
    assert all(record.key.decode() == json.loads(record.value)["product"] for record in records)
    eventually(lambda: service.listing("/v1/decisions") == decisions)
    positions = {record.key.decode(): json.loads(record.value) for record in kafka.records("positions")}
    assert {product: (each["period"], each["installations"]) for product, each in positions.items()} == {
        product: (20, traffic.stock[product, 20]) for product in ITEMS
    }


def test_closes_that_wait_for_a_service_rest_on_what_came_before_each(kafka):
    kafka.run("send", kafka.write("first.jsonl", lines(sale(0, 3, "P1"))))
    assert "worker" in kafka.run("close", "--through", time_of(1)).stderr
    kafka.produce([sale(0, 4, "P1")])
    kafka.ask_to_close(2)

    kafka.serve("worker")
    kafka.wait_for(2)

    stores = [
        each["position"]["installations"]["store"]
        for each in in_order(kafka.decisions())
        if each["product"] == "P1"
    ]
    assert stores == [0, -3, -7]


def test_a_live_feed_is_decided_on_the_wall_clock_and_an_outage_loses_no_period(kafka):
    start = datetime.now(UTC).replace(microsecond=0)
    kafka.write_chain(calendar={"start": start, "period": "1s", "grace": "0.5s", "clock": "wall"})
    service = kafka.serve().ready()
    tail = subprocess.Popen(
        [*SLAPSHIP, "tail", kafka.chain, "--broker", kafka.broker, "--json"],
        env=kafka.environment,
        stdout=subprocess.PIPE,
    )

    def period_at(moment):
        return (moment - start) // timedelta(seconds=1)

    def plant():
        decisions = (each for each in in_order(kafka.decisions()) if each["product"] == "P1")
        return {each["period"]: each["position"]["installations"]["plant"] for each in decisions}

    try:
        now = datetime.now(UTC).isoformat()
        service.post(lines(read(0, "plant-door", item(1, 1), time=now)))
        eventually(lambda: 1 in plant().values())
        newest = max(plant())
        eventually(lambda: min(service.samples("slapship_last_period_decided"), default=-1) >= newest)
        shown = [tail.stdout.readline()]

        service.kill()
        moments = []
        for serial in range(2, 5):
            moments.append(datetime.now(UTC))
            kafka.produce([read(0, "plant-door", item(serial, 1), time=moments[-1].isoformat())])
            eventually(lambda: period_at(datetime.now(UTC)) > period_at(moments[-1]))
        kafka.serve("worker")
        last = period_at(moments[-1]) + 1
        kafka.wait_for(last)
        while json.loads(shown[-1])["period"] < last:
            shown.append(tail.stdout.readline())
    finally:
        tail.kill()
        tail.communicate()

    stock = plant()
    assert list(stock) == list(range(min(stock), max(stock) + 1))  # it goes live in the present period
    for units, moment in enumerate(moments, 2):
        period = period_at(moment)
        assert (stock[period], stock[period + 1]) == (units - 1, units)
    assert len(set(shown)) == len(shown)
