"""Simulated costs, service levels, and demand of every size."""

from dataclasses import replace

import numpy as np
import pytest

from solver import Costs, Demand, Lane, Problem, State, expected_cost, job, solve
from tests.support.walk import LongRun, walk

SUPPLY = Lane(moves=[(0.7, [1, 2, 3, 4]), (0.2, [1, 1, 2, 4]), (0.1, [2, 3, 4, 4])])
ROAD = Lane(moves=[(0.6, [1, 2, 3]), (0.4, [1, 3, 3])])
COSTS = Costs(order=2.0, ship=0.5, holding=0.1, store_holding=0.25, shortage=4.0)
STATE = State(on_hand=30, store=-4, supply=[10, 0, 25], distribution=[12, 7])
WAVE = 1 + 0.35 * np.sin(np.arange(28) * 0.9)


@pytest.mark.parametrize(
    ("costs", "closed"),
    [
        ({}, ()),
        ({"order_fixed": 25.0, "discount": 0.97}, ()),
        ({"store_holding": 0.05}, [0, 0, 0, 0, 0, 1, 1]),
    ],
)
def test_simulated_costs_agree_with_the_expected_cost(costs, closed):
    demand = Demand((12 * WAVE).tolist(), (40 * WAVE).tolist())
    lanes = (replace(lane, closed_cycle=closed) for lane in (SUPPLY, ROAD))
    problem = Problem(demand, replace(COSTS, **costs), *lanes, 28)
    totals, _ = walk(problem, solve(problem), STATE, 28, 4000)
    margin = 3.3 * totals.std() / len(totals) ** 0.5  # a 99.9% interval
    assert margin < 0.015 * totals.mean()
    assert totals.mean() == pytest.approx(expected_cost(problem, STATE).expected_cost, abs=margin)


@pytest.mark.parametrize(("periods", "discount"), [(None, 1.0), (None, 0.99), (60, 1.0)])
def test_a_service_level_is_met(periods, discount):
    costs = replace(COSTS, order=30.0, shortage=0.0, service_level=0.9, discount=discount)
    problem = Problem(Demand(40, 120), costs, SUPPLY, ROAD, periods)
    _, served = walk(problem, solve(problem), STATE, 60, 600)
    assert served[15:].mean() == pytest.approx(0.9, abs=0.015)
    assert served[-1] > 0.85


def test_a_large_minimum_is_ordered_before_a_backlog_builds_up():
    """Pricing the minimum against a future of single units would put it off day after day."""
    problem = Problem(Demand(0.5), COSTS, SUPPLY, ROAD, order_multiple=12, order_minimum=48)
    _, served = walk(problem, solve(problem), replace(STATE, on_hand=0), 400, 100)
    assert served[100:].mean() > 0.93


@pytest.mark.parametrize("lead_time", [1, 7, 120])
@pytest.mark.parametrize("ratio", [1, 300])
@pytest.mark.parametrize("mean", [0.01, 3, 700, 5000, 100_000])
def test_every_size_is_within_a_thousandth_of_the_optimum(mean, ratio, lead_time):
    problem = Problem(Demand(mean, mean * ratio), COSTS, Lane(lead_time), Lane(lead_time))
    levels, long_run = solve(problem), LongRun(problem)
    found, best = (levels.ship_up_to[0], levels.order_up_to[0]), long_run.best()
    assert long_run.cost(*found) <= long_run.cost(*best) * (1 + (1e-9 if levels.step == 1 else 1e-3))


@pytest.mark.parametrize(
    "extras",
    [{}, {"costs": replace(COSTS, order_fixed=4000.0)}, {"ship_multiple": 500, "order_multiple": 2000}],
)
def test_a_coarse_grid_follows_the_exact_one_through_a_season(monkeypatch, extras):
    problem = replace(Problem(Demand(3000 * WAVE, 9000 * WAVE), COSTS, SUPPLY, ROAD, 14), **extras)
    exact = solve(problem)
    monkeypatch.setattr(job, "has_quick_laws", lambda *_: False)
    coarse = solve(problem)
    assert (exact.step, coarse.step) == (1, 4)
    for name in ("ship_up_to", "order_up_to", "reorder_point"):
        assert getattr(coarse, name) == pytest.approx(getattr(exact, name), abs=2)
    for total in range(0, 30_000, 701):
        assert coarse.act(0, 9000, 2000, total)[:2] == pytest.approx(
            exact.act(0, 9000, 2000, total)[:2], abs=2
        )


def test_a_coarse_grid_gives_the_expected_cost_too(monkeypatch):
    problem = Problem(Demand(3000, 9000), COSTS, Lane(2), Lane(2), 6)
    state = State(2500, 3100, [3000], [2900])
    exact = expected_cost(problem, state)
    monkeypatch.setattr(job, "has_quick_laws", lambda *_: False)
    assert expected_cost(problem, state)[:2] == pytest.approx(exact[:2], rel=1e-3)


def test_the_largest_season_that_is_promised():
    problem = Problem(Demand(100_000), COSTS, Lane(120), Lane(120), 365)
    levels, ongoing = solve(problem), solve(replace(problem, periods=None))
    assert levels.order_up_to[0] == pytest.approx(ongoing.order_up_to[0], abs=levels.step)
    assert levels.order_up_to[126:] == ["none"] * 239
