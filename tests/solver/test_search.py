"""Costs and actions, against a plain search of the full state."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from solver import (
    Costs,
    Demand,
    Lane,
    Problem,
    State,
    Unsolvable,
    deployment_costs,
    expected_cost,
    solve,
    solve_exactly,
)
from solver.exhaustive.deployment import UNSEEN, advance
from tests.support.exhaustive import (
    FullSearch,
    chances,
    keeping_cost,
    random_moves,
    sending_cost,
    small_problem,
)


def assert_optimal(found, search, state):
    cost, actions = search.best(state)
    assert found.expected_cost == pytest.approx(cost, abs=1e-9)
    assert (found.ship, found.order) in actions


@pytest.mark.parametrize("seed", range(24))
def test_the_levels_are_optimal_and_cost_what_they_say(seed):
    fixed = [0.0, 2.5, [0.5, 4.0, 0.0, 3.0]][seed % 3]
    problem, state = small_problem(seed, closures=seed % 2, order_fixed=fixed)
    search, fast, exact = FullSearch(problem), expected_cost(problem, state), solve_exactly(problem, state)
    assert_optimal(fast, search, state)
    assert_optimal(exact, search, state)
    assert fast.alpha == pytest.approx(exact.alpha)


@pytest.mark.parametrize("seed", range(50, 60))
def test_the_exact_search_takes_a_cost_per_shipment_and_lots(seed):
    lots = {"ship_multiple": 1 + seed % 2, "order_multiple": 1 + seed % 3, "order_minimum": seed % 4}
    problem, state = small_problem(seed, closures=seed % 3 == 0, lots=lots, ship_fixed=3.0, order_fixed=1.0)
    assert_optimal(solve_exactly(problem, state), FullSearch(problem), state)


def test_alpha_counts_goods_under_way_once_from_their_arrival():
    problem = Problem(Demand(pmf=[0, 1]), Costs(store_holding=1, shortage=10), Lane(1), Lane(4), 8)
    # The store ends periods 0, 1 and 2 at -1, 3 and 2; today's shipment would arrive in period 3.
    assert expected_cost(problem, State(distribution=[0, 5, 0])).alpha == pytest.approx(10 + 3 + 2)


def test_a_lead_time_places_goods_by_their_age():
    problem, state = small_problem(3)
    by_age = Lane(moves=[(0.25, [1, 3, 3]), (0.75, [1, 2, 3])])
    state = replace(state, supply=[2, 1], distribution=[1, 2])
    written = replace(problem, supply=Lane({2: 0.25, 3: 0.75}), distribution=Lane({2: 0.25, 3: 0.75}))
    assert_optimal(
        expected_cost(written, state), FullSearch(replace(problem, supply=by_age, distribution=by_age)), state
    )
    with pytest.raises(Unsolvable, match="describe it by moves"):
        expected_cost(replace(written, supply=Lane({1: 0.9, 3: 0.1})), state)


def test_an_ongoing_product_has_a_cost_only_with_a_discount():
    costs = Costs(order=1, holding=0.1, store_holding=0.2, shortage=4, order_fixed=3, discount=0.8)
    problem, state = Problem(Demand(2), costs, Lane(2), Lane(2)), State(3, 1, [1], [2])
    assert expected_cost(problem, state) == pytest.approx(expected_cost(replace(problem, periods=300), state))
    with pytest.raises(Unsolvable, match="no finite total cost"):
        expected_cost(replace(problem, costs=replace(costs, discount=1)), state)


def test_too_large_a_search_is_refused_with_its_size():
    problem = Problem(Demand(20), Costs(holding=1, shortage=9), Lane(3), Lane(3), 52)
    with pytest.raises(Unsolvable, match=r"[\d,]{12,} states in each of 52 periods"):
        solve_exactly(problem, State())
    with pytest.raises(Unsolvable, match="states in each of 52 periods"):
        deployment_costs(replace(problem, supply=Lane(1)), {3: 1}, State())
    with pytest.raises(Unsolvable, match="needs a season"):
        solve_exactly(replace(problem, periods=None), State())


@pytest.mark.parametrize(
    ("seed", "pack", "multiple"),
    [(0, 1, 3), (1, 1, 2), (2, 2, 2), (3, 2, 4), (4, 3, 3), (5, 2, 1), (6, 3, 1)],
)
def test_lots_are_optimal_when_orders_are_whole_packs(seed, pack, multiple):
    lots = {"ship_multiple": pack, "order_multiple": multiple}
    problem, state = small_problem(seed, 5, 2, lots=lots, order=1.0)
    state = replace(state, on_hand=state.on_hand // pack * pack, supply=[0] * len(state.supply))
    followed, _ = FullSearch(problem, solve(problem)).best(state)
    assert followed == pytest.approx(solve_exactly(problem, state).expected_cost, abs=1e-9)


def test_only_allowed_quantities_are_chosen():
    random = np.random.default_rng(0)
    for _ in range(60):
        pack, multiple, minimum = (int(random.choice(each)) for each in ([1, 6, 12], [1, 5, 12], [0, 7, 48]))
        costs = Costs(holding=0.1, store_holding=0.2, shortage=4, order_fixed=float(random.choice([0, 9])))
        levels = solve(
            Problem(Demand(random.choice([0.2, 30])), costs, Lane(2), Lane(2), None, pack, multiple, minimum)
        )
        for downstream, on_hand, coming in random.integers((-30, 0, 0), 90, (20, 3)).tolist():
            action = levels.act(0, on_hand, downstream, downstream + on_hand + coming)
            assert 0 <= action.ship <= on_hand and action.ship % pack == 0
            assert action.order % multiple == 0 and (action.order == 0 or action.order >= max(minimum, 1))
            assert (action.order_limit is None) == (action.order == action.order_need)
            assert (action.ship_limit is None) == (action.ship == action.ship_need)


def deployment_problem(seed, periods):
    random = np.random.default_rng(seed)
    costs = Costs(order=1.0, ship=random.uniform(0.1, 0.8), holding=0.2, shortage=random.uniform(4, 9))
    end = int(random.integers(3, 5))
    onwards, stalled = list(range(1, end + 1)), [1, *range(1, end)]
    lane = Lane(moves=list(zip(chances(random, 2), (onwards, stalled), strict=True)))
    ages = dict(zip((2, 3, 4), chances(random, 3), strict=True))
    problem = Problem(Demand(pmf=chances(random, 2)), costs, Lane(1), lane, periods)
    return problem, ages, State(int(random.integers(0, 3)), int(random.integers(0, 2)))


def plain_deployment_cost(problem, ages, state, covered):
    @cache
    def cost(t, on_hand, store, lane):
        if t == problem.periods:
            return 0.0
        actions = itertools.product(
            range(on_hand + 1), range(max(problem.periods - t - store - on_hand, 0) + 1)
        )
        return min(cost_of(t, on_hand, store, lane, *action) for action in actions)

    def cost_of(t, on_hand, store, lane, ship, order):
        total, left = sending_cost(problem.costs, t, ship, order), on_hand - ship + order
        for (oldest, age_chance), (move_chance, to) in itertools.product(
            ages.items(), problem.distribution.moves
        ):
            places = {place for age, _, place in lane if age >= oldest and place is not None}
            arriving = [each for each in lane if each[0] >= oldest or each[2] in places]
            after = []
            for age, units, place in [(0, ship, 0), *lane]:
                if units and (age, units, place) not in arriving:
                    place = None if place is None else min(to[place], len(to) - 1)
                    after.append((age + 1, units, place if place and place <= covered else None))
            for sold, chance in enumerate(problem.demand.pmf):
                stock = store + sum(units for _, units, _ in arriving) - sold
                later = keeping_cost(problem.costs, t, left, stock) + cost(t + 1, left, stock, tuple(after))
                total += age_chance * move_chance * chance * later
        return total

    return cost(0, state.on_hand, state.store, ())


@pytest.mark.parametrize("seed", range(4))
def test_deployment_costs_agree_with_a_plain_search(seed):
    problem, ages, state = deployment_problem(seed, 4)
    costs = deployment_costs(problem, ages, state)
    plain = [plain_deployment_cost(problem, ages, state, covered) for covered in range(len(costs))]
    assert costs == pytest.approx(plain, abs=1e-9)


def test_theorem_4_more_readers_never_cost_more():
    gains = [-np.diff(deployment_costs(*deployment_problem(seed, 5))) for seed in range(10, 18)]
    assert np.concatenate(gains).min() > -1e-12
    assert np.concatenate(gains).max() > 1e-3


def test_lemma_1_every_next_state_is_a_state():
    """Ages stay distinct, nothing overtakes, and those that arrive are the oldest."""
    random = np.random.default_rng(1)
    for covered, end in itertools.combinations(range(6), 2):
        lane = ()
        for _ in range(200):
            shipped, arriving = bool(random.random() < 0.7), int(random.integers(1, 7))
            ages = [1] * shipped + [age + 1 for age, _ in lane]
            lane = advance(lane, shipped, arriving, tuple(random_moves(random, end)[1][1]), covered)
            places = [end if place == UNSEEN else place for _, place in lane]
            assert [age for age, _ in lane] == ages[: len(lane)]
            assert places == sorted(places)
            assert all(0 < place <= covered or place == end for place in places)
