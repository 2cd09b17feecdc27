"""The composed deployment as processes: Kafka, a gateway, two workers, the simulation and Prometheus."""

import re
import subprocess
import sys
from datetime import UTC, datetime
from email.utils import format_datetime

import pytest
from kafka import KafkaProducer

from tests.deploy.queries import alert_queries, panel_queries
from tests.deploy.stack import Stack
from tests.support.machine import ROOT
from tests.support.waiting import PATIENCE, eventually

pytestmark = pytest.mark.timeout(600)

BY_LUCK = (  # of the simulation
    *("SlapshipStockOutRisk", "SlapshipReadRateFalling", "SlapshipCommitmentLapsed"),
    *("SlapshipBooksInDoubt", "SlapshipShortDeliveries", "SlapshipSalesStopped"),
)
SILENT_CONNECTION = '[[connections]]\nkind = "webhook"\nreader = "yard"\nsilence = "0.1s"\n'


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack")) as stack:
        chain, rules = (
            stack.folder / "deploy" / name for name in ("chain/chain.toml", "prometheus/alerts.yml")
        )
        # Quicker periods, and a fault whose alert fires at once.
        text = chain.read_text().replace('"5s"', '"2s"').replace('["plant-in"]', '["plant-in", "yard"]')
        chain.write_text(text + SILENT_CONNECTION)
        rules.write_text(re.sub(r"for: \w+", "for: 0s", rules.read_text()))
        stack.up()
        eventually(lambda: stack.value('sum(slapship_events_total{type="read", outcome="accepted"})'))
        yield stack


def panel(title):
    return next(query.expression for query in panel_queries() if query.name == title)


def test_every_query_runs_and_each_metric_and_label_that_it_names_exists(stack):
    stack.gateway.post(
        [{"type": "read", "time": datetime.now(UTC).isoformat(), "reader": "plant-in", "epc": "E2801160"}],
        headers={"Date": format_datetime(datetime.now(UTC), usegmt=True)},  # shows the reader's clock
    )
    for query in alert_queries() + panel_queries():
        print(query.name)
        assert query.selectors
        labels = set()
        for selector in query.selectors:
            series = eventually(lambda selector=selector: stack.ask("series", **{"match[]": selector}))
            labels |= {label for each in series for label in each}
        assert query.labels <= labels
        stack.query(query.expression)
    for query in panel_queries():
        print(query.name)
        eventually(lambda query=query: stack.query(query.expression))


def test_a_fault_fires_its_alert_and_the_sound_parts_fire_none(stack):
    def firing():
        alerts = {each["labels"]["alertname"]: each["annotations"] for each in stack.ask("alerts")["alerts"]}
        return {name: annotations["summary"] for name, annotations in alerts.items() if name not in BY_LUCK}

    eventually(lambda: firing() == {"SlapshipPortalSilent": "The connection yard is down."})
    assert {rule["health"] for group in stack.ask("rules")["groups"] for rule in group["rules"]} == {"ok"}


def test_the_example_subscriber_prints_each_decision_once(stack):
    eventually(lambda: len({each["period"] for each in stack.gateway.decisions()}) > 1)
    decisions = stack.gateway.decisions()
    reply = stack.gateway.request("/v1/decisions?limit=1").body.strip()[1:-1]
    producer = KafkaProducer(bootstrap_servers=stack.broker)
    producer.send("slapship.decisions", reply, decisions[0]["product"].encode()).get(
        PATIENCE
    )  # as after a crash
    producer.close()
    beyond = stack.gateway.decisions()[-1]["period"] + 3
    last = {(beyond, each["product"]) for each in decisions}  # one partition may be read long before another
    command = [sys.executable, ROOT / "examples/subscriber.py", stack.broker]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
        try:
            lines = []
            while last:
                lines.append(subscriber.stdout.readline().strip())
                period, product = re.fullmatch(r"period (\d+): .* of '(.*)'", lines[-1]).groups()
                last.discard((int(period), product))
        finally:
            subscriber.kill()
    assert len(lines) == len(set(lines))
    assert {
        "period {period}: ship {ship} and order {order} of {product!r}".format(**each) for each in decisions
    } <= {*lines}


def test_figures_add_up_across_workers_and_still_do_when_one_is_stopped(stack):
    def adds_up():
        """Prometheus is a moment behind, so its figures must be those of one of the last periods."""
        shown = {each["metric"]["installation"]: int(each["value"][1]) for each in stack.query(units)}
        period = stack.value(panel("Last period decided"))
        decisions = stack.gateway.listing(f"/v1/decisions?period={period or 0:.0f}")
        stock = {name: sum(each["position"]["installations"][name] for each in decisions) for name in shown}
        return (
            len(decisions) == 3 == stack.value("sum(slapship_products)")
            and any(shown.values())
            and stock == shown
        )

    def shares():
        return sorted(int(each["value"][1]) for each in stack.query(panel("Partitions by process")))

    units = panel("Units by installation")
    eventually(lambda: shares() == [2, 2] and adds_up())
    worker = next(process for (name, _), process in stack.processes.items() if name == "worker")
    worker.terminate()
    assert worker.wait(PATIENCE) == 0
    eventually(lambda: shares() == [4] and adds_up())
    eventually(lambda: stack.query('ALERTS{alertname="SlapshipWorkerDown", instance!=""}'))
    assert stack.gateway.listing("/v1/rejects") == []
