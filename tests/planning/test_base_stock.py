"""From a chain and a position to a decision and its explanation."""

from datetime import date

import numpy as np
import pytest

import solver
from solver.alike import first_levels
from solver.demand import DemandKey
from solver.levels import Action
from streams.planning import base_stock
from streams.planning.base_stock import BaseStockPolicy
from streams.planning.cache import SolutionCache
from streams.planning.calendar import PlanningCalendar
from streams.planning.explain import Choice, Explainer, Outlook
from streams.planning.policy import PlanningInput
from streams.planning.reason import reason
from streams.planning.structs import Alert, Position, as_model, encode
from tests.support.chains import BASE, installation
from tests.support.exhaustive import pmf_of

COSTS = {"holding": 0.1, "store_holding": 0.2, "shortage": 4}
WEEKEND = {"closed": ["sat", "sun"]}


def chain_with(*products, period="1d", start="2026-03-02T00:00:00"):
    """Period 0 is a Monday, and the clocks go forward on the Sunday after it."""
    return BASE.but(
        calendar={"start": start, "timezone": "America/Chicago", "period": period},
        distribution={"lead_time": 3},
        costs=COSTS,
        installations=[installation(name) for name in ("plant", "road", "store")],
        products=[{"id": f"P{number}", "demand": 10} | each for number, each in enumerate(products)],
    ).build()


def input_of(product, plant=0, store=0, to_ship=0, shipments=None, orders=None, **learned):
    road, on_order = (sum((goods or {}).values()) for goods in (shipments, orders))
    position = Position(
        installations={"plant": plant, "road": road, "store": store},
        on_order=on_order,
        to_ship=to_ship,
        downstream=to_ship + road + store,
        total=on_order + plant + road + store,
        ages={},
    )
    return PlanningInput(product, position, shipments=shipments or {}, orders=orders or {}, **learned)


def decide(product=None, at=0, period="1d", **stock):
    chain = chain_with(product or {}, period=period)
    (decision,) = BaseStockPolicy(chain).decide(at, [input_of(chain.products[0], **stock)])
    assert as_model(decision).model_dump_json().encode() == encode(decision)
    return as_model(decision)


def levels_of(decision):
    return decision.ship_up_to, decision.order_up_to


def solved(demand, supply=None, distribution=None, periods=None, **costs):
    lanes = supply or solver.Lane(2), distribution or solver.Lane(3)
    levels = solver.solve(solver.Problem(demand, solver.Costs(**COSTS | costs), *lanes, periods))
    return levels.ship_up_to[0], levels.order_up_to[0]


def test_it_ships_and_orders_up_to_the_levels():
    decision = decide(plant=30, store=25)
    ship_up_to, order_up_to = solved(solver.Demand(10))
    assert (decision.ship, decision.order) == (ship_up_to - 25, order_up_to - 55)
    assert reason(decision) == (
        "Ship 16, as downstream stock of 25 is 16 below its level of 41; "
        "order 8, as total stock of 55 is 8 below its level of 63."
    )


@pytest.mark.parametrize(("plant", "to_ship", "ship"), [(9, 4, 5), (3, 8, 0)])
def test_what_is_promised_cannot_be_shipped_again(plant, to_ship, ship):
    decision = decide(plant=plant, to_ship=to_ship)
    assert (decision.ship, decision.why.available, decision.why.ship_limit) == (ship, ship, "stock")
    assert decision.why.ship_need == 41 - to_ship


def test_learned_inputs_replace_the_chain_files():
    demand = DemandKey((30.0, 5.0, 8.0), (90.0, 9.0, 8.0))
    decision = decide(at=40, demand=demand, supply={4: 0.5, 6: 0.5}, distribution={1: 1.0})
    assert levels_of(decision) == solved(demand.demand(), solver.Lane({4: 0.5, 6: 0.5}), solver.Lane(1))


