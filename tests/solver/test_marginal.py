"""The marginal policy, against its plain twin, exact searches and the lower bound."""

from dataclasses import replace

import numpy as np
import pytest

from solver import Costs, Demand, Lane, MarginalPolicy, Problem, State, Unsolvable, solve
from tests.oracles import plain_policy
from tests.support.closed_loop import over_separate_lines, random_chain, simulated_cost, weekly_policy
from tests.support.exhaustive import planning_problem, small_problem
from tests.support.optima import AMPLE, LostSalesSearch, optimal_cost, policy_cost

COSTS = Costs(holding=0.1, store_holding=0.3, shortage=4.0)
PLAIN = Problem(Demand(5.0, 9.0), COSTS, Lane(3), Lane(3))
LOST = replace(PLAIN, unmet="lost")
EXPRESS = replace(PLAIN, distribution=Lane(6), express=Lane(1), costs=replace(COSTS, express=1.0))


def random_stores(seed, unmet):
    random, problems, states = np.random.default_rng(seed), [], []
    on_hand = int(random.integers(0, 25))
    for _ in range(random.integers(1, 5)):
        mean, lead = random.uniform(0.2, 4), int(random.integers(1, 5))
        costs = replace(COSTS, store_holding=random.uniform(0.15, 0.6), shortage=random.uniform(2, 9))
        demand = Demand(mean, mean * random.uniform(1, 2))
        problems.append(Problem(demand, costs, Lane(2), Lane(lead), unmet=unmet))
        states.append(State(on_hand, int(random.integers(0, 5)), (), random.poisson(mean, lead - 1).tolist()))
    return problems, states


@pytest.mark.parametrize("unmet", ["backlog", "lost"])
def test_shipments_are_those_of_the_plain_twin(unmet):
    for seed in range(25):
        problems, states = random_stores(seed, unmet)
        sent = [store.ship for store in MarginalPolicy(*problems).act(*states).stores]
        assert sent == plain_policy.shipments(problems, states), seed


def test_the_order_is_that_of_the_plain_twin():
    for seed in range(12):
        problems, _ = random_stores(seed, "backlog")
        plan = MarginalPolicy(*problems).act(*[State()] * len(problems))
        assert abs(plan.order_up_to - plain_policy.order_up_to(problems)) <= 1, seed


def test_with_one_store_and_a_backlog_it_finds_the_optimal_levels():
    for lanes in ((Lane(4), Lane(2)), (Lane({2: 0.5, 4: 0.5}), Lane({1: 0.3, 2: 0.5, 3: 0.2}))):
        problem = Problem(Demand(6.0, 14.0), COSTS, *lanes)
        plan, levels = MarginalPolicy(problem).act(State()), solve(problem)
        assert (plan.stores[0].ship_up_to, plan.order_up_to) == (levels.ship_up_to[0], levels.order_up_to[0])


@pytest.mark.parametrize("mean", [0.3, 2, 5])
def test_with_a_fixed_order_cost_it_finds_about_the_optimal_lot(mean):
    problem = Problem(Demand(mean), replace(COSTS, order_fixed=6.0), Lane(3), Lane(2))
    policy, levels = MarginalPolicy(problem), solve(problem)
    point, level = levels.reorder_point[0], levels.order_up_to[0]
    assert policy.act(State(point + 2)).order == 0
    assert abs(point - 1 + policy.act(State(store=point - 1)).order - level) <= 1 + mean / 4


@pytest.mark.parametrize(("demand", "lead", "shortage"), [((3, 3), 2, 6), ((2, 5), 3, 12), ((0.7, 1), 4, 25)])
def test_lost_sales_cost_within_a_per_cent_of_the_optimum(demand, lead, shortage):
    costs = Costs(holding=1e-6, store_holding=1, shortage=shortage)
    problem = Problem(Demand(*demand), costs, Lane(1), Lane(lead), unmet="lost")
    assert 1 - 1e-4 < policy_cost(problem) / optimal_cost(problem, 30, 12) < 1.01


@pytest.mark.parametrize(("unmet", "lead", "price"), [("backlog", 3, 2), ("backlog", 4, 5), ("lost", 4, 3)])
def test_express_costs_within_two_per_cent_of_the_optimum(unmet, lead, price):
    costs = Costs(holding=1e-6, store_holding=1, shortage=15, express=price)
    demand = Demand(pmf=[0.25, 0.3, 0.2, 0.15, 0.1])
    problem = Problem(demand, costs, Lane(1), Lane(lead), unmet=unmet, express=Lane(1))
    assert 1 - 1e-4 < policy_cost(problem) / optimal_cost(problem, 18, 6) < 1.02


