import json
import os
import select
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from slapship.checking.lint import lint
from slapship.checking.run import run
from streams.chain_file import load_chain
from tests.support.chains import BASE, installation
from tests.support.machine import ROOT, slapship
from tests.support.tables import APPLE, CHAIN
from tests.support.waiting import PATIENCE


def test_what_init_writes_runs_as_it_is(tmp_path):
    zone = ZoneInfo("Pacific/Kiritimati")
    before = datetime.now(zone).date()
    slapship("init", cwd=tmp_path, env=os.environ | {"TZ": zone.key})
    calendar = load_chain(tmp_path / "chain.toml").calendar
    assert calendar.zone == zone
    assert before <= calendar.start.date() <= datetime.now(zone).date()

    report = json.loads(slapship("check", "chain.toml", "--json", cwd=tmp_path).stdout)
    assert report["warnings"] == []
    (tmp_path / "none.jsonl").touch()
    first = slapship(
        "replay", "chain.toml", "none.jsonl", "--until", calendar.start.isoformat(), "--json", cwd=tmp_path
    )
    decided = {
        each["product"]: (each["ship_up_to"], each["order_up_to"])
        for each in map(json.loads, first.stdout.splitlines())
    }
    assert {
        each["product"]: (each["ship_up_to"], each["order_up_to"]) for each in report["products"]
    } == decided
    assert len(decided) == 3


def test_init_writes_a_tree_that_check_draws(tmp_path):
    assert "stores" in json.loads(slapship("init", tmp_path, "--stores", "--unmet", "lost", "--json").stdout)
    assert load_chain(tmp_path / "chain.toml").policy.unmet == "lost"
    done = slapship("check", tmp_path / "chain.toml")
    assert "└ ● south (sells)" in done.stdout and "from main: 3 periods" in done.stdout
    assert "is ready to use" in done.stdout and done.stderr == ""


@pytest.mark.parametrize(("answer", "unmet"), [(b"y\n", "lost"), (b"n\n", "backlog")])
def test_in_a_terminal_init_asks_whether_shoppers_leave(tmp_path, answer, unmet):
    keyboard, terminal = os.openpty()
    os.write(keyboard, answer)
    words = [sys.executable, "-m", "slapship", "init", tmp_path]
    subprocess.run(words, stdin=terminal, stdout=terminal, cwd=ROOT, check=True)
    shown = bytearray()  # a terminal hands it over in pieces
    while b"Do your customers leave?" not in shown:
        assert select.select([keyboard], [], [], PATIENCE)[0], shown
        shown += os.read(keyboard, 4096)
    os.close(keyboard)
    os.close(terminal)
    assert load_chain(tmp_path / "chain.toml").policy.unmet == unmet


def test_check_says_what_the_opening_files_lack(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    count = {"type": "count", "time": "2026-01-04T20:00:00", "product": "APPLE", "installation": "plant"}
    events = [count | {"quantity": 5}, count | {"quantity": 3, "installation": "shop"}]
    (tmp_path / "counts.jsonl").write_text(json.dumps(events))
    lacks = slapship("check", tmp_path / "chain.toml", tmp_path / "counts.jsonl").stderr
    assert "a store has no count" in lacks and "no open order is confirmed" in lacks
    assert "no count of 'plant'" not in lacks
    assert "1 record would be set aside" in lacks and "'shop'" in lacks


def test_check_goes_by_what_each_store_sells_and_pays(tmp_path, capsys):
    def checked(shortage, own_costs, as_json=True, **product):
        stores = [installation(name, costs=own_costs, **{"from": "plant"}) for name in ("north", "south")]
        chain = BASE.but(
            costs={"shortage": shortage},
            installations=[installation("plant"), *stores],
            products=[{"id": "TEA", **product}],
        )
        run(chain.write(tmp_path), [], False, as_json)
        return capsys.readouterr().out

    in_each = {"north": {"demand": 9}, "south": {"demand": 9}}
    assert (
        checked(0, {"shortage": 4}, stores=in_each).partition('"products"')[2]
        == (checked(4, {}, demand=9).partition('"products"')[2])
    )
    assert "9 to 30" in checked(4, {}, False, demand=9, stores={"north": {}, "south": {"demand": 30}})


def test_init_never_overwrites_and_writes_both_files_or_neither(tmp_path):
    (tmp_path / "products.csv").write_text("mine")
    assert "products.csv: exists already" in slapship("init", tmp_path, status=2).stderr
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("products.csv", "mine")]


def test_check_draws_the_chain_and_keeps_names_as_text(tmp_path):
    more = "".join(f'[[products]]\nid = "P{number}"\n' for number in range(30))
    (tmp_path / "chain.toml").write_text(CHAIN.replace("APPLE", "[red]\\u001b[2J") + more)
    done = slapship("check", tmp_path / "chain.toml")
    for shown in ("plant (main)", "entered at gate", "supply: 2 to 3 periods", "[red]", "11 more products"):
        assert shown in done.stdout
    assert "\x1b" not in done.stdout
    assert "products.demand: missing, so nothing is ordered" in done.stderr
    assert "(P0, P1, P2 and 27 more)" in done.stderr


def test_check_refuses_an_unusable_file(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN.replace("shortage", "shortgae"))
    done = slapship("check", tmp_path / "chain.toml", "--json", status=2)
    assert done.stdout == ""
    assert "line 15: costs.shortgae: unknown key; did you mean 'shortage'?" in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "keys"),
    [
        ("", "", ""),
        ('timezone = "America/Chicago"', "", "calendar.timezone"),
        ('clock = "manual"', 'clock = "manual"\nperiod = "24h"', "calendar.period"),
        ('clock = "manual"', 'grace = "2d"', "calendar.grace calendar.start"),
        ('readers = ["door"]', "", "installations.readers"),
        ('readers = ["gate"]', "", "installations.readers"),
        ('"door"', '"GATE"', "installations.readers"),
        ('["door"]', '["door"]\nmin_rssi = 60', "installations.min_rssi"),
        ("shortage = 4", "", "costs.shortage"),
        ("shortage = 4", "shortage = 0.05", "costs.shortage"),
        ("shortage = 4", "service_level = 0.05", "costs.service_level"),
        ("shortage = 4", "shortage = 4\ndiscount = 0.1", "costs.discount"),
        ("store_holding = 0.2", "store_holding = 0.05", "costs.store_holding"),
        ("lead_time = 2", "lead_time = 400", "distribution.lead_time"),
        (f'gtin = "{APPLE}"', "", "products.gtin"),
        ("demand =", "ends = 2025-12-24\ndemand =", "products.ends"),
        ("demand =", "order_minimum = 5000\ndemand =", "products.order_minimum"),
        ("[supply]", '[tables]\ninstallation = "shop"\n[supply]', "tables.installation"),
        ("[supply]", '[[connections]]\nkind = "webhook"\nreader = "gait"\n[supply]', "connections.reader"),
    ],
)
def test_likely_mistakes(tmp_path, old, new, keys):
    (tmp_path / "chain.toml").write_text(CHAIN.replace(old, new, 1))
    chain = load_chain(tmp_path / "chain.toml")
    assert [finding.key for finding in lint(chain, [], chain.calendar.start_of(10))] == keys.split()
