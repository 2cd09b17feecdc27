"""The compiled chance of a stock-out, against plain convolution."""

import numpy as np
import pytest

from solver.model import Moments
from solver.outlook import Exposure, Shelf, Transit, by_convolution, stockout_chances


def made_up(rng):
    leads = rng.choice(np.arange(1, 9), rng.integers(1, 4), replace=False)
    transit = Transit(zip(leads.tolist(), rng.dirichlet(np.ones(len(leads))).tolist(), strict=True))
    mean = rng.uniform(0, 8, rng.integers(1, 5))
    demand = Moments(mean.tolist(), (mean * rng.uniform(1, 3)).tolist(), None)
    stocks = np.unique(rng.integers(-10, 30, rng.integers(1, 6)))
    stock = [*zip(rng.dirichlet(np.ones(len(stocks))).tolist(), stocks.tolist(), strict=True)]
    goods = [(age, int(rng.integers(1, 12))) for age in range(9, -1, -1) if rng.random() < 0.4]
    periods = transit.exposed_periods
    return Shelf(Exposure(demand, periods), periods, stock, goods, transit, float(rng.choice([1, 0.9, 0.5])))


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_agrees_with_convolution(seed):
    rng = np.random.default_rng(seed)
    shelves = [made_up(rng) for _ in range(100)]
    assert all(shelf.exposure.quick for shelf in shelves)
    for shelf, chances in zip(shelves, stockout_chances(shelves), strict=True):
        assert chances == pytest.approx(by_convolution(shelf), abs=1e-9)
