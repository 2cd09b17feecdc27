"""What an operator scrapes."""

import re
import subprocess
from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from streams.chain_file import load_chain
from streams.core import alerts
from streams.core.core import Made
from streams.planning import doubt
from streams.runtime.metrics import ALERT_KINDS, Metrics
from tests.deploy.queries import RULES
from tests.support.books import read, sale
from tests.support.machine import ROOT, program
from tests.support.running_network import network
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


def test_a_close_is_not_answered_before_the_metrics_have_it(service, monkeypatch):
    answerable, worker = [], service.gateway.backend._worker
    monkeypatch.setattr(Metrics, "closed", lambda *_: answerable.append(worker.decided))
    service.close(1)
    assert answerable == [-1, -1]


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
        assert service.metric("slapship_snapshot_size_bytes") > 0


def test_several_stores_share_their_labels():
    chain, registry = network("a", "b", "c").build(), CollectorRegistry()
    stock = {"plant": 1, "road": 2, "depot": 4, "a": 8, "c": 16}
    position = SimpleNamespace(installations=stock, on_order=0, to_ship=0)
    made = [Made(SimpleNamespace(position=position, why=None, alerts=()), b"")] * 2
    closed = SimpleNamespace(made=made, period=1, read_rates={"a": 0.9, "b": 0.5, "c": 0.7})
    Metrics(registry, chain).closed(0, closed, [], 0, 0)

    def by_installation(name):
        samples = (each for family in registry.collect() for each in family.samples if each.name == name)
        return {each.labels["installation"]: each.value for each in samples if each.value}

    assert by_installation("slapship_installation_units") == {"plant": 2, "(on the way)": 12, "(stores)": 48}
    assert by_installation("slapship_portal_read_ratio") == {"(stores)": 0.5}


def test_every_kind_of_alert_in_decisions_is_counted_from_zero_watched_and_explained():
    source = "".join(path.read_text() for path in (ROOT / "streams").rglob("*.py"))
    raised = {*re.findall(r'Alert\(\s*(?:kind=)?"(\w+)"', source), *(each[0] for each in alerts._BY_UNITS)}
    raised |= {kind for kind, _, advice in doubt._WORDS.values() if advice}
    assert raised == set(ALERT_KINDS)
    raised.remove("slow_lane")  # it is watched by leg
    watched = "|".join(re.findall(r'decision_alerts_total\{kind=~?"(.*?)"', RULES.read_text()))
    advice = (ROOT / "docs/monitoring.md").read_text()
    assert [kind for kind in raised if not (re.fullmatch(watched, kind) and f"`{kind}`" in advice)] == []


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
