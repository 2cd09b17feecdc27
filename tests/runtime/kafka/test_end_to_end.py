import json
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from tests.runtime.kafka.traffic import ITEMS, Traffic, chain_text, lines, read, sale, start_of
from tests.support.machine import SLAPSHIP, shared, slapship
from tests.support.site import until


def in_order(bodies):
    return sorted(map(json.loads, set(bodies)), key=lambda each: (each["period"], each["product"]))


def replayed(site, files, through):
    done = slapship("replay", site.chain, *files, "--until", through, "--json")
    return [json.loads(line) for line in done.stdout.splitlines()]


def has(found, expected):
    if not isinstance(expected, dict) or not isinstance(found, dict):
        return found == expected
    return all(
        key in found and found[key] == value if key != "position" else has(found[key], value)
        for key, value in expected.items()
    )


@pytest.mark.parametrize("name", ["source-tagged", "slap-and-ship"])
def test_a_scenario_gives_its_decisions_over_http_and_from_a_plain_producer(open_site, name):
    folder = shared("scenarios", name)
    by_http, by_producer = sites = open_site(), open_site(partitions=2)
    by_http.chain = by_producer.chain = folder / "chain.toml"
    gateway, _ = (site.serve() for site in sites)
    events = (folder / "events.jsonl").read_bytes().splitlines()
    through = by_http.chain.read_text().splitlines()[0].split()[-1]

    gateway.ready()
    for first in range(0, len(events), 500):
        assert gateway.request("/v1/events", b"\n".join(events[first : first + 500]))[0] // 100 == 2
    slapship("close", by_http.chain, "--through", through, "--url", gateway.url)
    by_producer.services[0].ready()
    by_producer.produce(events)
    by_producer.run("close", "--through", through)

    expected = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    for site in sites:
        decisions = in_order(site.decisions())
        assert len(decisions) == len(expected)
        assert [want for got, want in zip(decisions, expected, strict=True) if not has(got, want)] == []


def test_every_way_in_gives_what_replay_gives_with_learning_on_several_partitions(site):
    site.write("chain.toml", chain_text(learn=True))
    traffic = Traffic(tags=40)
    days = [traffic.day() for _ in range(20)]
    sent = site.write("early.jsonl", lines(event for day in days[:10] for event in day))
    assert sent.stat().st_size > 2**20

    site.run("send", sent)  # before any service has run
    service = site.serve().ready()
    for day in days[10:15]:
        assert service.request("/v1/events", lines(day))[0] // 100 == 2
    site.produce([event for day in days[15:] for event in day], compression_type="gzip")
    site.run("close", "--through", start_of(20))

    records = site.records("decisions")
    traffic.check(record.value for record in records)
    decisions = in_order(record.value for record in records)
    assert decisions == replayed(site, [site.write("all.jsonl", lines(traffic.events))], start_of(20))
    assert all(record.key.decode() == json.loads(record.value)["product"] for record in records)
    until(lambda: service.json("/v1/decisions") == decisions)
    positions = {record.key.decode(): json.loads(record.value) for record in site.records("positions")}
    assert {product: (each["period"], each["installations"]) for product, each in positions.items()} == {
        product: (20, traffic.stock[product, 20]) for product in ITEMS
    }


def test_closes_that_wait_for_a_service_rest_on_what_came_before_each(site):
    site.run("send", site.write("first.jsonl", lines([sale(start_of(0), "P1", 3)])))
    assert "worker" in site.run("close", "--through", start_of(1)).stderr
    site.produce([sale(start_of(0), "P1", 4)])
    site.ask_to_close(2)

    site.serve("worker")
    site.wait_for(2)

    stores = [
        each["position"]["installations"]["store"]
        for each in in_order(site.decisions())
        if each["product"] == "P1"
    ]
    assert stores == [0, -3, -7]


def test_a_live_feed_is_decided_on_the_wall_clock_and_an_outage_loses_no_period(site):
    start = datetime.now(UTC).replace(microsecond=0)
    site.write(
        "chain.toml", chain_text(calendar=f'start = {start.isoformat()}\nperiod = "1s"\ngrace = "0.5s"')
    )
    service = site.serve().ready()
    tail = subprocess.Popen(
        [*SLAPSHIP, "tail", site.chain, "--broker", site.broker, "--json"],
        env=site.environment,
        stdout=subprocess.PIPE,
    )

    def period_at(moment):
        return (moment - start) // timedelta(seconds=1)

    def plant():
        decisions = (each for each in in_order(site.decisions()) if each["product"] == "P1")
        return {each["period"]: each["position"]["installations"]["plant"] for each in decisions}

    try:
        now = datetime.now(UTC).isoformat()
        assert service.request("/v1/events", lines([read(now, "plant", "P1", 1)]))[0] // 100 == 2
        until(lambda: 1 in plant().values())
        until(
            lambda: (
                min(service.samples("slapship_last_period_decided").values(), default=0) >= max(plant()) - 2
            )
        )
        shown = [tail.stdout.readline()]

        service.kill()
        moments = []
        for serial in range(2, 5):
            moments.append(datetime.now(UTC))
            site.produce([read(moments[-1].isoformat(), "plant", "P1", serial)])
            until(lambda: period_at(datetime.now(UTC)) > period_at(moments[-1]))
        site.serve("worker")
        last = period_at(moments[-1]) + 1
        site.wait_for(last)
        while json.loads(shown[-1])["period"] < last:
            shown.append(tail.stdout.readline())
    finally:
        tail.kill()
        tail.communicate()

    stock = plant()
    assert list(stock) == list(range(len(stock)))
    for units, moment in enumerate(moments, 2):
        period = period_at(moment)
        assert (stock[period], stock[period + 1]) == (units - 1, units)
    assert len(set(shown)) == len(shown)
