"""Processes die, come and go under load. `under_load` ends by checking every decision against a count."""

import json
import signal

from tests.runtime import faults
from tests.runtime.faults import with_fault
from tests.runtime.kafka.traffic import DOORS, ITEMS, Traffic, chain_text, lines, read, start_of
from tests.support.site import under_load, until


def partitions_of(worker):
    return len(worker.samples("slapship_last_period_decided"))


def test_killing_workers_and_gateways_loses_nothing(open_site):
    site = open_site(snapshot_every=3)
    site.write("chain.toml", chain_text(learn=True))
    gateways = [site.serve("gateway"), site.serve("gateway")]
    worker = site.serve("worker")
    with under_load(site, Traffic(tags=20), [each.ready() for each in gateways]) as load:
        worker.ready()
        load.gets_decided()
        until(lambda: site.records("manifests"))
        load.gets_decided()
        worker.kill()
        gateways[0].kill()
        for fault in (faults.dies_before_the_commit, faults.dies_before_the_manifest):
            site.serve("worker", program=with_fault(fault)).ends_with(-signal.SIGKILL)
        site.serve("worker")
        load.gets_decided()
    published = {body: json.loads(body) for body in site.decisions()}.values()
    expected = sorted(published, key=lambda each: (each["period"], each["product"]))
    until(lambda: gateways[1].json("/v1/decisions?limit=100000") == expected)


def test_workers_join_leave_freeze_and_wake(open_site):
    site = open_site(snapshot_every=3)
    first = site.serve("worker", program=with_fault(faults.freezes_before_publishing)).ready()
    with under_load(site, Traffic(tags=20)) as load:
        second = site.serve("worker").ready()
        load.gets_decided()
        until(lambda: sorted(map(partitions_of, (first, second))) == [1, 2])

        site.write("freeze", "")
        until(lambda: partitions_of(second) == 3)
        assert (site.folder / "frozen").exists()
        for _ in range(3):  # long enough for the successor to prune the log from under the sleeper
            load.gets_decided()
        first.process.send_signal(signal.SIGCONT)
        until(lambda: partitions_of(second) < 3)
        load.gets_decided()

        second.stop()
        load.gets_decided()
        assert partitions_of(first) == 3
    bodies = site.decisions()
    assert len(bodies) > len(set(bodies)), "the sleeper should have repeated what it was about to publish"
    shown = site.run("tail", "--no-follow", "--json").stdout.encode().splitlines()
    assert sorted(shown) == sorted(set(bodies))


def test_a_stalled_core_fails_the_health_check_and_an_idle_faust_is_restarted(open_site):
    site = open_site(session_timeout=2, timeout=2)
    site.environment["BROKER_URL"] = "redis://"  # another program's, which Faust would take up
    worker = site.serve(
        "worker", "--stall-after", "4s", program=with_fault(faults.hangs_or_goes_deaf)
    ).ready()
    with under_load(site, Traffic()) as load:
        load.gets_decided()
        assert worker.status("/healthz") == 200
        members = site.cluster.members("workers")
        hang = site.write("hang", "")
        until(lambda: b"worker has stalled" in worker.request("/healthz")[1])
        assert worker.status("/healthz") == 503
        assert site.cluster.members("workers") == members
        hang.unlink()
        until(lambda: worker.status("/healthz") == 200)

        site.write("deaf", "")
        until(lambda: "joins its group anew" in worker.log)


def test_a_changed_chain_file_applies_from_a_named_period_and_every_process_follows_it(site):
    traffic = Traffic()
    site.write("chain.toml", chain_text(items={name: item for name, item in ITEMS.items() if name != "P12"}))
    gateway, worker = site.serve("gateway"), site.serve("worker")
    gateway.ready()
    for _ in range(3):
        assert gateway.request("/v1/events", lines(traffic.day()))[0] // 100 == 2
    worker.ready()
    site.run("close", "--through", start_of(3))
    before = site.decisions()
    worker.kill()

    doors = DOORS | {"plant": 'plant-door", "side-door'}
    site.chain = site.write("mended.toml", chain_text(shortage=50, doors=doors))
    worker = site.serve("worker")
    until(lambda: "from period 4 on" in gateway.log)
    set_aside = site.run("rejects", "--json").stdout.splitlines()
    assert {json.loads(each)["reason"] for each in set_aside} == {"unknown_product"}
    site.run("rejects", "--resend")
    assert site.run("rejects", "--json").stdout == ""
    until(lambda: gateway.json("/v1/rejects") == [])
    side = read(start_of(3), "plant", "P1", 10**6) | {"reader": "side-door"}
    assert gateway.request("/v1/events", lines([*traffic.day(), side]))[0] // 100 == 2
    worker.ready()
    site.run("close", "--through", start_of(4))

    after = site.decisions()
    traffic.stock = {key: stock for key, stock in traffic.stock.items() if key[0] != "P12" or key[1] == 4}
    traffic.stock["P1", 4]["plant"] += 1
    traffic.check(after)
    assert set(before) < set(after)
    levels = {
        each["period"]: each["ship_up_to"] for each in map(json.loads, after) if each["product"] == "P1"
    }
    assert levels[0] == levels[3] < levels[4]

    hourly = site.write("hourly.toml", site.chain.read_text().replace('"1d"', '"1h"'))
    assert "calendar.period was 1d" in site.serve("gateway", chain=hourly).ends_with(2)
