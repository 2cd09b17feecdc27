"""What products learn from other years, from each other, and from their stores together."""

import numpy as np
import pytest

from tests.support.catalogue import Catalogue

DAYS = np.arange(1100)
PEAK = np.where((DAYS % 364 >= 329) & (DAYS % 364 < 350), 3.0, 1.0)  # three weeks of each year
BEFORE_PEAK = 2 * 364 + 329 - 7


def drawn(means, products, stores=1, seed=1):
    return np.random.default_rng(seed).poisson(means, (products, stores, np.shape(means)[-1]))


def rise(means):
    """From the week before the peak to its second."""
    return means[..., 14:21].sum() / means[..., :7].sum()


def before_peak(sold, **settings):
    return Catalogue(sold, lanes=({21: 1.0}, {3: 1.0}), **settings).ahead(BEFORE_PEAK, 21)[0]


class TestSeasons:
    def test_a_fast_mover_sees_its_own_peak_coming_by_weeks_older_than_its_history(self):
        means = before_peak(drawn(30 * PEAK, 1))
        assert 2.3 < rise(means) < 3.3 and means[..., :5].mean() == pytest.approx(30, rel=0.15)

    def test_slow_movers_see_it_together_and_not_alone(self):
        sold = drawn(0.1 * PEAK, 100)
        assert rise(before_peak(sold)) > 2.3 > 1.5 > rise(before_peak(sold[:1]))

    def test_a_young_product_gets_the_season_of_its_peers(self):
        sold = drawn(3 * PEAK, 30)
        sold[0, :, : BEFORE_PEAK - 60] = 0
        assert rise(before_peak(sold)[0]) > 2.3

    def test_a_product_that_does_not_bear_it_out_is_spared(self):
        assert rise(before_peak(np.r_[drawn(20 + 0 * PEAK, 1), drawn(3 * PEAK, 30)])[0]) < 1.2

    def test_groups_keep_their_seasons_apart(self):
        sold = np.r_[drawn(0.1 * PEAK, 60), drawn(0.1 + 0 * PEAK, 60)]
        means = before_peak(sold, groups=["gifts"] * 60 + ["soap"] * 60)
        assert rise(means[:60]) > 2.2 and rise(means[60:]) < 1.3

    def test_chance_makes_no_season(self):
        assert rise(before_peak(drawn(3 + 0 * PEAK, 30))) == pytest.approx(1, abs=0.05)

    def test_the_level_is_not_left_high_after_a_peak(self):
        means = Catalogue(drawn(5 * PEAK, 20)).ahead(2 * 364 + 357)[0]
        assert means.mean() == pytest.approx(5, rel=0.15)


def test_a_new_product_of_a_group_starts_a_little_below_its_peers():
    sold = np.r_[drawn(np.zeros(100), 1), drawn(np.full(100, 20), 6), drawn(np.full(100, 1), 6)]
    catalogue = Catalogue(sold, groups=["fast"] * 7 + ["slow"] * 6)
    pasts = catalogue.pasts(100)
    pasts.history["sold_out"][0] = 0
    catalogue.pasts = lambda _: pasts
    assert 12 < catalogue.ahead(100)[0][0].mean() <= 20


class TestStores:
    def test_slow_stores_learn_the_weekdays_and_a_rise_from_all_of_them(self):
        means = 0.2 * np.resize([0.5, 0.5, 0.5, 0.5, 1, 2, 2], 217) * np.repeat([1, 2], [196, 21])
        found = Catalogue(drawn(means[:210], 1, 150)).ahead(210, 7)[0][0]
        assert np.abs(found / means[210:] - 1).mean() < 0.2

    @pytest.mark.parametrize("common", [0, 0.4])
    def test_the_spread_of_the_sum_is_learned(self, common):
        rng = np.random.default_rng(1)
        sold = rng.poisson(3 * rng.lognormal(0, common, (60, 1, 210)), (60, 20, 210))
        means, variances, total = Catalogue(sold).ahead(200)
        errors = (sold[..., 200:] - means).sum(axis=(1, 2))
        assert 0.55 < (errors**2).sum() / total.sum() < 1.5
        assert (total.sum() > 3 * variances.sum()) == bool(common)


@pytest.mark.parametrize(("mean", "size"), [(0.1, 1), (1, 1), (0.1, 20), (2, 12)])
def test_the_spread_over_the_lead_time_is_right_for_slow_and_lumpy_movers(mean, size):
    rng = np.random.default_rng(2)
    buyers = rng.poisson(mean, (400, 1, 210))
    sold = buyers if size == 1 else buyers + rng.poisson((size - 1) * buyers)
    means, variances, _ = Catalogue(sold).ahead(200)
    assert 0.75 < ((sold[..., 200:] - means).sum(axis=2) ** 2).sum() / variances.sum() < 1.25