def test_lists_in_the_chain_file_run_from_period_0():
    product = {"demand": {"mean": [1, 2, 30, 4]}, "costs": {"shortage": [9, 9, 9, 9, 1, 2]}}
    assert levels_of(decide(product, at=2)) == solved(solver.Demand([30, 4]), shortage=[9, 9, 1, 2])


@pytest.mark.parametrize("at", range(4, 11))
def test_closed_weekdays_repeat_for_ever(at):
    decision = decide({"distribution": WEEKEND, "supply": {"closed": ["wed"]}}, at=at, plant=99)
    dock, supplier = ([(at + t) % 7 in days for t in range(7)] for days in ((5, 6), (2,)))
    lanes = solver.Lane(2, closed_cycle=supplier), solver.Lane(3, closed_cycle=dock)
    assert levels_of(decision) == solved(solver.Demand(10), *lanes)
    assert (decision.ship == 0) == (decision.why.ship_limit == "closed") == (at in (5, 6))
    assert ("supplier is closed" in reason(decision)) == (at == 9)


def test_a_closed_date_is_planned_for_and_then_forgotten():
    product = {"distribution": {"closed": [date(2026, 3, 10), date(9999, 12, 31)]}}
    assert [decide(product, at=at).ship_up_to for at in (6, 7, 8, 9)] == [41, 51, "none", 41]


@pytest.mark.parametrize(("period", "per_day"), [("1h", 24), ("10m", 144)])
def test_short_periods_are_closed_for_the_whole_day(period, per_day):
    saturday = 5 * per_day
    monday = 7 * per_day - per_day // 24  # Sunday is an hour short
    product = {"demand": 0.1, "distribution": WEEKEND}
    limits = [
        decide(product, at, period).why.ship_limit for at in (saturday - 1, saturday, monday - 1, monday)
    ]
    assert limits == ["stock", "closed", "closed", "stock"]


def test_a_week_is_not_closed_by_its_first_day():
    assert decide({"distribution": {"closed": ["mon"]}}, period="1w", plant=9).ship == 9


def test_a_forecast_replaces_the_mean_and_keeps_the_ratio():
    product = {
        "demand": {"mean": 10, "variance": 30},
        "forecast": {date(2026, 3, 1): 999, date(2026, 3, 6): 80},
    }
    assert levels_of(decide(product, at=2)) == solved(solver.Demand([10, 10, 80, 10], [30, 30, 240, 30]))
    learned = DemandKey((4.0, 5.0), (8.0, 10.0))
    assert levels_of(decide(product, at=2, demand=learned)) == solved(
        solver.Demand([4, 5, 80, 5], [8, 10, 160, 10])
    )
    assert levels_of(decide(product, at=5)) == solved(solver.Demand(10, 30))


def test_a_forecast_leaves_the_pmf_of_other_days_alone():
    decision = decide({"demand": {"pmf": [0, 0, 1]}, "forecast": {date(2026, 3, 3): 30}})
    promotion = pmf_of(solver.Demand(30), 0).tolist()
    assert levels_of(decision) == solved(solver.Demand(pmf=[[0, 0, 1], promotion, [0, 0, 1]]))


def test_a_forecast_for_a_day_on_which_no_period_starts_is_not_lost_in_silence():
    (alert,) = decide({"forecast": {date(2026, 3, 11): 80}}, period="1w").alerts
    assert alert.kind == "unused_forecast" and "2026-03-11" in alert.message


def test_a_season_runs_through_its_last_day():
    product = {"ends": date(2026, 3, 11), "costs": {"order": 1}}
    assert levels_of(decide(product, at=4)) == solved(solver.Demand(10), periods=6, order=1)
    assert decide(product, at=9).why.order_limit is None
    ended = decide(product, at=10, plant=50, store=-9)
    assert (ended.ship, ended.order, *levels_of(ended), ended.alerts) == (0, 0, "none", "none", ())
    assert "season has ended" in reason(ended)


