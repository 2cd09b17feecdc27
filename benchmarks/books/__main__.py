"""`python -m benchmarks.books [SEED]` prints the table of docs/benchmarks.md."""

import sys
from itertools import pairwise

import numpy as np

from benchmarks.tables import heading, row
from tests.support.troubled_chain import Troubles, best_fixed_levels, closed_loop, steady_demand

PERIODS, WARM_UP, PRODUCTS = 450, 100, 30
RISKS = 0.0, 0.02, 0.05, 0.15, 0.4, 1.001
CHAINS = {
    "Calm, backlog": Troubles(),
    "Calm, lost sales": Troubles(lost=True),
    "Sales a day late, backlog": Troubles(sales_late=1),
    "Sales weekly, lost sales": Troubles(lost=True, report_every=7),
    "3% vanishes, no counts, lost sales": Troubles(lost=True, vanishing=0.03),
    "3% vanishes, quarterly counts, backlog": Troubles(vanishing=0.03, count_every=91),
    "The supplier sends 90%, backlog": Troubles(supplied=0.9),
    "10% is lost on the road, backlog": Troubles(carried=0.9),
    "A day late and 3% vanishes, lost sales": Troubles(lost=True, sales_late=1, vanishing=0.03),
}


def figures(troubles: Troubles, seed: int) -> list[str]:
    demand = steady_demand(seed, PERIODS, PRODUCTS)
    goods, decisions = closed_loop(demand, troubles, seed)
    cost = goods.cost(WARM_UP) / best_fixed_levels(demand, troubles, WARM_UP, seed)
    risk = np.array([[each.why.stockout[0] for each in period] for period in decisions[WARM_UP:]])
    short = np.array(goods.short[WARM_UP:])
    bands = [(risk >= low) & (risk < high) for low, high in pairwise(RISKS)]
    cells = [
        f"{risk[band].mean():.1%} / {short[band].mean():.1%}" if band.sum() >= 50 else "" for band in bands
    ]
    alerts = np.mean([bool(each.alerts) for period in decisions for each in period])
    return [f"{cost:.2f}", f"{alerts:.1%}", *cells]


if __name__ == "__main__":
    bands = [f"Risk {low:.0%} to {min(high, 1):.0%}" for low, high in pairwise(RISKS)]
    heading("Chain", "Cost", "Alerts", *bands)
    for name, troubles in CHAINS.items():
        row(name, *figures(troubles, int(sys.argv[1]) if sys.argv[1:] else 7))
