"""`slapship solve` with lost sales, several stores and express."""

import json
import re

import pytest

from tests.commands.test_solve import PROBLEM, run, solved
from tests.support.machine import ROOT

PAGE = (ROOT / "docs/marginal.md").read_text("utf-8")
STORES = json.loads(re.search("```json\n(.*?)```", PAGE, re.S)[1])
NORTH = STORES["stores"][0]
LOST = PROBLEM | {"unmet": "lost", "distribution": {"lead_time": 3}}
EXPRESS = LOST | {"express": {"lead_time": 1}, "costs": PROBLEM["costs"] | {"express": 0.5}}


def test_the_documented_stores_share_what_main_has(tmp_path):
    (answer,) = solved(STORES)
    assert answer["ship"] == 9 == sum(store["ship"] for store in answer["stores"].values())
    assert answer["stores"]["south"]["ship"] > answer["stores"]["north"]["ship"]
    shown = run(tmp_path, STORES).stdout
    assert "south" in shown and f"No rule costs less than {answer['lower_bound']:.4f}" in shown


def test_the_documented_library_call_prints_what_it_says(capsys):
    code = re.search("```python\n(.*?)```", PAGE, re.S)[1]
    exec(code)
    assert capsys.readouterr().out == code.rpartition("# ")[2]


@pytest.mark.parametrize("problem", [PROBLEM, LOST, EXPRESS])
def test_each_of_the_states_gets_the_action_that_it_gets_alone(problem):
    states = [{"on_hand": 90, "store": units} for units in (0, 30, 200)]
    (answer,) = solved(problem | {"states": states})
    for action, alone in zip(
        answer["actions"], solved([problem | {"state": each} for each in states]), strict=True
    ):
        assert action.items() <= alone.items() and ("express" in action) == ("express" in problem)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (LOST | {"unmet": "gone"}, "unmet"),
        (LOST | {"costs": {"holding": 1, "shortage": 4}}, "costs.store_holding: must be above 0"),
        (LOST | {"express": {"lead_time": 1}}, "costs.express: must be above 0"),
        (PROBLEM | {"costs": EXPRESS["costs"]}, "costs.express: the problem has no `express` lane"),
        (PROBLEM | {"state": {"express": [1]}}, "state.express: the problem has no express lane"),
        (LOST | {"state": {}, "states": []}, "states: give state or states"),
        (LOST | {"states": [{}, {"store": -2}]}, "states[1]: state.store"),
        (PROBLEM | {"states": [{}, {"supply": [1] * 99}]}, "states[1]: state.supply"),
        (LOST | {"arrival_age": {"1": 1}}, "unmet: arrival_age is only for"),
        (STORES | {"demand": {"mean": 1}}, "demand: each of `stores` has its own"),
        (STORES | {"stores": [NORTH, NORTH]}, "stores: 2 are called 'north'"),
        (STORES | {"stores": [NORTH | {"costs": {"holding": 1}}]}, "costs.holding is main's"),
        (STORES | {"stores": [NORTH, NORTH | {"name": "x", "demand": {}}]}, "stores[1]: demand: give a mean"),
        (STORES | {"state": {"stores": {"west": {}}}}, "state.stores: no store is called 'west'"),
        (STORES | {"state": {"store": 3}}, "state: give each store's stock under state.stores"),
    ],
)
def test_keys_that_do_not_fit_are_refused_with_the_cause(problem, message):
    assert message in solved(problem)[0]["error"]
