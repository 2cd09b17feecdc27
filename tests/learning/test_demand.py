"""The forecast, from made-up pasts whose true demand is known."""

import os
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

import solver
from solver.model import moments
from streams.learning.demand.forecast import Forecaster
from streams.learning.demand.past import Past, Pasts
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import OldWeeks
from streams.learning.lanes.pool import TallyPool
from streams.ledger.rows import HISTORY, SHELF_UNKNOWN, SOLD_OUT, SPREAD_OVER, STOCKED, StoreHistory
from tests.support.chains import BASE
from tests.support.machine import ROOT

UNKNOWN_STOCK = -(2**31)
MONDAY = datetime(2026, 3, 2)
LANES = {7: 1.0}, {3: 1.0}
WEEK = np.array([0.7, 0.7, 0.8, 0.9, 1.1, 1.6, 1.2])


def chain_of(calendar=(), **product):
    return BASE.but(
        calendar={"start": MONDAY, **dict(calendar)},
        supply={"lead_time": 7},
        distribution={"lead_time": 3},
        costs={"holding": 0.02, "store_holding": 0.03, "shortage": 0.6},
        products=[{"id": "tea", **product}],
    ).build()


def past_of(chain, sold, closing=1000, lanes=LANES):
    rows = np.zeros((2, HISTORY + len(sold)), np.int32)
    rows[1, :HISTORY] = UNKNOWN_STOCK
    rows[0, HISTORY:], rows[1, HISTORY:] = sold, closing
    history, stock = StoreHistory.table(1), rows[1, -HISTORY:]
    history["sold"] = rows[0, -HISTORY:]
    history["sold_out"] = np.select([stock == UNKNOWN_STOCK, stock == 0], [SHELF_UNKNOWN, SOLD_OUT], STOCKED)
    return Past(chain.products[0], history, lanes, Written((chain.products[0].demand,), (0,)))


def demands(chain, period, pasts):
    forecaster = Forecaster(chain, period, 15, TallyPool([None]))
    forecasts, _ = forecaster.forecasts(Pasts(pasts, OldWeeks.table(len(pasts))))
    return [each.demand().demand() if each.learned else None for each in forecasts]


def learned(sold, closing=1000, calendar=(), lanes=LANES, **product):
    """The forecast after `sold`, which starts in period 0."""
    chain = chain_of(calendar, **product)
    return demands(chain, len(sold), [past_of(chain, sold, closing, lanes)])[0]


def ahead(demand, periods=10):
    """Means and variances of the coming periods."""
    mean, variance, _ = moments(demand)
    return np.array([[*each, *[each[-1]] * periods][:periods] for each in (mean, variance)])


def mean_of(*arguments, **options):
    return ahead(learned(*arguments, **options), 7)[0].mean()


def levels(demand):
    costs = solver.Costs(holding=0.02, store_holding=0.03, shortage=0.6)
    found = solver.solve(solver.Problem(demand, costs, solver.Lane(7), solver.Lane(3)))
    return np.array([found.ship_up_to[0], found.order_up_to[0]])


def draw(seed, mean, periods=None, dispersion=1):
    rng = np.random.default_rng(seed)
    if dispersion == 1:
        return rng.poisson(mean, periods)
    return rng.negative_binomial(np.divide(mean, dispersion - 1), 1 / dispersion, periods)


def typical(figure, seeds=21):
    return np.median([figure(seed) for seed in range(seeds)], axis=0)


class TestSteadyDemand:
    @pytest.mark.parametrize(("mean", "dispersion"), [(3, 1), (20, 1), (20, 3), (500, 1)])
    def test_levels_come_close_to_those_of_the_true_law(self, mean, dispersion):
        found = typical(lambda seed: levels(learned(draw(seed, mean, 400, dispersion))))
        assert found == pytest.approx(levels(solver.Demand(mean, mean * dispersion)), rel=0.05, abs=2)

    def test_a_product_that_sells_twice_a_month_gets_a_unit_or_two(self):
        for first in range(15):
            sold = np.arange(360) % 15 == first
            ship_up_to, order_up_to = levels(learned(sold, closing=2))
            assert 1 <= ship_up_to <= 2 and 2 <= order_up_to <= 3

    def test_lumpy_demand_keeps_its_mean_and_its_spread(self):
        def figures(seed):
            sold = 40 * draw(seed, 0.1, 400)
            mean, variance = ahead(learned(sold))[:, 0]
            return mean, variance / mean

        mean, dispersion = typical(figures)
        assert mean == pytest.approx(4, rel=0.2) and 36 < dispersion < 50

    def test_days_that_sold_out_do_not_vouch_for_one_huge_sale(self):
        sold, closing = draw(1, 10, 80), np.resize([0, *[20] * 8], 80)
        usual = levels(learned(sold, closing))
        sold[50] += 300
        assert levels(learned(sold, closing)) == pytest.approx(usual, rel=0.15)

    def test_demand_that_never_varies_needs_less_stock_than_poisson(self):
        found = levels(learned(np.full(300, 10)))
        assert (found >= [30, 100]).all() and (found < levels(solver.Demand(10)) - 4).all()

    def test_chance_is_seldom_taken_for_a_pattern(self):
        flat = [np.ptp(ahead(learned(draw(seed, 8, 200, 2)))[0]) == 0 for seed in range(100)]
        assert np.mean(flat) > 0.75


