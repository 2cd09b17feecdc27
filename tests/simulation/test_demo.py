import json
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import packages_distributions

import pytest
from rich.console import Console

from slapship.demo import stage
from slapship.demo.captions import hold_ups
from slapship.demo.roastery import DAYS, ROBBED, STOP
from slapship.demo.story import story
from tests.support.machine import ROOT, SLAPSHIP, slapship
from tests.support.service import Caller, Service
from tests.support.waiting import eventually

CHAIN = """
calendar = {{ start = {start}, period = "{period}", clock = "{clock}" }}
policy = {{ learn = false, settle = "0.01s" }}
supply = {{ lead_time = 1 }}
distribution = {{ lead_time = 2 }}
costs = {{ holding = 0.1, store_holding = 0.2, shortage = 4 }}
installations = [
    {{ name = "plant", main = true }},
    {{ name = "road", readers = ["dock/1", "dock/2"] }},
    {{ name = "store", readers = ["door"] }},{more}
]
products = [{{ gtin = "09521234000013", demand = 20 }}]
"""


@contextmanager
def running_demo(*options):
    with subprocess.Popen(
        [*SLAPSHIP, "demo", "--json", *map(str, options)], stdout=subprocess.PIPE
    ) as process:
        try:
            yield process
            process.send_signal(signal.SIGTERM)
            process.communicate(timeout=30)
            assert process.returncode == 0
        finally:
            process.kill()


@cache
def days_of(seed):
    return list(story(seed))


def modules_installed_last():
    """`make demo` starts the demo before it has them."""
    first = " ".join(re.findall(r"PACKAGES := (.*)", (ROOT / "Makefile").read_text())).split()
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    last = {re.match(r"[\w-]+", each)[0] for each in needed} - {*first, "llvmlite", "numpy"}  # numba's own
    owners = packages_distributions().items()
    return [module for module, names in owners if last & {each.lower().replace("_", "-") for each in names}]


def test_piped_it_tells_the_story_in_plain_text_with_few_packages_and_leaves_no_files(tmp_path):
    absent = modules_installed_last()
    assert {"aiohttp", "faust", "jinja2"} <= set(absent)
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); import slapship.__main__"
    text = subprocess.check_output([sys.executable, "-c", script, "demo"], cwd=tmp_path, text=True)
    assert "slow_lane" in text and "slapship init" in text and "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 82 and not list(tmp_path.iterdir())


def test_every_frame_fits_a_small_terminal_and_json_has_the_same_decisions():
    captions, console, decisions = [], Console(width=80), []
    for day in days_of(1):
        captions += day.captions
        frame = stage.frame(day, 0, day.decisions[0], captions, stage.ASCII)
        lines = ["".join(part.text for part in line) for line in console.render_lines(frame)]
        assert len(lines) == stage.HEIGHT < 24 and "…" not in "".join(lines)
        assert len({line.rindex("+") for line in lines[2:5]}) == 1 and all(
            "%" in line for line in lines[7:12]
        )
        decisions += sorted(day.decisions, key=lambda each: each.product)
    assert slapship("demo", "--json").stdout.splitlines() == [each.model_dump_json() for each in decisions]
    assert len(decisions) == 5 * DAYS


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_troubles_are_noticed_and_the_captions_agree_with_the_decisions(seed):
    days, (product, store) = days_of(seed), ROBBED

    def told(words):
        day, text = next((day, each.text) for day in days for each in day.captions if words in each.text)
        return day, [int(each) for each in re.findall(r"\d+", text)]

    (theft, _), (counted, (found, books)) = told("stolen"), told("The count finds")
    (decision,) = (each for each in counted.decisions if each.product == product)
    assert theft.number < counted.number < STOP.periods.start
    assert found < books == decision.position.installations[store] and decision.stores[store]["doubt"]
    (noticed, (held,)), (bridged, (express,)) = told("slow_lane: the depot"), told("Express bridges")
    assert STOP.periods.start < bridged.number <= STOP.periods.stop and noticed.number <= STOP.periods.stop
    assert held == sum(each.units for each in hold_ups(noticed.decisions) if each.leg == "depot")
    assert 0 < express <= sum(each.express for each in bridged.decisions)
    totals = days[-1].totals
    assert totals.probably_lost_sales == pytest.approx(totals.lost_sales, rel=0.4, abs=15)
    assert all(len(each.text) <= stage.WIDTH - 13 for day in days for each in day.captions)


def test_served_it_decides_as_it_does_by_itself():
    with running_demo("--serve", "--port", 0, "--pace", 60) as process:
        service = Caller(json.loads(process.stdout.readline())["url"])
        eventually(lambda: len(service.listing("/v1/decisions?period=28")) == 5)
        served = service.listing("/v1/decisions?period=28")
        assert service.listing("/v1/rejects") == []
    day = days_of(1)[28]
    expected = sorted(day.decisions, key=lambda each: each.product)
    assert served == [json.loads(each.model_dump_json()) for each in expected]


@pytest.mark.parametrize(
    ("clock", "period", "more"), [("manual", "1d", '{ name = "kiosk", from = "road" }'), ("wall", "0.5s", "")]
)
def test_it_drives_a_service_that_runs_already(tmp_path, clock, period, more):
    chain = tmp_path / "chain.toml"
    chain.write_text(
        CHAIN.format(
            start=datetime.now(UTC).isoformat(timespec="seconds"), period=period, clock=clock, more=more
        )
    )
    with Service(chain, "--data", tmp_path / "data") as service:
        with running_demo("--url", service.url, "--chain", chain, "--pace", 0) as process:
            decisions = (json.loads(line) for line in process.stdout)
            assert any(each["position"]["ages"] for each, _ in zip(decisions, range(60), strict=False))
        assert service.listing("/v1/rejects") == []


def test_options_that_do_not_go_together_are_refused():
    assert "--chain" in slapship("demo", "--url", "http://127.0.0.1:9", status=2).stderr
