import json
import subprocess
import sys
from datetime import datetime

import pytest

from tests.support.chains import BASE, installation
from tests.support.machine import ROOT, shared, slapship

CHAIN = BASE.but(
    calendar={"start": datetime(2025, 4, 17)},
    policy={"learn": False},
    installations=[installation("plant"), installation("store", "Impinj RFID Reader")],
    products=[{"gtin": "00884514039059", "id": "[bold]x", "demand": {"mean": 2}}],
)
SALE = '{"type":"sale","time":"2025-04-18T12:00:00Z","product":"[bold]x","quantity":3}\n'


@pytest.fixture
def folder(tmp_path):
    CHAIN.write(tmp_path)
    (tmp_path / "sales.jsonl").write_text(SALE)
    return tmp_path


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize("name", ["source-tagged", "slap-and-ship"])
def test_the_scenarios_give_exactly_their_decisions(name):
    folder = shared("scenarios", name)
    done = slapship(
        "replay", "chain.toml", "events.jsonl", "--until", "2026-04-11T05:00:00Z", "--json", cwd=folder
    )
    expected = lines((folder / "expected.jsonl").read_text())
    assert [{key: each[key] for key in expected[0]} for each in lines(done.stdout)] == expected


def test_a_real_capture_is_one_unit_and_a_decision(folder):
    capture = shared("data", "rfid", "r420-lab", "speedway-connect-fields.csv")
    last = lines(slapship("replay", "chain.toml", capture, "--json", cwd=folder).stdout)[-1]
    assert (last["period"], last["position"]["installations"]) == (1, {"plant": 0, "store": 1})


def test_it_decides_up_to_the_period_after_the_last_event_and_a_file_twice_counts_once(folder):
    decisions = lines(
        slapship("replay", "chain.toml", "sales.jsonl", "sales.jsonl", "--json", cwd=folder).stdout
    )
    assert [each["position"]["installations"]["store"] for each in decisions] == [0, 0, -3]


def test_the_table_says_when_a_decision_does_not_follow_from_the_books(folder):
    count = json.loads(SALE) | {"type": "count", "time": "2025-04-16T12:00:00Z", "installation": "store"}
    (folder / "sales.jsonl").write_text(json.dumps([count, json.loads(SALE) | {"quantity": 40_063_813}]))
    sound, doubted = slapship("replay", "chain.toml", "sales.jsonl", cwd=folder).stdout.split("Period 2")
    assert "decided on an estimate of" in doubted and "estimate" not in sound


def test_bad_records_are_set_aside_and_names_stay_text(folder):
    (folder / "sales.jsonl").write_text(SALE + "{oops\n" + SALE.replace("[bold]x", "pears"))
    done = slapship("replay", "chain.toml", "sales.jsonl", "--rejects", "rejects.jsonl", cwd=folder)
    assert "[bold]x" in done.stdout
    assert "2 records set aside" in done.stderr
    rejects = lines((folder / "rejects.jsonl").read_text())
    assert [(each["reason"], each["origin"]) for each in rejects] == [
        ("bad_event", "sales.jsonl, line 2"),
        ("unknown_product", "sales.jsonl, line 3"),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.csv"], "nowhere.csv: no such file"),
        (["sales.jsonl", "--until", "soon"], "--until"),
        (["sales.jsonl", "--rejects", "sales.jsonl"], "would overwrite it"),
    ],
)
def test_an_unusable_option_is_named(folder, arguments, cause):
    assert cause in slapship("replay", "chain.toml", *arguments, status=2, cwd=folder).stderr
    assert (folder / "sales.jsonl").read_text() == SALE


def test_help_loads_neither_numba_nor_faust():
    heavy = {"numba", "faust", "numpy", "pydantic", "aiohttp"}
    probe = f"import sys, slapship.cli; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).strip() == ""