class TestMovingDemand:
    @pytest.mark.parametrize("factor", [0.25, 0.6, 1.5, 3, 20])
    def test_a_step_is_followed_within_three_weeks(self, factor):
        means = np.repeat([20, 20 * factor], [300, 21])
        assert typical(lambda seed: mean_of(draw(seed, means))) == pytest.approx(20 * factor, rel=0.12)

    def test_the_spread_is_that_of_the_errors_over_each_lead_time(self):
        scaled, naive = [], []
        for seed in range(400):
            walk = 60 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.05, 210)))
            sold = draw(seed + 1000, walk)
            mean, variance = ahead(learned(sold[:200])).cumsum(axis=1)[:, [2, 9]]
            errors = sold[200:].cumsum()[[2, 9]] - mean
            scaled.append(errors**2 / variance)
            naive.append(errors[1] ** 2 / mean[1])
        assert np.mean(scaled, axis=0) == pytest.approx([1, 1], abs=0.25)
        assert np.mean(naive) > 4

    def test_a_longer_lead_time_widens_each_period(self):
        sold = draw(1, 40 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.05, 200))))
        near, far = (ahead(learned(sold, lanes=({lead: 1.0}, {3: 1.0})))[1, -1] for lead in (7, 28))
        assert far > 2 * near

    def test_one_slip_at_the_till_does_not_set_the_levels(self):
        sold = draw(1, 20, 200)
        usual = levels(learned(sold))
        sold[-1] = 614_141_123
        assert (levels(learned(sold)) < 3 * usual).all()


class TestPatterns:
    @pytest.mark.parametrize("periods", [196, 199, 201])
    def test_weekdays(self, periods):
        means = 30 * np.resize(WEEK, periods + 10)
        found = typical(lambda seed: ahead(learned(draw(seed, means[:periods])))[0])
        assert found == pytest.approx(means[periods:], rel=0.06)

    def test_weekly_totals_teach_no_weekdays_and_no_steadiness(self):
        totals = draw(1, 7 * 2.4, 40, 3)
        chain, sold = chain_of(), (totals[:, None] + np.arange(7)).ravel() // 7  # the remainder goes last
        past = past_of(chain, sold)
        past.history["marks"][:, -len(sold) :] = SPREAD_OVER
        mean, variance = ahead(demands(chain, len(sold), [past])[0])
        assert np.ptp(mean) == 0 and mean[0] == pytest.approx(2.4, rel=0.2) and variance[0] > 2 * mean[0]

    def test_a_closed_day_has_no_demand_and_adds_no_noise(self):
        mean, variance = ahead(learned(draw(1, np.resize([20] * 6 + [0], 70))), 30)
        assert mean[6] == 0 and mean[:6] == pytest.approx([20] * 6, rel=0.12)
        assert variance[0] < 1.8 * mean[0]
        assert mean[-1] == pytest.approx(20 * 6 / 7, rel=0.1)

    def test_a_day_that_closes_or_opens_is_noticed(self):
        open_all_week, shut_on_sunday = np.full(7, 20), np.array([20] * 6 + [0])
        closes = draw(1, np.r_[np.tile(open_all_week, 30), np.tile(shut_on_sunday, 5)])
        opens = draw(1, np.r_[np.tile(shut_on_sunday, 30), np.tile(open_all_week, 2)])
        assert ahead(learned(closes))[0, 6] == 0
        assert ahead(learned(opens))[0, 6] == pytest.approx(20, rel=0.2)

    def test_opening_hours_follow_the_local_clock_through_a_change_of_it(self):
        calendar = {"period": "1h", "timezone": "America/Chicago"}  # summer time from the seventh day
        hours = (np.arange(336 + 24) + (np.arange(336 + 24) >= 6 * 24 + 2)) % 24
        means = np.where((hours >= 9) & (hours < 18), 12, 0)
        found = ahead(learned(draw(1, means[:336]), calendar=calendar, lanes=({20: 1.0}, {4: 1.0})), 24)[0]
        assert found == pytest.approx(means[336:], rel=0.2)

    def test_pay_days(self):
        days = np.array([(MONDAY + timedelta(days=day)).day for day in range(395)])
        means = np.where(days <= 10, 140, 100)
        assert typical(lambda seed: mean_of(draw(seed, means))) > 125  # from the first of April

    @pytest.mark.parametrize("period", ["0.5s", "10m", "7h", "24h", "2d", "1w", "366d"])
    def test_any_length_of_period_learns_the_level(self, period):
        found = typical(lambda seed: mean_of(draw(seed, 50, 100), calendar={"period": period}), 5)
        assert found == pytest.approx(50, rel=0.06)


