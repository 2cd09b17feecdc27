"""Decisions with lost sales, several stores and express: from a chain and a position, and in closed loop."""

import json

import numpy as np
import pytest
from msgspec.structs import replace

from schemas.chain import Chain
from slapship.checking.lint import lint
from slapship.simulation.conditions import Conditions
from solver.marginal import ordering, policy, risk, store
from streams.assortment import Assortment
from streams.learning.shelf.rows import OVERSOLD
from streams.planning.default import DefaultPolicy
from streams.planning.policy import PlanningInput, UnderWay
from streams.planning.reason import reason, store_reason
from streams.planning.structs import Position, as_model, encode
from streams.planning.written import written_stores
from tests.support import books
from tests.support.chains import BASE, installation
from tests.support.troubled_chain import Troubles, best_fixed_levels, closed_loop, steady_demand
from tests.support.worlds import Life, chain_of

LOST = BASE.but(policy={"unmet": "lost"}, distribution={"lead_time": 3}, products=[{"id": "P", "demand": 10}])
EXPRESS = LOST.but(express={"lead_time": 1}, costs={"express": 0.5})


def network(base=LOST, **stores):
    shops = [installation(name, **{"from": "plant"} | own) for name, own in stores.items()]
    return base.but(installations=[installation("plant"), *shops])


def given_of(chain, **stock):
    units = dict.fromkeys(chain.topology.names, 0) | stock
    total = sum(units.values())
    sums = {"downstream": total - units["plant"], "total": total}
    return PlanningInput(
        chain.products[0], Position(installations=units, on_order=0, to_ship=0, ages={}, **sums)
    )


def decide(builder, period=0, shelves=None, under_way=None, **stock):
    """`shelves` changes columns of their estimates, and `under_way` has rows of UnderWay."""
    chain = builder.build()
    given = given_of(chain, **stock)
    stores = written_stores(chain, Assortment(chain), given, period)
    for column, values in (shelves or {}).items():
        stores.shelves[column] = values
    if under_way:
        stores.under_way = np.array(under_way, UnderWay.DTYPE)
    (decision,) = DefaultPolicy(chain).decide(period, [replace(given, stores=stores)])
    assert as_model(decision).model_dump_json().encode() == encode(decision)
    return as_model(decision)


def test_only_a_chain_with_express_or_several_stores_has_their_fields():
    assert {"express", "stores"}.isdisjoint(decide(LOST, plant=50).model_dump())
    assert decide(EXPRESS, plant=50).express > 0


def test_it_says_what_will_probably_be_lost():
    empty, ample = decide(LOST, plant=99).why, decide(LOST, plant=99, store=90).why
    assert (empty.sales_at_risk, empty.stockout) == (pytest.approx(20, abs=0.1), (1.0, 1.0))
    assert (ample.sales_at_risk, ample.stockout) == (0, (0, 0))
    assert decide(LOST, shelves={"lost_sales": 2.5}).why.lost_sales == 2.5


def test_a_store_that_gets_less_is_told_why():
    stores = {"a": {"costs": {"shortage": 30}}, "b": {}, "c": {"distribution": {"closed": ["mon"]}}, "d": {}}
    decision = decide(network(**stores), plant=12, d=90)
    a, b, c, d = decision.stores.values()
    assert decision.ship == 12 == a["ship"] + b["ship"] and a["ship"] > b["ship"]
    assert store_reason(b).endswith("that it needs: main is short, and its units save more in other stores.")
    assert (c["ship"], c["limit"]) == (0, "closed")
    assert store_reason(d) == "Ship nothing, as it has enough."
    assert "only 12 can be shipped" in reason(decision)


def test_a_doubtful_shelf_gets_more_than_a_sure_one_with_the_same_mean():
    chances = np.zeros(48)
    chances[[0, 20]] = 0.5
    doubted = decide(LOST, plant=99, store=35, shelves={"lowest": 25, "cells": 21, "chances": chances})
    assert doubted.ship > decide(LOST, plant=99, store=35).ship + 3


def test_a_store_whose_demand_may_have_ended_gets_only_enough_to_find_out():
    a, b = decide(network(a={}, b={}), plant=99, shelves={"ended": [0.9, 0]}).stores.values()
    assert (a["ship"], a["limit"]) == (10, "not_selling") and b["ship"] > 10


def test_the_order_grows_where_the_stores_errors_move_together():
    chain = network(a={}, b={}, c={}, d={}).build()
    given = given_of(chain, plant=50, a=30, b=30, c=30, d=30)
    apart = written_stores(chain, Assortment(chain), given, 0)
    together = replace(
        apart, forecast=replace(apart.forecast, total_variance=4 * apart.forecast.total_variance)
    )
    low, high = DefaultPolicy(chain).decide(0, [replace(given, stores=each) for each in (apart, together)])
    assert high.ship == low.ship and high.order > low.order


def test_express_covers_the_days_on_which_it_is_closed():
    slow = EXPRESS.but(distribution={"lead_time": 8})
    weekdays = slow.but(express={"closed": ["sat", "sun"]})
    assert decide(weekdays, period=4, plant=999).express > decide(slow, period=4, plant=999).express + 15
    assert decide(weekdays, period=5, plant=999).express == 0


