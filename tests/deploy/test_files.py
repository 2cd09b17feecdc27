"""What can be checked of the deployment without running it."""

import re
import subprocess
import sys

import pytest
import yaml

from tests.deploy.queries import RULES, Query, panels, rules
from tests.deploy.stack import COMPOSE, SECRETS, composed, mounts
from tests.support.machine import ROOT, program

DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_alerts_pass_their_cases():
    succeeds(program("promtool"), "test", "rules", RULES.with_suffix(".test.yml"))


def test_prometheus_accepts_its_configuration():
    succeeds(program("promtool"), "check", "config", "--syntax-only", RULES.with_name("prometheus.yml"))


def test_each_alert_has_a_firing_case_a_quiet_case_and_a_line_in_the_docs():
    tests = yaml.safe_load(RULES.with_suffix(".test.yml").read_text())["tests"]
    cases = {
        (case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]
    }
    assert cases == {(rule["alert"], fires) for rule in rules() for fires in (True, False)}
    lines = (ROOT / "docs/monitoring.md").read_text().splitlines()
    for rule in rules():
        assert any(rule["alert"] in line and rule["annotations"]["action"] in line for line in lines), rule


def test_a_query_gives_up_every_name_that_it_relies_on():
    query = Query(
        "", 'sum by (a, b) (rate(x_total{c=~"d"}[5m] offset 1d)) or y > 2 and on (e) time()', "{{f}}"
    )
    assert (query.selectors, query.labels) == ({'x_total{c=~"d"}', "y"}, {*"abef"})


def test_the_compose_file_fits_the_compose_specification():
    succeeds(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


@pytest.mark.parametrize("secret", SECRETS)
def test_no_secret_has_a_default(secret):
    with pytest.raises(KeyError, match=secret):
        composed({name: value for name, value in SECRETS.items() if name != secret})


def test_services_are_pinned_watched_kept_and_published_on_loopback_alone():
    file = composed()
    images = [each["image"] for each in file["services"].values() if "build" not in each]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    for name, service in file["services"].items():
        assert "healthcheck" in service or "profiles" in service, name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
        assert service.get("depends_on", {}).keys() <= file["services"].keys()
        for source in mounts(service).values():
            assert (ROOT / source).is_dir() if source.startswith("./") else source in file["volumes"]
    assert not file["services"]["worker"].keys() & {"ports", "container_name"}  # either would bar a second


def test_the_image_has_what_it_is_built_from_and_does_not_run_as_root():
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    sent = {line[1:] for line in ignored if line.startswith("!")}
    assert "*" in ignored
    assert all((ROOT / name).exists() for name in sent)
    assert {"schemas", "solver", "streams", "slapship", "constraints.txt", "deploy/compile.py"} <= sent
    assert re.search(r"^USER [1-9]\d*:.*compile\.py", DOCKERFILE, re.MULTILINE | re.DOTALL)
    succeeds(sys.executable, ROOT / "deploy/compile.py")


def test_grafana_is_given_prometheus_and_the_dashboard():
    grafana, folder = composed()["services"]["grafana"], ROOT / "deploy/grafana/provisioning"
    (source,) = yaml.safe_load((folder / "datasources/prometheus.yml").read_text())["datasources"]
    (provider,) = yaml.safe_load((folder / "dashboards/slapship.yml").read_text())["providers"]
    assert (source["url"], source["isDefault"]) == ("http://prometheus:9090", True)
    place, _, name = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"].rpartition("/")
    assert place == provider["options"]["path"]
    assert (ROOT / mounts(grafana)[place] / name).is_file()
    assert len({panel["id"] for panel in panels()}) == len(panels())