class TestEmptyStore:
    SELLING = draw(1, 20, 100)

    def after_silence(self, stock, periods=21):
        return mean_of(np.r_[self.SELLING, np.zeros(periods)], np.r_[np.full(100, 50), [stock] * periods])

    @pytest.mark.parametrize("periods", [21, 250])
    def test_it_does_not_teach_zero_demand(self, periods):
        assert self.after_silence(0, periods) == pytest.approx(20, rel=0.08)

    def test_silence_at_a_stocked_shelf_does(self):
        assert self.after_silence(50) < 5

    def test_silence_with_no_word_of_the_stock_is_hardly_believed(self):
        assert mean_of(np.r_[self.SELLING, np.zeros(21)], UNKNOWN_STOCK) > 16

    def test_a_gap_is_forgotten_as_soon_as_sales_return(self):
        assert mean_of(np.r_[self.SELLING, np.zeros(40), 21, 18]) == pytest.approx(20, rel=0.15)

    def test_a_product_that_comes_to_life_is_not_averaged_with_its_sleep(self):
        assert mean_of(np.r_[np.zeros(300), draw(1, 12, 10)]) == pytest.approx(12, rel=0.3)

    def test_sales_into_a_backlog_are_real_and_so_are_the_days_between_them(self):
        sold = 6 * (np.arange(120) % 3 == 2)
        assert mean_of(sold, -np.cumsum(sold)) == pytest.approx(2, rel=0.15)

    def test_selling_out_tells_that_demand_was_higher(self):
        def with_room_for_18(seed):
            sold = np.minimum(draw(seed, 20, 200), 18)
            return mean_of(sold, 18 - sold)

        assert typical(with_room_for_18) == pytest.approx(20, rel=0.05)

    def test_a_store_that_sells_all_it_gets_raises_demand_but_not_for_ever(self):
        assert 23 < mean_of(np.full(14, 20), 0) < mean_of(np.full(400, 20), 0) < 40


class TestWhatTheChainFileSays:
    def test_it_stands_until_there_is_evidence(self):
        assert learned([], demand=20) is None
        assert learned(np.zeros(30), closing=0, demand=20) is None
        assert learned(np.zeros(30), closing=UNKNOWN_STOCK, demand=20) is None

    def test_an_opening_count_is_no_day_without_sales(self):
        assert learned([0], closing=50, demand=20) is None

    def test_a_right_mean_is_not_upset_by_the_first_days(self):
        stated, demand = levels(solver.Demand(20, 30)), {"mean": 20, "variance": 30}
        for days in (1, 3, 7, 21):
            found = typical(lambda seed, days=days: levels(learned(draw(seed, 20, days, 1.5), demand=demand)))
            assert found == pytest.approx(stated, rel=0.25)

    @pytest.mark.parametrize("stated", [0.1, 5, 400])
    def test_a_wrong_mean_gives_way(self, stated):
        found = typical(lambda seed: mean_of(draw(seed, 50, 28), demand=stated))
        assert found == pytest.approx(50, rel=0.12)

    def test_a_slow_mover_is_not_written_off_after_two_quiet_weeks(self):
        assert 0.05 < mean_of(np.zeros(14), closing=2, demand=0.1) < 0.1

    def test_means_by_period_give_the_shape_and_sales_the_height(self):
        listed = [10] * 63 + [40] * 30 + [5]
        mean = ahead(learned(draw(1, 20, 60), demand={"mean": listed}), 40)[0]
        assert mean[[0, 3, 32, 33, 39]] == pytest.approx([20, 80, 80, 10, 10], rel=0.12)

    def test_sales_that_outlast_the_list_are_believed(self):
        assert mean_of(draw(1, 10, 60), demand={"mean": [10] * 20 + [0]}) == pytest.approx(10, rel=0.15)

    def test_a_pmf_stands_while_the_sales_agree_with_it(self):
        demand = {"pmf": [0.5, 0, 0, 0, 0, 0, 0.5]}
        sold = [6 * np.random.default_rng(seed).integers(2, size=100) for seed in range(20)]
        assert sum(learned(each, demand=demand) is None for each in sold) >= 12
        assert mean_of(3 * sold[0], demand=demand) > 6

    def test_a_past_promotion_does_not_raise_the_baseline(self):
        plans = {(MONDAY + timedelta(days=day)).date(): 100 for day in range(93, 100)}

        def change(seed):
            usual = draw(seed, 20, 93)
            return levels(learned(np.r_[usual, draw(seed, 130, 7)], forecast=plans)) / levels(learned(usual))

        assert typical(change) == pytest.approx([1, 1], abs=0.005)

    def test_a_planner_who_forecasts_every_day_gets_the_spread_of_the_errors(self):
        means = np.random.default_rng(1).choice([10, 30, 90], 200)
        plans = {(MONDAY + timedelta(days=day)).date(): float(mean) for day, mean in enumerate(means)}
        mean, variance = ahead(learned(draw(1, means, dispersion=5), forecast=plans))[:, 0]
        assert 3.5 < variance / mean < 7.5