def test_express_that_is_no_faster_is_not_used_and_gets_a_warning():
    chain = network(EXPRESS, far={}, near={"distribution": {"lead_time": 1}})
    far, near = decide(chain, plant=500).stores.values()
    assert far["express"] > 0 == near["express"]
    warnings = [each.message for each in lint(chain.build(), [], 0) if each.key == "express.lead_time"]
    assert warnings == ["is no faster than the regular lane to 'near', so it is not used there"]


@pytest.mark.parametrize("chain", [LOST, network(a={}, b={})])
def test_a_sale_that_is_worth_less_than_its_goods_is_not_ordered_for_and_says_so(chain):
    decision = decide(chain.but(costs={"order": 5}))
    assert decision.order == 0 and "the whole price" in decision.alerts[0].message


@pytest.mark.parametrize("troubles", [Troubles(lost=True), Troubles(lost=True, supplied=0.85, carried=0.9)])
def test_in_closed_loop_it_is_near_the_best_levels_in_hindsight_and_its_risk_comes_true(troubles):
    policy.warm_up()
    demand = steady_demand(3, 220, 12)
    goods, decisions = closed_loop(demand, troubles)
    assert goods.cost(80) < 1.12 * best_fixed_levels(demand, troubles, 80)
    chances = [[each.why.stockout[0] for each in period] for period in decisions[80:]]
    assert np.mean(chances) == pytest.approx(np.mean(goods.short[80:]), abs=0.02)
    for kernel in (store.find_needs, ordering.find_order, risk.find_risks):
        assert len(getattr(kernel, "signatures", [None])) == 1  # the warm-up compiled all that is needed


def test_cheap_express_does_not_lower_the_order_where_sales_are_lost():
    def mean(of, **more):
        written = json.loads(chain_of("plant road* store*", lead_time=9, unmet="lost", learn=False).dump())
        costs = {"costs": written["costs"] | {"express": 0.5}} if more else {}
        life = Life(Chain.model_validate(written | more | costs), Conditions(), 70, policy=DefaultPolicy)
        return np.mean([of(each) for each in life.results[25:]])

    express = {"express": {"lead_time": 1}}
    assert mean(lambda each: each.decisions[0].order, **express) > 19
    assert mean(lambda each: each.outcome.cost, **express) < mean(lambda each: each.outcome.cost)


@pytest.mark.parametrize("unmet", ["backlog", "lost"])
def test_the_only_stores_own_demand_comes_before_the_products(unmet):
    def decided(**demand):
        return decide(LOST.but(policy={"unmet": unmet}, products=[{"id": "P", **demand}]), plant=99)

    assert decided(demand=1, stores={"store": {"demand": 9}}) == decided(demand=9)


@pytest.mark.parametrize(("unmet", "tagged"), [("lost", False), ("lost", True), ("backlog", False)])
def test_shipments_that_pass_mains_door_unseen_are_expected_on_time(unmet, tagged):
    def decided(*doors):
        story = books.told(
            books.count(-1, "plant", 99),
            books.count(-1, "store", 9),
            policy={"unmet": unmet, "follow": "confirmed"},
        )
        for day in range(3):
            story.tell(books.confirm(day + 0.1, day, ship=5))
            story.tell([books.receipt(day + 0.2, door, 5) for door in doors])
        story.tell(books.reads(2.5, "store", range(5)) if tagged else books.receipt(2.5, "store", 5))
        decision = story.decide(3)
        return decision.ship, decision.why.stockout, decision.why.arrivals

    assert decided() == decided("road")


def test_overdue_goods_that_have_been_sold_beyond_the_books_are_no_longer_awaited():
    def sent(sold, *overdue):
        shelves = {"books": [0, -sold], "doubts": [0, OVERSOLD * bool(sold)]}
        goods = [(0, 30, 5, 2), *((1, units, 5, 2) for units in overdue), (1, 6, 1, 1)]
        stores = decide(network(a={}, b={}), shelves=shelves, under_way=goods, plant=500).stores
        return stores["a"]["ship"], stores["b"]["ship"]

    assert sent(25, 20, 30) == sent(0, 25) != sent(0, 20, 30)
    assert sent(99, 20, 30) == sent(0)


def test_where_sales_are_lost_an_order_lasts_until_the_next_can_be_placed():
    def order(unmet):
        weekly = LOST.but(
            policy={"unmet": unmet}, supply={"closed": ["tue", "wed", "thu", "fri", "sat", "sun"]}
        )
        return decide(weekly, plant=50, store=40).order

    assert order("lost") == pytest.approx(order("backlog"), rel=0.25)


def test_where_sales_are_lost_the_last_order_before_a_stoppage_of_the_supply_bridges_it():
    stoppage = books.event("stoppage", 4, leg="supply", until=books.event("stoppage", 14)["time"])
    counts = books.count(-1, "plant", 25), books.count(-1, "store", 20)
    assert books.told(*counts, stoppage, policy={"unmet": "lost"}).decide(0).order > 40


@pytest.mark.parametrize("unmet", ["backlog", "lost"])
def test_a_stores_excess_is_not_counted_on_for_the_others(unmet):
    chain = network(LOST.but(policy={"unmet": unmet}), a={}, b={})
    assert decide(chain, plant=10, a=900, b=30).order == decide(chain, plant=10, a=200, b=30).order > 10
