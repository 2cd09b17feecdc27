"""Forecasts of a whole catalogue from its sales, with no ledger. The tests and the benchmarks share it."""

from datetime import datetime

import numpy as np

from streams.learning.demand.forecast import Forecaster
from streams.learning.demand.past import Past, Pasts
from streams.learning.demand.prior import Written
from streams.learning.demand.weeks import WeekKeeper
from streams.learning.lanes.pool import TallyPool, added
from streams.ledger.rows import HISTORY, STOCKED, StoreHistory, Transaction
from streams.records import SALE
from tests.support.chains import BASE

LANES = {7: 1.0}, {3: 1.0}


class Catalogue:
    """`sold` is by product, store and period. Every shelf is stocked."""

    def __init__(self, sold, period="1d", groups=None, lanes=LANES):
        products = [{"id": f"P{n}", "group": groups and groups[n]} for n in range(len(sold))]
        calendar = {"start": datetime(2023, 1, 2), "period": period}
        self.chain, self._sold, self._lanes = (
            BASE.but(calendar=calendar, products=products).build(),
            sold,
            lanes,
        )
        self._pool = TallyPool([None])

    def ahead(self, period, periods=10, closes=2):
        """Means and variances by product, store and period, then the sums' variances by product and period.

        What the products tell each other reaches them from the second of the `closes` on.
        """
        pasts = self.pasts(period)
        for _ in range(closes):
            forecaster = Forecaster(self.chain, period, 8, self._pool)
            found, _ = forecaster.forecasts(pasts)
            self._pool.cells = added(forecaster.cells())
        return [
            np.array([getattr(each, field).take(range(periods), -1, mode="clip") for each in found])
            for field in ("mean", "variance", "total_variance")
        ]

    def pasts(self, period):
        keeper, pasts = WeekKeeper(self.chain.calendar, period, {}), []
        kept, old = min(period, HISTORY), max(period - HISTORY, 0)
        journal = Transaction.table(old)
        journal["kind"], journal["time"] = SALE, [*map(self.chain.calendar.start_of, range(old))]
        for key, (product, sold) in enumerate(zip(self.chain.products, self._sold, strict=True)):
            history = StoreHistory.table(len(sold))
            history["sold"][:, -kept:], history["sold_out"][:, -kept:] = sold[:, old:period], STOCKED
            journal["quantity"] = sold[:, :old].sum(axis=0)
            keeper.take_late(key, journal, np.arange(len(sold)))
            pasts.append(Past(product, history, self._lanes, Written((product.demand,), (0,) * len(sold))))
        return Pasts(pasts, keeper.of(range(len(pasts))))
