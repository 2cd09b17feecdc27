"""Processes die, come and go under load. `under_load` ends by checking every decision against a count."""

import json
import signal

from tests.runtime import faults
from tests.runtime.faults import with_fault
from tests.support.books import item, read
from tests.support.chains import installation
from tests.support.feeds import lines
from tests.support.on_kafka import retried, under_load
from tests.support.small_chain import time_of
from tests.support.traffic import INSTALLATIONS, PRODUCTS, Traffic
from tests.support.waiting import eventually


def partitions_of(worker):
    return len(worker.samples("slapship_last_period_decided"))


def test_killing_workers_and_gateways_loses_nothing(new_kafka):
    kafka = new_kafka(snapshot_every=3)
    kafka.write_chain(policy={"learn": True})
    gateways = [kafka.serve("gateway"), kafka.serve("gateway")]
    worker = kafka.serve("worker")
    with under_load(kafka, Traffic(tags=20), [each.ready() for each in gateways]) as load:
        worker.ready()
        load.gets_decided()
        eventually(lambda: kafka.records("manifests"))
        load.gets_decided()
        worker.kill()
        gateways[0].kill()
        for fault in (faults.dies_before_the_commit, faults.dies_before_the_manifest):
            kafka.serve("worker", program=with_fault(fault)).ends_with(-signal.SIGKILL)
        kafka.serve("worker")
        load.gets_decided()
    published = {body: json.loads(body) for body in kafka.decisions()}.values()
    expected = sorted(published, key=lambda each: (each["period"], each["product"]))
    eventually(lambda: gateways[1].listing("/v1/decisions?limit=100000") == expected)


def test_workers_join_leave_freeze_and_wake(new_kafka):
    kafka = new_kafka(snapshot_every=3)
    first = kafka.serve("worker", program=with_fault(faults.freezes_before_publishing)).ready()
    with under_load(kafka, Traffic(tags=20)) as load:
        second = kafka.serve("worker").ready()
        load.gets_decided()
        eventually(lambda: sorted(map(partitions_of, (first, second))) == [1, 2])

        kafka.write("freeze", "")
        eventually((kafka.folder / "frozen").exists)
        eventually(lambda: partitions_of(second) == 3)
        for _ in range(3):  # long enough for the successor to prune the log from under the sleeper
            load.gets_decided()
        first.process.send_signal(signal.SIGCONT)
        eventually(lambda: partitions_of(second) < 3)
        load.gets_decided()

        second.stop()
        second.ends_with(0)
        load.gets_decided()
        eventually(lambda: partitions_of(first) == 3)
    bodies = kafka.decisions()
    assert len(bodies) > len(set(bodies)), "the sleeper should have repeated what it was about to publish"
    shown = kafka.run("tail", "--no-follow", "--json").stdout.encode().splitlines()
    assert sorted(shown) == sorted(set(bodies))


def test_a_stalled_core_fails_the_health_check_and_an_idle_faust_is_restarted(new_kafka):
    kafka = new_kafka(session_timeout=2, timeout=2)
    kafka.environment["BROKER_URL"] = "redis://"  # another program's, which Faust would take up
    worker = kafka.serve(
        "worker", "--stall-after", "4s", program=with_fault(faults.hangs_or_goes_deaf)
    ).ready()

    def stalls_and_stays_in_its_group():
        """A busy machine can cost it its membership for another reason, so it may need a second try."""
        load.gets_decided()
        eventually(lambda: worker.answers("/healthz"))
        members = retried(kafka.cluster.members, "workers")
        hang = kafka.write("hang", "")
        eventually(lambda: b"worker has stalled" in worker.request("/healthz").body)
        after = worker.status("/healthz"), retried(kafka.cluster.members, "workers")
        hang.unlink()
        return members and after == (503, members)

    with under_load(kafka, Traffic()) as load:
        eventually(stalls_and_stays_in_its_group)
        eventually(lambda: worker.answers("/healthz"))

        kafka.write("deaf", "")
        eventually(lambda: "joins its group anew" in worker.log)


def test_partitions_that_the_group_gives_to_nobody_are_dealt_out_again(new_kafka):
    kafka = new_kafka(session_timeout=2, timeout=2)
    worker = kafka.serve("worker", program=with_fault(faults.first_deals_out_nothing))

    eventually(lambda: "runs partitions [0, 1, 2]" in worker.log)

    assert "runs partitions [] of 3" in worker.log
    assert "partitions [0, 1, 2] were given to no worker" in worker.log


def test_a_changed_chain_file_applies_from_a_named_period_and_every_process_follows_it(kafka):
    traffic = Traffic()
    kafka.write_chain(products=[each for each in PRODUCTS if each["id"] != "P12"])
    gateway, worker = kafka.serve("gateway"), kafka.serve("worker")
    gateway.ready()
    for _ in range(3):
        gateway.post(lines(*traffic.day()))
    worker.ready()
    kafka.run("close", "--through", time_of(3))
    kafka.wait_for(3)
    before = kafka.decisions()
    worker.kill()

    plant = installation("plant", "plant-door", "side-door")
    mended = {"costs": {"shortage": 50}, "installations": [plant, *INSTALLATIONS[1:]]}
    kafka.chain = kafka.write_chain("mended.toml", **mended)
    worker = kafka.serve("worker")
    eventually(lambda: "from period 4 on" in gateway.log)
    set_aside = kafka.run("rejects", "--json").stdout.splitlines()
    assert {json.loads(each)["reason"] for each in set_aside} == {"unknown_product"}
    kafka.run("rejects", "--resend")
    assert kafka.run("rejects", "--json").stdout == ""
    eventually(lambda: gateway.listing("/v1/rejects") == [])
    side = read(3, "plant-door", item(10**6, 1)) | {"reader": "side-door"}
    gateway.post(lines(*traffic.day(), side))
    worker.ready()
    kafka.run("close", "--through", time_of(4))
    kafka.wait_for(4)

    after = kafka.decisions()
    traffic.stock = {key: stock for key, stock in traffic.stock.items() if key[0] != "P12" or key[1] == 4}
    traffic.stock["P1", 4]["plant"] += 1
    traffic.check(after)
    assert set(before) < set(after)
    levels = {
        each["period"]: each["ship_up_to"] for each in map(json.loads, after) if each["product"] == "P1"
    }
    assert levels[0] == levels[3] < levels[4]

    hourly = kafka.write_chain("hourly.toml", calendar={"period": "1h"}, **mended)
    assert "calendar.period was 1d" in kafka.serve("gateway", chain=hourly).ends_with(2)