def test_short_seasons_with_lost_sales_keep_to_their_documented_gap():
    ratios, costs = [], {"order": 1.5, "ship": 0.2, "holding": 0.1, "store_holding": 0.3, "shortage": 9.0}
    for seed in range(6):
        problem, state = small_problem(seed, 5, 2, seed % 3 == 0, {"ship_multiple": 1 + seed % 2}, **costs)
        problem, state = replace(problem, unmet="lost"), replace(state, store=abs(state.store))
        ours, best = (LostSalesSearch(problem, follow).best(state)[0] for follow in (True, False))
        ratios.append(ours / best)
    assert min(ratios) > 1 - 1e-9 and np.mean(ratios) < 1.03 and max(ratios) < 1.1


def test_several_stores_cost_little_more_than_the_lower_bound():
    problems = [
        Problem(Demand(mean), COSTS, Lane(4), Lane(lead)) for mean, lead in ((1, 2), (2.5, 1), (4, 3))
    ]
    cost = simulated_cost(problems, weekly_policy(problems), 4000)
    assert 0.96 < cost / MarginalPolicy(*problems).lower_bound() < 1.05


def test_random_chains_cost_less_than_a_line_for_each_store_and_none_far_more():
    ratios = {seed: over_separate_lines(random_chain(seed), 280, seed) for seed in range(40)}
    assert np.mean([*ratios.values()]) < 0.95 and max(ratios.values()) < 1.25, ratios


def on_days(lead_time, *days):
    return Lane(lead_time, closed_cycle=[day not in days for day in range(7)])


def varying(least):
    return dict(enumerate((0.3, 0.35, 0.21, 0.14), least))


STEADY = Problem(Demand(30.0), Costs(holding=0.02, store_holding=0.03, shortage=1.0), Lane(4), Lane(4))
DEAR = replace(STEADY, costs=replace(STEADY.costs, shortage=5.0))
CHEAP_EXPRESS = replace(STEADY, express=Lane(1), costs=replace(STEADY.costs, shortage=0.3, express=0.09))
MEETINGS = {
    "weekly orders, lost sales": [replace(STEADY, supply=on_days(3, 0), unmet="lost")],
    "weekly orders with a fixed cost": [
        replace(STEADY, supply=on_days(3, 0), costs=replace(STEADY.costs, order_fixed=20.0), unmet="lost")
    ],
    "weekly deliveries, random supply": [
        replace(STEADY, supply=on_days(varying(1), 1, 4), distribution=on_days(15, 3))
    ],
    "stores on different days": [replace(DEAR, distribution=on_days(1, day)) for day in (0, 3)] + [DEAR],
    "a daily store beside a weekly one": [
        replace(STEADY, supply=on_days(2, 1, 4), distribution=lane, unmet="lost")
        for lane in (Lane(1), on_days(1, 3))
    ],
    "express cheaper than holding": [
        replace(CHEAP_EXPRESS, distribution=Lane(8), costs=replace(CHEAP_EXPRESS.costs, express=0.015))
    ],
    "express, weekly deliveries": [replace(CHEAP_EXPRESS, distribution=on_days(8, 3))],
    "express, random lead times": [
        replace(
            CHEAP_EXPRESS, distribution=Lane(varying(15)), costs=replace(CHEAP_EXPRESS.costs, holding=0.005)
        )
    ],
    "express, lost sales, slow supply": [replace(CHEAP_EXPRESS, supply=Lane(15), unmet="lost")],
}


@pytest.mark.parametrize("name", MEETINGS)
def test_where_terms_meet_it_costs_little_more_than_the_exact_levels(name):
    assert over_separate_lines(MEETINGS[name], 700) < 1.08


def test_with_lost_sales_the_order_allows_for_a_lane_that_is_now_and_then_far_slower():
    def level(unmet):
        problem = replace(STEADY, distribution=Lane({2: 0.8, 7: 0.2}), unmet=unmet)
        return MarginalPolicy(problem).act(State(30, 120, [30] * 3, [30, 0, 0, 0, 0, 0])).order_up_to

    assert level("lost") == pytest.approx(level("backlog"), rel=0.15)


@pytest.mark.parametrize("express", [None, Lane(1)])
def test_with_lost_sales_main_does_not_stock_up_for_a_rare_long_hold_up(express):
    def level(lead_time):
        costs = replace(STEADY.costs, shortage=8.0, express=2.0)
        problem = replace(STEADY, costs=costs, distribution=Lane(lead_time), unmet="lost", express=express)
        return MarginalPolicy(problem).act(State(30, 60, [30] * 3)).order_up_to

    assert level({10: 0.95, 50: 0.05}) < level(10) + 5 * 30


def test_a_store_whose_sales_are_worthless_does_not_lower_the_order_for_another():
    worthless = replace(LOST, costs=replace(COSTS, shortage=0.0))
    state = State(5, 12, [5, 5], [5, 5])
    assert MarginalPolicy(LOST, worthless).act(state, State()).order >= MarginalPolicy(LOST).act(state).order