def test_a_far_end_is_as_good_as_none():
    assert levels_of(decide({"ends": date(9999, 12, 31)}, period="1s")) == solved(solver.Demand(10))


def test_a_season_with_free_store_stock_warns():
    decision = decide({"ends": date(2026, 4, 1), "costs": {"store_holding": 0}}, plant=7)
    assert (decision.ship, [alert.kind for alert in decision.alerts]) == (7, ["doubtful_levels"])


def test_a_service_level_stands_for_a_shortage_cost():
    assert levels_of(decide({"costs": {"service_level": 0.99}})) == solved(
        solver.Demand(10), shortage=0.2 * 99
    )


def test_a_fixed_cost_waits_for_the_reorder_point():
    product = {"costs": {"order_fixed": 50}}
    point = decide(product).why.reorder_point
    waiting, ordering = (decide(product, store=store) for store in (point + 1, point))
    assert (waiting.order, waiting.why.order_limit) == (0, "fixed_cost")
    assert f"pays only at {point} or less" in reason(waiting)
    assert ordering.order == ordering.order_up_to - point > 80


def test_a_minimum_order_is_weighed_against_none_and_the_need_is_shown():
    product = {"order_multiple": 12, "order_minimum": 48}
    pressing, slight = (decide(product, store=63 - need) for need in (13, 1))
    assert (pressing.order, pressing.why.order_need, pressing.why.order_limit) == (48, 13, "minimum")
    assert (slight.order, slight.why.order_need, slight.why.order_limit) == (0, 1, "minimum")
    assert "does not pay yet" in reason(slight)


def test_only_whole_packs_are_shipped():
    decision = decide({"ship_multiple": 12}, plant=30, store=14)
    assert (decision.ship, decision.why.ship_need, decision.why.ship_limit) == (24, 27, "multiple")


@pytest.mark.parametrize("demand", [DemandKey((mean,)) for mean in (float("nan"), 1e15, 9e8)])
def test_a_product_that_cannot_be_solved_does_not_stop_the_others(demand):
    chain, earlier = chain_with({}, {}), Alert("written_off", "lost", 0)
    broken = input_of(chain.products[0], plant=5, demand=demand, alerts=(earlier,))
    bad, good = BaseStockPolicy(chain).decide(0, [broken, input_of(chain.products[1])])
    assert (bad.ship, bad.order, [alert.kind for alert in bad.alerts]) == (0, 0, ["written_off", "unsolved"])
    assert "no levels" in reason(bad)
    assert good.order == 63


def beyond(mean, units):
    return 1 - sum(pmf_of(solver.Demand(mean), 0)[: units + 1])


@pytest.mark.parametrize("demand", [10, {"pmf": pmf_of(solver.Demand(10), 0).tolist()}])
def test_the_chance_of_a_stock_out_counts_each_shipment_from_its_arrival(demand):
    lane = {"lead_time": {3: 0.25, 4: 0.75}}
    decision = decide({"demand": demand, "distribution": lane}, plant=6, store=8, shipments={2: 12})
    second, third = beyond(20, 20), 0.25 * beyond(30, 26) + 0.75 * beyond(30, 20)
    assert decision.why.stockout == pytest.approx(
        [0.25 * beyond(10, 20) + 0.75 * beyond(10, 8), second, third], abs=1e-4
    )
    assert f"{third:.0%} chance" in reason(decision)


@pytest.mark.parametrize(("store", "chance"), [(-1, 1.0), (10**6, 0.5), (10**9, 0.0)])
def test_a_stock_out_has_a_chance_at_any_size_and_lead_time(store, chance):
    decision = decide({"demand": 10**6, "distribution": {"lead_time": 1}}, store=store)
    assert decision.why.stockout == pytest.approx([chance], abs=1e-3)


