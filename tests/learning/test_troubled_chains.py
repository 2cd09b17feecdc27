"""Closed loops in which the books go wrong, against the best fixed levels on the true stock."""

from collections import Counter

import numpy as np
import pytest

from tests.support.troubled_chain import SUPPLY, Troubles, best_fixed_levels, closed_loop, steady_demand

# Hindsight is worth about a tenth on so few products and days; benchmarks.books has the real gaps.
DEMAND, WARM_UP = steady_demand(3, 200, 8), 70


def run(troubles):
    goods, decisions = closed_loop(DEMAND, troubles)
    alerts = Counter(alert.kind for period in decisions for each in period for alert in each.alerts)
    return goods.cost(WARM_UP) / best_fixed_levels(DEMAND, troubles, WARM_UP), alerts, goods, decisions


@pytest.mark.parametrize(
    ("troubles", "most"),
    [(Troubles(), 1.2), (Troubles(sales_late=1), 1.2), (Troubles(lost=True, report_every=7), 1.25)],
    ids=["calm", "a day late", "weekly"],
)
def test_late_sales_cost_little_and_raise_few_alerts(troubles, most):
    cost, alerts, *_ = run(troubles)
    assert cost < most and alerts.total() <= 0.005 * DEMAND.size


# Shoppers leave in both. A chain file that has them wait also asks for higher levels than they are worth.
@pytest.mark.parametrize(("unmet", "most"), [("lost", 1.2), ("backlog", 1.6)])
def test_stock_that_vanishes_is_noticed_and_the_shelf_stays_served(unmet, most):
    cost, alerts, goods, decisions = run(Troubles(lost=True, vanishing=0.03, policy={"unmet": unmet}))
    assert cost < most and alerts["stock_lost"] >= 6
    assert np.sum(goods.sold[-50:]) > 0.93 * DEMAND[-50:].sum()
    books, estimate = np.mean(
        [(each.position.installations["store"], each.why.estimate.store) for each in decisions[-1]], 0
    )
    assert abs(estimate - goods.shelf[-2].mean()) < 4 < 20 < books - estimate


def test_when_all_demand_ends_shipments_end_too():
    demand = DEMAND[:, :4].copy()
    demand[60:] = 0
    _, decisions = closed_loop(demand, Troubles(lost=True))
    assert sum(each.ship for period in decisions[75:] for each in period) == 0


def test_a_supplier_that_sends_90_percent_is_found_out_and_is_not_thought_slow():
    cost, alerts, goods, decisions = run(Troubles(supplied=0.9))
    assert cost < 1.2 and alerts == {"short_delivery": DEMAND.shape[1]}
    assert np.mean([each.position.on_order for each in decisions[-1]]) < 1.3 * SUPPLY * goods.mean


def test_untagged_goods_that_are_lost_on_the_road_come_off_it():
    cost, alerts, goods, decisions = run(Troubles(carried=0.9))
    assert cost < 1.25 and alerts["short_delivery"] >= DEMAND.shape[1]
    assert np.mean([each.position.installations["road"] for each in decisions[-1]]) < 2 * goods.mean


def test_decisions_that_nobody_follows_teach_no_lead_time_and_do_not_run_away():
    _, followed = closed_loop(DEMAND[:120], Troubles())
    _, ignored = closed_loop(DEMAND[:120], Troubles(ignored=True))
    alerts = Counter(alert.kind for period in ignored for each in period for alert in each.alerts)
    assert alerts["delivery_mismatch"] + alerts["short_delivery"] >= DEMAND.shape[1]
    levels = [np.mean([each.order_up_to for each in run[-1]]) for run in (followed, ignored)]
    assert levels[1] == pytest.approx(levels[0], rel=0.2)
