"""The PromQL that deploy/ ships, and the names that it relies on."""

import json
import re
from typing import NamedTuple

import yaml

from tests.support.machine import ROOT

RULES = ROOT / "deploy/prometheus/alerts.yml"
DASHBOARD = ROOT / "deploy/grafana/dashboards/slapship.json"

_GROUPING = re.compile(r"\b(?:by|on|without|ignoring) \(([^)]*)\)")
_SELECTOR = re.compile(r"\b([A-Za-z_]\w*)\b(\{[^}]*\})?(?!\s*\()")
_KEYWORDS = ("and", "or", "unless", "offset", "sum", "min", "max", "avg", "count")


class Query(NamedTuple):
    name: str
    expression: str
    wording: str  # a template that may name labels

    @property
    def selectors(self):
        found = _SELECTOR.findall(_GROUPING.sub("", self.expression))
        return {name + matchers for name, matchers in found if name not in _KEYWORDS}

    @property
    def labels(self):
        grouped = {name for names in _GROUPING.findall(self.expression) for name in re.findall(r"\w+", names)}
        return grouped | set(re.findall(r"(?:\$labels\.|\{\{)(\w+)", self.wording))


def rules():
    return [rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]]


def panels():
    return [panel for panel in json.loads(DASHBOARD.read_text())["panels"] if panel["type"] != "row"]


def alert_queries():
    return [Query(rule["alert"], rule["expr"], rule["annotations"]["summary"]) for rule in rules()]


def panel_queries():
    return [
        Query(panel["title"], target["expr"].replace("$__rate_interval", "1m"), target["legendFormat"])
        for panel in panels()
        for target in panel["targets"]
    ]