class TestNewProducts:
    def test_with_no_demand_and_no_sales_nothing_is_forecast(self):
        assert learned([]) is None and learned(np.zeros(50)) is None

    def test_one_first_sale_starts_little(self):
        assert 1 <= levels(learned([1], UNKNOWN_STOCK))[1] <= 9
        assert levels(learned([300], UNKNOWN_STOCK))[1] < 6 * 300  # of a lead time of ten periods

    def test_a_week_of_sales_is_believed(self):
        assert typical(lambda seed: mean_of(draw(seed, 10, 7), UNKNOWN_STOCK)) == pytest.approx(10, rel=0.1)


def test_any_past_gives_a_law_that_the_solver_takes_whatever_its_neighbours():
    rng = np.random.default_rng(1)
    for _ in range(150):
        periods, top = int(rng.integers(1, 450)), int(rng.choice([2, 50, 10**4, 2**31 - 1]))
        sold = rng.integers(-top // 4, top, periods) * (rng.random(periods) < rng.random() ** 2)
        closing = rng.choice([UNKNOWN_STOCK, -top, -1, 0, 1, top], periods, p=rng.dirichlet([0.3] * 6))
        stated = [None, 0, 1e-9, 7, 1e12, {"pmf": [0, 1]}, {"pmf": [1]}, {"mean": [0, 9, 0]}][rng.integers(8)]
        days = rng.choice(450, rng.choice([0, 5, 440]), replace=False).tolist()
        plans = {(MONDAY + timedelta(days=day)).date(): day % 7 for day in days}
        chain = chain_of({"period": rng.choice(["1h", "1d", "1w"])}, demand=stated, forecast=plans)
        lanes = {int(rng.choice([1, 9, 1000])): 1.0}, {1: 0.5, int(rng.choice([2, 700])): 0.5}
        past = past_of(chain, sold, closing, lanes)
        before = past.history.tobytes()
        (alone,) = demands(chain, periods, [past])
        _, second = demands(chain, periods, [past_of(chain, draw(1, 5, 30)), past])
        assert before == past.history.tobytes()
        assert (alone is None) == (second is None)
        if alone is not None:
            mean, variance = ahead(alone, 300)
            assert np.isfinite([mean, variance]).all() and (mean >= 0).all()
            assert alone.pmf is not None or (variance >= mean).all()
            assert np.array_equal(ahead(second, 300), [mean, variance])


def test_without_the_compiler_the_forecasts_are_the_same():
    script = """
import numpy as np
from tests.learning.test_demand import WEEK, ahead, learned
rng = np.random.default_rng(1)
for days in (1, 3, 30, 400):
    sold, closing = rng.poisson(9 * np.resize(WEEK, days)) + 1, rng.integers(-1, 9, days)
    lumpy = sold * (sold > 12)
    for demand in (learned(sold, closing), learned(lumpy, demand=4), learned(0 * sold, demand=4)):
        print(demand and ahead(demand).round(9).tolist())  # None: as the chain file says
"""
    compiled, plain = (
        subprocess.check_output([sys.executable, "-W", "error", "-c", script], cwd=ROOT, env=env)
        for env in (None, os.environ | {"NUMBA_DISABLE_JIT": "1"})
    )
    assert plain.count(b"\n") == 12 and plain == compiled
