"""The levels, against textbook answers and a plain recursion."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from solver import Costs, Demand, Lane, Problem, Unsolvable, solve, solve_batch
from solver.kernels.workspace import workspace
from tests.support.exhaustive import plain_levels, planning_problem, pmf_of

USUAL = {"holding": 0.1, "store_holding": 0.2, "shortage": 4.0}
WEEKENDS = [False] * 5 + [True] * 2


def problem(demand=5, supply=3, distribution=3, periods=None, **costs):
    lanes = (lane if isinstance(lane, Lane) else Lane(lane) for lane in (supply, distribution))
    demand = demand if isinstance(demand, Demand) else Demand(demand)
    return Problem(demand, Costs(**USUAL | costs), *lanes, periods)


def first_levels(*arguments, **options):
    levels = solve(problem(*arguments, **options))
    return levels.ship_up_to[0], levels.order_up_to[0]


def assert_as_plain(asked, periods, bottom=-2, top=260):
    levels, plain = solve(asked), plain_levels(asked, periods, bottom, top)[: asked.periods]
    ship, order, reorder = (list(each[: len(levels.ship_up_to)]) for each in zip(*plain, strict=True))
    assert (levels.ship_up_to, levels.order_up_to) == (ship, order)
    for ours, theirs in zip(levels.reorder_point or reorder, reorder, strict=True):
        assert ours == theirs or ours <= theirs < bottom


def test_with_instant_lanes_the_store_is_a_newsvendor():
    cumulative = np.cumsum(pmf_of(Demand(20, 50), 0))
    assert first_levels(Demand(20, 50), 1, 1)[0] == np.argmax(cumulative >= (4 + 0.1) / (4 + 0.2))


@pytest.mark.parametrize("seed", range(24))
def test_a_season_agrees_with_the_plain_recursion(seed):
    assert_as_plain(planning_problem(seed, 25, fixed=seed % 2, closures=seed % 4 > 1), 25, -150)


@pytest.mark.parametrize("seed", range(100, 112))
def test_ongoing_levels_are_the_limit_of_long_seasons(seed):
    assert_as_plain(planning_problem(seed, closures=seed % 2), 250)


@pytest.mark.parametrize("seed", range(200, 208))
def test_so_is_the_rule_with_a_fixed_order_cost(seed):
    assert_as_plain(planning_problem(seed, fixed=True, closures=seed % 2), 600, -40)


@pytest.mark.parametrize("seed", range(300, 306))
def test_a_fixed_cost_may_end(seed):
    asked = planning_problem(seed, closures=True)
    assert_as_plain(replace(asked, costs=replace(asked.costs, order_fixed=[9.0] * 6 + [0.0])), 200, -60)


def test_a_slow_mover_with_a_high_price_is_still_stocked():
    slow = {"order": 40.0, "shortage": 0.6, "holding": 0.01, "store_holding": 0.015}
    assert first_levels(0.05, periods=60, **slow)[1] == "none"
    assert first_levels(0.05, **slow) == first_levels(0.05, periods=20_000, **slow) == (2, 2)


@pytest.mark.parametrize("store_holding", [0.1, 0.05])
@pytest.mark.parametrize("demand", [Demand(5), Demand(pmf=[0.3, 0.7])])
def test_everything_is_shipped_when_the_store_is_no_dearer(demand, store_holding):
    lane = {2: 0.1, 3: 0.2, 4: 0.7}
    assert first_levels(demand, lane, lane, store_holding=store_holding)[0] == "all"


@pytest.mark.parametrize("fixed", [0.0, 5.0])
def test_with_no_demand_only_a_backlog_is_filled(fixed):
    levels = solve(problem(0, order_fixed=fixed))
    assert levels.act(0, 9, 0, 0)[:2] == (0, 0)
    assert levels.act(0, 0, -2, -2)[:2] == (0, 2)


@pytest.mark.parametrize("fixed", [0.0, 5.0])
def test_nothing_is_ordered_when_a_shortage_is_free(fixed):
    assert first_levels(shortage=0.0, order_fixed=fixed)[1] == "none"


def test_steady_demand_orders_the_economic_quantity():
    levels = solve(problem(Demand(pmf=[0, 0, 0, 0, 1]), 1, 1, order_fixed=20.0))
    total, orders = 0, []
    for period in range(40):
        orders.append(levels.act(period, 0, 0, total).order)
        total += orders[-1] - 4
    assert set(orders[1:]) == {0, (2 * 20 * 4 / 0.1) ** 0.5}


def test_fridays_shipment_covers_the_weekend():
    levels = solve(problem(20, distribution=Lane(1, closed_cycle=WEEKENDS)))
    assert levels.ship_up_to[5:] == ["none", "none"]
    assert levels.ship_up_to[4] > 60 > 35 > levels.ship_up_to[3]
    assert levels.act(12, 50, 0, 50).ship_limit == "closed"
    assert levels.act(11, 500, 0, 500).ship == levels.ship_up_to[4]


def test_a_level_far_above_the_first_guess_is_found():
    """A price that is about to rise is worth a hundred periods of stock."""
    asked = problem(2, order=[1.0, 21.0])
    assert solve(asked).order_up_to[0] > 200
    assert_as_plain(asked, 400, top=460)


def test_probabilities_that_nearly_sum_to_one_are_scaled():
    thirds, rounded = ({2: each, 3: each, 4: each} for each in (1 / 3, 0.3333333))
    assert first_levels(5, rounded, rounded, store_holding=0.1) == first_levels(
        5, thirds, thirds, store_holding=0.1
    )


def test_moves_give_the_levels_of_their_lead_time():
    stalling = Lane(moves=[(0.6, [1, 2]), (0.4, [1, 1])])
    geometric = {lead: 0.6 * 0.4 ** (lead - 2) for lead in range(2, 45)}
    assert first_levels(5, stalling, stalling) == first_levels(5, geometric, geometric)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (problem(store_holding=0.0), "costs.store_holding: must be above 0"),
        (problem(holding=[0.1, 0.0]), "costs.holding: must be above 0"),
        (problem(holding=0.0, discount=0.9), "costs.holding: must be above 0"),
        (problem(shortage=1e14), "costs.shortage: must be at most"),
        (problem(shortage=-1.0), "costs.shortage: must be a number"),
        (problem([1.0, float("nan")]), "demand.mean: must be a number"),
        (problem([]), "demand.mean: must be a number"),
        (problem("5"), "demand.mean: must be a number"),
        (problem(Demand(5, 4)), "variance: 4 is below the mean 5"),
        (problem(Demand()), "give a mean"),
        (problem(Demand(pmf=[0.5, 0.4])), "sum to 0.9"),
        (problem(1e15), "too large"),
        (problem(Demand(5, 1e12)), "too widely spread"),
        (problem(supply={2: 0.5}), "supply.lead_time: the probabilities sum to 0.5"),
        (problem(supply=0), "supply.lead_time: 0 is not a whole number from 1"),
        (problem(supply=Lane(moves=[(1, [2, 1, 3])])), "overtake"),
        (problem(supply=Lane(moves=[(1, [1, 1, 1])])), "cannot go back"),
        (problem(supply=Lane(moves=[(1, [1, 1])])), "still be under way"),
        (problem(supply=Lane(2, closed_cycle=[True])), "every period is closed"),
        (problem(periods=0), "periods: 0"),
        (problem(discount=1.5), "discount"),
        (problem(ship_fixed=1.0), "use --exact"),
        (problem(service_level=0.9), "not both"),
        (problem(periods=9, shortage=0.0, store_holding=0.0, service_level=0.9), "store_holding"),
    ],
)
def test_a_problem_without_an_answer_says_why(asked, cause):
    with pytest.raises(Unsolvable, match=cause):
        solve(asked)


@pytest.mark.parametrize(
    ("asked", "warning"),
    [
        (problem(periods=20, store_holding=0.0), "store_holding is 0"),
        (problem(periods=20, holding=0.0), "no natural limit"),
        (problem([5, 5, 0]), "give it a season"),
        (problem(order_fixed=[1, 9]), "rises over time"),
        (problem(Demand([1, 1e6, 1], [1, 3e8, 1])), "quiet periods"),
    ],
)
def test_doubtful_levels_carry_a_warning(asked, warning):
    (given,) = solve(asked).warnings
    assert warning in given


def mixed_batch():
    batch = [
        planning_problem(seed, [None, 30][seed % 2], seed % 7 == 0, seed % 3 == 0) for seed in range(300)
    ]
    batch[5], batch[200] = problem(holding=0.0), problem(1e5)
    batch[9] = replace(batch[9], ship_multiple=6)
    return batch


def summary(answers):
    return [
        str(each) if isinstance(each, Unsolvable) else (repr(each), each.act(0, 40, 1, 3)) for each in answers
    ]


def test_answers_depend_on_neither_threads_nor_batch_mates():
    batch = mixed_batch()
    alone = summary(next(solve_batch([each])) for each in batch)
    assert "costs.holding" in alone[5]
    assert summary(solve_batch(batch[::-1], threads=1)) == alone[::-1]
    with ThreadPoolExecutor(2) as callers:
        assert list(callers.map(lambda threads: summary(solve_batch(batch, threads)), (2, 5))) == [alone] * 2


def test_answers_do_not_depend_on_what_memory_held():
    batch, space = mixed_batch()[:40], workspace()
    clean = summary(solve_batch(batch, threads=1))
    for each, expected in zip(batch, clean, strict=True):
        space.memory[:300_000] = np.nan
        space.rows.view(np.int64)[:] = -1
        assert summary(solve_batch([each])) == [expected]


def test_a_batch_reads_only_a_little_ahead():
    read = []
    answers = solve_batch((read.append(number) or problem() for number in range(100_000)), threads=2)
    next(answers)
    assert len(read) < 2000


def test_a_second_process_compiles_nothing():
    solve(problem())
    script = (
        "import json, solver as s, solver.kernels.recursion as r\n"
        "s.solve(s.Problem(s.Demand(5), s.Costs(holding=1, store_holding=2), s.Lane(1), s.Lane(1)))\n"
        "print(json.dumps([len(r.run.stats.cache_hits), len(r.run.stats.cache_misses)]))"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", script])) == [1, 0]
