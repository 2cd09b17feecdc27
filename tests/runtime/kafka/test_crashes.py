"""Processes die, come and go under load. `under_load` ends by checking every decision against a count."""

import json
import signal

from tests.runtime.kafka.traffic import DOORS, ITEMS, Traffic, chain_text, lines, read, start_of
from tests.support.site import under_load, until

DIE_BEFORE_THE_MANIFEST = """
import os, signal
from streams.runtime.kafka.cluster import Cluster
send = Cluster.send
def send_or_die(cluster, letters):
    letters = list(letters)
    if any(letter.topic == "manifests" for letter in letters):
        os.kill(os.getpid(), signal.SIGKILL)
    return send(cluster, letters)
Cluster.send = send_or_die
"""

DIE_BEFORE_THE_COMMIT = """
import os, signal
from streams.runtime.kafka.cluster import Cluster
Cluster.commit = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
"""

FREEZE_BEFORE_PUBLISHING = """
import os, pathlib, signal
from streams.runtime.kafka.cluster import Cluster
send = Cluster.send
def freeze_and_send(cluster, letters):
    letters = list(letters)
    if any(letter.topic == "decisions" for letter in letters) and os.path.exists("freeze"):
        os.rename("freeze", "frozen")
        os.kill(os.getpid(), signal.SIGSTOP)
    return send(cluster, letters)
Cluster.send = freeze_and_send
"""

HANG_OR_GO_DEAF = """
import os, time
from streams.core.core import Core
apply = Core.append
def hang_and_apply(core, message):
    while os.path.exists("hang"):
        time.sleep(0.05)
    return apply(core, message)
Core.append = hang_and_apply

from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread as Thread
fetch = Thread._fetch_records
async def fetch_until_deaf(thread, *arguments, **options):
    if os.path.exists("deaf"):
        os.remove("deaf")
        thread.deaf = True
    records = await fetch(thread, *arguments, **options)
    return {} if hasattr(thread, "deaf") else records
Thread._fetch_records = fetch_until_deaf
"""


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
        for patch in (DIE_BEFORE_THE_COMMIT, DIE_BEFORE_THE_MANIFEST):
            site.serve("worker", patch=patch).ends_with(-signal.SIGKILL)
        site.serve("worker")
        load.gets_decided()
    published = {body: json.loads(body) for body in site.decisions()}.values()
    expected = sorted(published, key=lambda each: (each["period"], each["product"]))
    until(lambda: gateways[1].json("/v1/decisions?limit=100000") == expected)


def test_workers_join_leave_freeze_and_wake(open_site):
    site = open_site(snapshot_every=3)
    first = site.serve("worker", patch=FREEZE_BEFORE_PUBLISHING).ready()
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
    worker = site.serve("worker", "--stall-after", "4s", patch=HANG_OR_GO_DEAF).ready()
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
