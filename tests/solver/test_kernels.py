"""The kernels are sealed, agree with the reference, and run as plain Python too."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from solver import Demand, Unsolvable, reference, solve
from tests.support.exhaustive import planning_problem, small_problem
from tests.support.machine import ROOT, slapship

PLAIN = os.environ | {"NUMBA_DISABLE_JIT": "1"}


def assert_as_the_reference(problem):
    levels = solve(problem)
    assert (levels.ship_up_to, levels.order_up_to) == reference.levels(problem, top=400)


@pytest.mark.parametrize("seed", range(400, 440))
def test_changing_demand_random_lead_times_and_closed_days(seed):
    assert_as_the_reference(planning_problem(seed, 30, closures=seed % 2))


@pytest.mark.parametrize("seed", range(440, 460))
def test_a_pmf_lanes_given_by_moves_and_changing_costs(seed):
    problem, _ = small_problem(seed, periods=8, closures=seed % 2, store_holding=[0.9, 0.3, 1.4, 0.7])
    assert_as_the_reference(problem)


def test_demand_that_is_never_small():
    assert_as_the_reference(replace(planning_problem(1, 20), demand=Demand(pmf=[0] * 9 + [0.5, 0.5])))


@pytest.mark.parametrize("problem", [planning_problem(1), planning_problem(1, 9, fixed=True)])
def test_the_reference_refuses_what_it_does_not_state(problem):
    with pytest.raises(Unsolvable, match="takes a season"):
        reference.levels(problem, top=9)


def test_only_the_modules_that_run_the_kernels_import_them():
    importers = {
        path.relative_to(ROOT).as_posix()
        for package in ("schemas", "solver", "streams", "slapship")
        for path in (ROOT / package).rglob("*.py")
        if path.parent != ROOT / "solver" / "kernels"
        and re.search(r"(from|import) solver\.kernels|from solver import .*\bkernels\b", path.read_text())
    }
    assert importers == {"solver/job.py", "solver/outlook.py", "solver/reorder.py"}


def test_without_the_compiler_every_kernel_gives_the_same_answers():
    script = """
import json
from dataclasses import replace
from solver import solve_batch
from tests.support.exhaustive import planning_problem
batch = [planning_problem(seed, [None, 12][seed % 2], seed % 4 > 1, seed % 3 == 0) for seed in range(12)]
batch += [replace(each, ship_multiple=3, order_multiple=6) for each in batch[:2]]
print(json.dumps([(repr(each), each.reorder_point, each.act(0, 20, 1, 3)) for each in solve_batch(batch)]))
"""
    compiled, plain = (
        json.loads(subprocess.check_output([sys.executable, "-W", "error", "-c", script], cwd=ROOT, env=env))
        for env in (None, PLAIN)
    )
    assert len(plain) == 14 and plain == compiled


def test_without_the_compiler_a_replay_gives_the_same_decisions():
    files = [ROOT / "examples" / name for name in ("chain.toml", "events.jsonl", "sales.csv")]
    compiled, plain = (slapship("replay", *files, "--json", env=env) for env in (None, PLAIN))
    assert '"stockout":[' in plain.stdout and plain.stdout == compiled.stdout
    assert "Warning" not in plain.stderr
