import json
import signal
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from rich.console import Console

from slapship.demo import stage
from slapship.demo.roastery import DAYS
from slapship.demo.story import Story
from tests.support.machine import SLAPSHIP, slapship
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
    {{ name = "store", readers = ["door"] }},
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


def test_piped_it_tells_the_story_in_plain_text_and_leaves_no_files(tmp_path):
    text = slapship("demo", cwd=tmp_path).stdout
    assert "written off" in text and "slapship init" in text and "\x1b" not in text
    assert not list(tmp_path.iterdir())


def test_every_frame_fits_a_small_terminal_and_json_has_the_same_decisions():
    story, captions, console, decisions = Story(1), [], Console(width=80), []
    for day in story.days():
        captions += day.captions
        frame = stage.frame(story.chain, day, 0, day.decisions[0], captions, story.totals, ".>")
        lines = ["".join(part.text for part in line) for line in console.render_lines(frame)]
        assert len(lines) == stage.HEIGHT and "…" not in "".join(lines)
        assert lines[3].split()[-1] == "risk" and all(line.rstrip().endswith("%") for line in lines[4:9])
        decisions += sorted(day.decisions, key=lambda each: each.product)
    assert slapship("demo", "--json").stdout.splitlines() == [each.model_dump_json() for each in decisions]
    assert len(decisions) == 5 * DAYS
    assert story.totals.written_off == pytest.approx(story.totals.lost, rel=0.25)


def test_served_it_decides_as_it_does_by_itself():
    with running_demo("--serve", "--port", 0, "--pace", 60) as process:
        service = Caller(json.loads(process.stdout.readline())["url"])
        eventually(lambda: service.listing("/v1/decisions?period=28"))
        served = service.listing("/v1/decisions?period=28")
        assert service.listing("/v1/rejects") == []
    day = next(day for day in Story(1).days() if day.number == 29)
    expected = sorted(day.decisions, key=lambda each: each.product)
    assert served == [json.loads(each.model_dump_json()) for each in expected]


@pytest.mark.parametrize(("clock", "period"), [("manual", "1d"), ("wall", "0.5s")])
def test_it_drives_a_service_that_runs_already(tmp_path, clock, period):
    chain = tmp_path / "chain.toml"
    chain.write_text(
        CHAIN.format(start=datetime.now(UTC).isoformat(timespec="seconds"), period=period, clock=clock)
    )
    with Service(chain, "--data", tmp_path / "data") as service:
        with running_demo("--url", service.url, "--chain", chain, "--pace", 0) as process:
            decisions = (json.loads(line) for line in process.stdout)
            assert any(each["position"]["ages"] for each, _ in zip(decisions, range(60), strict=False))
        assert service.listing("/v1/rejects") == []


def test_options_that_do_not_go_together_are_refused():
    assert "--chain" in slapship("demo", "--url", "http://127.0.0.1:9", status=2).stderr