def test_goods_under_way_are_expected_by_their_age():
    supply = {2: 0.04, 3: 0.5, 4: 0.42, 9: 0.04}
    why = decide(at=10, shipments={1: 5, 7: 2}, orders={1: 20, 4: 7}, supply=supply).why
    assert [tuple(each.model_dump().values()) for each in why.arrivals] == [
        ("store", 2, 7, 10, None, None),
        ("store", 5, 1, 11, 11, 11),
        ("main", 7, 4, 14, 14, 14),
        ("main", 20, 1, 11, 11, 12),
        ("main", why.order_need, 0, 12, 12, 13),
    ]


def test_a_decision_depends_on_nothing_that_came_before_or_with_it():
    products = [{}, {}, {"supply": WEEKEND}, {"ends": date(2026, 3, 9)}, {"forecast": {date(2026, 3, 7): 50}}]
    chain, random = (
        chain_with(*products, {"costs": {"order_fixed": 9}, "ship_multiple": 4}),
        np.random.default_rng(0),
    )
    used = BaseStockPolicy(chain)
    for period in [*range(12), 3, 3]:
        inputs = [
            input_of(
                product,
                plant=int(random.integers(50)),
                demand=[None, DemandKey((3.0,)), DemandKey((3.0, 4.0))][random.integers(3)],
                distribution=[None, {2: 0.5, 4: 0.5}][random.integers(2)],
            )
            for product in chain.products
        ]
        assert used.decide(period, inputs) == [
            BaseStockPolicy(chain).decide(period, [each])[0] for each in inputs
        ]


def test_another_policy_solves_each_problem_once_and_gets_the_same_explanation():
    chain, solved_keys = chain_with({}, {}, {"demand": 3}), []
    inputs = [input_of(product, plant=6, store=8, shipments={2: 12}) for product in chain.products]
    cache = SolutionCache(
        chain,
        lambda keys: (
            solved_keys.extend(keys) or [Outlook.of(key.terms, key.demand.moments()) for key in keys]
        ),
    )
    for period in range(3):
        calendar = PlanningCalendar(chain.calendar, period)
        outlooks = cache.solutions(calendar, inputs)
    choices = [Choice(Action(6, 5, 6, 5, None, None), outlook, "all", 31) for outlook in outlooks]
    ours, usual = (
        Explainer(chain, calendar).decisions(inputs, choices)[0],
        BaseStockPolicy(chain).decide(2, inputs)[0],
    )
    assert [key.demand.mean for key in solved_keys] == [(10,), (3,)]
    assert (ours.ship, ours.order, ours.why.arrivals[-1].units) == (6, 5, 5)
    assert ours.why.stockout == usual.why.stockout and ours.why.arrivals[:-1] == usual.why.arrivals[:-1]


@pytest.mark.parametrize(
    "terms",
    [{}, {"ship_multiple": 4, "order_minimum": 30}, {"distribution": WEEKEND}, {"ends": date(2026, 3, 9)}],
)
def test_products_that_are_solved_together_get_what_each_gets_alone(terms, monkeypatch):
    chain, rng, answers = chain_with(*[terms] * 12), np.random.default_rng(1), []
    monkeypatch.setattr(
        base_stock, "first_levels", lambda *given: answers.append(first_levels(*given)) or answers[-1]
    )
    for period, odd in enumerate([1e6, 1, 1, 1, 0, np.nan]):
        mean = rng.lognormal(1, 1.5, (12, 1)) * rng.uniform(0.5, 1.5, (12, 1 + 2 * period))
        mean[3, -1] *= odd
        demands = [DemandKey(tuple(own.tolist()), tuple((own * rng.uniform(1, 3)).tolist())) for own in mean]
        inputs = [
            input_of(product, plant=int(rng.integers(60)), store=int(rng.integers(20)), demand=demand)
            for product, demand in zip(chain.products, demands, strict=True)
        ]
        alone = [BaseStockPolicy(chain).decide(period, [each])[0] for each in inputs]
        assert BaseStockPolicy(chain).decide(period, inputs) == alone
    assert [all(levels) for levels in answers] == [False, True, True, True, False, False]
