"""What an operator scrapes."""

import re
import subprocess

from prometheus_client import CollectorRegistry

from streams.chain_file import load_chain
from streams.runtime.metrics import Metrics
from tests.support.books import read, sale
from tests.support.machine import ROOT, program
from tests.support.service import Embedded
from tests.support.small_chain import tag, write_chain


def test_events_decisions_and_stock_are_counted(service):
    service.post(
        [
            read(0.5, "door", tag(1)),
            read(0.5, "door", tag(2)),
            read(0.5, "gate/1", tag(3)),
            read(0.5, "attic", tag(4)),
            read(0.5, "door", tag(5, "PEAR")),
        ]
    )
    service.post([sale(0.6, 1, "APPLE", id="same"), sale(0.6, 1, "APPLE", id="same")])
    service.close(1)
    decisions = service.decisions()
    assert service.metric("slapship_events_total", type="read", outcome="accepted") == 4
    assert service.metric("slapship_events_total", type="read", outcome="rejected") == 1
    assert service.metric("slapship_rejects_total", reason="unknown_reader") == 1
    assert service.metric("slapship_repeated_events_total", type="sale") == 1
    assert service.metric("slapship_reader_reads_total", reader="door") == 3
    assert service.metric("slapship_installation_units", installation="store") == 2
    assert service.metric("slapship_decisions_total") == 4
    assert service.metric("slapship_solve_duration_seconds_count") == 2
    assert service.metric("slapship_shipped_units_total") == sum(each["ship"] for each in decisions) > 0
    assert service.metric("slapship_ordered_units_total") == sum(each["order"] for each in decisions) > 0
    assert (
        service.metric("slapship_next_decision_timestamp_seconds") is None
    )  # nothing is due on a manual clock
    assert not re.search("attic|APPLE|0614141[.0-9]*12345", service.request("/metrics").body.decode())


def test_lapsed_orders_and_stock_out_risk_show(tmp_path, data):
    chain = write_chain(tmp_path, distribution={"lead_time": 3})
    with Embedded(chain, data) as service:
        service.post([read(0.1, "door", tag(serial, "PEAR")) for serial in range(100)])
        service.close(12)
        assert service.metric("slapship_decision_alerts_total", kind="lapsed_order") >= 1
        assert service.metric("slapship_products_at_risk", chance="0.9") == 1  # the store has no apples


def test_stock_shows_again_after_a_restart(chain, data):
    with Embedded(chain, data) as service:
        service.post(read(0.5, "door", tag(1)))
        service.close(3)
    with Embedded(chain, data) as service:
        assert service.metric("slapship_installation_units", installation="store") == 1
        assert service.metric("slapship_last_period_decided") == 3
        assert service.metric("slapship_decisions_total") == 0


def test_a_partition_that_moves_away_takes_its_figures_along(chain):
    registry = CollectorRegistry()
    metrics = Metrics(registry, load_chain(chain))
    for partition in (0, 1):
        metrics.loaded(partition, next_period=5, tags=10)
        metrics.latest_decisions(partition, [])
        metrics.lagging("log", partition, 3)
    metrics.released("log", 0)
    metrics.released("reads", 1)
    samples = [sample for family in registry.collect() for sample in family.samples]
    assert {sample.labels["partition"] for sample in samples if "partition" in sample.labels} == {"1"}
    assert registry.get_sample_value("slapship_tags", {"partition": "1"}) == 10


def test_promtool_finds_nothing_to_object_to(service):
    service.close(0)
    scrape = service.request("/metrics").body
    check = subprocess.run([program("promtool"), "check", "metrics"], input=scrape, capture_output=True)
    assert check.returncode == 0, check.stderr


def test_the_docs_list_just_what_is_exported(service):
    exported = set(re.findall(r"# TYPE (slapship_\w+)", service.request("/metrics").body.decode()))
    documented = set(
        re.findall(r"^\| `(slapship_\w+)`", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    )
    assert {name for name in exported if not name.endswith("_created")} == documented
