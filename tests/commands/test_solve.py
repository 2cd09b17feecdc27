"""`slapship solve`, as a user runs it."""

import io
import json
import re

import pytest

from benchmarks.solver import plain_numpy
from benchmarks.solver.catalogue import catalogue
from slapship.solving import files
from slapship.solving.answers import answers
from streams.errors import InvalidInput
from streams.feeds import json_split
from tests.support.machine import ROOT, shared, slapship

PROBLEM = {
    "periods": "ongoing",
    "demand": {"mean": 20},
    "costs": {"holding": 0.1, "store_holding": 0.2, "shortage": 4},
    "supply": {"lead_time": {"2": 0.5, "3": 0.5}},
    "distribution": {"moves": [{"probability": 0.5, "to": [1, 2]}, {"probability": 0.5, "to": [2, 2]}]},
}
SMALL = PROBLEM | {"periods": 5, "demand": {"pmf": [0.5, 0.5]}, "state": {"on_hand": 2, "distribution": [1]}}


def solved(content, exact=False):
    data = content if isinstance(content, bytes) else json.dumps(content, indent=1).encode()
    return list(answers(files.ProblemFile("p.json", io.BytesIO(data)).entries(), exact))


def run(tmp_path, content, *options, status=0):
    (tmp_path / "p.json").write_text(json.dumps(content))
    return slapship("solve", tmp_path / "p.json", *options, status=status)


@pytest.mark.parametrize("name", ["small", "small-fixed-shipping", "levels", "outside", "deployment"])
def test_the_reference_answers(name):
    path = shared("reference", f"{name}.json")
    lines = slapship("solve", path, "--json", *["--exact"] * ("fixed" in name)).stdout.splitlines()
    for case, answer in zip(json.loads(path.read_text()), map(json.loads, lines), strict=True):
        for key, expected in case["expected"].items():
            if key == "optimal_actions":
                assert [answer["ship"], answer["order"]] in expected
            elif key.endswith("up_to"):
                assert answer[key][: len(expected)] == expected
            else:
                assert answer[key] == pytest.approx(expected, abs=1e-9)


def test_the_catalogue_has_the_levels_of_plain_numpy():
    problems = list(catalogue(40))
    for problem, answer in zip(problems, solved(problems), strict=True):
        assert (answer["ship_up_to"], answer["order_up_to"]) == plain_numpy.levels(problem)


def test_a_bad_problem_has_a_line_of_its_own_and_the_others_go_on(tmp_path):
    batch = [
        7,
        PROBLEM,
        PROBLEM | {"demand": {"mean": float("nan")}},
        PROBLEM | {"costs": {}, "name": "x"},
        SMALL,
    ]
    done = run(tmp_path, batch, "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert ["error" in line for line in lines] == [True, False, True, True, False]
    assert lines[2]["error"].startswith("demand.mean")
    assert lines[3]["name"] == "x"
    assert "3 of 5 problems were not solved" in done.stderr


def test_one_bad_problem_is_an_unusable_file(tmp_path):
    done = run(tmp_path, PROBLEM | {"costs": {"holding": 1, "shortage": 4}}, "--json", status=2)
    assert "p.json: costs.store_holding: must be above 0" in done.stderr
    assert done.stdout == ""


def test_people_get_tables(tmp_path):
    done = run(tmp_path, SMALL | {"costs": {"holding": 0.1, "shortage": 4}})
    assert "Ship up to" in done.stdout and "Expected cost" in done.stdout
    assert "store_holding is 0" in done.stderr
    deployment = {key: SMALL[key] for key in ("periods", "demand", "costs", "distribution")} | {
        "arrival_age": {"2": 1}
    }
    listed = run(tmp_path, [PROBLEM | {"name": "[red]\x1b[2J"}, deployment, {}]).stdout
    assert "[red]" in listed and "\x1b" not in listed and "readers" in listed and "missing" in listed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost": {}}, "cost: unknown key; did you mean 'costs'"),
        ({"periods": True}, "periods: must be a whole number"),
        ({"periods": -3}, "periods: -3 is not a whole number from 1"),
        ({"demand": {"mean": [1, -1]}}, "demand.mean[1]: must be at least 0"),
        ({"demand": {"mean": 5, "pmf": [1]}}, "demand: give a mean"),
        ({"supply": None}, "supply: missing"),
        ({"supply": {}}, "supply: give either lead_time or moves"),
        ({"supply": {"moves": []}}, "supply.moves: the probabilities sum to 0"),
        ({"supply": {"lead_time": {}}}, "supply.lead_time"),
        ({"supply": {"lead_time": 2, "closed": [10**30]}}, "at most 100,000 periods"),
        ({"state": {"distribution": [1, 2]}}, "state.distribution: needs 1 number"),
        ({"state": {"on_hand": 10**30}}, "state.on_hand"),
        ({"arrival_age": {"2": 1}}, "supply: partial deployment has instantaneous supply"),
        ({"order_multiple": 0}, "order_multiple: 0 is not"),
    ],
)
def test_a_fault_is_named_with_its_key(change, cause):
    (answer,) = solved(PROBLEM | change)
    assert cause in answer["error"]


def test_a_state_gets_its_action_even_where_no_cost_can_be_given():
    (answer,) = solved(PROBLEM | {"state": {"on_hand": 5}, "order_multiple": 12})
    assert (answer["ship"], answer["ship_limit"], answer["order"] % 12) == (5, "stock", 0)
    assert "expected_cost" not in answer and "--exact" in answer["warnings"][0]


def test_exact_agrees_with_the_levels_where_both_apply():
    (fast,), (exact,) = solved(SMALL), solved(SMALL, exact=True)
    assert exact["expected_cost"] == pytest.approx(fast["expected_cost"])


def test_a_long_list_is_read_in_blocks_wherever_they_end(monkeypatch):
    batch = [PROBLEM | {"demand": {"mean": mean}, "name": '"}, {'} for mean in range(1, 40)]
    whole = solved(batch)
    for size in (50, 333, 1000):
        monkeypatch.setattr(json_split, "BLOCK", size)
        assert solved(batch) == whole
    text = json.dumps(batch, indent=1)
    cut = text.rindex('"supply"')
    with pytest.raises(InvalidInput, match=f"p.json, line {text[:cut].count(chr(10)) + 1}: not valid JSON"):
        solved((text[:cut] + "?" + text[cut:]).encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_are_read(encoding):
    assert solved(json.dumps([PROBLEM]).encode(encoding)) == solved(PROBLEM)


@pytest.mark.parametrize("content", [b"", b"{", b"[" * 100_000, b'{"periods": 1} {"periods": 2}', b"[] []"])
def test_what_is_not_json_is_refused(content):
    with pytest.raises(InvalidInput, match=r"p\.json(, line 1: not valid JSON|: nested deeper)"):
        solved(content)


def test_the_examples_in_the_docs_run(capsys):
    page = (ROOT / "docs" / "model.md").read_text()
    (code,), (problem,) = (
        re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL) for kind in ("python", "json")
    )
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
    assert "expected_cost" in solved(problem.encode())[0]