def test_shipments_are_whole_packs_that_main_has_on_days_that_are_open():
    for seed in range(60):
        random = np.random.default_rng(seed)
        pack, multiple, minimum = (int(random.choice(each)) for each in ([1, 1, 6], [1, 1, 12], [0, 0, 30]))
        first = planning_problem(seed, random.choice([None, 3, 20]), fixed=seed % 5 == 0, closures=True)
        problems = [
            replace(
                each,
                costs=replace(each.costs, express=0.4),
                unmet="lost" if seed % 2 else "backlog",
                express=Lane(1) if seed % 3 == 0 else None,
                ship_multiple=pack,
                order_multiple=multiple,
                order_minimum=minimum,
            )
            for each in (first, *(planning_problem(100 * seed + k, closures=True) for k in range(seed % 4)))
        ]
        on_hand = int(random.choice([0, 7, 40, 500]))
        plan = MarginalPolicy(*problems).act(*(State(on_hand, int(random.integers(0, 9))) for _ in problems))
        assert plan.ship + plan.express <= on_hand, seed
        for problem, (ship, express, _) in zip(problems, plan.stores, strict=True):
            assert min(ship, express) >= 0 and ship % pack == express % pack == 0, seed
            assert not (ship and closed_today(problem.distribution)) and not (express and seed % 3), seed
        assert plan.order % multiple == 0 and (plan.order == 0 or plan.order >= minimum), seed
        assert not (plan.order and closed_today(first.supply)), seed


def closed_today(lane):
    return 0 in lane.closed or any(lane.closed_cycle[:1])


def ship(problem, store=0, coming=()):
    return MarginalPolicy(problem).act(State(10**9, store, distribution=coming)).ship


def test_more_stock_never_gets_a_larger_shipment_and_a_unit_displaces_at_most_one():
    for problem in (LOST, replace(LOST, distribution=Lane({2: 0.3, 3: 0.5, 5: 0.2}))):
        steps = np.diff([ship(problem, store) for store in range(50)])
        assert set(steps.tolist()) == {0, -1}


def test_an_empty_shelf_gets_nothing_for_the_sales_that_it_will_lose():
    assert ship(LOST) < ship(PLAIN) / 2
    assert ship(LOST, coming=[14, 0]) < ship(LOST, coming=[0, 14])  # what comes later lasts longer


def test_the_order_leaves_out_demand_that_is_lost():
    lost, waiting = (MarginalPolicy(problem).act(State()).order for problem in (LOST, PLAIN))
    assert 5 < lost < waiting - 15


def test_a_shipment_covers_the_closed_days_after_it_and_a_peak_that_it_will_meet():
    usual = ship(LOST, 12, [5, 5])
    assert ship(replace(LOST, distribution=Lane(3, closed={1, 2})), 12, [5, 5]) >= usual + 8
    assert ship(replace(LOST, demand=Demand([5, 5, 30, 5], [9, 9, 54, 9])), 12, [5, 5]) >= usual + 20


def test_nothing_is_sent_that_would_arrive_after_the_season():
    def plan(periods):
        return MarginalPolicy(replace(LOST, periods=periods)).act(State(on_hand=5))

    assert plan(2)[:3] == (0, 0, 0)
    assert plan(5)[:3] == (5, 0, 0)
    assert plan(12).order > 0


def test_scarce_packs_go_where_a_lost_sale_costs_most():
    cheap = replace(LOST, ship_multiple=4)
    dear = replace(cheap, costs=replace(COSTS, shortage=40.0))
    assert [store.ship for store in MarginalPolicy(cheap, dear).act(State(7), State()).stores] == [0, 4]


def test_express_bridges_a_gap_and_is_served_before_the_regular_lane():
    policy = MarginalPolicy(EXPRESS)
    assert policy.act(State(AMPLE, 40)).express == 0
    assert policy.act(State(AMPLE, 0)).express >= 5
    assert policy.act(State(3, 0))[:2] == (0, 3)


def test_express_that_is_no_faster_is_not_used():
    policy = MarginalPolicy(replace(EXPRESS, express=Lane(6)))
    assert policy.act(State(AMPLE)).express == 0
    assert policy.warnings == ["express is no faster than distribution, so it is not used"]


def test_huge_demand_gets_the_same_days_of_stock():
    small, large = (ship(replace(LOST, demand=Demand(mean, (mean / 2) ** 2))) / mean for mean in (300, 3e7))
    assert large == pytest.approx(small, rel=0.02)


@pytest.mark.parametrize(
    ("problem", "state", "message"),
    [
        (replace(LOST, unmet="gone"), State(), "unmet: 'gone' is neither"),
        (replace(LOST, costs=Costs(holding=1, shortage=4)), State(), "costs.store_holding: must be above 0"),
        (replace(LOST, costs=replace(COSTS, ship_fixed=2)), State(), "costs.ship_fixed: cannot be combined"),
        (replace(EXPRESS, costs=COSTS), State(), "costs.express: must be above 0"),
        (LOST, State(store=-1), "state.store"),
        (LOST, State(express=[1]), "state.express: the problem has no express lane"),
    ],
)
def test_bad_input_is_refused_with_its_key(problem, state, message):
    with pytest.raises(Unsolvable, match=message):
        MarginalPolicy(problem).act(state)
